"""The EM algorithm for curves over latent times, stopped early.

The M step fits curves to the cells' weights on the grid (``curves.CurveRegression``). The E step
sets cell i's weights to w_i(t) ~ p(z_i | t) p(label_i | t) p(t).
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .base_models import CurveModel, Features, NeighbourModel, bayes_rule, nearest
from .curves import CurveFit, CurveRegression
from .settings import Settings
from .states import Grid, normalised

_MOST_NEIGHBOURS = 1000
#: In the neighbours' metric, the weight of a direction with no time signal; the most is one.
_IDLE_WEIGHT = 0.02


class Fold(NamedTuple):
    """The training cells of one fold, and what is assumed of their times."""

    cells: Features
    likelihood: Array  #: (n, bins) p(label | t)
    prior: Array  #: (bins,) p(t)
    grid: Grid
    basis: Array  #: (bins, M) from ``curves.scaled_basis``
    settings: Settings


def fit_curves(
    fold: Fold, kept: Collection[int], components: Array | None = None
) -> dict[int, tuple[CurveModel, CurveFit]]:
    """The curves after each number of iterations in ``kept``.

    They run through the fold's own components, unless others are given.
    """
    cells = Features(fold.cells.components if components is None else components, fold.cells.design)
    regression = CurveRegression(cells, fold.basis, fold.settings.full_covariance)
    given_label = fold.likelihood * fold.prior
    weights, directions, fits = normalised(given_label), None, {}
    for iteration in range(1, max(kept) + 1):
        fit = regression.fit(weights, directions)
        directions = fit.directions
        arrays = (part.astype(np.float32) for part in (fit.effects, fit.means, directions[None]))
        effects, means, whitening = arrays
        model = CurveModel(fold.prior, effects, means, whitening, fold.settings.student_df)
        if iteration in kept:
            fits[iteration] = model, fit
        if iteration < max(kept):
            weights = bayes_rule(model.log_likelihood(cells, fold.grid), given_label)
    return fits


def fit_neighbours(fold: Fold, fit: CurveFit) -> NeighbourModel:
    """Each iteration replaces a cell's prior by the mean weights of its neighbours.

    Distances stress the directions in which the curves of ``fit`` vary.
    """
    stress = np.sqrt(fit.signal / (1 + fit.signal) + _IDLE_WEIGHT)
    metric, effects = (fit.directions * stress).astype(np.float32), fit.effects.astype(np.float32)
    points = fold.cells.take(slice(_MOST_NEIGHBOURS)).adjusted(effects) @ metric
    likelihood, average = fold.likelihood[:_MOST_NEIGHBOURS], nearest(points, points, others=True)
    weights = normalised(likelihood * fold.prior)
    for _ in range(fold.settings.neighbour_iterations - 1):
        weights = normalised((average @ weights + fold.prior / len(points)) * likelihood)
    return NeighbourModel(effects, metric, points, weights)
