"""HSGP curves through cells whose times are uncertain.

With W the cells' weights on the grid, Phi the basis scaled by its prior SDs and X the covariates,
each direction z of the components has

    z = X beta + Phi(x) b + noise,      b ~ Normal(0, r sigma^2 I)

and b maximises the log density, averaged over W. That needs only the sums H = diag(W'1) - W'X
(X'X)^-1 X'W and S = W'z, with z less its regression on X. Each direction takes the ratio r of
the highest marginal likelihood.
"""

from typing import NamedTuple

import numpy as np

from ...core.basis import basis_functions, frequencies
from ...core.checks import Array
from ...core.kernels import log_spectral_density
from .base_models import Features
from .states import Grid

_RATIOS = np.geomspace(1e-3, 1e3, 19)[:, None]
#: The basis stops at this frequency, in units of one over the length-scale, where the spectral
#: density is under a thousandth of its peak.
_HIGHEST = 4
#: No direction has less residual variance than this share of the mean variance.
_LEAST_VARIANCE = 1e-5


class CurveFit(NamedTuple):
    """The outcome of one M step."""

    means: Array  #: (bins, K)
    effects: Array  #: (C, K)
    covariance: Array  #: (K, K) of the residuals
    #: (K, K) directions in which the residuals are white and the curves uncorrelated.
    directions: Array
    signal: Array  #: (K,) the variance of the curve in each


def scaled_basis(grid: Grid, rho: float) -> Array:
    """The basis on the grid, times its weights' prior SDs at this length-scale."""
    margin = 0 if grid.cyclic else 2 * rho
    box = grid.edges[0] - margin, grid.edges[-1] + margin
    size = int(_HIGHEST * (box[1] - box[0]) / (np.pi * rho) + 3) | 1
    density = log_spectral_density("se", frequencies(box, size, grid.cyclic), rho, 1.0)
    return basis_functions(grid.centres, box, size, np, grid.cyclic) * np.exp(0.5 * density)


class CurveRegression:
    """The M step. It holds what stays the same from one EM iteration to the next."""

    def __init__(self, cells: Features, basis: Array, full_covariance: bool = True) -> None:
        self.basis, self.n, self.full_covariance = basis, len(cells.design), full_covariance
        design = cells.design.astype(float)
        self.inverse = np.linalg.pinv(design, rcond=1e-6)
        self.plain = self.inverse @ cells.components
        rest = cells.components - design @ self.plain
        self.design, self.rest, self.squares = design, rest.astype(np.float32), rest.T @ rest
        self.residual_df = max(self.n - np.linalg.matrix_rank(design), 1)
        self.floor = _LEAST_VARIANCE * max(float(np.mean(rest**2)), 1e-6)

    def fit(self, weights: Array, directions: Array | None = None) -> CurveFit:
        """The curves are independent a priori along ``directions``: by default, the components."""
        k = len(self.squares)
        directions = np.eye(k) if directions is None else directions
        solved = self.inverse @ weights
        gram = np.diag(weights.sum(axis=0)) - (weights.T @ self.design) @ solved
        sums = (weights.T @ self.rest).astype(float)
        totals = ((self.squares @ directions) * directions).sum(axis=0)
        means = self._smooth(gram, sums @ directions, totals) @ np.linalg.inv(directions)
        explained, cross = means.T @ gram @ means, sums.T @ means
        residual = (self.squares - cross - cross.T + explained) / self.residual_df
        covariance = _shrunk(residual + self.floor * np.eye(k), self.residual_df)
        covariance = covariance if self.full_covariance else np.diag(np.diag(covariance))
        root = whitener(covariance)
        signal, turn = np.linalg.eigh(root.T @ explained @ root / self.n)
        return CurveFit(means, self.plain - solved @ means, covariance, root @ turn, signal.clip(0))

    def _smooth(self, gram: Array, sums: Array, totals: Array) -> Array:
        values, vectors = np.linalg.eigh(self.basis.T @ gram @ self.basis)
        values, turned = values.clip(0), self.basis @ vectors
        projections, shrink = turned.T @ sums, 1 / (values + 1 / _RATIOS)
        left = np.maximum(totals - shrink @ projections**2, 1e-12)
        penalty = np.log1p(values * _RATIOS).sum(axis=1, keepdims=True)
        best = (-self.residual_df * np.log(left) - penalty).argmax(axis=0)
        return turned @ (shrink[best].T * projections)


def whitener(covariance: Array) -> Array:
    """A with A' covariance A = I."""
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def _shrunk(covariance: Array, n: int) -> Array:
    """Shrink towards the diagonal, by the share of the squared correlations that is chance."""
    k, sd = len(covariance), np.sqrt(np.diag(covariance))
    squares = ((covariance / np.outer(sd, sd)) ** 2).sum() - k
    share = min(1.0, k * (k - 1) / n / max(squares, 1e-12))
    return (1 - share) * covariance + share * np.diag(sd**2)
