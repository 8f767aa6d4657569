"""Each lineage's curves of the genes, and the size and onset of their differences."""

import numpy as np
import pandas as pd

from ...core.checks import Array
from ..genes import Trends, fit_trends
from ..inputs import Prepared
from ..verdict import SIGNIFICANT
from .genes import some_cells
from .result import GENE_COLUMNS
from .tree import Split, parting_times

#: A difference sets in when it reaches this share of its largest value for good.
_ONSET_SHARE = 0.2
#: A lineage's curve is compared up to this quantile of its cells' pseudotimes.
_LAST = 0.95
_POINTS = 60


def lineage_curves(
    prepared: Prepared,
    state: Array,
    draws: Array,
    fates: Array,
    splits: list[Split],
    rng: np.random.Generator,
) -> tuple[list[Trends], Array]:
    """Smooth every gene along each lineage.

    Each cell draws a lineage from its fates. It then belongs to that one, and to every other
    that has not yet parted from it, so that the curves share their trunk.

    Parameters
    ----------
    prepared
        The expression.
    state, draws, fates
        The placed cells' pseudotimes, draws of them, and probabilities of each lineage.
    splits
        With their times on the pseudotime's scale.
    rng
        Draws the lineages.

    Returns
    -------
    tuple
        Each lineage's ``Trends``, and the (L,) pseudotimes up to which they are well supported.
    """
    chosen, data = some_cells(prepared, rng)
    state, draws, fates = state[chosen], draws[chosen], fates[chosen]
    drawn = (fates.cumsum(axis=1)[:, :-1] < rng.random((len(fates), 1))).sum(axis=1)
    belongs = state[:, None] < parting_times(splits)[drawn]
    belongs[:, belongs.sum(axis=0) < 2] = True
    trends = [
        fit_trends(
            data,
            np.full(len(chosen), np.nan),
            np.where(own, state, np.nan),
            draws,
            covariates=prepared.design[chosen] if prepared.design.size else None,
            groups=None if prepared.groups is None else prepared.groups[chosen],
            seed=int(rng.integers(2**32)),
        )
        for own in belongs.T
    ]
    return trends, np.array([np.quantile(state[own], _LAST) for own in belongs.T])


def gene_table(
    tests: tuple[Array, Array],
    curves: list[Trends],
    names: pd.Index,
    ends: Array,
    splits: list[Split],
) -> pd.DataFrame:
    """``GENE_COLUMNS`` for every gene, from its p- and q-value and its curves.

    ``effect`` is the largest difference between two lineages at one time after they part, in
    log2, and ``highest`` is the upper of the two. ``onset`` is when that difference last rose
    through a fifth of its largest value; it is NaN for a gene that is not called.
    """
    parting = parting_times(splits)
    index = curves[0].table.index
    effect, onset = np.zeros(len(index)), np.full(len(index), np.nan)
    highest = np.zeros(len(index), dtype=int)
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        first = max(parting[i, j], curves[i].knots[0], curves[j].knots[0])
        times = np.linspace(first, max(first, min(ends[i], ends[j])), _POINTS)
        gap = np.nan_to_num(_log2(curves[i], curves[j], times) - _log2(curves[j], curves[i], times))
        peak = np.abs(gap).argmax(axis=1)[:, None]
        largest = np.take_along_axis(gap, peak, axis=1)
        small = (gap * np.sign(largest) < _ONSET_SHARE * np.abs(largest)) & (
            np.arange(_POINTS) < peak
        )
        larger = np.abs(largest[:, 0]) > effect
        effect[larger] = np.abs(largest[larger, 0])
        onset[larger] = times[(small * np.arange(1, _POINTS + 1)).max(axis=1)][larger]
        highest[larger] = np.where(largest[larger, 0] > 0, i, j)
    p_value, q_value = tests
    onset[q_value >= SIGNIFICANT] = np.nan
    columns = q_value, p_value, effect, onset, names.astype(str)[highest].to_numpy()
    return pd.DataFrame(dict(zip(GENE_COLUMNS, columns, strict=True)), index)


def _log2(trends: Trends, other: Trends, times: Array) -> Array:
    """(G, times) one lineage's curves in log2. Means get a floor, lest zeros make any fold."""
    steps = np.array([np.interp(times, trends.knots, row) for row in np.eye(len(trends.knots))])
    values = trends.bands[:, 0] @ steps
    if trends.log_link:
        usual = (trends.table["mean"] + other.table["mean"]).to_numpy()[:, None] / 2
        values = np.log(np.exp(np.minimum(values, 80)) + 0.05 * usual + 1e-12)
    factors = [each.log2_factor or 1.0 for each in (trends, other)]
    return values * np.mean(factors)
