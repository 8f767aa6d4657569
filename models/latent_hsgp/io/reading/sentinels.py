"""Numbers such as 999 and -1 that stand for "missing", among the values or the labels.

A customary code that the other numbers show to be no measurement becomes NaN. One that may be
either is kept. Both are reported.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ...core.errors import InputError, typed_flag

_NINES = re.compile(r"-?9{2,}(\.9+)?")
#: R's missing integer, and the ends of the 32-bit types. Fill values lie beyond ``_HUGE``.
_TYPE_LIMITS, _HUGE = (-(2**31), 2**31 - 1, 2**32 - 1), 1e20
#: Codes that may also lie within the range of counts.
_INNER_CODES = (999, 9999, 99999)
_SAMPLED_VALUES = 2_000_000


def in_values(values: Any, warnings: list[str], declared: Collection[float] = ()) -> list[float]:
    """Find the codes for a missing value in a matrix.

    Parameters
    ----------
    values
        Cells by genes, dense or sparse.
    warnings
        Takes a sentence on each code, and on each number that may be one.
    declared
        Codes that the user has named already.

    Returns
    -------
    list of float
        The further numbers that certainly stand for a missing value.
    """
    levels, counts = _histogram(values)
    used = np.isfinite(levels) & ~np.isin(levels, np.array(list(declared), levels.dtype))
    levels, counts = levels[used], counts[used]
    is_code = np.isin(levels, _INNER_CODES)
    for end in (*range(len(levels))[:2], *range(len(levels))[-2:]):
        is_code[end] |= _is_customary(levels[end])
    others = levels[~is_code].astype(float)
    if len(others) < 3:
        return []
    whole = bool((others == np.round(others)).all())
    codes = []
    for code, count in zip(levels[is_code].tolist(), counts[is_code], strict=True):
        neighbours = counts[np.abs(levels - code) <= 5].sum() - count
        spike = abs(code) >= 999 and count >= max(10, 5 * neighbours)
        # The largest of some counts can lie far above the others by chance.
        far = _gap(code, others) > (10 if whole and count < 3 else 1)
        if spike or far or (code < 0 <= others[0]):
            codes.append(code)
    if whole and others[0] in (-1, -9) and others[1] >= 0 and others[-1] > 10:
        codes, others = [*codes, others[0]], others[1:]
    for code in codes:
        warnings.append(
            f"The value {code:.10g} was taken to mark a missing value, since it stands apart from "
            f"the others ({others[0]:.4g} to {others[-1]:.4g})."
        )
    for end, rest in ((others[0], others[1:]), (others[-1], others[:-1])):
        count = counts[levels == end].sum()
        least_gap = 0.5 if end in (0, -1, -9) else 3
        if len(rest) > 20 and 3 <= count < 0.3 * counts.sum() and _gap(end, rest) > least_gap:
            warnings.append(
                f"The value {end:g} recurs far from the others ({rest[0]:.4g} to {rest[-1]:.4g}), "
                "and was used as it is. If it marks a missing value, replace it by NaN, or give "
                f"the command {typed_flag('missing', f'{end:g}')}."
            )
    return codes


def blank_values(values: Any, codes: list[float]) -> Any:
    """Return the matrix with NaN for these numbers: a copy, if there are any."""
    if not codes:
        return values
    if sparse.issparse(values) and 0 in codes:
        raise InputError("--missing 0 does not apply to a sparse matrix, which stores no zeros.")
    values = values.astype(np.result_type(values.dtype, np.float32), copy=True)
    stored = values.data if sparse.issparse(values) else values
    stored[np.isin(stored, np.array(codes, stored.dtype))] = np.nan
    return values


def blank_column(column: Array, subject: str, warnings: list[str]) -> Array:
    """Return labels, or another number for each cell, with NaN for the certain codes."""
    levels = np.unique(column[~np.isnan(column)])
    ends = {*levels[:2].tolist(), *levels[-2:].tolist()}
    codes = [level for level in sorted(ends) if _is_customary(level)]
    others = levels[~np.isin(levels, codes)]
    if len(others) < 2:
        return column
    for code in codes:
        if code != 99 and (_gap(code, others) > 1 or code < 0 <= others[0]):
            column = np.where(column == code, np.nan, column)
            warnings.append(
                f"{subject} {code:.10g} was taken to mean that there is none, since it stands "
                f"apart from the others ({others[0]:g} to {others[-1]:g})."
            )
    return column


def blank_labels(time: Array, notes: list[str], warnings: list[str]) -> Array:
    """Return the labels with NaN for the certain codes, and report those that may be codes.

    Day -1 is a common time too, so it draws only a note unless it lies far from the others.
    """
    time = blank_column(time, "The label", warnings)
    levels = np.unique(time[~np.isnan(time)])
    for code in (-9, -1, 99, *_INNER_CODES):
        others = levels[levels != code]
        if (time == code).sum() < 2 or len(others) < 2:
            continue
        far = _gap(code, others) > 1 or code in _INNER_CODES
        if far or code < 0 <= others[0]:
            (warnings if far else notes).append(
                f"The label {code} was taken for a time. If it means that there is none, replace "
                f"it by NaN, or give the command {typed_flag('stages', f'{code}=NA')}."
            )
    return time


def _is_customary(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.7g}")) or value in _TYPE_LIMITS or abs(value) > _HUGE


def _gap(value: float, others: Array) -> float:
    """Return the distance of a value from the range of the sorted others, over that range."""
    return float(max(value - others[-1], others[0] - value, 0) / (others[-1] - others[0]))


def _histogram(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values of evenly spaced rows, and the two extremes, with their counts."""
    n, width = values.shape
    rows = values[:: 1 + n * width // _SAMPLED_VALUES]
    stored = values.data if sparse.issparse(values) else values
    sample = (rows.toarray() if sparse.issparse(rows) else rows).ravel()
    if rows.shape[0] < n and stored.size:
        extremes = [np.fmin.reduce(stored, axis=None), np.fmax.reduce(stored, axis=None)]
        sample = np.append(sample, extremes)
    return np.unique(sample.astype(np.result_type(sample.dtype, np.float32)), return_counts=True)
