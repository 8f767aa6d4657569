"""The noise SDs, the scales and the missing values of the observed slopes, given the functions.

The likelihood is dy_ik ~ Normal(scale_k f'_d(x_i), dy_sigma_k^2 / weight_i), where d is
``Model.sloped[k]``. The other blocks see it through ``Sums.slope_gram`` and ``Sums.slope_cross``.
"""

import math

import numpy as np

from ..compiled.linalg import dot, vecmat
from ..compiled.simd import empty, kernel
from .noise import step_sigma
from .state import DY_SCALE, DY_SIGMA, MU, Chain
from .sums import fill_slope_residuals, sum_basis, sum_outputs


@kernel
def update_slope_noise(chain: Chain, rng: np.random.Generator) -> None:
    """Each learnt scale ~ its normal conditional, and then dy_sigma given its residuals."""
    model, state, sums = chain.model, chain.state, chain.sums
    outputs, by_gram, theta = len(state.w), empty((state.w.shape[1],)), state.slope_theta
    for k in range(len(model.sloped)):
        w = state.w[model.sloped[k]]
        vecmat(by_gram, w, sums.slope_gram, 0, model.n_basis)
        fitted, cross = dot(w, by_gram), dot(w, sums.slope_cross[k])
        if model.learn_scale:
            tau = theta[DY_SIGMA, k] ** -2
            precision = tau * fitted + model.scale[MU, outputs + k] ** -2
            noise = rng.standard_normal() / math.sqrt(precision)
            theta[DY_SCALE, k] = tau * cross / precision + noise
        scale = theta[DY_SCALE, k]
        squares = sums.slope_square[k] + scale * (scale * fitted - 2 * cross)
        theta[DY_SIGMA, k] = step_sigma(model, outputs + k, theta[DY_SIGMA, k], squares, rng)


@kernel
def update_missing_slopes(chain: Chain, rng: np.random.Generator) -> None:
    """dy_ik ~ its likelihood, wherever it is a gap."""
    model, state, gaps = chain.model, chain.state, chain.model.missing_slopes
    residuals, tile = empty((len(model.sloped), state.x.shape[1])), -1
    for row in range(len(gaps)):
        t, k, c = gaps[row, 0], gaps[row, 1], gaps[row, 2]
        if t != tile:
            tile = t
            fill_slope_residuals(residuals, model, state, t)
        sd = state.slope_theta[DY_SIGMA, k] / math.sqrt(state.weight[t, c])
        state.dy[t, k, c] += sd * rng.standard_normal() - residuals[k, c]
    sum_outputs(state, chain.sums)
    sum_basis(model, state, chain.sums)
