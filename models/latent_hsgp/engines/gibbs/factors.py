"""Correlated noise: y_i = mu + f(x_i) + loadings' eta_i + independent noise, eta_i ~ Normal(0, I).

The blocks for the functions and sigma are given the scores eta, and see ``State.y``, from which
the factors have been taken out. Those for x and the tails integrate the scores out. Under
Student tails, both the scores and the independent noise have their variance divided by
``State.weight``.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import finish_step, forward, spread
from ..compiled.linalg import (
    add_inner_products,
    add_scaled,
    cholesky,
    dot,
    identity,
    matmul,
    solve_lower,
)
from ..compiled.simd import BATCH, empty, kernel, leaf, zeros
from .directions import factorise, new_factors
from .state import MU, SIGMA, Chain, Model, State
from .sums import add_slope_pull, fill_plain_basis, sum_basis, sum_outputs


@kernel
def score_conditional(state: State) -> tuple[Array, Array]:
    """R and J such that, given a residual r, eta ~ Normal(R J r, R R').

    The noise's precision matrix is tau - J' J, by the Woodbury identity.
    """
    k, outputs = state.loadings.shape
    scaled, precision = empty((k, outputs)), identity(k)
    for a in range(k):
        for d in range(outputs):
            scaled[a, d] = state.loadings[a, d] / state.theta[SIGMA, d] ** 2
            for b in range(k):
                precision[a, b] += scaled[a, d] * state.loadings[b, d]
    root = identity(k)
    cholesky(precision)
    solve_lower(precision, root)
    solve_lower(precision, scaled)
    return root.T, scaled


@kernel
def take_out_factors(chain: Chain) -> None:
    """Bring ``State.y`` and the sums in step with the scores and the loadings."""
    model, state, sums = chain.model, chain.state, chain.sums
    outputs = len(state.w)
    for t in range(len(state.x) if len(state.loadings) else 0):
        matmul(state.y[t, :outputs], state.loadings.T, state.scores[t])
        for d in range(outputs):
            for c in range(state.x.shape[1]):
                state.y[t, d, c] = state.whole[t, d, c] - state.y[t, d, c]
    sum_outputs(state, sums)
    sum_basis(model, state, sums)


@kernel
def update_scores(chain: Chain, rng: np.random.Generator) -> None:
    """eta_i ~ its normal conditional. This must follow any block that integrates eta out."""
    model, state = chain.model, chain.state
    (k, outputs), width = state.loadings.shape, state.x.shape[1]
    if k:
        root, project = score_conditional(state)
        on_y, on_phi = zeros((k, outputs + 1)), empty((k, state.w.shape[1]))
        for a in range(k):
            for d in range(outputs):
                on_y[a, d] = project[a, d]
                on_y[a, outputs] -= project[a, d] * state.theta[MU, d]
        matmul(on_phi, project, state.w)
        phi, white, fitted = empty((model.n_basis, width)), empty((k, width)), empty((k, width))
        for t in range(len(state.x)):
            fill_plain_basis(phi, model, state.x[t])
            matmul(white, on_y, state.whole[t])
            matmul(fitted, on_phi, phi)
            for c in range(min(width, model.n - t * width)):
                sd = 1 / math.sqrt(state.weight[t, c])
                for a in range(k):
                    white[a, c] += sd * rng.standard_normal() - fitted[a, c]
            matmul(state.scores[t], root, white)
    take_out_factors(chain)


@kernel
def _weighted_scores(out: Array, state: State, t: int) -> None:
    for a in range(len(out)):
        for c in range(out.shape[1]):
            out[a, c] = state.weight[t, c] * state.scores[t, a, c]


@kernel
def _unmix(model: Model, state: State) -> Array:
    """Rows a^-1 loading: each factor's loadings as a direction among the independent functions."""
    v = state.loadings.copy()
    for a in range(len(v) if model.correlated else 0):
        for d in range(v.shape[1]):
            for e in range(d):
                v[a, d] -= state.a[d, e] * v[a, e]
            v[a, d] /= state.a[d, d]
    return v


@kernel
def update_trade(chain: Chain, reflect: bool, rng: np.random.Generator) -> None:
    """Trade a smooth curve g between each factor and the functions, leaving the fit unchanged.

    With g = (phi - phi_mean) . delta + level, eta_k -= g and mu + f += loading_k g. Only the
    priors and the slopes' likelihood change, so delta and the level are normal. Without this move,
    time signal that a factor has soaked up would leave it only slowly.
    """
    model, state, sums = chain.model, chain.state, chain.sums
    k, (outputs, padded_m), m = len(state.loadings), state.w.shape, model.n_basis
    phi, weighted = empty((m, state.x.shape[1])), empty((k, state.x.shape[1]))
    delta, level = zeros((k, padded_m)), np.zeros(k)
    for t in range(len(state.x)):
        fill_plain_basis(phi, model, state.x[t])
        _weighted_scores(weighted, state, t)
        add_inner_products(delta, weighted, phi)
        for a in range(k):
            level[a] += dot(state.scores[t, a], state.weight[t])
    v, mu = _unmix(model, state), state.theta[MU]
    factors, loading, diagonal = new_factors(model), empty((3, BATCH)), empty((m, BATCH))
    vectors = empty((m, BATCH))
    for a in range(k):
        u, lane = state.loadings[a], a % BATCH
        if lane == 0:
            _trade_precisions(loading, diagonal, chain, v, a)
            factorise(factors, sums, loading, diagonal)
        add_scaled(delta[a], _intercept_gradient(model, mu, u) - level[a], sums.phi_mean)
        for d in range(outputs):
            for j in range(m):
                delta[a, j] -= v[a, d] * state.precision[d, j] * state.b[d, j]
        for s in range(len(model.sloped)):
            add_slope_pull(delta[a], u[model.sloped[s]], model, state, sums, s)
        spread(vectors, delta[a])
        forward(vectors, factors)
        finish_step(delta[a], vectors, factors, lane, reflect, rng)
        centre = dot(delta[a], sums.phi_mean)
        for d in range(outputs):
            add_scaled(state.w[d], u[d], delta[a])
            add_scaled(state.b[d], v[a, d], delta[a])
            mu[d] -= u[d] * centre
        precision = sums.mass[0] + loading[1, lane]
        rise = (level[a] - _intercept_gradient(model, mu, u)) / precision
        rise += rise if reflect else rng.standard_normal() / math.sqrt(precision)
        for d in range(outputs):
            mu[d] += u[d] * rise
        level[a] = rise - centre
    for t in range(len(state.x)):
        fill_plain_basis(phi, model, state.x[t])
        matmul(weighted, delta, phi)
        for a in range(k):
            for c in range(weighted.shape[1]):
                state.scores[t, a, c] -= weighted[a, c] + level[a]
    take_out_factors(chain)


@leaf
def _intercept_gradient(model: Model, mu: Array, u: Array) -> float:
    """The slope along u of minus the log prior of mu."""
    out = 0.0
    for d in range(len(mu)):
        out += u[d] * (mu[d] - model.location[MU, d]) / model.scale[MU, d] ** 2
    return out


@leaf
def _trade_precisions(loading: Array, diagonal: Array, chain: Chain, v: Array, first: int) -> None:
    model, state = chain.model, chain.state
    for lane in range(BATCH):
        a = min(first + lane, len(v) - 1)
        loading[0, lane], loading[1, lane], loading[2, lane] = 1.0, 0.0, 0.0
        for j in range(len(diagonal)):
            diagonal[j, lane] = 0.0
        for d in range(v.shape[1]):
            loading[1, lane] += (state.loadings[a, d] / model.scale[MU, d]) ** 2
            loading[2, lane] += state.loadings[a, d] ** 2 * chain.sums.slope_tau[d]
            for j in range(len(diagonal)):
                diagonal[j, lane] += v[a, d] ** 2 * state.precision[d, j]
