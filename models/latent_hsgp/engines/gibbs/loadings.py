"""Each output's loadings, by two moves, of which each works where the other sticks.

One integrates the scores out. Given the other outputs they are Normal(m_i, V), so this output's
residual is normal with mean loading . m_i and variance sigma^2 + loading' V loading. The move
changes sigma too, and is refused where the prior on sigma is narrow, as for a gene with many zeros.

The other is the conjugate draw given the scores. By that alone, an output that a factor explains
almost entirely would keep its small sigma for thousands of draws.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.linalg import add_inner_products, add_scaled, cholesky, dot, identity, solve_lower
from ..compiled.simd import empty, kernel, leaf, zeros
from .factors import take_out_factors, update_scores
from .hyper import log_prior
from .noise import draw_sigma
from .state import SIGMA, Chain, Model, State
from .sums import fill_residuals


@kernel
def _scaled_residuals(model: Model, state: State) -> Array:
    """(D, padded N) residuals, times the square root of each observation's weight."""
    outputs, width = len(state.w), state.x.shape[1]
    out, tile = empty((outputs, state.x.size)), empty((outputs, width))
    for t in range(len(state.x)):
        fill_residuals(tile, model, state, t)
        root = np.sqrt(state.weight[t])
        for d in range(outputs):
            for c in range(width):
                out[d, t * width + c] = tile[d, c] * root[c]
    return out


@leaf
def _include(
    precision: Array, linear: Array, state: State, residual: Array, d: int, sign: int
) -> None:
    """Add output d to the scores' conditional, or take it out."""
    for a in range(len(linear)):
        scaled = sign * state.loadings[a, d] / state.theta[SIGMA, d] ** 2
        add_scaled(linear[a], scaled, residual)
        for b in range(len(linear)):
            precision[a, b] += scaled * state.loadings[b, d]


@leaf
def _sandwich(out: Array, root: Array, middle: Array) -> None:
    """out = root^-1 middle root^-T, for a symmetric middle, which is overwritten."""
    solve_lower(root, middle)
    for a in range(len(out)):
        for b in range(len(out)):
            out[a, b] = middle[b, a]
    solve_lower(root, out)


@leaf
def _form(left: Array, matrix: Array, right: Array) -> float:
    out = 0.0
    for a in range(len(left)):
        for b in range(len(left)):
            out += left[a] * matrix[a, b] * right[b]
    return out


@kernel
def _draw_normal(linear: Array, precision: Array, rng: np.random.Generator) -> None:
    """Replace the column h by a draw from Normal(P^-1 h, P^-1). P is overwritten."""
    cholesky(precision)
    solve_lower(precision, linear)
    for a in range(len(linear) - 1, -1, -1):
        linear[a, 0] += rng.standard_normal()
        for b in range(a + 1, len(linear)):
            linear[a, 0] -= precision[b, a] * linear[b, 0]
        linear[a, 0] /= precision[a, a]


@kernel
def redraw_loadings(chain: Chain, rng: np.random.Generator) -> None:
    """Draw each output's loadings from their normal conditional, given the scores and sigma."""
    model, state = chain.model, chain.state
    (k, outputs), width = state.loadings.shape, state.x.shape[1]
    residuals, scores = _scaled_residuals(model, state), empty((k, state.x.size))
    for t in range(len(state.x)):
        for c in range(width):
            root = math.sqrt(state.weight[t, c])
            for a in range(k):
                scores[a, t * width + c] = root * state.scores[t, a, c]
    gram, precision, linear = np.zeros((k, k)), np.empty((k, k)), np.empty((k, 1))
    add_inner_products(gram, scores, scores)
    for d in range(outputs):
        tau = state.theta[SIGMA, d] ** -2
        for a in range(k):
            linear[a, 0] = tau * dot(scores[a], residuals[d])
            for b in range(a + 1):
                precision[a, b] = tau * gram[a, b]
            precision[a, a] += model.loading_sd[d] ** -2
        _draw_normal(linear, precision, rng)
        for a in range(k):
            state.loadings[a, d] = linear[a, 0]
    take_out_factors(chain)


@kernel
def update_loadings(chain: Chain, rng: np.random.Generator) -> None:
    """Propose the loadings from their regression at a fixed total variance; then draw sigma.

    With V^-1 = R R', the regression is of the residuals on R' m_i, for g = R^-1 loading.
    """
    model, state = chain.model, chain.state
    (k, outputs), sigma = state.loadings.shape, state.theta[SIGMA]
    residuals = _scaled_residuals(model, state)
    precision, linear = identity(k), zeros((k, residuals.shape[1]))
    for d in range(outputs):
        _include(precision, linear, state, residuals[d], d, 1)
    gram, lower = np.empty((k, k)), np.empty((k, k))
    for d in range(outputs):
        _include(precision, linear, state, residuals[d], d, -1)
        root, raw, both = precision.copy(), np.zeros((k, k)), np.zeros((k, 3))
        cholesky(root)
        add_inner_products(raw, linear, linear)
        _sandwich(gram, root, raw)
        cross, g, new = both[:, 0], both[:, 1], both[:, 2]
        for a in range(k):
            cross[a], g[a] = dot(linear[a], residuals[d]), state.loadings[a, d]
        solve_lower(root, both)
        variance = sigma[d] ** 2 + _square(g)
        for a in range(k):
            new[a] = cross[a] / variance
            for b in range(a + 1):
                lower[a, b] = gram[a, b] / variance
                for c in range(a, k):
                    lower[a, b] += root[c, a] * root[c, b] / model.loading_sd[d] ** 2
        _draw_normal(both[:, 2:], lower, rng)
        left = variance - _square(new)
        if left > model.least_sigma[d] ** 2:
            # The density of the total variance is that of log sigma, over 2 sigma^2.
            log_ratio = log_prior(model, SIGMA, d, math.sqrt(left)) - math.log(left / sigma[d] ** 2)
            if log_ratio - log_prior(model, SIGMA, d, sigma[d]) > -rng.standard_exponential():
                sigma[d] = math.sqrt(left)
                for a in range(k):
                    g[a] = new[a]
        squares = dot(residuals[d], residuals[d]) + _form(g, gram, g)
        for a in range(k):
            squares -= 2 * g[a] * cross[a]
            state.loadings[a, d] = 0.0
            for b in range(a + 1):
                state.loadings[a, d] += root[a, b] * g[b]
        sigma[d] = draw_sigma(model, d, sigma[d], squares, _square(g), rng)
        _include(precision, linear, state, residuals[d], d, 1)
    update_scores(chain, rng)


@leaf
def _square(vector: Array) -> float:
    out = 0.0
    for a in range(len(vector)):
        out += vector[a] ** 2
    return out
