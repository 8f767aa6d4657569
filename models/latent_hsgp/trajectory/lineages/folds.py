"""Cross-fitting a tree, and the fates of cells that its folds never saw."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from ..model import crossfit
from ..model.base_models import BaseModel, Features
from ..model.crossfit import Ensemble, ModelName
from ..model.estimate import TrajectoryModel, features
from ..model.predictor import Predictor
from ..model.states import Grid, normalised
from ..model.training import TrainingSet
from ..model.warp import warp_labels
from ..pca import Projected
from .em import UNKNOWN, Training, expectation, fit_tree
from .settings import LineageSettings
from .split_times import split_posterior
from .tree import NO_TRUNK, Split, TreeModel

_NAME: ModelName = ("tree", 0)
_BATCH_ROWS = 4096
#: Lengths are in units of at least this share of the grid, however sharp the labels are.
_LEAST_UNIT = 0.06


class Course(NamedTuple):
    """All the cells of a time course, and the fit of one path that a tree takes its axis from."""

    sample: TrainingSet
    path: Predictor  #: of the pseudotime
    fates: np.ndarray  #: (N,) the lineages that were given, or ``UNKNOWN``
    settings: LineageSettings

    @property
    def usable(self) -> np.ndarray:
        """(N,) whether a cell has a label or a fate to teach the curves."""
        return self.sample.labels.labelled | (self.fates != UNKNOWN)

    def training(self, rows: np.ndarray, bins: int | None = None) -> Training:
        """Some of the cells, on the path's grid or on so many bins over the same range."""
        grid, cells = self.path.grid, self.sample.cells
        if bins is not None:
            grid = Grid(np.linspace(grid.edges[0], grid.edges[-1], bins + 1), grid.cyclic)
        labels = self.sample.labels.take(rows)
        return Training(
            cells.take(rows),
            labels.centre,
            normalised(_time_prior(self.path, grid, labels)),
            self.fates[rows],
            grid,
            max(self.sample.prior_sd, _LEAST_UNIT * grid.length),
            self.settings,
        )


class FoldTrees(NamedTuple):
    """The trees of all the folds."""

    predictor: Predictor
    out_of_fold: np.ndarray  #: (folds, N)
    split_times: Array  #: (splits, bins) the mean of the folds' posteriors


def cross_fit_tree(
    course: Course,
    start: TreeModel,
    splits: list[Split],
    rng: np.random.Generator,
    components: Array | None = None,
) -> FoldTrees:
    """Fit the tree again to random halves of the cells.

    Parameters
    ----------
    course
        The cells.
    start, splits
        The tree whose E step every fold begins from, on the grid of ``course``.
    rng
        Draws the halves.
    components
        (N, K) other components to fit the curves to, in one round of folds that keep the splits'
        times. By default the course's own, and each fold dates the splits for itself.

    Returns
    -------
    FoldTrees
    """
    settings, grid, posteriors = course.settings, course.path.grid, []
    has_trunk = [split.time != NO_TRUNK for split in splits]

    def train(rows: np.ndarray) -> dict[ModelName, BaseModel]:
        training, dated = course.training(rows), splits
        weights = expectation(start, training)[0]
        if components is not None:
            training = training._replace(cells=Features(components[rows], training.cells.design))
        fit = fit_tree(training, splits, weights, settings.fold_iterations)
        if components is None:
            posteriors.append([split_posterior(fit, training, *split[:2]) for split in splits])
            medians = (np.cumsum(posteriors[-1], axis=1) < 0.5).sum(axis=1)
            times = in_order(splits, np.where(has_trunk, grid.centres[medians], NO_TRUNK))
            dated = [split._replace(time=time) for split, time in zip(splits, times, strict=True)]
        tree = fit_tree(training, dated, fit.weights, settings.fold_iterations, final=True).model
        return {_NAME: tree._replace(curves=tree.curves._replace(prior=course.path.population))}

    size, sample = settings.folds if components is None else 2, course.sample
    held_out = replace(sample.settings, few_units=settings.few_units)
    folds = crossfit.cross_fit(grid, train, course.usable, sample.units, size, rng, held_out)
    predictor = course.path._replace(ensemble=folds.mixed({_NAME: 1.0}))
    split_times = np.mean(posteriors, axis=0) if posteriors else np.empty((0, grid.size))
    return FoldTrees(predictor, folds.out_of_fold, split_times)


def in_order(splits: list[Split], times: Array) -> Array:
    """The splits' ``times``, each put off until that of the split that leads to it."""
    times = times.copy()
    for k, split in enumerate(splits):
        for earlier in range(k):
            if split.left[0] in splits[earlier].left + splits[earlier].right:
                times[k] = np.maximum(times[k], times[earlier])
    return times


def posterior(
    predictor: Predictor,
    cells: Features,
    labels: Labels,
    observed: Array,
    out_of_fold: np.ndarray | None = None,
) -> tuple[Array, Array]:
    """Each cell's probability of each lineage, and its mean warped time.

    Parameters
    ----------
    predictor
        One whose base models are trees.
    cells, labels
        The cells, with their warped labels. A cell's given fate has no part in its answer.
    observed
        (N,) the share of each cell's values that were not missing, which tempers its likelihood.
    out_of_fold
        (folds, N) the folds that may judge each cell. By default all.

    Returns
    -------
    tuple of Array
        (N, L) and (N,).
    """
    ensemble, grid, fates, times = predictor.ensemble, predictor.grid, [], []
    trees, cells = trees_of(ensemble), cells._replace(genes=None)
    prior = np.mean([tree.shares for tree in trees], axis=0) * predictor.population
    for start in range(0, len(observed), _BATCH_ROWS):
        rows = np.arange(start, min(len(observed), start + _BATCH_ROWS))
        joint: Array = np.zeros((len(rows), *prior.shape), dtype=np.float32)
        for tree, fold in zip(trees, ensemble.folds, strict=True):
            allowed = slice(None) if out_of_fold is None else out_of_fold[fold, rows]
            joint[allowed] += tree.joint(cells.take(rows[allowed]), grid)
        if (observed[rows] < 1).any():
            joint = (joint / prior) ** observed[rows, None, None] * prior
        pull = _time_prior(predictor, grid, labels.take(rows)) / predictor.population
        joint = joint * pull[:, None].astype(float) ** predictor.label_weight
        fates.append(normalised(joint.sum(axis=2)))
        times.append(grid.mean(joint.sum(axis=1)))
    return np.concatenate(fates), np.concatenate(times)


def new_fates(
    model: TrajectoryModel, projected: Projected, covariates: Array, labels: Labels
) -> Array:
    """The probability of each lineage, for cells that the model was not fitted to.

    Parameters
    ----------
    model
        The fitted model.
    projected, covariates, labels
        The new cells, as for ``model.place``.

    Returns
    -------
    Array
        (N, L); one column of ones if the model is of one path.
    """
    if not trees_of(model.pseudotime.ensemble):
        return np.ones((len(covariates), 1))
    cells, warped = features(projected, covariates), warp_labels(model.warp, labels)
    return posterior(model.pseudotime, cells, warped, projected.observed)[0]


def trees_of(ensemble: Ensemble) -> list[TreeModel]:
    """The ensemble's trees; none if it is of one path."""
    return [model for model in ensemble.models if isinstance(model, TreeModel)]


def _time_prior(path: Predictor, grid: Grid, labels: Labels) -> Array:
    """(n, bins) p(t | label), which is p(t) for a cell without one."""
    population = np.interp(grid.centres, path.grid.centres, path.population)
    prior = np.tile(population.astype(np.float32), (len(labels.centre), 1))
    known = labels.take(labels.labelled)
    prior[labels.labelled] = grid.mass(known.with_sd(np.fmax(known.spread, path.prior_sd)))
    return prior
