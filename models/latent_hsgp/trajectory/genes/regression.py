"""Weighted least squares and Poisson regression of many genes on one design matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from .pseudobulk import Index, ratio

MOST_STEPS = 15


class Design:
    """(U, P) ``columns``, and an intercept for each run of equal ``blocks``.

    The intercepts are removed by centring, so that hundreds of donors cost no more than one.
    """

    def __init__(self, columns: Array, blocks: Index | None = None) -> None:
        units, self.width = columns.shape
        self.columns = columns
        runs = np.zeros(units, int) if blocks is None else blocks
        _, self.starts, self.block, self.lengths = np.unique(runs, True, True, True)
        means = np.add.reduceat(columns, self.starts) / self.lengths[:, None]
        centred = columns - means[self.block]
        self.rank = int(np.linalg.matrix_rank(centred, tol=1e-8)) if self.width else 0
        self.squares = _thinnest(_outer_products(columns))
        unit, column = np.nonzero(columns)
        where = unit, self.block[unit] * self.width + column
        shape = units, len(self.starts) * self.width
        self.by_block = _thinnest(sparse.csr_array((columns[unit, column], where), shape))

    def block_sums(self, values: Array) -> Array:
        """Sums along the last axis, within each block."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def block_means(self, values: Array, weights: Array) -> Array:
        """The weighted mean of each unit's block, along the last axis."""
        means = ratio(self.block_sums(values * weights), self.block_sums(weights))
        return np.repeat(means, self.lengths, axis=-1)

    def regress(
        self, values: Array, weights: Array, ridge: Array | float = 0.0, pull: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """The (g, k, U) fitted values and (g, k, P) slopes b of (g, k, U) ``values``.

        They minimise the sum of squares under (g, U) ``weights``, plus ridge b^2 + 2 pull b.
        """
        w = weights[:, None]
        level = self.block_means(values, w)
        if not self.width:
            return level, np.zeros((*values.shape[:2], 0))
        g, p = len(weights), self.width
        cross = (weights @ self.by_block).reshape(g, -1, p)
        gram = (weights @ self.squares).reshape(g, p, p)
        # The jitter settles columns that are redundant, for all the genes or just for this one.
        jitter = 1e-11 * np.einsum("gpp->g", gram)[:, None] + 1e-100
        gram = gram - ratio(cross, self.block_sums(weights)[..., None]).mT @ cross
        gram[:, range(p), range(p)] += ridge + jitter
        slopes = np.linalg.solve(gram, (((values - level) * w) @ self.columns - pull).mT).mT
        part = slopes @ self.columns.T
        return level + part - self.block_means(part, w), slopes


def fit_means(
    design: Design, totals: Array, exposure: Array, counts: bool, ridge: Array | float = 0.0
) -> tuple[Array, Array]:
    """The (g, U) fitted means per unit of exposure, and the (g, P) slopes.

    Counts get a Poisson regression with log(exposure) as its offset; other values, least squares.
    """
    observed = ratio(totals, exposure)
    if not counts:
        fitted, slopes = design.regress(observed[:, None], exposure, ridge)
        return fitted[:, 0], slopes[:, 0]
    rate, slopes = design.block_means(observed, exposure), np.zeros((len(totals), design.width))
    active = np.arange(len(totals) if design.width else 0)
    for _ in range(MOST_STEPS):
        if not active.size:
            break
        residual, weights = working(totals[active], rate[active] * exposure[active])
        pull = (ridge * slopes[active])[:, None]
        step, change = design.regress(residual[:, None], weights, ridge, pull)
        rate[active] *= np.exp(np.clip(step[:, 0], -5, 5))
        slopes[active] += change[:, 0]
        active = active[(weights * step[:, 0] ** 2).sum(axis=1) > 1e-4]
    return rate, slopes


def working(totals: Array, expected: Array) -> tuple[Array, Array]:
    """Residuals on the log scale and their weights, whose product is the Poisson score y - m.

    The usual residual, y / m - 1, overshoots without limit where y is far above m. There it is
    replaced by its logarithm, which changes the path to the estimate and not the estimate.
    """
    relative = ratio(totals - expected, expected)
    residual = np.where(relative > 1, 1 + np.log(np.maximum(relative, 1)), relative)
    return residual, expected * np.maximum(relative, 1) / np.maximum(residual, 1)


def _outer_products(columns: Array) -> Any:
    """Each row's product with itself, flattened."""
    rows = sparse.csr_array(columns)
    parts = [rows.multiply(column[:, None]) for column in columns.T]
    return sparse.hstack([rows[:, :0], *parts], format="csr")


def _thinnest(matrix: Any) -> Any:
    """The matrix in the form that multiplies faster: sparse for many dummies, or else dense."""
    matrix.eliminate_zeros()
    return matrix if matrix.nnz < 0.05 * np.prod(matrix.shape) else matrix.toarray()
