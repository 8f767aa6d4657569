"""The auxiliary field phi, which stands in for the determinant of C, and the intercepts.

|C|^(-1/2) is proportional to the integral of exp(-phi' C phi / 2). So a chain on the parameters
and phi together, with no determinant in its density, has the exact posterior as its margin.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import cholesky_batch
from ..compiled.simd import BATCH, kernel, leaf, load_batch, store, zeros
from .covariance import combine, mix, signal, whiten
from .solver import EXACT, factorise, solve
from .state import ALPHA, SIGMA, Chain, Model, System

#: Keeps K positive definite, relative to alpha^2, when alpha is so large that the jitter is lost.
_ROUNDING = 1e-12


@kernel
def _normal_field(model: Model, rng: np.random.Generator) -> Array:
    out = zeros(model.y.shape)
    for i in range(model.n):
        for d in range(model.d):
            out[i, d] = rng.standard_normal()
    return out


@leaf
def _colour(field: Array, system: System) -> None:
    """field = chol(K) field. This overwrites the preconditioner's factors."""
    for c in range(0, len(system.factors) * BATCH, BATCH):
        factor, alpha = system.factors[c // BATCH], load_batch(system.theta, (ALPHA, c))
        pair = 0
        for i in range(len(field)):
            for j in range(i + 1):
                store(factor, (i, j, 0), load_batch(system.kernel, (pair + j, c)))
            store(factor, (i, i, 0), load_batch(factor, (i, i, 0)) + _ROUNDING * alpha * alpha)
            pair += i + 1
        cholesky_batch(factor)
        for i in range(len(field) - 1, -1, -1):
            s = load_batch(field, (i, c)) / load_batch(factor, (i, i, 0))
            for j in range(i):
                s += load_batch(factor, (i, j, 0)) * load_batch(field, (j, c))
            store(field, (i, c), s)


@kernel
def update_auxiliary(chain: Chain, mu: Array, rng: np.random.Generator) -> float:
    """Draw phi and mu given the position. Returns y' T C^-1 T y, or NaN if a solve fails.

    With f from the functions' prior and e standard normal, T f + e is Normal(0, C), so
    phi = C^-1 (T f + e). Then f + A K A' T (C^-1 T y - phi) is a draw of the functions from their
    posterior (Matheron's rule), and mu is normal given those.
    """
    model, system, _, phi, target, solution = chain
    draw, f = _normal_field(model, rng), zeros(phi.shape)
    _colour(draw, system)
    mix(f, draw, system.a[1])
    whiten(draw, f, model, system.gains)
    combine(draw, draw, 1.0, _normal_field(model, rng))
    factorise(model, system)
    whiten(target, model.y, model, system.gains)
    misfit = solve(solution, model, system, target, EXACT, math.inf)
    if math.isnan(solve(phi, model, system, draw, EXACT, math.inf)):
        return math.nan
    combine(draw, solution, -1.0, phi)
    signal(model, system, draw)
    for d in range(model.d):
        gap = 0.0
        for i in range(model.n):
            gap += model.seen[i, d] * (model.y[i, d] - f[i, d] - system.stages[3, i, d])
        tau = system.theta[SIGMA, d] ** -2
        precision = model.n_seen[d] * tau + model.mu_scale[d] ** -2
        mu[d] = tau * gap / precision + rng.standard_normal() / math.sqrt(precision)
    return misfit
