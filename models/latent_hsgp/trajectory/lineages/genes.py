"""The test of whether a gene differs between lineages.

Lineages are made from the genes, so a gene would differ between them merely for having helped to
make them. The genes are therefore dealt into two halves. Components, curves and fates are fitted
again to each half, out of fold, and the other half is tested against those fates.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from .. import pca
from ..genes import comparisons, significance
from ..genes.pseudobulk import PlacedCells, Pseudobulk, blocks, divide, placed_cells
from ..inputs import Prepared
from ..model.base_models import Features, hat_functions
from ..model.states import Grid
from ..preprocessing.expression import Expression
from . import folds
from .folds import Course
from .tree import Split, TreeModel

#: The tests and the curves use at most this many cells, which is ample for both.
_MOST_CELLS = 20_000
_POOLS, _TIME_BINS, _KNOTS = 256, 8, 6


def some_cells(prepared: Prepared, rng: np.random.Generator) -> tuple[np.ndarray, Expression]:
    """The positions, among the placed cells, of those that tests and curves use; and their data."""
    data, placed = prepared.expression, np.flatnonzero(prepared.placed)
    chosen = np.sort(rng.permutation(len(placed))[:_MOST_CELLS])
    if len(rows := placed[chosen]) == len(data.cells):
        return chosen, data
    depth = None if data.depth is None else data.depth[rows]
    return chosen, replace(data, values=data.values[rows], cells=data.cells[rows], depth=depth)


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
    n_genes = len(prepared.expression.genes)
    evidence, varies = np.tile([1.0, 1.0, np.nan], (n_genes, 1)), np.zeros(n_genes, dtype=bool)
    if classes.max() == 0 or n_genes < 2:
        return np.ones(n_genes), np.ones(n_genes)
    (chosen, data), sample = some_cells(prepared, rng), course.sample
    few = Features(sample.cells.components[chosen], sample.cells.design[chosen])
    sample = sample._replace(
        cells=few, labels=sample.labels.take(chosen), units=sample.units[chosen]
    )
    course = course._replace(sample=sample, fates=course.fates[chosen])
    groups = None if prepared.groups is None else prepared.groups[chosen]
    half = rng.permutation(n_genes) % 2 == 0
    for tested in (np.flatnonzero(half), np.flatnonzero(~half)):
        others = np.setdiff1d(np.arange(n_genes), tested)
        logged = prepared.scale.kind != "levels"
        projected = _components(data.values[:, others], data.depth, logged, rng)
        if projected is None:
            continue
        refit = folds.cross_fit_tree(course, tree, splits, rng, projected.components)
        features = Features(projected.components, few.design)
        fates, times = folds.posterior(
            refit.predictor, features, sample.labels, projected.observed, refit.out_of_fold
        )
        part = replace(data, values=data.values[:, tested], genes=data.genes[tested])
        no_draws, labels = np.empty((len(chosen), 0)), sample.labels.centre
        cells = placed_cells(part, labels, times, no_draws, None, few.design[:, 1:], groups)
        if comparison := _comparison(cells, fates @ np.eye(classes.max() + 1)[classes], rng):
            parts = [
                (significance.p_values(block, [comparison], cells.counts), block.varies())
                for block in blocks(part, cells.rows, cells.depth, comparison.units.size)
            ]
            evidence[tested], varies[tested] = map(np.concatenate, zip(*parts, strict=True))
    return significance.p_and_q_values(evidence, varies)


def _components(
    values: Any, depth: Array | None, logged: bool, rng: np.random.Generator
) -> pca.Projected | None:
    """None if none of these genes varies."""
    try:
        projection = pca.learn(values, depth, logged, np.arange(np.shape(values)[0]), rng)
    except InputError:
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
