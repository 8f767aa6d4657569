"""Experts fitted to one set of cells, after more or less feedback from the genes.

A pass fits curves to the cells' weights, and then updates the weights from those curves. After
one pass the curves know the labels alone. After many they follow whatever varies most.
"""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from ...core.checks import Array
from .base_models import (
    BaseModel,
    CurveModel,
    Features,
    NeighbourModel,
    PriorOnly,
    bayes_rule,
    hat_functions,
    nearest,
)
from .curves import CurveFit, CurveRegression, whitener
from .states import Grid, normalised

#: An expert's kind, and the passes behind it.
ModelName = tuple[str, int]
PRIOR_ONLY: ModelName = ("population", 0)

_LOCAL_PASSES, _KNOTS = (1, 2, 4), 6
#: A knot's covariance is pooled with the common one, as if from this many cells per component.
_POOLING = 3
_NEIGHBOUR_PASSES, _MOST_NEIGHBOURS = (1, 3), 1000
#: In the neighbours' metric, the weight of a direction with no time signal; the most is one.
_IDLE_WEIGHT = 0.02


def passes(
    cells: Features, likelihood: Array, prior: Array, grid: Grid, basis: Array
) -> Iterator[tuple[CurveModel, CurveFit, Array]]:
    """Each pass's curves, with the weights that they were fitted to."""
    regression, anchored = CurveRegression(cells, basis), likelihood * prior
    weights, directions = normalised(anchored), None
    while True:
        found = regression.fit(weights, directions)
        directions = found.directions
        curves = CurveModel(prior, *map(_single, (found.effects, found.means, directions[None])))
        yield curves, found, weights
        weights = bayes_rule(curves.log_likelihood(cells, grid), anchored)


def train(
    cells: Features,
    likelihood: Array,
    prior: Array,
    grid: Grid,
    basis: Array,
    kept: Collection[int],
    *,
    curves_only: bool = False,
) -> dict[ModelName, BaseModel]:
    """The experts after each number of passes in ``kept``."""
    models: dict[ModelName, BaseModel] = {PRIOR_ONLY: PriorOnly(prior)}
    course = islice(passes(cells, likelihood, prior, grid, basis), max(kept))
    for count, (curves, found, weights) in enumerate(course, 1):
        if count in kept:
            models["curves", count] = curves
        if count in _LOCAL_PASSES and not curves_only:
            models["local", count] = _local(curves, found, cells, weights, grid)
        if count == 1 and not curves_only:
            models |= _neighbours(curves, found, cells, likelihood)
    return models


def _local(
    curves: CurveModel, found: CurveFit, cells: Features, weights: Array, grid: Grid
) -> CurveModel:
    """The same curves, with a residual covariance that changes over time."""
    z, means = cells.adjusted(curves.effects).astype(float), found.means
    pooled, whiteners = _POOLING * z.shape[1], []
    mass, sums = weights.sum(axis=0), weights.T @ z
    for share in hat_functions(grid, _KNOTS):
        own, cross = weights @ share, (sums.T * share) @ means
        squares = (z.T * own) @ z - cross - cross.T + (means.T * (mass * share)) @ means
        whiteners.append(whitener((squares + pooled * found.covariance) / (own.sum() + pooled)))
    return curves._replace(whiteners=_single(np.array(whiteners)))


def _neighbours(
    curves: CurveModel, found: CurveFit, cells: Features, likelihood: Array
) -> dict[ModelName, BaseModel]:
    """Here a pass replaces each cell's prior by the mean weights of its neighbours."""
    metric = _single(found.directions * np.sqrt(found.signal / (1 + found.signal) + _IDLE_WEIGHT))
    points = cells.take(slice(_MOST_NEIGHBOURS)).adjusted(curves.effects) @ metric
    likelihood, average = likelihood[:_MOST_NEIGHBOURS], nearest(points, points, others=True)
    weights = normalised(likelihood * curves.prior)
    models: dict[ModelName, BaseModel] = {}
    for count in range(1, max(_NEIGHBOUR_PASSES) + 1):
        if count in _NEIGHBOUR_PASSES:
            models["neighbours", count] = NeighbourModel(curves.effects, metric, points, weights)
        weights = normalised((average @ weights + curves.prior / len(points)) * likelihood)
    return models


def _single(values: Array) -> Array:
    return values.astype(np.float32)
