"""The noise SDs and the missing values, given the functions."""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.linalg import dot, matmul
from ..compiled.simd import empty, kernel, leaf
from .factors import take_out_factors
from .hyper import log_prior
from .state import MU, SIGMA, Chain, Model, State, Sums
from .sums import fill_residuals, mean_gap

_MAX_STEPS_OUT = 8
_NEWTON_STEPS, _DEGREES = 5, 16.0
#: The correlation of a proposal with the present value. Being negative, it offsets the positive
#: one that sigma has from draw to draw through the residuals.
_RECOIL = -0.3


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
def log_sigma_density(
    model: Model, d: int, squares: float, extra: float, log_sigma: float
) -> float:
    """prior(sigma) v^(-N / 2) exp(-squares / (2 v)), with the variance v = sigma^2 + extra."""
    sigma = math.exp(log_sigma)
    if sigma < model.least_sigma[d]:
        return -np.inf
    variance = sigma**2 + extra
    likelihood = -0.5 * (model.n * math.log(variance) + squares / variance)
    return log_prior(model, SIGMA, d, sigma) + likelihood


@kernel
def draw_sigma(
    model: Model, d: int, sigma: float, squares: float, extra: float, rng: np.random.Generator
) -> float:
    """One step of Neal's slice sampler on ``log_sigma_density``."""
    here, width = math.log(sigma), (0.3 if extra else 0.1) + 3 / math.sqrt(model.n)
    level = log_sigma_density(model, d, squares, extra, here) - rng.standard_exponential()
    low = here - width * rng.random()
    high = low + width
    steps_down = int(_MAX_STEPS_OUT * rng.random())
    for _ in range(steps_down):
        if log_sigma_density(model, d, squares, extra, low) < level:
            break
        low -= width
    for _ in range(_MAX_STEPS_OUT - 1 - steps_down):
        if log_sigma_density(model, d, squares, extra, high) < level:
            break
        high += width
    while True:
        new = low + (high - low) * rng.random()
        if not log_sigma_density(model, d, squares, extra, new) < level:  # a NaN ends the loop too
            return math.exp(new)
        low, high = (new, high) if new < here else (low, new)


@leaf
def _laplace(model: Model, d: int, squares: float) -> tuple[float, float]:
    """The mode and SD of log sigma. The SD is zero where they would describe it badly."""
    mode, step, curvature = 0.5 * math.log(squares / model.n), 0.0, 1.0
    prior = model.scale[SIGMA, d] ** -2
    for _ in range(_NEWTON_STEPS):
        sigma = math.exp(mode)
        fit, pull = squares / sigma**2, prior * sigma * (sigma - model.location[SIGMA, d])
        curvature = 2 * fit + prior * sigma**2 + max(pull, 0.0)
        step = (1 - model.n + fit - pull) / curvature
        mode += min(max(step, -1.0), 1.0)
    sd = 1 / math.sqrt(curvature)
    good = abs(step) < 0.1 * sd < 0.05 and math.exp(mode - 3 * sd) > model.least_sigma[d]
    return mode, sd if good else 0.0


@kernel
def step_sigma(
    model: Model, d: int, sigma: float, squares: float, rng: np.random.Generator
) -> float:
    """Metropolis, with a proposal that leaves a Student t about the mode invariant."""
    mode, sd = _laplace(model, d, squares)
    if not sd:
        return draw_sigma(model, d, sigma, squares, 0.0, rng)
    here = math.log(sigma)
    before = _DEGREES + ((here - mode) / sd) ** 2
    spread = math.sqrt((1 - _RECOIL**2) * 0.5 * before / rng.standard_gamma(0.5 * _DEGREES + 0.5))
    new = mode + _RECOIL * (here - mode) + sd * spread * rng.standard_normal()
    log_ratio = 0.5 * (_DEGREES + 1) * math.log((_DEGREES + ((new - mode) / sd) ** 2) / before)
    log_ratio += log_sigma_density(model, d, squares, 0.0, new)
    log_ratio -= log_sigma_density(model, d, squares, 0.0, here)
    return math.exp(new) if log_ratio > -rng.standard_exponential() else sigma


@kernel
def update_sigma(chain: Chain, rng: np.random.Generator) -> None:
    """Each sigma_d given its residuals."""
    model, state, sums = chain.model, chain.state, chain.sums
    for d, squares in enumerate(residual_squares(state, sums)):
        state.theta[SIGMA, d] = step_sigma(model, d, state.theta[SIGMA, d], squares, rng)


@kernel
def update_missing(chain: Chain, rng: np.random.Generator) -> None:
    """y_id ~ Normal(mu_d + f_d(x_i) + its factors, sigma_d^2 / weight_i) wherever it is a gap."""
    model, state = chain.model, chain.state
    residuals, tile = empty((len(state.w), state.x.shape[1])), -1
    for row in range(len(model.missing)):
        t, d, c = model.missing[row, 0], model.missing[row, 1], model.missing[row, 2]
        if t != tile:
            tile = t
            fill_residuals(residuals, model, state, t)
        noise = state.theta[SIGMA, d] * rng.standard_normal() / math.sqrt(state.weight[t, c])
        for a in range(len(state.loadings)):
            noise += state.loadings[a, d] * state.scores[t, a, c]
        state.whole[t, d, c] += noise - residuals[d, c]
    take_out_factors(chain)
