"""The design matrix of batches and other covariates, without those confounded with time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import InputError
from ...core.labels import Labels
from .bins import time_bins

#: A covariate is taken for time when either explains this share of the other's variance.
CONFOUNDED = 0.7
#: Whole numbers with no more values than this, each in several cells, are categories.
_FEW_CODES, _CELLS_PER_CODE = 24, 5
#: A covariate may have this many levels, and this many for each cell.
_MOST_LEVELS, _LEVELS_PER_CELL = 200, 0.6


class Term(NamedTuple):
    """The coding of one covariate: centred indicators of its levels, or a standardised amount."""

    name: str
    #: The levels that are adjusted for, with their shares of those cells; None for an amount.
    levels: dict[str, float] | None = None
    centre: float = 0.0
    scale: float = 1.0

    def columns(self, values: pd.Series) -> Array:
        """Encode the values. A missing value or an unknown level gets zeros: the mean effect."""
        if self.levels is None:
            amounts = pd.to_numeric(values).to_numpy(float, na_value=np.nan)
            return np.nan_to_num((amounts - self.centre) / self.scale)[:, None]
        member = _names(values)[:, None] == np.array(list(self.levels), dtype=object)
        shares = np.array(list(self.levels.values()))
        return (member - member.any(axis=1, keepdims=True) * shares)[:, 1:]


def encode(terms: list[Term], table: pd.DataFrame) -> Array:
    """Return the (N, C) design matrix of these terms, with no intercept."""
    if absent := [term.name for term in terms if term.name not in table]:
        raise InputError(
            f"must include {absent[0]!r}, which the fit adjusted for", argument="covariates"
        )
    return np.hstack([np.empty((len(table), 0)), *(t.columns(table[t.name]) for t in terms)])


def choose(table: pd.DataFrame, labels: Labels) -> tuple[list[Term], list[str]]:
    """Choose the covariates to adjust for.

    Parameters
    ----------
    table, labels
        The cells' covariates, a column each, and their time labels.

    Returns
    -------
    The terms, and a caution on each covariate that is confounded with time or may be misread.
    """
    table, labels = table[labels.labelled], labels.take(labels.labelled)
    bins = time_bins(labels.centre)
    terms, cautions = [], []
    for name, values in table.items():
        make = _categories if _is_categorical(values) else _amount
        term, confounded = make(str(name), values, labels, bins)
        terms += [term] if term else []
        if confounded:
            cautions.append(
                f"{confounded} cannot be told from time, so it was not removed: what seems to be "
                "change over time may be its effect."
            )
        elif term and term.levels is None and _may_be_codes(values):
            cautions.append(
                f"The covariate {name!r} was taken for an amount with a linear effect, but its "
                f"{values.nunique():,} whole numbers repeat as codes do. If they name patients or "
                "batches, give them as text, or as `groups`."
            )
    return terms, cautions


def notes(terms: list[Term], table: pd.DataFrame) -> list[str]:
    """Say how each covariate of whole numbers was read, since it could be read in two ways."""
    sentences = []
    for term in terms:
        if _is_numeric(values := table[term.name]) and _is_whole(values) and values.nunique() > 2:
            reading = "an amount. If they are codes, give them as text"
            if term.levels is not None:
                reading = f"{values.nunique()} categories. If they are an amount, standardise them"
            sentences.append(f"The numbers of the covariate {term.name!r} were read as {reading}.")
    return sentences


def _is_numeric(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def _is_whole(values: pd.Series) -> bool:
    return not (values.dropna() % 1).any()


def _most_levels(n_cells: int) -> int:
    return min(_MOST_LEVELS, int(_LEVELS_PER_CELL * n_cells))


def _is_categorical(values: pd.Series) -> bool:
    """Text is, and so are whole numbers that are few, evenly repeated, or counted from 0 or 1."""
    if not _is_numeric(values):
        return True
    levels, sizes = np.unique(values.dropna().to_numpy(float), return_counts=True)
    if np.isinf(levels).any():
        raise InputError(f"must be finite, but {values.name!r} is not", argument="covariates")
    if not _is_whole(values) or len(levels) > _most_levels(len(values)):
        return False
    if len(levels) <= min(_FEW_CODES, max(2, len(values) // _CELLS_PER_CODE)):
        return True
    usual = np.bincount(sizes).argmax()
    balanced = usual > 1 and (sizes == usual).mean() >= 0.75
    numbered = levels[0] in (0, 1) and levels[-1] <= 1.25 * len(levels)
    return bool(balanced or (numbered and (sizes > 1).mean() >= 0.75))


def _may_be_codes(values: pd.Series) -> bool:
    """Whether whole numbers mostly repeat, and are not just a count's crowded values."""
    sizes = values.value_counts()
    crowded = len(sizes) > _MOST_LEVELS and sizes.min() == 1
    return _is_whole(values) and not crowded and bool(sizes[sizes > 1].sum() > 0.6 * len(values))


def _names(values: pd.Series) -> np.ndarray:
    """Return each value as text, so that 1 and 1.0 are one level; None if it is missing."""
    codes, levels = pd.factorize(values)
    names = [str(int(v) if isinstance(v, float) and v % 1 == 0 else v) for v in levels]
    return np.array([*names, None], dtype=object)[codes]


def _amount(
    name: str, values: pd.Series, labels: Labels, bins: np.ndarray
) -> tuple[Term | None, str]:
    term = Term(name, None, float(values.mean()), float(values.std()))
    if not term.scale > 0:
        return None, ""
    if _explained(term.columns(values), bins) > CONFOUNDED * _reliability(labels):
        return None, f"The covariate {name!r}"
    return term, ""


def _categories(
    name: str, values: pd.Series, labels: Labels, bins: np.ndarray
) -> tuple[Term | None, str]:
    codes, levels = pd.factorize(_names(values))
    if len(levels) < 2:
        return None, ""
    if len(levels) > _most_levels(len(values)):
        raise InputError(
            f": {name!r} has {len(levels):,} levels among {len(values):,} labelled "
            "cells, too many to adjust for. If they are donors or samples, give them as groups",
            argument="covariates",
        )
    timed = [_explained((codes == k)[:, None], bins) > CONFOUNDED for k in range(len(levels))]
    kept = np.flatnonzero(np.logical_not(timed))
    if len(kept) < 2 or _explained(_time(labels), codes + 1) > CONFOUNDED * _reliability(labels):
        return None, f"The covariate {name!r}"
    sizes = np.bincount(codes[codes >= 0])[kept]
    term = Term(name, dict(zip(levels[kept], (sizes / sizes.sum()).tolist(), strict=True)))
    left = " and ".join(repr(level) for level in levels[timed])
    return term, f"Level {left} of the covariate {name!r}" if left else ""


def _time(labels: Labels) -> Array:
    """Return time as columns: the point on the circle, the capture's rank, or the label."""
    if labels.period is not None:
        angle = 2 * np.pi * labels.centre / labels.period
        return np.column_stack([np.cos(angle), np.sin(angle)])
    steps = np.unique(labels.centre, return_inverse=True)[1]
    return (steps.astype(float) if labels.kind == "capture" else labels.centre)[:, None]


def _reliability(labels: Labels) -> float:
    """Return the share of the labels' variance that is not their own error; a half at least."""
    if labels.kind != "measured" or 2 * len(np.unique(labels.centre)) <= len(labels.centre):
        return 1.0
    return max(0.5, 1 - float(np.mean(labels.spread**2) / np.var(labels.centre)))


def _explained(columns: Array, codes: np.ndarray) -> float:
    """Return the adjusted R^2 of a one-way analysis of variance of the columns by code."""
    centred = columns - columns.mean(axis=0)
    sizes = np.bincount(codes)
    between = sum((np.bincount(codes, c) ** 2 / np.maximum(sizes, 1)).sum() for c in centred.T)
    left = 1 - float(between) / max(float((centred**2).sum()), 1e-300)
    return float(1 - left * (len(codes) - 1) / max(len(codes) - int((sizes > 0).sum()), 1))
