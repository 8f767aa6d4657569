"""The distribution of one observation's noise: Student or normal, low-rank plus diagonal.

The scale matrix is loadings loadings' + diag(sigma^2). Everything goes through the Woodbury
identity, so the cost is linear in the number of outputs.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from ..core.checks import Array
from ..core.dimensions import DIMS


class Residuals(NamedTuple):
    """The outputs or the slopes, less their means."""

    values: Any
    seen: np.ndarray
    sigma: Any


def observe_normal(name: str, values: Any, seen: np.ndarray, mean: Any, sigma: Any) -> None:
    """Add values with independent normal noise. With gaps, they are a vector, row by row."""
    if seen.all():
        pm.Normal(name, mean, sigma, observed=values, dims=DIMS[name])
    else:
        rows, columns = np.nonzero(seen)
        pm.Normal(name, mean[rows, columns], sigma[columns], observed=values[rows, columns])


def observe_student_slopes(
    outputs: Residuals, slopes: Residuals, loadings: Any, nu: Any, n_factors: int
) -> None:
    """Add log p(dy | y). A row's outputs and slopes are jointly Student; slopes have no factors."""
    columns = [loadings[:, a] for a in range(n_factors)]
    joint = _log_density(
        pt.concatenate([outputs.values, slopes.values], axis=1),
        np.hstack([outputs.seen, slopes.seen]),
        pt.concatenate([outputs.sigma, slopes.sigma]),
        [pt.concatenate([column, np.zeros(slopes.seen.shape[1])]) for column in columns],
        nu,
    )
    pm.Potential("dy", joint - _log_density(*outputs, columns, nu))


def observe_outputs(
    y: Any,
    seen: np.ndarray,
    mean: TensorLike,
    sigma: TensorLike,
    loadings: Any,
    nu: Any,
    n_factors: int,
) -> None:
    """Add y to the current model. None means no ``loadings``, or normal tails for ``nu``."""
    n_outputs, student = seen.shape[1], nu is not None
    loadings = np.zeros((n_outputs, 1)) if loadings is None else loadings

    def logp(value: Any, mean: Any, sigma: Any, loadings: Any, nu: Any) -> TensorVariable:
        # Parameters arrive with a leading axis of length one.
        sigma, loadings = sigma.reshape((n_outputs,)), loadings.reshape((n_outputs, -1))
        columns = [loadings[:, a] for a in range(n_factors)]
        return _log_density(value - mean, seen, sigma, columns, nu if student else None)

    def random(mean: Array, sigma: Array, loadings: Array, nu: Array, rng: Any, size: Any) -> Array:
        shape = mean.shape[:-1] if size is None else tuple(size)
        scores = rng.normal(size=(*shape, loadings.shape[-1], 1))
        noise = (loadings @ scores)[..., 0] + sigma * rng.normal(size=(*shape, mean.shape[-1]))
        if student:
            noise /= np.sqrt(rng.chisquare(nu, shape) / nu)[..., None]
        return mean + noise

    pm.CustomDist(
        "y",
        *(mean, sigma, loadings, nu if student else np.inf),
        logp=logp,
        random=random,
        signature="(d),(d),(d,k),()->(d)",
        observed=y,
        dims=DIMS["y"],
    )


def _log_density(residual: Any, seen: np.ndarray, sigma: Any, loadings: Any, nu: Any) -> Any:
    """For each row, the marginal density of the entries that were seen."""
    tau = (seen[:1] if seen.all() else seen) / sigma**2
    squares, log_root = (tau * residual**2).sum(axis=1), (seen * pt.log(sigma)).sum(axis=1)
    # Gaussian elimination on I + loadings' tau loadings, written out: the gradient of a batched
    # Cholesky factor does not compile under Numba.
    k = len(loadings)
    inner = [[int(a == b) + tau @ (loadings[a] * loadings[b]) for b in range(k)] for a in range(k)]
    linear = [(tau * residual) @ column for column in loadings]
    for a in range(k):
        squares -= linear[a] ** 2 / inner[a][a]
        log_root += 0.5 * pt.log(inner[a][a])
        for b in range(a + 1, k):
            ratio = inner[b][a] / inner[a][a]
            linear[b] -= ratio * linear[a]
            inner[b] = [inner[b][c] - ratio * inner[a][c] for c in range(k)]
    count = seen.sum(axis=1).astype(float)
    if nu is None:
        return -0.5 * (squares + count * np.log(2 * np.pi)) - log_root
    constant = pt.gammaln((nu + count) / 2) - pt.gammaln(nu / 2) - count / 2 * pt.log(nu * np.pi)
    return constant - log_root - (nu + count) / 2 * pt.log1p(squares / nu)
