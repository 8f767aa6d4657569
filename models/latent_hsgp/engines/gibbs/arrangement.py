"""Rearrange a few neighbouring inputs, and let the functions follow.

Where observations are sparse, the outputs tell how far apart neighbours are, but hardly which
comes first, or where a lone one lies. With the weights held, a chain changes either very slowly.

Given x, the weights' coordinates c along each direction are nearly independent normals, with
precision L L' and linear term h. A move holds L' c - L^-1 h in place of c, which comes close to
integrating the weights out. The Metropolis test uses the exact density, with mu integrated out.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import backward, forward
from ..compiled.linalg import add_scaled, sort, vecmat
from ..compiled.simd import (
    BATCH,
    WIDTH,
    empty,
    kernel,
    leaf,
    load,
    peek,
    store,
    zeros,
)
from .asynchrony import carry_clock, label_progress
from .directions import direction_span, factorise_directions, new_factors
from .proposals import propose
from .state import RHO, Chain, Model, State, Tuning
from .sums import log_weights_density, pull_at_zero, sum_basis
from .weights import update_intercepts


@kernel
def _convert(
    chain: Chain, directions: tuple[Array, Array], c: Array, held: Array, standardise: bool
) -> float:
    """Set ``held`` from c, or else c from ``held``, at the present x. Returns -log |L|."""
    model, state, sums = chain.model, chain.state, chain.sums
    pull_at_zero(model, state, sums)
    m, factors, linear = model.n_basis, new_factors(model), empty((c.shape[1],))
    white, out, product = zeros((m, BATCH)), 0.0, 1.0
    for first in range(0, len(c), BATCH):
        lanes = range(min(BATCH, len(c) - first))
        factorise_directions(factors, model, state, sums, directions, first)
        for lane in lanes:
            r = first + lane
            vecmat(linear, directions[1][r], sums.pull, *direction_span(model, len(c), r))
            for j in range(m):
                white[j, lane] = linear[j]
        forward(white, factors)
        for lane in lanes:
            r = first + lane
            for j in range(m):
                product *= factors[j, j, lane]
                if not 1e-200 < product < 1e200:
                    out, product = out + math.log(product), 1.0
                if standardise:
                    value = c[r, j] / factors[j, j, lane] - white[j, lane]
                    for i in range(j + 1, m):
                        value += peek(factors, (i, j, lane)) * peek(c, (r, i))
                    held[r, j] = value
                else:
                    white[j, lane] += held[r, j]
        if not standardise:
            backward(white, factors)
            for lane in lanes:
                for j in range(m):
                    c[first + lane, j] = white[j, lane]
    return out + math.log(product)


@leaf
def _coordinates(c: Array, model: Model, state: State, v: Array, pivot: int) -> None:
    """Solve b = v' c. The rows of v are orthogonal in the prior precision at the pivot."""
    for r in range(len(v)):
        first, last = direction_span(model, len(v), r)
        for d in range(first, last):
            weight = state.precision[d, pivot] / state.precision[first, pivot]
            add_scaled(c[r], weight * v[r, d], state.b[d])


@leaf
def _moved(out: Array, old: Array, model: Model, rows: Array, step: Array) -> None:
    """out = old + rows' step. Rebuilding from c alone would round the smallest weights away."""
    for d in range(len(out)):
        vecmat(out[d], rows.T[d], step, *direction_span(model, len(out), d))
        add_scaled(out[d], 1.0, old[d])


@leaf
def _copy(out: Array, source: Array) -> None:
    for c in range(0, out.size, WIDTH):
        store(out, (0, c), load(source, (0, c)))


@kernel
def update_arrangement(
    chain: Chain, tuning: Tuning, directions: tuple[Array, Array], rng: np.random.Generator
) -> None:
    """Try ``tuning.rearrangements`` proposals, and then draw mu afresh."""
    model, labels, state, sums = chain.model, chain.moving, chain.state, chain.sums
    if model.max_asynchrony:
        label_progress(labels, model, chain.labels, state)
        carry_clock(state, -1.0)
    shape, order = state.b.shape, np.arange(model.n)
    c, held, step, b, w = zeros(shape), zeros(shape), zeros(shape), zeros(shape), zeros(shape)
    x, kept = state.x.reshape(-1), zeros(state.x.shape)
    rho = state.theta[RHO].sum() / len(c)
    _copy(kept, state.x)
    _coordinates(c, model, state, directions[0], tuning.pivot)
    score = _convert(chain, directions, c, held, True)
    score += log_weights_density(state, sums, state.b, state.w)
    sort(order, x)
    for _attempt in range(tuning.rearrangements):
        if propose(x, labels, order, rho, rng):
            sum_basis(model, state, sums)
            new_score = _convert(chain, directions, step, held, False)
            for r in range(len(c)):
                add_scaled(step[r], -1.0, c[r])
            _moved(b, state.b, model, directions[0], step)
            _moved(w, state.w, model, directions[1], step)
            new_score += log_weights_density(state, sums, b, w)
            if new_score - score > -rng.standard_exponential():
                score = new_score
                sort(order, x)
                _copy(kept, state.x)
                _copy(state.b, b)
                _copy(state.w, w)
                for r in range(len(c)):
                    add_scaled(c[r], 1.0, step[r])
        _copy(state.x, kept)
    if model.max_asynchrony:
        carry_clock(state, 1.0)
    sum_basis(model, state, sums)
    update_intercepts(model, state, sums, rng)
