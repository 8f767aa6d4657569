"""The Cholesky factor a of the outputs' correlation matrix, by Hamiltonian Monte Carlo.

Holding b fixed would pin a through the likelihood, and holding w fixed would pin it through the
prior. So a projector P splits the weights: w P is held where the data determine them, and
b (I - P) where the prior does. Then b = free + a^-1 held, with Jacobian |a|^-rank.

Row d of a is r / |r|. LKJ(1) is the law of a when r is a row of the Bartlett factor of a Wishart
matrix with D + 1 degrees of freedom: normal entries, and r_dd^2 ~ chi^2(D + 1 - d). The position
is r with the log of its diagonal; the radius is an auxiliary variable, drawn afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Array
from .lanes import WIDTH, kernel, leaf, load, peek, splat, store, total
from .linalg import add_scaled, dot, matmul, solve_lower, solve_lower_transposed
from .state import Chain, State, Sums, Tuning
from .sums import sum_pull
from .weights import update_intercepts


class Split(NamedTuple):
    """The weights as the move holds them, and the likelihood as a quadratic in a - state.a."""

    rank: int
    held: Array  #: w P
    free: Array  #: b (I - P)
    slope: Array  #: pull free'
    gram: Array  #: free G free'
    mean: Array  #: free phi_mean


class Point(NamedTuple):
    """A position, and what is computed from it."""

    position: Array
    gradient: Array
    radius: Array
    a: Array
    change: Array  #: a - state.a
    solved: Array  #: a^-1 held
    solved_t: Array
    adjoint: Array  #: a'^-1 (precision * b)
    product: Array


@leaf
def _transpose(out: Array, matrix: Array) -> None:
    for j in range(len(out)):
        for d in range(len(matrix)):
            out[j, d] = peek(matrix, (d, j))


@kernel
def split_weights(state: State, sums: Sums, tuning: Tuning) -> Split:
    """Split the present weights by the projector. ``pull`` must be up to date."""
    outputs, m = len(state.a), len(sums.gram)
    held, free, by_gram = np.empty(state.b.shape), np.empty(state.b.shape), np.empty(state.b.shape)
    matmul(held, state.w, tuning.projector)
    matmul(free, state.b, tuning.projector)
    mean = np.zeros(state.a.shape[1])
    for d in range(outputs):
        for j in range(m):
            free[d, j] = state.b[d, j] - free[d, j]
        mean[d] = dot(free[d], sums.phi_mean)
    free_t = np.zeros((m, len(mean)))
    _transpose(free_t, free)
    slope, gram = np.empty(state.a.shape), np.empty(state.a.shape)
    matmul(slope, sums.pull, free_t)
    matmul(by_gram, free, sums.gram)
    matmul(gram, by_gram, free_t)
    return Split(tuning.rank, held, free, slope, gram, mean)


@leaf
def evaluate(point: Point, split: Split, state: State, sums: Sums) -> float:
    """The log density at ``point.position``, filling in the rest of the point."""
    position, gradient, a = point.position, point.gradient, point.a
    outputs, width = a.shape
    value = 0.0
    for d in range(outputs):
        log_diagonal = position[d, d]
        position[d, d] = math.exp(log_diagonal)
        radius = point.radius[d] = math.sqrt(dot(position[d], position[d]))
        for c in range(0, width, WIDTH):
            row = load(position, (d, c)) * (1 / radius)
            store(a, (d, c), row)
            store(point.change, (d, c), row - load(state.a, (d, c)))
        position[d, d] = log_diagonal
        value += (outputs + 1 - d - split.rank) * log_diagonal
        value += split.rank * math.log(radius) - 0.5 * radius * radius

    solve_lower(point.solved, a, split.held)
    terms = splat(0.0)
    for d in range(outputs):
        for c in range(0, point.solved.shape[1], WIDTH):
            b = load(split.free, (d, c)) + load(point.solved, (d, c))
            weighted = b * load(state.precision, (d, c))
            store(point.adjoint, (d, c), weighted)
            terms -= 0.5 * b * weighted
    solve_lower_transposed(point.adjoint, a)
    _transpose(point.solved_t, point.solved)
    matmul(gradient, point.adjoint, point.solved_t)

    matmul(point.product, point.change, split.gram)
    for d in range(outputs):
        along_mean = sums.lam[d] * dot(point.change[d], split.mean)
        for c in range(0, width, WIDTH):
            bend = sums.tau[d] * load(point.product, (d, c)) + along_mean * load(split.mean, c)
            slope = load(split.slope, (d, c))
            terms += load(point.change, (d, c)) * (slope - 0.5 * bend)
            store(gradient, (d, c), load(gradient, (d, c)) + slope - bend)
        # From the gradient in a to that in r, and then in log r_dd.
        radius = point.radius[d]
        inward = (dot(gradient[d], a[d]) - split.rank) / radius + radius
        for c in range(0, width, WIDTH):
            row = load(gradient, (d, c)) * (1 / radius) - inward * load(a, (d, c))
            store(gradient, (d, c), row)
        gradient[d, d] = gradient[d, d] * radius * a[d, d] + outputs + 1 - d - split.rank
    return value + total(terms)


@leaf
def _add_product(out: Array, factor: float, a: Array, b: Array) -> None:
    for d in range(len(out)):
        for c in range(0, out.shape[1], WIDTH):
            store(out, (d, c), load(out, (d, c)) + factor * load(a, (d, c)) * load(b, (d, c)))


@kernel
def update_correlation(chain: Chain, tuning: Tuning, rng: np.random.Generator) -> None:
    """One HMC trajectory on a with mu integrated out, then a fresh mu."""
    model, _, state, sums, tally = chain
    sum_pull(model, state, sums)
    split = split_weights(state, sums, tuning)
    square, wide, outputs = state.a.shape, state.b.shape, len(state.a)
    point = Point(
        position=np.zeros(square),
        gradient=np.empty(square),
        radius=np.empty(outputs),
        a=np.empty(square),
        change=np.empty(square),
        solved=np.empty(wide),
        solved_t=np.zeros((model.n_basis, square[1])),
        adjoint=np.empty(wide),
        product=np.empty(square),
    )
    momentum = np.zeros(square)
    log_ratio = 0.0
    for d in range(outputs):
        radius = math.sqrt(2 * rng.standard_gamma(0.5 * (outputs + 1)))
        for k in range(d + 1):
            point.position[d, k] = radius * state.a[d, k]
            momentum[d, k] = rng.standard_normal()
        point.position[d, d] = math.log(point.position[d, d])
        log_ratio += 0.5 * dot(momentum[d], momentum[d])
    value = evaluate(point, split, state, sums)
    log_ratio -= value
    _add_product(tally.leap_gradient, 1.0, point.gradient, point.gradient)

    # ``leap_scale`` is zero above the diagonal, which keeps those entries out of the move.
    jitter = 0.4 + 0.8 * rng.random()
    for _leap in range(tuning.leaps):
        _add_product(momentum, 0.5 * jitter, tuning.leap_scale, point.gradient)
        _add_product(point.position, jitter, tuning.leap_scale, momentum)
        value = evaluate(point, split, state, sums)
        _add_product(momentum, 0.5 * jitter, tuning.leap_scale, point.gradient)
    log_ratio += value
    for d in range(outputs):
        log_ratio -= 0.5 * dot(momentum[d], momentum[d])

    if math.isfinite(log_ratio):
        tally.leap_accepted[0] += math.exp(min(log_ratio, 0.0))
        if log_ratio > -rng.standard_exponential():
            for d in range(outputs):
                for k in range(d + 1):
                    state.a[d, k] = point.a[d, k]
                for j in range(model.n_basis):
                    state.b[d, j] = split.free[d, j]
                add_scaled(state.b[d], 1.0, point.solved[d])
    matmul(state.w, state.a, state.b)  # also clears the rounding error that shifts leave in w
    update_intercepts(model, state, sums, rng)
