"""Three ways to turn a cell's components into a distribution over places, without its label.

Each has ``effects``, the (covariates, components) coefficients that it first takes away.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.checks import Array
from .states import Grid, normalised

#: Degrees of freedom of the residuals' Student distribution.
STUDENT_DF = 8


class Features(NamedTuple):
    """What the experts read."""

    components: Array  #: (N, K)
    design: Array  #: (N, C) a column of ones, and then the covariates

    def take(self, rows: np.ndarray | slice) -> "Features":
        return Features(self.components[rows], self.design[rows])

    def adjusted(self, effects: Array) -> Array:
        return self.components - self.design @ effects


class PriorOnly(NamedTuple):
    """Ignores the genes."""

    prior: Array  #: (bins,)

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return np.broadcast_to(self.prior, (len(cells.design), grid.size))


class CurveModel(NamedTuple):
    """z | x ~ Student(FREEDOM, means(x), scale(x)), under a prior on x."""

    prior: Array
    effects: Array
    means: Array  #: (bins, K)
    #: (J, K, K) matrices that whiten the residuals: one, or one at each of J even knots.
    whiteners: Array

    def log_likelihood(self, cells: Features, grid: Grid) -> Array:
        z = cells.adjusted(self.effects)
        if len(self.whiteners) == 1:
            return _log_student(z, self.means, self.whiteners[0])
        total: np.ndarray = np.zeros((len(z), grid.size), dtype=np.float32)
        for share, whitener in zip(
            hat_functions(grid, len(self.whiteners)), self.whiteners, strict=True
        ):
            near = share > 0
            density = _log_student(z, self.means[near], whitener) + np.linalg.slogdet(whitener)[1]
            total[:, near] += share[near] * density
        return total

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return bayes_rule(self.log_likelihood(cells, grid), self.prior)


class NeighbourModel(NamedTuple):
    """The mean distribution of the nearest fitted cells, which assumes no single path."""

    effects: Array
    metric: Array  #: (K, K) into the space in which distances are measured
    points: Array  #: (n, K) the fitted cells in that space
    weights: Array  #: (n, bins)

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return nearest(cells.adjusted(self.effects) @ self.metric, self.points) @ self.weights


BaseModel = PriorOnly | CurveModel | NeighbourModel


def bayes_rule(log_likelihood: Array, prior: Array) -> Array:
    """Bayes' rule on each row."""
    relative = log_likelihood - log_likelihood.max(axis=1, keepdims=True)
    return normalised(np.exp(np.maximum(relative, -40)) * prior)  # underflow is slow


def hat_functions(grid: Grid, count: int) -> Array:
    """(count, bins) the weights of linear interpolation between even knots."""
    spacing = 1 / count if grid.cyclic else 1 / (count - 1)
    gap = np.abs((np.arange(grid.size) + 0.5) / grid.size - spacing * np.arange(count)[:, None])
    gap = np.minimum(gap, 1 - gap) if grid.cyclic else gap
    return np.maximum(0, 1 - gap / spacing).astype(np.float32)


def nearest(points: Array, among: Array, *, others: bool = False) -> sparse.csr_array:
    """Rows that average over each point's nearest, about sqrt(n / 2) of them.

    With ``others`` the two sets are the same, and no point is its own neighbour.
    """
    k = max(1, round(np.sqrt(len(among) / 2)))
    distance = points @ (-2 * among.T)
    distance += (among**2).sum(axis=1)
    if others:
        np.fill_diagonal(distance, np.inf)
    chosen = np.argpartition(distance, k - 1, axis=1)[:, :k].ravel()
    shares = np.full(chosen.size, 1 / k, dtype=np.float32)
    return sparse.csr_array((shares, chosen, np.arange(0, chosen.size + 1, k)), distance.shape)


def _log_student(z: Array, means: Array, whitener: Array) -> Array:
    """Up to a constant, for each row of z about each row of means."""
    z, means = z @ whitener, means @ whitener
    squares = z @ (-2 * means.T)
    squares += (means**2).sum(axis=1)
    squares += (z**2).sum(axis=1, keepdims=True) + STUDENT_DF
    np.log(np.maximum(squares, STUDENT_DF, out=squares), out=squares)  # rounding can leave it below
    squares *= -(STUDENT_DF + z.shape[1]) / 2
    return squares
