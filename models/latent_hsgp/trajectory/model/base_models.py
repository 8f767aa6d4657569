"""The base models: each gives p(time | features) on a grid, for cells whose labels it ignores."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ...core.checks import Array
from .settings import DEFAULTS
from .states import Grid, normalised

_IMPUTATION_STEPS = 3


class Projected(NamedTuple):
    """The cells' expression, reduced by ``pca.project``."""

    components: Array  #: (N, K)
    observed: Array  #: (N,) the share of the genes used that were not missing
    size: Array  #: (N,) the root mean square of the standardised genes
    genes: Array  #: (N, candidates) standardised, with NaN for a missing value


class Features(NamedTuple):
    """What the base models are given about each cell."""

    components: Array  #: (N, K) principal components
    design: Array  #: (N, C) a column of ones, and then the covariates
    #: (N, G) standardised genes, the most variable first, with NaN for a missing value.
    genes: Array | None = None

    def take(self, rows: np.ndarray | slice) -> "Features":
        genes = None if self.genes is None else self.genes[rows]
        return Features(self.components[rows], self.design[rows], genes)

    def adjusted(self, effects: Array) -> Array:
        """The components less the covariates' (C, K) effects."""
        return self.components - self.design @ effects


class PriorOnly(NamedTuple):
    """The distribution of all the cells' times, whatever a cell's genes are."""

    prior: Array  #: (bins,)

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return np.broadcast_to(self.prior, (len(cells.design), grid.size))


class CurveModel(NamedTuple):
    """z - X effects | t ~ Student(df, means(t), scale), for components z and covariates X."""

    prior: Array  #: (bins,)
    effects: Array  #: (C, K)
    means: Array  #: (bins, K)
    #: (J, K, K) matrices A with A' scale A = I. J is 1, but results of format 1 may have a scale
    #: at each of J even knots.
    whiteners: Array
    df: float = DEFAULTS.student_df

    def log_likelihood(self, cells: Features, grid: Grid) -> Array:
        """(N, bins) log p(z | t), up to a constant."""
        z = cells.adjusted(self.effects)
        if len(self.whiteners) == 1:
            return _log_student(z, self.means, self.whiteners[0], self.df)
        total: np.ndarray = np.zeros((len(z), grid.size), dtype=np.float32)
        for hat, whitener in zip(
            hat_functions(grid, len(self.whiteners)), self.whiteners, strict=True
        ):
            near = hat > 0
            density = _log_student(z, self.means[near], whitener, self.df)
            total[:, near] += hat[near] * (density + np.linalg.slogdet(whitener)[1])
        return total

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return bayes_rule(self.log_likelihood(cells, grid), self.prior)


class NeighbourModel(NamedTuple):
    """The mean distribution of the nearest fitted cells, which assumes no single path."""

    effects: Array  #: (C, K)
    metric: Array  #: (K, K) into the space in which distances are measured
    points: Array  #: (n, K) the fitted cells in that space
    weights: Array  #: (n, bins) their distributions

    def posterior(self, cells: Features, grid: Grid) -> Array:
        return nearest(cells.adjusted(self.effects) @ self.metric, self.points) @ self.weights


class ScreenedModel(NamedTuple):
    """Curves through a few genes that were chosen against the labels of the training cells."""

    columns: np.ndarray  #: among ``Features.genes``
    curves: CurveModel

    def posterior(self, cells: Features, grid: Grid) -> Array:
        """Missing genes take their posterior means, and the likelihood is tempered for them."""
        assert cells.genes is not None
        values = cells.genes[:, self.columns]
        missing, observed = np.isnan(values), 1 - np.isnan(values).mean(axis=1, keepdims=True)
        posterior = self.curves.prior
        for _ in range(_IMPUTATION_STEPS if missing.any() else 1):
            expected = posterior @ self.curves.means + cells.design @ self.curves.effects
            filled = Features(np.where(missing, expected, values), cells.design)
            log_likelihood = observed * self.curves.log_likelihood(filled, grid)
            posterior = bayes_rule(log_likelihood, self.curves.prior)
        return posterior


class LinearModel(NamedTuple):
    """A curve through the prediction of a ridge regression of the label on the genes."""

    coefficients: Array  #: (G, 1) of the leading ``Features.genes``; (G, 2) on a cycle
    curves: CurveModel

    def posterior(self, cells: Features, grid: Grid) -> Array:
        """The prediction is scaled up for missing genes, and the likelihood tempered for them."""
        assert cells.genes is not None
        values = cells.genes[:, : len(self.coefficients)]
        observed: Array = np.ones((), np.float32)
        if (missing := np.isnan(values)).any():
            importance = normalised((self.coefficients**2).sum(axis=1) + 1e-30)
            observed = np.maximum(~missing @ importance, 1e-6)[:, None]
            values = np.where(missing, 0, values)
        scores = Features(values @ self.coefficients / observed, cells.design)
        return bayes_rule(observed * self.curves.log_likelihood(scores, grid), self.curves.prior)


class BaseModel(Protocol):
    """Whatever gives cells a label-free posterior on the grid."""

    def posterior(self, cells: Features, grid: Grid) -> Array: ...


def bayes_rule(log_likelihood: Array, prior: Array) -> Array:
    """Multiply each row's likelihood by the prior, and normalise."""
    relative = log_likelihood - log_likelihood.max(axis=1, keepdims=True)
    return normalised(np.exp(np.maximum(relative, -40)) * prior)  # underflow is slow


def hat_functions(grid: Grid, count: int) -> Array:
    """(count, bins) the weights of linear interpolation between even knots."""
    spacing = 1 / count if grid.cyclic else 1 / (count - 1)
    gap = np.abs((np.arange(grid.size) + 0.5) / grid.size - spacing * np.arange(count)[:, None])
    gap = np.minimum(gap, 1 - gap) if grid.cyclic else gap
    return np.maximum(0, 1 - gap / spacing).astype(np.float32)


def nearest(points: Array, among: Array, *, others: bool = False) -> sparse.csr_array:
    """A matrix whose rows average over each point's sqrt(n / 2) nearest neighbours.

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


def _log_student(z: Array, means: Array, whitener: Array, df: float) -> Array:
    """-(df + K) / 2 log(df + |(z - mean) A|^2), for each row of z and each row of means."""
    z, means = z @ whitener, means @ whitener
    squares = z @ (-2 * means.T)
    squares += (means**2).sum(axis=1)
    squares += (z**2).sum(axis=1, keepdims=True) + df
    np.log(np.maximum(squares, df, out=squares), out=squares)  # rounding can leave it below
    squares *= -(df + z.shape[1]) / 2
    return squares
