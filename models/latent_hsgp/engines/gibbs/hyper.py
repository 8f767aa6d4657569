"""Each output's rho and alpha, with its weights integrated out."""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import finish_step, forward, spread
from ..compiled.linalg import add_scaled, dot, vecmat
from ..compiled.simd import BATCH, empty, kernel, leaf, peek, zeros
from .directions import factorise, fill_loading, new_factors, shift
from .state import ALPHA, RHO, Chain, Model, Tuning
from .sums import sum_pull
from .weights import update_intercepts

#: The squared exponential's density is floored at exp(-100) of its peak, since it underflows.
_CEILING = math.exp(100.0)
_DEGREES = 8.0
#: A local step takes the fitted t this many times as wide, with this correlation between
#: candidates. That is nearly a random walk, in steps of 1.7 fitted SDs.
_LOCAL_WIDTH, _LOCAL_KEEP = 4.0, 0.9
_RHO, _ALPHA, _SCORE = range(3)


@leaf
def fill_precision(out: Array, model: Model, rho: float, alpha: float) -> None:
    """The weights' prior precisions, L / S(omega_j)."""
    peak = 1 / (model.constant * alpha * alpha * rho)
    first = (rho * model.frequency) ** 2
    # exp(first k^2 / 2) is built up from its ratios, which saves an exponential for each k.
    growth, ratio, rise, k = 1.0, math.exp(0.5 * first), math.exp(first), 0
    for j in range(model.n_basis):
        if j % 2 or not model.periodic:
            growth, ratio, k = min(growth * ratio, _CEILING), ratio * rise, k + 1
        if model.kernel == 0:
            out[j] = peak * growth
        elif model.kernel == 1:
            out[j] = peak * (3 + first * k * k) ** 2
        else:
            out[j] = peak * (5 + first * k * k) ** 3
    if model.periodic:
        out[0] *= 2  # the constant has no sine to share its frequency with


@leaf
def log_prior(model: Model, row: int, d: int, value: float) -> float:
    """The truncated normal prior, as a density of log(value)."""
    return math.log(value) - 0.5 * ((value - model.location[row, d]) / model.scale[row, d]) ** 2


@kernel
def _candidates(
    out: Array, chain: Chain, tuning: Tuning, d: int, local: bool, rng: np.random.Generator
) -> None:
    """Rows of rho, alpha and log(prior / fitted t): the present values, and then proposals.

    In the logs they are jointly Student t and equally correlated, so that none can be told from
    the rest. For two candidates this is a Crank-Nicolson step.
    """
    model, mean, chol = chain.model, tuning.hyper_mean[d], tuning.hyper_chol[d]
    width, keep = (_LOCAL_WIDTH, _LOCAL_KEEP) if local else (1.0, tuning.hyper_keep[d])
    rho_sd, shared, alpha_sd = width * chol[0, 0], width * chol[1, 0], width * chol[1, 1]
    rho, alpha = chain.state.theta[RHO, d], chain.state.theta[ALPHA, d]
    p = sum_p = (math.log(rho) - mean[0]) / rho_sd
    q = sum_q = (math.log(alpha) - mean[1] - shared * p) / alpha_sd
    variance = 0.5 * (_DEGREES + p * p + q * q) / rng.standard_gamma(0.5 * _DEGREES + 1)
    for k in range(len(out)):
        if k:
            slope = keep / (1 + (k - 1) * keep)
            sd = math.sqrt(variance * (1 - k * keep * slope))
            p = slope * sum_p + sd * rng.standard_normal()
            q = slope * sum_q + sd * rng.standard_normal()
            sum_p, sum_q = sum_p + p, sum_q + q
            rho = math.exp(mean[0] + rho_sd * p)
            alpha = math.exp(mean[1] + shared * p + alpha_sd * q)
        hastings = (0.5 * _DEGREES + 1) * math.log(_DEGREES + p * p + q * q)
        out[k, _RHO], out[k, _ALPHA] = rho, alpha
        out[k, _SCORE] = (
            hastings + log_prior(model, RHO, d, rho) + log_prior(model, ALPHA, d, alpha)
        )


@kernel
def choose(scores: Array, rng: np.random.Generator) -> int:
    """A move from candidate 0 that leaves exp(scores) invariant, and stays as seldom as it can.

    One of the others is drawn by its weight, and then tested. ``scores`` is overwritten.
    """
    best, others = scores[0], 0.0
    for k in range(1, len(scores)):
        best = scores[k] if scores[k] > best else best
    for k in range(len(scores)):
        scores[k] = math.exp(scores[k] - best) if scores[k] > -np.inf else 0.0  # or NaN
        others += scores[k] if k else 0.0
    level, chosen, rest = others * rng.random(), 1, scores[0]
    while chosen < len(scores) - 1 and level >= scores[chosen]:
        level, chosen = level - scores[chosen], chosen + 1
    for k in range(1, len(scores)):
        rest += scores[k] if k != chosen else 0.0
    return chosen if rest * rng.random() < others else 0


@leaf
def log_evidence(white: Array, factors: Array, lane: int, precision: Array) -> float:
    """log of the integral over the weights, (log|prior| - log|P| + h' P^-1 h) / 2, given L^-1 h."""
    out, product = 0.0, 1.0
    for j in range(len(factors)):
        out += peek(white, (j, lane)) ** 2
        product *= peek(precision, j) * peek(factors, (j, j, lane)) ** 2
        if product < 1e-200:
            out, product = out + math.log(product), 1.0
    return 0.5 * (out + math.log(product))


@kernel
def update_hyperparameters(
    chain: Chain, tuning: Tuning, local: bool, rng: np.random.Generator
) -> None:
    """Metropolis on (rho_d, alpha_d) with b_d and mu integrated out, then fresh b_d and mu.

    Each output takes ``tuning.candidates`` lanes of a batch, the first for its present values.
    Proposals from the fitted t are nearly always refused where the posterior has a tail or a mode
    that warm-up did not see, so the chain sticks there. A ``local`` step walks out of it.
    """
    model, state, sums, tally = chain.model, chain.state, chain.sums, chain.tally
    theta, (outputs, width), m = state.theta, state.b.shape, model.n_basis
    sum_pull(model, state, sums)
    factors, loading, diagonal = new_factors(model), empty((3, BATCH)), empty((m, BATCH))
    precision, white = zeros((BATCH, width)), empty((m, BATCH))
    delta, room = zeros((width,)), empty((width,))
    values, columns = empty((BATCH, 3)), zeros((BATCH, outputs))
    count = tuning.candidates
    scores = empty((count,))
    for first in range(0, outputs, BATCH // count):
        for lane in range(0, BATCH, count):
            d = min(first + lane // count, outputs - 1)
            span = (d, outputs if model.correlated else d + 1)
            for k in range(span[0], span[1]):
                columns[lane, k] = state.a[k, d]
            _candidates(values[lane : lane + count], chain, tuning, d, local, rng)
            for k in range(lane, lane + count):
                fill_loading(loading, k, sums, columns[lane], span)
                fill_precision(precision[k], model, values[k, _RHO], values[k, _ALPHA])
                for j in range(m):
                    diagonal[j, k] = precision[k, j]
        factorise(factors, sums, loading, diagonal)
        for d in range(first, min(first + BATCH // count, outputs)):
            lane, b = count * (d - first), state.b[d]
            u, span = columns[lane], (d, outputs if model.correlated else d + 1)
            # The linear term as it would be with these weights at zero.
            vecmat(delta, u, sums.pull, *span)
            vecmat(room, b, sums.gram, 0, m)
            add_scaled(delta, loading[0, lane], room)
            add_scaled(delta, loading[1, lane] * dot(b, sums.phi_mean), sums.phi_mean)
            if len(model.sloped):
                vecmat(room, b, sums.slope_gram, 0, m)
                add_scaled(delta, loading[2, lane], room)
            spread(white, delta)
            forward(white, factors)
            for k in range(lane, lane + count):
                scores[k - lane] = values[k, _SCORE] + log_evidence(white, factors, k, precision[k])
            chosen = choose(scores, rng)
            tally.hyper_accepted[d] += chosen > 0 and not local
            lane += chosen
            theta[RHO, d], theta[ALPHA, d] = values[lane, _RHO], values[lane, _ALPHA]
            finish_step(delta, white, factors, lane, False, rng)
            for j in range(m):
                state.precision[d, j] = precision[lane, j]
                b[j], delta[j] = delta[j], delta[j] - b[j]
            shift(state, sums, u, span, delta, room)
    update_intercepts(model, state, sums, rng)
