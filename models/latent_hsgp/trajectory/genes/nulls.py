"""Each gene's values in the units of a comparison, as they would vary if time did not matter."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .arrays import ratio
from .comparisons import Comparison
from .regression import fit_means

#: The pseudocount in the shallowest unit. Deeper ones get more, in proportion.
PSEUDOCOUNT = 3.0
#: The shift, in standard errors, that the logarithm may give a test of pools of unequal size.
TOLERATED_BIAS = 0.25
#: A limit, in natural logs, for genes with so few counts that their slopes are wild.
MOST_EXCESS = 2.0


class Null(NamedTuple):
    values: Array  #: (g, U)
    weights: Array  #: (g, U) their precisions, up to a factor; zero for a unit that says nothing
    floor: Array  #: (g,) the least variance that is believed, at a weight of one


def of_counts(comparison: Comparison, totals: Array, exposure: Array) -> Null:
    """Counts y against their expectation m, from a Poisson regression on the adjustment alone.

    The mean of r = y / m is one at any depth, but log r has more power where genes change many
    times over. The value is (1 + c) log(r + c), less the bias that Poisson noise gives it. The
    constant c is large, and the value linear in y, wherever depth or pooling could bias a log.
    """
    rate = _rate(comparison, totals, exposure)
    # Where a batch or a donor has no count at all, its units say nothing about time.
    usual = ratio(totals.sum(axis=1), exposure.sum(axis=1))[:, None]
    expected = np.where((rate > 1e-3 * usual) | (totals > 0), rate * exposure, 0.0)
    relative, counting = ratio(totals, expected), ratio(1, expected)
    dispersion, _ = _dispersion(relative - 1, expected, comparison.spread)
    bias = comparison.imbalance * np.sqrt(dispersion * comparison.spread.mean()) / 2
    c = np.maximum(PSEUDOCOUNT * counting.max(axis=1), bias / TOLERATED_BIAS - 1)
    c = np.maximum(c, 1e-3)[:, None]
    values = np.log1p((relative - 1) / (1 + c)) + relative * counting / (2 * (relative + c) ** 2)
    values *= 1 + c
    _, weights = _dispersion(values, expected, comparison.spread)
    return Null(values, weights, ratio((weights * counting).sum(axis=1), (weights > 0).sum(axis=1)))


def of_values(comparison: Comparison, totals: Array, exposure: Array) -> Null:
    """The units' means.

    Three zeros against three ones have no variance within either side, and yet arise by chance.
    So a gene with tied zeros is taken as rounded, to the size of its smallest other value.
    """
    means = ratio(totals, exposure)
    beyond_cells = comparison.spread - 1 / comparison.units.cells
    weights = exposure / (1 + beyond_cells * exposure)
    tied = ((means == 0) & (weights > 0)).sum(axis=1) > 1
    smallest = (weights * means**2).min(axis=1, where=means != 0, initial=np.inf)
    return Null(means, weights, np.where(tied & np.isfinite(smallest), smallest / 12, 0.0))


def _rate(comparison: Comparison, totals: Array, exposure: Array) -> Array:
    """Counts per depth, from the adjustment alone.

    Covariates vary within a pool, and the mean of exp(b x) is above exp(b mean x), by about
    exp(b' cov(x) b / 2). Left out, that would pass for time wherever cov(x) changes with it.
    """
    rate, slopes = fit_means(comparison.adjustment, totals, exposure, counts=True)
    if comparison.scatter is None:
        return rate
    scatter = comparison.scatter.reshape(len(comparison.scatter), -1)
    for _ in range(2):
        pairs = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
        excess = np.exp(np.minimum(pairs @ scatter.T / 2, MOST_EXCESS))
        rate, slopes = fit_means(comparison.adjustment, totals, exposure * excess, counts=True)
    return rate * excess


def _dispersion(residual: Array, expected: Array, spread: Array) -> tuple[Array, Array]:
    """phi by weighted moments, and the weights, if the variance is 1 / expected + phi spread."""
    weights, excess = expected, residual**2 - ratio(1, expected)
    for _ in range(3):
        phi = ratio(np.maximum((weights**2 * excess) @ spread, 0), weights**2 @ spread**2)
        weights = expected / (1 + phi[:, None] * spread * expected)
    return phi, weights
