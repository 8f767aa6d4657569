"""The Cholesky factor a of the correlation matrix, together with alpha, by Hamiltonian Monte Carlo.

Holding b fixed would pin a through the likelihood, and holding w fixed would pin it through the
prior. So each b_d follows its conditional mean given output d and the earlier functions, and
only its distance from that mean is held. With output d's log-likelihood written as
linear_d . w_d - w_d K_d w_d / 2,

    s_d = sum over k < d of a_dk b_k
    b_d = held_d + (c_d^2 / a_dd) (c_d^2 K_d + prior precision_d)^-1 (linear_d - K_d s_d)

The map from held to b has Jacobian 1. c_d stands in for a_dd so that one inverse serves a whole
trajectory; it is an auxiliary variable, log c_d ~ Normal(log a_dd, _STAND_IN_SD).

Row d of a is r / |r|. LKJ(1) is the law of a when r is a row of the Bartlett factor of a Wishart
matrix with D + 1 degrees of freedom: normal entries, and r_dd^2 ~ chi^2(D + 1 - d). The position
is r with the log of its diagonal; the radius is auxiliary too.

The data see only the product of alpha_k and column k of a, so the two must move together. The
position's last row is log(alpha / present alpha), and it stretches the columns of a in place of b.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..compiled.batches import invert_batch
from ..compiled.linalg import add_scaled, dot, matmul, vecmat
from ..compiled.simd import (
    BATCH,
    WIDTH,
    Vector,
    empty,
    inlined,
    kernel,
    leaf,
    load,
    peek,
    splat,
    store,
    total,
    zeros,
)
from .directions import factorise, new_factors
from .hyper import log_prior
from .state import ALPHA, Chain, Model, State, Sums, Tuning
from .sums import log_weights_density, pull_at_zero, sum_precisions
from .weights import update_intercepts

_STAND_IN_SD = 0.5
#: The share of trajectories whose steps are up to ten times shorter, for narrow places that
#: ``_narrowness`` misses.
_CAUTIOUS = 0.1
#: The most by which shorter steps may multiply their number.
_MOST_EXTRA = 4.0


class Frame(NamedTuple):
    """What stays fixed along a trajectory."""

    log_stand_in: Array  #: log c
    inverse: Array  #: (D, M, padded M) c_d^2 (c_d^2 K_d + prior precision_d)^-1
    ridge: Array  #: prior precision_d / c_d^2, so that K_d inverse_d = I - ridge_d inverse_d
    held: Array
    gram_held: Array  #: G held_d
    slope_held: Array  #: G' held_d, if there are slopes
    #: K_d inverse_d (prior precision_d held_d). That last vector can be 1e20 times the result, so
    #: the identity above would lose it to rounding.
    bent_held: Array


class Point(NamedTuple):
    """A position, and what is computed from it."""

    position: Array
    gradient: Array
    radius: Array
    log_diagonal: Array  #: of a
    stretch: Array  #: alpha / present alpha
    shrink: Array  #: its reciprocal
    a: Array  #: with its columns stretched
    b: Array
    gram_b: Array  #: G b_d
    slope_b: Array  #: G' b_d, if there are slopes
    mean_b: Array  #: phi_mean . b_d
    b_t: Array
    mean: Array  #: b - held
    adjoint: Array  #: the gradient in w, and then in s
    in_diagonal: Array  #: the gradient in the diagonal of a
    scratch: Array


@kernel
def new_frame(model: Model, state: State, sums: Sums, log_stand_in: Array) -> Frame:
    """A frame with ``held`` still to be found, by ``follow``. Leaves linear in ``sums.pull``."""
    (outputs, width), m = state.b.shape, model.n_basis
    inverse, ridge = empty((outputs, m, width)), zeros((outputs, width))
    factors, room = new_factors(model), new_factors(model)
    loading, diagonal = empty((3, BATCH)), empty((m, BATCH))
    for d in range(outputs):
        add_scaled(ridge[d], math.exp(-2 * log_stand_in[d]), state.precision[d])
    for first in range(0, outputs, BATCH):
        for lane in range(BATCH):
            d = min(first + lane, outputs - 1)
            loading[0, lane], loading[1, lane] = sums.tau[d], sums.lam[d]
            loading[2, lane] = sums.slope_tau[d]
            for j in range(m):
                diagonal[j, lane] = ridge[d, j]
        factorise(factors, sums, loading, diagonal)
        invert_batch(factors, room)
        for d in range(first, min(first + BATCH, outputs)):
            _mirror(inverse[d], factors, d - first)
    pull_at_zero(model, state, sums)
    shape = ridge.shape
    return Frame(
        log_stand_in, inverse, ridge, empty(shape), empty(shape), empty(shape), empty(shape)
    )


@leaf
def _mirror(out: Array, triangles: Array, lane: int) -> None:
    for j in range(len(out)):
        store(out, (j, out.shape[1] - WIDTH), splat(0.0))
        for k in range(j + 1):
            out[j, k] = out[k, j] = peek(triangles, (j, k, lane))


@kernel
def new_point(state: State, n_basis: int, radius: Array) -> Point:
    """The present a, with rows stretched to these radii."""
    square, wide = state.a.shape, state.b.shape
    position = zeros((square[0] + 1, square[1]))
    for d in range(len(radius)):
        add_scaled(position[d], radius[d], state.a[d])
        position[d, d] = math.log(position[d, d])
    rows = zeros((5, square[1]))
    return Point(
        position=position,
        gradient=zeros(position.shape),
        radius=radius,
        log_diagonal=rows[0],
        stretch=rows[1],
        shrink=rows[2],
        a=zeros(square),
        b=empty(wide),
        gram_b=empty(wide),
        slope_b=empty(wide),
        mean_b=rows[3],
        b_t=zeros((n_basis, square[1])),
        mean=empty(wide),
        adjoint=empty(wide),
        in_diagonal=rows[4],
        scratch=empty((3, wide[1])),
    )


@leaf
def _unpack(point: Point) -> None:
    """Set a from the position."""
    position, a, outputs = point.position, point.a, len(point.a)
    for d in range(outputs):
        point.stretch[d] = math.exp(position[outputs, d])
        point.shrink[d] = 1 / point.stretch[d]
        point.log_diagonal[d] = position[d, d]
        position[d, d] = math.exp(position[d, d])
    for d in range(outputs):
        radius = point.radius[d] = math.sqrt(dot(position[d], position[d]))
        for c in range(0, d + 1, WIDTH):
            store(a, (d, c), load(position, (d, c)) * load(point.stretch, c) * (1 / radius))
    for d in range(outputs):
        position[d, d] = point.log_diagonal[d]
        point.log_diagonal[d] += position[outputs, d] - math.log(point.radius[d])


@leaf
def follow(point: Point, frame: Frame, state: State, sums: Sums, first: bool) -> None:
    """Set a and b from the position. The ``first`` call sets ``frame.held`` from ``state.b``."""
    _unpack(point)
    a, b, phi_mean = point.a, point.b, sums.phi_mean
    (outputs, width), m = b.shape, len(sums.gram)
    residual, solved, by_slopes = point.scratch[0], point.scratch[1], point.scratch[2]
    sloped = len(sums.slope_gram) > 0
    if first:
        matmul(point.gram_b, state.b, sums.gram)
        matmul(point.slope_b, state.b, sums.slope_gram)
    for d in range(outputs):
        tau, lam, own = sums.tau[d], sums.lam[d], a[d, d]
        along_mean = 0.0
        for k in range(d):
            along_mean += peek(a, (d, k)) * peek(point.mean_b, k)
        vecmat(residual, a[d], point.gram_b, 0, d)
        for c in range(0, width, WIDTH):
            bent = tau * load(residual, c) + lam * along_mean * load(phi_mean, c)
            store(residual, c, load(sums.pull, (d, c)) - bent)
        if sloped:
            vecmat(by_slopes, a[d], point.slope_b, 0, d)
            add_scaled(residual, -sums.slope_tau[d], by_slopes)
        vecmat(solved, residual, frame.inverse[d], 0, m)
        if sloped:
            _follow_slopes(point, frame, sums, d, first)
        if first:
            _hold(point, frame, state, sums, d)
        else:
            _follow_mean(point, frame, sums, d)
        point.mean_b[d] = dot(b[d], phi_mean)
        for c in range(0, width, WIDTH):
            bent = tau * load(point.gram_b, (d, c)) + lam * point.mean_b[d] * load(phi_mean, c)
            store(point.adjoint, (d, c), load(residual, c) - own * bent)
        if sloped:
            add_scaled(point.adjoint[d], -own * sums.slope_tau[d], frame.slope_held[d])
        if first:
            _bend_held(frame, state, sums, d, solved, by_slopes)


@inlined
def _conditional_mean(
    point: Point, frame: Frame, sums: Sums, d: int, c: int, on_mean: float
) -> tuple[Vector, Vector]:
    """A part of b_d - held_d and of G times it, from ``follow``'s residual and its solution."""
    own, solved = peek(point.a, (d, d)), load(point.scratch, (1, c))
    bent = load(point.scratch, (0, c)) - load(frame.ridge, (d, c)) * solved
    by_gram = (bent - on_mean * load(sums.phi_mean, c)) * (1 / (own * peek(sums.tau, d)))
    return solved * (1 / own), by_gram


@inlined
def _hold(point: Point, frame: Frame, state: State, sums: Sums, d: int) -> None:
    """Set held_d from the present b_d."""
    on_mean = sums.lam[d] * dot(point.scratch[1], sums.phi_mean)
    for c in range(0, point.b.shape[1], WIDTH):
        at, (mean, gram_mean) = (d, c), _conditional_mean(point, frame, sums, d, c, on_mean)
        store(frame.held, at, load(state.b, at) - mean)
        store(frame.gram_held, at, load(point.gram_b, at) - gram_mean)
        store(point.mean, at, mean)
        store(point.b, at, load(frame.held, at) + mean)
        store(point.gram_b, at, load(frame.gram_held, at) + gram_mean)


@inlined
def _follow_mean(point: Point, frame: Frame, sums: Sums, d: int) -> None:
    """Set b_d from held_d."""
    on_mean = sums.lam[d] * dot(point.scratch[1], sums.phi_mean)
    for c in range(0, point.b.shape[1], WIDTH):
        at, (mean, gram_mean) = (d, c), _conditional_mean(point, frame, sums, d, c, on_mean)
        store(point.mean, at, mean)
        store(point.b, at, load(frame.held, at) + mean)
        store(point.gram_b, at, load(frame.gram_held, at) + gram_mean)


@inlined
def _follow_slopes(point: Point, frame: Frame, sums: Sums, d: int, first: bool) -> None:
    """Set G' b_d, and take the slopes' share of the conditional mean off ``follow``'s residual."""
    solved, by_slopes, over = point.scratch[1], point.scratch[2], 1 / point.a[d, d]
    vecmat(by_slopes, solved, sums.slope_gram, 0, len(sums.gram))
    add_scaled(point.scratch[0], -sums.slope_tau[d], by_slopes)
    for c in range(0, len(solved), WIDTH):
        of_mean = load(by_slopes, c) * over
        if first:
            store(frame.slope_held, (d, c), load(point.slope_b, (d, c)) - of_mean)
        store(point.slope_b, (d, c), load(frame.slope_held, (d, c)) + of_mean)


@leaf
def _bend_held(frame: Frame, state: State, sums: Sums, d: int, solved: Array, room: Array) -> None:
    out, m = frame.bent_held[d], len(sums.gram)
    for c in range(0, len(out), WIDTH):
        store(out, c, load(state.precision, (d, c)) * load(frame.held, (d, c)))
    vecmat(solved, out, frame.inverse[d], 0, m)
    vecmat(out, solved, sums.gram, 0, m)
    on_mean = sums.lam[d] * dot(solved, sums.phi_mean)
    for c in range(0, len(out), WIDTH):
        store(out, c, sums.tau[d] * load(out, c) + on_mean * load(sums.phi_mean, c))
    if len(sums.slope_gram):
        vecmat(room, solved, sums.slope_gram, 0, m)
        add_scaled(out, sums.slope_tau[d], room)


@kernel
def log_density(point: Point, frame: Frame, model: Model, state: State, sums: Sums) -> float:
    """At a point that has been followed. It is computed afresh from a and b, so that rounding in
    ``follow`` can cost acceptance but cannot change the target."""
    outputs, w = len(point.a), empty(point.b.shape)
    matmul(w, point.a, point.b)
    value = log_weights_density(state, sums, point.b, w)
    for d in range(outputs):
        alpha = state.theta[ALPHA, d] * point.stretch[d]
        value += log_prior(model, ALPHA, d, alpha)
        value += (outputs + 1 - d) * point.position[d, d] - 0.5 * point.radius[d] ** 2
        value -= 0.5 * ((point.log_diagonal[d] - frame.log_stand_in[d]) / _STAND_IN_SD) ** 2
    return value


@leaf
def differentiate(point: Point, frame: Frame, model: Model, state: State) -> None:
    """The gradient of ``log_density``, by the reverse pass of ``follow``."""
    gradient, a, b, adjoint = point.gradient, point.a, point.b, point.adjoint
    (outputs, width), m = b.shape, model.n_basis
    in_b, solved = point.scratch[0], point.scratch[1]
    for d in range(outputs - 1, -1, -1):
        vecmat(in_b, a[:, d], adjoint, d, outputs)
        terms, over = splat(0.0), 1 / a[d, d]
        for c in range(0, width, WIDTH):
            row, mean = load(b, (d, c)), load(point.mean, (d, c))
            slope, precision = load(in_b, c), load(state.precision, (d, c))
            terms += load(adjoint, (d, c)) * row - over * (slope - precision * row) * mean
            store(in_b, c, slope - precision * mean)
        stand_in = (point.log_diagonal[d] - frame.log_stand_in[d]) / _STAND_IN_SD**2
        point.in_diagonal[d] = total(terms) - stand_in * over
        if d:
            vecmat(solved, in_b, frame.inverse[d], 0, m)
            for c in range(0, width, WIDTH):
                bent = load(in_b, c) - load(frame.ridge, (d, c)) * load(solved, c)
                bent -= load(frame.bent_held, (d, c))
                store(adjoint, (d, c), load(adjoint, (d, c)) - over * bent)
        for j in range(m):
            point.b_t[j, d] = peek(b, (d, j))
        alpha = state.theta[ALPHA, d] * point.stretch[d]
        standard = (alpha - model.location[ALPHA, d]) / model.scale[ALPHA, d] ** 2
        gradient[outputs, d] = 1 - standard * alpha
    matmul(gradient[:outputs], adjoint, point.b_t)
    for d in range(outputs):
        gradient[d, d] = point.in_diagonal[d]
    for d in range(outputs):
        # From the gradient in a to those in the stretch and in r, and then in log r_dd.
        radius = point.radius[d]
        inward = dot(gradient[d], a[d]) / radius + radius
        for c in range(0, d + 1, WIDTH):
            in_a, row = load(gradient, (d, c)), load(a, (d, c))
            store(gradient, (outputs, c), load(gradient, (outputs, c)) + in_a * row)
            in_r = in_a * load(point.stretch, c) * (1 / radius)
            store(gradient, (d, c), in_r - inward * row * load(point.shrink, c))
        gradient[d, d] = gradient[d, d] * radius * a[d, d] * point.shrink[d] + outputs + 1 - d


@leaf
def _add_product(out: Array, factor: float, a: Array, b: Array) -> None:
    for d in range(len(out)):
        for c in range(0, out.shape[1], WIDTH):
            store(out, (d, c), load(out, (d, c)) + factor * load(a, (d, c)) * load(b, (d, c)))


@leaf
def _adopt(state: State, point: Point) -> None:
    for d in range(len(state.a)):
        stretch = point.stretch[d]
        state.theta[ALPHA, d] *= stretch
        for k in range(d + 1):
            state.a[d, k] = point.a[d, k] / point.stretch[k]
        for j in range(len(point.b_t)):
            state.b[d, j] = point.b[d, j] * stretch
            state.precision[d, j] /= stretch**2


@leaf
def _narrowness(sums: Sums, log_stand_in: Array) -> float:
    """log of the largest precision of an output given the earlier ones, relative to its variance.

    When one output is nearly a combination of others, all rows of a are held that much more
    tightly, and steps of the usual size would be rejected for hundreds of draws. The step may
    depend on c, since c stays fixed along the trajectory.
    """
    least = np.inf
    for d in range(len(log_stand_in)):
        noise = 1 / (1 + sums.tau[d] * sums.y_square[d])
        least = min(least, math.exp(2 * log_stand_in[d]) + noise)
    return -math.log(least)


@kernel
def update_correlation(chain: Chain, tuning: Tuning, rng: np.random.Generator) -> None:
    """One HMC trajectory on a and alpha with mu integrated out, then a fresh mu."""
    model, state, sums, tally = chain.model, chain.state, chain.sums, chain.tally
    outputs = len(state.a)
    sum_precisions(model, state, sums)
    radius, log_stand_in, momentum = (
        np.empty(outputs),
        np.empty(outputs),
        zeros(tuning.leap_scale.shape),
    )
    log_ratio = 0.0
    for d in range(outputs):
        radius[d] = math.sqrt(2 * rng.standard_gamma(0.5 * (outputs + 1)))
        log_stand_in[d] = math.log(state.a[d, d]) + _STAND_IN_SD * rng.standard_normal()
        for k in range(d + 1):
            momentum[d, k] = rng.standard_normal()
        momentum[outputs, d] = rng.standard_normal()
        log_ratio += 0.5 * (dot(momentum[d], momentum[d]) + momentum[outputs, d] ** 2)
    frame = new_frame(model, state, sums, log_stand_in)
    point = new_point(state, model.n_basis, radius)
    follow(point, frame, state, sums, True)
    differentiate(point, frame, model, state)
    log_ratio -= log_density(point, frame, model, state, sums)
    narrowness = _narrowness(sums, log_stand_in)
    shrink = math.sqrt(1.5 / (1 + 0.5 * math.exp(narrowness - tuning.narrowness)))
    tally.narrowness[0] += narrowness
    _add_product(tally.leap_gradient, shrink**2, point.gradient, point.gradient)

    # ``leap_scale`` is zero above the diagonal, which keeps those entries out of the move.
    jitter = shrink * (0.4 + 0.8 * rng.random())
    if rng.random() < _CAUTIOUS:
        jitter *= 0.1 ** rng.random()
    for _leap in range(math.ceil(tuning.leaps * min(1 / shrink, _MOST_EXTRA))):
        _add_product(momentum, 0.5 * jitter, tuning.leap_scale, point.gradient)
        _add_product(point.position, jitter, tuning.leap_scale, momentum)
        follow(point, frame, state, sums, False)
        differentiate(point, frame, model, state)
        _add_product(momentum, 0.5 * jitter, tuning.leap_scale, point.gradient)
    log_ratio += log_density(point, frame, model, state, sums)
    for d in range(outputs + 1):
        log_ratio -= 0.5 * dot(momentum[d], momentum[d])

    if math.isfinite(log_ratio):
        tally.leap_accepted[0] += math.exp(min(log_ratio, 0.0))
        if log_ratio > -rng.standard_exponential():
            _adopt(state, point)
    matmul(state.w, state.a, state.b)  # also clears the rounding error that shifts leave in w
    update_intercepts(model, state, sums, rng)
