"""The genes that differ between lineages, and each lineage's curves.

Lineages are made from the genes, so a gene would differ between them merely for having helped to
make them. The genes are therefore dealt into two halves. Components, curves and fates are fitted
again to each half, out of fold, and the other half is tested against those fates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.checks import Array
from .. import pca
from ..genes import Trends, comparisons, fit_trends, significance
from ..genes.pseudobulk import PlacedCells, Pseudobulk, blocks, divide, placed_cells
from ..inputs import Prepared
from ..model.base_models import Features, hat_functions
from ..model.states import Grid
from ..tables import spread
from ..verdict import SIGNIFICANT
from . import folds
from .folds import Course
from .result import GENE_COLUMNS
from .tree import Split, TreeModel, parting_times

#: The tests and the curves use at most this many cells, which is ample for both.
_MOST_CELLS = 20_000
_POOLS, _TIME_BINS, _KNOTS = 256, 8, 6
#: A difference sets in when it reaches this share of its largest value for good.
_ONSET_SHARE = 0.2
#: A lineage's curve is compared up to this quantile of its cells' pseudotimes.
_LAST = 0.95
_POINTS = 60


def chosen_cells(n: int, rng: np.random.Generator) -> np.ndarray:
    """The positions, among n placed cells, of those that the tests and curves use."""
    return np.sort(rng.permutation(n)[:_MOST_CELLS])


def held_out_tests(
    prepared: Prepared,
    course: Course,
    tree: TreeModel,
    splits: list[Split],
    classes: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Test every gene for a difference between lineages, at equal label and pseudotime.

    Parameters
    ----------
    prepared, course
        The expression, and the cells as the tree saw them.
    tree, splits
        The tree that the fit to each half of the genes begins from.
    classes
        (L,) a code for each lineage. Lineages of one code are not compared with each other.
    rng
        Deals the genes, and draws the folds and the pools.

    Returns
    -------
    tuple of Array
        (G,) p-values, and Benjamini and Hochberg's q-values.
    """
    data, n_genes = prepared.expression, len(prepared.expression.genes)
    evidence, varies = np.tile([1.0, 1.0, np.nan], (n_genes, 1)), np.zeros(n_genes, dtype=bool)
    if classes.max() == 0 or n_genes < 2:
        return np.ones(n_genes), np.ones(n_genes)
    chosen = chosen_cells(len(course.fates), rng)
    rows, sample = np.flatnonzero(prepared.placed)[chosen], course.sample
    depth = None if data.depth is None else data.depth[rows]
    few = Features(sample.cells.components[chosen], sample.cells.design[chosen])
    sample = sample._replace(
        cells=few, labels=sample.labels.take(chosen), units=sample.units[chosen]
    )
    course = course._replace(sample=sample, fates=course.fates[chosen])
    matrix = data.values if len(rows) == data.values.shape[0] else data.values[rows]
    groups = None if prepared.groups is None else prepared.groups[chosen]
    half = rng.permutation(n_genes) % 2 == 0
    for tested in (np.flatnonzero(half), np.flatnonzero(~half)):
        others = np.setdiff1d(np.arange(n_genes), tested)
        projected = _components(matrix[:, others], depth, prepared.scale.kind != "levels", rng)
        if projected is None:
            continue
        refit = folds.cross_fit_tree(course, tree, splits, rng, projected.components)
        features = Features(projected.components, few.design)
        fates, times = folds.posterior(
            refit.predictor, features, sample.labels, projected.observed, refit.out_of_fold
        )
        part = replace(
            data,
            values=matrix[:, tested],
            cells=data.cells[rows],
            genes=data.genes[tested],
            depth=depth,
        )
        cells = placed_cells(
            part,
            sample.labels.centre,
            times,
            np.empty((len(rows), 0)),
            None,
            few.design[:, 1:],
            groups,
        )
        if comparison := _comparison(cells, fates @ np.eye(classes.max() + 1)[classes], rng):
            parts = [
                (significance.p_values(block, [comparison], cells.counts), block.varies())
                for block in blocks(part, cells.rows, cells.depth, comparison.units.size)
            ]
            evidence[tested], varies[tested] = map(np.concatenate, zip(*parts, strict=True))
    return significance.p_and_q_values(evidence, varies)


def _components(
    values: object, depth: Array | None, logged: bool, rng: np.random.Generator
) -> pca.Projected | None:
    """None if none of these genes varies."""
    try:
        projection = pca.learn(values, depth, logged, np.arange(np.shape(values)[0]), rng)
    except ValueError:
        return None
    return pca.project(projection, values, depth, projection.columns)


def _comparison(
    cells: PlacedCells, fates: Array, rng: np.random.Generator
) -> comparisons.Comparison | None:
    """Pools alike in time and fate, with a level and a slope in time for each fate but one.

    With groups, each is compared with itself, and counts once.
    """
    rank = (np.argsort(np.argsort(cells.state)) + 0.5) / len(cells.state)
    strata = (rank * (_TIME_BINS if cells.groups is None else 3)).astype(int)
    strata = strata * fates.shape[1] + fates.argmax(axis=1)
    trends = np.hstack([_hats(cells.state), _hats(cells.label)])
    # Before a split every cell has the same fates, so what is left of them is zero there.
    design = np.column_stack([np.ones(len(trends)), trends])
    excess = (fates - design @ np.linalg.lstsq(design, fates, rcond=1e-8)[0])[:, 1:]
    contrasts = np.hstack([excess * rank[:, None], excess])
    donor = None
    if cells.groups is None:
        units = divide(strata, np.hstack([cells.covariates, contrasts]), _POOLS, rng)
    else:
        codes = np.unique(cells.groups, return_inverse=True)[1]
        units = Pseudobulk(np.unique(codes * (strata.max() + 1) + strata, return_inverse=True)[1])
        donor = units.first(codes)
    adjusted = replace(cells, covariates=np.hstack([cells.covariates, trends]))
    sizes = (excess.shape[1], 2 * excess.shape[1])
    return comparisons.compare(adjusted, units, contrasts, 1.0, donor, sizes=sizes)


def _hats(times: Array) -> Array:
    """A linear spline of the times' ranks, with no constant; zeros where a time is missing."""
    known = ~np.isnan(times)
    levels, codes = np.unique(times[known], return_inverse=True)
    hats = np.zeros((len(times), max(min(_KNOTS, len(levels)), 2)))
    hats[known] = hat_functions(Grid(np.arange(len(levels) + 1.0), False), hats.shape[1]).T[codes]
    return hats[:, int(known.all()) :]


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
    drawn = (fates.cumsum(axis=1)[:, :-1] < rng.random((len(fates), 1))).sum(axis=1)
    belongs = state[:, None] < parting_times(splits)[drawn]
    belongs &= np.isin(np.arange(len(state)), chosen_cells(len(state), rng))[:, None]
    belongs[:, belongs.sum(axis=0) < 2] = True
    placed, unlabelled = prepared.placed, np.full(len(prepared.placed), np.nan)
    covariates = np.nan_to_num(spread(prepared.design, placed)) if prepared.design.size else None
    groups = None if prepared.groups is None else spread(prepared.groups, placed)
    trends = [
        fit_trends(
            prepared.expression,
            unlabelled,
            spread(np.where(own, state, np.nan), placed),
            spread(draws, placed),
            covariates=covariates,
            groups=groups,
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
