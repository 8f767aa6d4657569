"""Data sets of the study, drawn from the exact kernels and never from the basis expansion.

x_i ~ Uniform(X_RANGE)        x_obs_i ~ Normal(x_i, X_SD)
g_d ~ GP(0, k(rho_d, alpha_d))        A A' ~ LKJ(1)
y_i ~ Normal(mu + A g(x_i), sigma)

In a periodic scenario, g_d(x) = alpha_d sin(x / rho_d).
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from latent_hsgp.core.checks import Array, Interval
from latent_hsgp.core.kernels import covariance

from .scenarios import X_RANGE, X_SD, Scenario

JITTER = 1e-6
#: The largest kernel matrix that is factorised.
MAX_EXACT_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Dataset:
    """What a method sees, and the truth behind it."""

    y: Array  #: (N, D)
    x_obs: Array  #: (N,)
    x_sd: float
    f: Array  #: (N, D) mixed function values, without the intercept
    truth: dict[str, Array]  #: x, rho, alpha, sigma, mu and corr, named as in a posterior


def simulate(
    scenario: Scenario,
    n: int,
    d: int,
    trial: int = 0,
    *,
    x_range: Interval = X_RANGE,
    x_sd: float = X_SD,
) -> Dataset:
    """The data set of one trial, which depends on these arguments and nothing else."""
    rng = np.random.default_rng(stable_seed(scenario.name, n, d, trial))
    x = rng.uniform(*x_range, n)
    x_obs = rng.normal(x, x_sd)
    rho, alpha, sigma = (
        scenario.truth.quantile(name, rng.random(d), d) for name in ("rho", "alpha", "sigma")
    )
    mu = rng.normal(*scenario.truth.per_output("mu", d))
    chol = lkj_factor(d, rng)
    if scenario.periodic:
        functions = alpha * np.sin(x[:, None] / rho)
    else:
        functions = np.column_stack(
            [gp_function(scenario.kernel, x, *pair, rng) for pair in zip(rho, alpha, strict=True)]
        )
    f = functions @ chol.T
    truth = {"x": x, "rho": rho, "alpha": alpha, "sigma": sigma, "mu": mu, "corr": chol @ chol.T}
    return Dataset(rng.normal(mu + f, sigma), x_obs, x_sd, f, truth)


def stable_seed(*key: object) -> int:
    """A seed that is the same in every process, which Python's own ``hash`` is not."""
    return int.from_bytes(hashlib.sha256("/".join(map(str, key)).encode()).digest()[:8])


def lkj_factor(d: int, rng: np.random.Generator) -> Array:
    """The Cholesky factor of C ~ LKJ(1), which is uniform over correlation matrices.

    C is a Wishart matrix with D + 1 degrees of freedom, scaled to a unit diagonal. Bartlett's
    decomposition gives that matrix's factor, so scaling its rows to unit length gives C's.
    """
    factor = np.tril(rng.standard_normal((d, d)), -1)
    np.fill_diagonal(factor, np.sqrt(rng.chisquare(d + 1 - np.arange(d))))
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def gp_function(kernel: str, x: Array, rho: float, alpha: float, rng: np.random.Generator) -> Array:
    """One draw of a zero-mean GP at x.

    Beyond ``MAX_EXACT_POINTS`` inputs it is drawn on a grid of that many and interpolated, so that
    memory is linear in N. At the study's length-scales the variance of the error is of the order
    of the jitter.
    """
    if len(x) > MAX_EXACT_POINTS:
        grid = np.linspace(x.min(), x.max(), MAX_EXACT_POINTS)
        return CubicSpline(grid, gp_function(kernel, grid, rho, alpha, rng))(x)
    matrix = covariance(kernel, x[:, None] - x, rho, alpha)
    matrix[np.diag_indices_from(matrix)] += JITTER
    return np.linalg.cholesky(matrix) @ rng.standard_normal(len(x))
