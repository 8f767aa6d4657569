"""Student tails: each observation's noise precision is multiplied by a Gamma(nu/2, nu/2) weight."""

import math

import numpy as np

from ...core.checks import Array
from ...core.priors import NU_RATE, NU_SHAPE
from ..compiled.linalg import matmul
from ..compiled.simd import empty, kernel, leaf
from .factors import score_conditional, update_scores
from .state import DY_SIGMA, SIGMA, Chain, Model, State
from .sums import fill_residuals, fill_slope_residuals

#: Random-walk steps in log nu. Its posterior is narrow under heavy tails and wide under light.
_STEPS = (0.1, 0.7)


@kernel
def distances(model: Model, state: State) -> Array:
    """Each residual's squared Mahalanobis length, with the factors' scores integrated out."""
    (k, outputs), width = state.loadings.shape, state.x.shape[1]
    project = score_conditional(state)[1]
    residuals, white, out = empty((outputs, width)), empty((k, width)), np.zeros(state.x.size)
    for t in range(len(state.x)):
        fill_residuals(residuals, model, state, t)
        matmul(white, project, residuals)
        for d in range(outputs):
            tau = state.theta[SIGMA, d] ** -2
            for c in range(width):
                out[t * width + c] += tau * residuals[d, c] ** 2
        for a in range(k):
            for c in range(width):
                out[t * width + c] -= white[a, c] ** 2
        if len(model.sloped):
            slopes = residuals[: len(model.sloped)]
            fill_slope_residuals(slopes, model, state, t)
            for s in range(len(slopes)):
                for c in range(width):
                    out[t * width + c] += (slopes[s, c] / state.slope_theta[DY_SIGMA, s]) ** 2
    return out[: model.n]


@leaf
def log_nu_density(nu: float, squares: Array, outputs: int) -> float:
    """The multivariate t likelihood and the gamma prior, as a density of log nu."""
    spread = 0.0
    for square in squares:
        spread += math.log(1 + square / nu)
    half = 0.5 * (nu + outputs)
    each = math.lgamma(half) - math.lgamma(0.5 * nu) - 0.5 * outputs * math.log(nu)
    return len(squares) * each - half * spread + NU_SHAPE * math.log(nu) - NU_RATE * nu


@kernel
def update_tails(chain: Chain, rng: np.random.Generator) -> None:
    """Metropolis on nu with the weights integrated out, then the weights, then the scores."""
    model, state = chain.model, chain.state
    squares, outputs, nu = distances(model, state), len(state.w) + len(model.sloped), state.nu[0]
    density = log_nu_density(nu, squares, outputs)
    for step in _STEPS:
        proposal = nu * math.exp(step * rng.standard_normal())
        proposed_density = log_nu_density(proposal, squares, outputs)
        if proposed_density - density > -rng.standard_exponential():
            nu, density = proposal, proposed_density
    state.nu[0] = nu
    weight = state.weight.reshape(-1)
    for i in range(model.n):
        weight[i] = 2 * rng.standard_gamma(0.5 * (nu + outputs)) / (nu + squares[i])
    update_scores(chain, rng)
