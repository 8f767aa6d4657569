"""The units of inference: samples, or pseudobulks of the cells that were captured together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ..genes.pseudobulk import Pseudobulk, blocks
from ..inputs import Prepared

#: Without ``groups``, more rows than this of one condition and time are taken for cells.
_MOST_REPLICATES = 8
#: A condition with more distinct labels than this is pooled into ``_TIME_BINS`` ranges of them.
_MOST_TIMES, _TIME_BINS = 100, 16
#: A covariate that explains this share of the variance of a condition's indicator is confounded.
_CONFOUNDED = 0.7


class Samples(NamedTuple):
    """U samples, each of one condition and one time."""

    values: Array  #: (U, G) log expression; NaN where a gene was not measured
    label: Array  #: (U,) on a cycle, not wrapped
    condition: np.ndarray  #: (U,) codes
    group: np.ndarray  #: (U,) codes; a sample's own, if there are no groups
    design: Array  #: (U, C) the covariates, less whatever is confounded with the conditions
    cells: np.ndarray  #: (U,) how many rows each holds

    def take(self, rows: np.ndarray) -> "Samples":
        """Return some of the samples."""
        return Samples(*(part[rows] for part in self))


def pool(
    prepared: Prepared, codes: np.ndarray, control: int, names: list[str]
) -> tuple[Samples, list[str], list[str]]:
    """Sum the labelled cells of each condition, group and time.

    Parameters
    ----------
    prepared
        The experiment, with P placed cells.
    codes
        (P,) each one's condition.
    control, names
        The control's code, and the conditions' names.

    Returns
    -------
    tuple
        The samples, notes on what was taken for one, and cautions about the design.
    """
    rows = np.flatnonzero(prepared.placed)[prepared.labels.labelled]
    label, codes = prepared.experiment.labels.centre[rows], codes[prepared.labels.labelled]
    groups = None if prepared.groups is None else prepared.groups[prepared.labels.labelled]
    units, notes, cautions = _units(label, codes, groups)
    pools = Pseudobulk(units)
    condition = pools.first(codes)
    covariates = prepared.experiment.covariates.iloc[rows]
    confounded = _confounded(covariates, codes, control, names)
    cautions += [
        f"The condition {names[code]!r} is confounded with the covariate {name!r}, so what seems "
        "to be the condition's effect, on timing or on genes, may be that of the batch."
        for name, code in confounded
    ]
    columns = [np.empty((pools.size, 0))]
    for term in prepared.terms:
        part = pools.mean(term.columns(covariates[term.name]), np.ones(len(rows)))
        if any(name == term.name for name, _ in confounded):
            part -= Pseudobulk(condition).mean(part, np.ones(pools.size))[condition]
        columns.append(part[:, np.ptp(part, axis=0) > 1e-9])
    group = np.arange(pools.size) if groups is None else pools.first(groups)
    for code in np.unique(condition) if groups is not None else ():
        if len(np.unique(group[condition == code])) == 1:
            cautions.append(
                f"The condition {names[code]!r} has only one of the `groups`, so its effect is "
                "confounded with that group's, as with a batch. Its times were counted as "
                "independent samples."
            )
    mean_label = pools.mean(label[:, None], np.ones(len(rows)))[:, 0]
    same = np.isclose(mean_label, pools.first(label), rtol=1e-9, atol=0)
    samples = Samples(
        _log_expression(prepared, rows, pools),
        np.where(same, pools.first(label), mean_label),
        condition,
        group,
        np.hstack(columns),
        pools.cells,
    )
    return samples, notes, cautions


def _units(
    label: Array, codes: np.ndarray, groups: np.ndarray | None
) -> tuple[np.ndarray, list[str], list[str]]:
    """Number the samples."""
    time, binned = np.zeros(len(label), dtype=int), False
    for code in np.unique(codes):
        own = codes == code
        distinct, time[own] = np.unique(label[own], return_inverse=True)
        within_groups = groups is None or len(distinct) > len(np.unique(groups[own]))
        if len(distinct) > _MOST_TIMES and within_groups:
            time[own], binned = time[own] * _TIME_BINS // len(distinct), True
    keys = [codes, time] if groups is None else [codes, time, groups]
    units = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
    if groups is not None:
        return units, [], []
    if binned:
        caution = (
            "To compare the conditions, cells were pooled by ranges of their labels. Effects that "
            "a whole sample shares cannot then be seen, and intervals may be too narrow: name the "
            "samples in `groups`."
        )
        return units, [], [caution]
    if np.median(np.bincount(units)) > _MOST_REPLICATES:
        note = (
            "To compare the conditions, the cells of one condition and time were counted as one "
            "sample. If they come from several, name those in `groups`."
        )
        return units, [note], []
    note = (
        "To compare the conditions, each row was counted as an independent sample. If some are "
        "cells or technical replicates of one sample, name the samples in `groups`."
    )
    return np.arange(len(label)), [note], []


def _confounded(
    covariates: pd.DataFrame, codes: np.ndarray, control: int, names: list[str]
) -> list[tuple[str, int]]:
    """The pairs of a covariate and a condition that it tells from the control."""
    pairs = []
    for name, values in covariates.items():
        for code in (code for code in range(len(names)) if code != control):
            rows = np.isin(codes, (code, control)) & values.notna().to_numpy()
            treated, column = pd.Series(codes[rows] == code, dtype=float), values[rows]
            if treated.nunique() < 2 or column.nunique() < 2:
                continue
            if pd.api.types.is_numeric_dtype(column) and column.nunique() > len(column) // 4:
                explained = np.corrcoef(treated, column.to_numpy(float))[0, 1] ** 2
            else:
                means = treated.groupby(pd.factorize(column)[0]).transform("mean")
                explained = means.var() / treated.var()
            if explained > _CONFOUNDED:
                pairs.append((str(name), code))
    return pairs


def _log_expression(prepared: Prepared, rows: np.ndarray, pools: Pseudobulk) -> Array:
    """(U, G) means of the values, or the logarithms of summed counts over summed depths."""
    depth = np.ones(len(rows)) if prepared.depth is None else prepared.depth[rows]
    size, parts = pools.indicator @ depth, []
    for block in blocks(prepared.expression, rows, depth, pools.size):
        exposure = block.exposure(pools)
        parts.append((block.totals(pools) / np.where(exposure > 0, exposure, np.nan)).T)
    values = np.hstack(parts)
    if prepared.scale.kind != "counts":
        return values if prepared.scale.kind == "levels" else np.log1p(values.clip(0))
    # The logarithm of a small count is biased down, and more so in a shallow sample. The last
    # term removes that bias to the second order, so that depth cannot pass for a condition.
    target = np.quantile(size, 0.1)
    values *= target
    factor = np.minimum(target / size, 1)[:, None]
    return np.log1p(values) + factor * values / (2 * (1 + values) ** 2)
