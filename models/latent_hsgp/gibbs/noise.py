"""The noise SDs and the missing values, given the functions."""

import math

import numpy as np

from ..checks import Array
from .hyper import log_prior
from .lanes import WIDTH, empty, kernel, leaf, zeros
from .linalg import dot, matmul
from .series import fill_basis
from .state import MU, SIGMA, Chain, Model, State, Sums
from .sums import mean_gap, sum_basis, sum_outputs

_MAX_STEPS_OUT = 50


@kernel
def residual_squares(state: State, sums: Sums) -> Array:
    """Each output's sum of squared residuals."""
    fitted, out = empty(state.w.shape), np.empty(len(state.w))
    matmul(fitted, state.w, sums.gram)
    for d in range(len(out)):
        out[d] = sums.y_square[d] + dot(state.w[d], fitted[d]) - 2 * dot(state.w[d], sums.cross[d])
        out[d] += sums.mass[0] * (mean_gap(state, sums, d) - state.theta[MU, d]) ** 2
    return out


@leaf
def log_sigma_density(model: Model, d: int, squares: float, log_sigma: float) -> float:
    sigma = math.exp(log_sigma)
    return log_prior(model, SIGMA, d, sigma) - model.n * log_sigma - 0.5 * squares / sigma**2


@kernel
def update_sigma(chain: Chain, rng: np.random.Generator) -> None:
    """Slice-sample log sigma_d from prior(sigma) sigma^-N exp(-squares / (2 sigma^2))."""
    model, _, state, sums, _ = chain
    all_squares = residual_squares(state, sums)
    width = 3 / math.sqrt(model.n)
    for d, squares in enumerate(all_squares):
        here = math.log(state.theta[SIGMA, d])
        level = log_sigma_density(model, d, squares, here) - rng.standard_exponential()
        low = here - width * rng.random()
        high = low + width
        steps_down = int(_MAX_STEPS_OUT * rng.random())
        for _step in range(steps_down):
            if log_sigma_density(model, d, squares, low) < level:
                break
            low -= width
        for _step in range(_MAX_STEPS_OUT - 1 - steps_down):
            if log_sigma_density(model, d, squares, high) < level:
                break
            high += width
        while True:
            new = low + (high - low) * rng.random()
            if not log_sigma_density(model, d, squares, new) < level:  # a NaN ends the loop too
                break
            low, high = (new, high) if new < here else (low, new)
        state.theta[SIGMA, d] = math.exp(new)


@kernel
def update_missing(chain: Chain, rng: np.random.Generator) -> None:
    """y_id ~ Normal(mu_d + f_d(x_i), sigma_d) wherever it was not observed."""
    model, _, state, sums, _ = chain
    m, ones = model.n_basis, np.ones(state.x.shape[1])
    phi, moments = empty((m, len(ones))), zeros((2 * m + 1, WIDTH))
    tile = -1
    for row in range(len(model.missing)):
        t, d, c = model.missing[row, 0], model.missing[row, 1], model.missing[row, 2]
        if t != tile:
            tile = t
            fill_basis(phi, moments, model, state.x[t], ones)
        value = state.theta[MU, d] + state.theta[SIGMA, d] * rng.standard_normal()
        for j in range(m):
            value += state.w[d, j] * phi[j, c]
        state.y[t, d, c] = value
    sum_outputs(state, sums)
    sum_basis(model, state, sums)
