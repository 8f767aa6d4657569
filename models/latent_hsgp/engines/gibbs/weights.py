"""The basis weights and the intercepts, given everything else."""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import finish_step, forward, spread
from ..compiled.eigen import eigenvectors
from ..compiled.linalg import add_scaled, matmul, vecmat
from ..compiled.simd import BATCH, WIDTH, empty, inlined, kernel, leaf, load, peek, store, zeros
from .directions import Span, direction_span, factorise_directions, new_factors, shift
from .state import MU, Model, State, Sums
from .sums import mean_gap, sum_pull


@kernel
def find_directions(model: Model, state: State, sums: Sums, pivot: int) -> tuple[Array, Array]:
    """Rows v that diagonalise both a' tau a and the prior at one frequency, and rows u = a v.

    One move along each is then nearly a joint draw of all the weights.
    """
    if not model.correlated:
        return state.a, state.a
    outputs = len(state.a)
    scaled, sd = zeros(state.a.shape), np.empty(outputs)
    omega = (pivot + 1) * model.frequency * (0.5 if model.periodic else 1.0)
    for k in range(outputs):
        sd[k] = 1 / math.sqrt(state.precision[k, pivot])
        for d in range(k, outputs):
            scaled[d, k] = (
                math.sqrt(sums.tau[d] + omega**2 * sums.slope_tau[d]) * state.a[d, k] * sd[k]
            )
    room, u = empty(state.a.shape), empty(state.a.shape)
    matmul(room, scaled.T, scaled)
    v = eigenvectors(room)
    for r in range(outputs):
        for k in range(outputs):
            v[r, k] *= sd[k] / sd[0]
            room[r, k] = state.a[k, r]
    matmul(u, v, room)
    return v, u


@leaf
def _add_prior_gradient(out: Array, state: State, v: Array, span: Span) -> None:
    for c in range(0, len(out), WIDTH):
        s = load(out, c)
        for d in range(span[0], span[1]):
            s -= peek(v, d) * load(state.precision, (d, c)) * load(state.b, (d, c))
        store(out, c, s)


@kernel
def update_weights(
    model: Model,
    state: State,
    sums: Sums,
    directions: tuple[Array, Array],
    reflect: bool,
    rng: np.random.Generator,
) -> None:
    """Along each direction, draw delta ~ Normal(P^-1 g, P^-1), or reflect: delta = 2 P^-1 g.

    mu is integrated out, and afterwards drawn or reflected likewise.
    """
    v, u = directions
    outputs, m = len(v), model.n_basis
    sum_pull(model, state, sums)
    residual = np.empty(outputs)
    for d in range(outputs):
        residual[d] = state.theta[MU, d] - _intercept_conditional(model, state, sums, d)[0]
    factors, vectors = new_factors(model), empty((m, BATCH))
    delta, room = zeros((state.b.shape[1],)), empty((state.b.shape[1],))
    for first in range(0, outputs, BATCH):
        factorise_directions(factors, model, state, sums, directions, first)
        for r in range(first, min(first + BATCH, outputs)):
            span = direction_span(model, outputs, r)
            vecmat(delta, u[r], sums.pull, *span)
            _add_prior_gradient(delta, state, v[r], span)
            spread(vectors, delta)
            forward(vectors, factors)
            finish_step(delta, vectors, factors, r - first, reflect, rng)
            shift(state, sums, u[r], span, delta, room)
            _move_b(state, v[r], span, delta)
    for d in range(outputs):
        mean, sd = _intercept_conditional(model, state, sums, d)
        state.theta[MU, d] = mean - residual[d] if reflect else mean + sd * rng.standard_normal()


@inlined
def _move_b(state: State, v: Array, span: Span, delta: Array) -> None:
    for d in range(span[0], span[1]):
        add_scaled(state.b[d], v[d], delta)


@leaf
def _intercept_conditional(model: Model, state: State, sums: Sums, d: int) -> tuple[float, float]:
    from_data, from_prior = sums.mass[0] * sums.tau[d], model.scale[MU, d] ** -2
    mean = from_data * mean_gap(state, sums, d) + from_prior * model.location[MU, d]
    return mean / (from_data + from_prior), 1 / math.sqrt(from_data + from_prior)


@kernel
def update_intercepts(model: Model, state: State, sums: Sums, rng: np.random.Generator) -> None:
    """mu_d ~ its normal conditional. This must follow any block that integrates mu out."""
    for d in range(len(sums.tau)):
        mean, sd = _intercept_conditional(model, state, sums, d)
        state.theta[MU, d] = mean + sd * rng.standard_normal()
