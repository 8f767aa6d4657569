"""The Gaussian conditional of the weights along one direction across the outputs.

Move b by v delta', so that w moves by u delta' with u = a v. With mu integrated out, the
likelihood gives delta the precision (sum u^2 tau) G + (sum u^2 lam) phi_mean phi_mean', and the
linear term u' pull. Slopes add (sum u^2 tau') G' to the precision. Independent outputs have only
the directions u = v = e_d, so each function here takes the ``span`` of outputs on which a
direction is not zero.
"""

from ...core.checks import Array
from ..compiled.batches import cholesky_rows
from ..compiled.linalg import add_scaled, dot, vecmat
from ..compiled.simd import (
    BATCH,
    WIDTH,
    assume,
    empty,
    kernel,
    leaf,
    load,
    load_batch,
    peek,
    store,
)
from .state import Model, State, Sums

Span = tuple[int, int]


@kernel
def new_factors(model: Model) -> Array:
    """Room for a batch of factors. An odd row length keeps rows off each other's cache sets."""
    return empty((model.n_basis, model.n_basis | 1, BATCH))


@leaf
def fill_loading(loading: Array, lane: int, sums: Sums, u: Array, span: Span) -> None:
    """One lane's factors on G, on phi_mean phi_mean' and on G' in the precision of delta."""
    on_gram = on_mean = on_slopes = 0.0
    for d in range(span[0], span[1]):
        on_gram += peek(u, d) ** 2 * peek(sums.tau, d)
        on_mean += peek(u, d) ** 2 * peek(sums.lam, d)
        on_slopes += peek(u, d) ** 2 * peek(sums.slope_tau, d)
    loading[0, lane], loading[1, lane], loading[2, lane] = on_gram, on_mean, on_slopes


@leaf
def factorise(factors: Array, sums: Sums, loading: Array, diagonal: Array) -> None:
    """Cholesky factors of a batch of precisions, from (3, BATCH) loadings and (M, BATCH) priors."""
    on_gram, on_mean = load_batch(loading, (0, 0)), load_batch(loading, (1, 0))
    gram, phi_mean, m = sums.gram, sums.phi_mean, len(factors)
    assume(factors.shape[2] == BATCH)
    for first in range(0, m, 4):  # rows are factorised while they are still in the cache
        for j in range(first, min(first + 4, m)):
            row = on_mean * peek(phi_mean, j)
            for k in range(j + 1):
                store(factors, (j, k, 0), on_gram * peek(gram, (j, k)) + row * peek(phi_mean, k))
            for k in range(j + 1 if len(sums.slope_gram) else 0):
                from_slopes = load_batch(loading, (2, 0)) * peek(sums.slope_gram, (j, k))
                store(factors, (j, k, 0), load_batch(factors, (j, k, 0)) + from_slopes)
            store(factors, (j, j, 0), load_batch(factors, (j, j, 0)) + load_batch(diagonal, (j, 0)))
        cholesky_rows(factors, first)


@leaf
def direction_span(model: Model, outputs: int, r: int) -> Span:
    """The outputs on which direction r is not zero."""
    return (0, outputs) if model.correlated else (r, r + 1)


@kernel
def factorise_directions(
    factors: Array,
    model: Model,
    state: State,
    sums: Sums,
    directions: tuple[Array, Array],
    first: int,
) -> None:
    """Factorise the precisions along a batch of directions (v, u), from row ``first`` on."""
    v, u = directions
    prior, squares = empty((state.b.shape[1],)), empty((len(v),))
    loading, diagonal = empty((3, BATCH)), empty((model.n_basis, BATCH))
    for lane in range(BATCH):
        r = min(first + lane, len(v) - 1)
        span = direction_span(model, len(v), r)
        fill_loading(loading, lane, sums, u[r], span)
        for d in range(span[0], span[1]):
            squares[d] = peek(v, (r, d)) ** 2
        vecmat(prior, squares, state.precision, *span)
        for j in range(model.n_basis):
            diagonal[j, lane] = prior[j]
    factorise(factors, sums, loading, diagonal)


@leaf
def shift(state: State, sums: Sums, u: Array, span: Span, delta: Array, by_gram: Array) -> None:
    """w += u delta', with ``pull`` kept in step. The caller moves b, and lends ``by_gram``."""
    along_mean = dot(delta, sums.phi_mean)
    vecmat(by_gram, delta, sums.gram, 0, len(sums.gram))
    pull, w, phi_mean = sums.pull, state.w, sums.phi_mean
    for d in range(span[0], span[1]):
        share = peek(u, d)
        on_gram, on_mean = share * peek(sums.tau, d), share * peek(sums.lam, d) * along_mean
        for c in range(0, len(delta), WIDTH):
            change = on_gram * load(by_gram, c) + on_mean * load(phi_mean, c)
            store(pull, (d, c), load(pull, (d, c)) - change)
            store(w, (d, c), load(w, (d, c)) + share * load(delta, c))
    if len(sums.slope_gram):
        vecmat(by_gram, delta, sums.slope_gram, 0, len(sums.gram))
        for d in range(span[0], span[1]):
            add_scaled(pull[d], -peek(u, d) * peek(sums.slope_tau, d), by_gram)
