"""Cholesky factors of several small matrices at once, ``factor[:, :, lane]``, and their solves.

Only lower triangles are read. A factor's diagonal is kept as its reciprocal. Rows are taken four
at a time and columns two; where fewer are left, the last is simply computed again.
"""

import numpy as np

from ...core.checks import Array
from .simd import (
    BATCH,
    Vector,
    assume,
    inlined,
    kernel,
    leaf,
    load_batch,
    peek,
    splat_batch,
    sqrt,
    store,
)

Rows = tuple[int, int, int, int]


@inlined
def _last(batch: Array) -> int:
    """The last row. A stride that is known when compiling saves most of the address arithmetic."""
    assume(batch.shape[-1] == BATCH)
    return len(batch) - 1


@inlined
def _four(first: int, last: int) -> Rows:
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@inlined
def _products(
    a: Array, rows: Rows, b: Array, j: int, n: int, first: int, last: int
) -> tuple[tuple[Vector, Vector], ...]:
    """The inner products of four rows of a with rows j and n of b, over a range of columns."""
    s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = splat_batch(0.0)
    i0, i1, i2, i3 = rows
    for k in range(first, last):
        left, right = load_batch(b, (j, k, 0)), load_batch(b, (n, k, 0))
        r0, r1 = load_batch(a, (i0, k, 0)), load_batch(a, (i1, k, 0))
        r2, r3 = load_batch(a, (i2, k, 0)), load_batch(a, (i3, k, 0))
        s0, s1, s2, s3 = s0 + left * r0, s1 + left * r1, s2 + left * r2, s3 + left * r3
        t0, t1, t2, t3 = t0 + right * r0, t1 + right * r1, t2 + right * r2, t3 + right * r3
    return (s0, t0), (s1, t1), (s2, t2), (s3, t3)


@inlined
def _solve_pair(
    a: Array,
    i: int,
    j: int,
    n: int,
    sums: tuple[Vector, Vector],
    block: tuple[Vector, Vector, Vector],
) -> tuple[Vector, Vector]:
    top, below, corner = block
    left = (load_batch(a, (i, j, 0)) - sums[0]) * top
    return left, (load_batch(a, (i, n, 0)) - sums[1] - left * below) * corner


@inlined
def _store_pair(a: Array, i: int, j: int, n: int, pair: tuple[Vector, Vector]) -> None:
    store(a, (i, n, 0), pair[1])
    store(a, (i, j, 0), pair[0])


@inlined
def _eliminate(a: Array, rows: Rows, factor: Array, j: int, n: int, first: int) -> None:
    """Columns j and n of a L'^-1 in four rows, which are zero before column ``first``."""
    i0, i1, i2, i3 = rows
    s0, s1, s2, s3 = _products(a, rows, factor, j, n, first, j)
    top, corner = load_batch(factor, (j, j, 0)), load_batch(factor, (n, n, 0))
    block = top, load_batch(factor, (n, j, 0)), corner
    s0, s1 = _solve_pair(a, i0, j, n, s0, block), _solve_pair(a, i1, j, n, s1, block)
    s2, s3 = _solve_pair(a, i2, j, n, s2, block), _solve_pair(a, i3, j, n, s3, block)
    _store_pair(a, i0, j, n, s0)
    _store_pair(a, i1, j, n, s1)
    _store_pair(a, i2, j, n, s2)
    _store_pair(a, i3, j, n, s3)


@inlined
def _pivot(factor: Array, j: int, n: int) -> None:
    """Finish rows j and n, whose earlier columns are done."""
    top, below = load_batch(factor, (j, j, 0)), load_batch(factor, (n, j, 0))
    corner = load_batch(factor, (n, n, 0))
    for k in range(j):
        left, right = load_batch(factor, (j, k, 0)), load_batch(factor, (n, k, 0))
        top, below, corner = top - left * left, below - left * right, corner - right * right
    top = 1.0 / sqrt(top)
    below *= top
    _store_pair(factor, n, j, n, (below, 1.0 / sqrt(corner - below * below)))
    store(factor, (j, j, 0), top)


@leaf
def cholesky_rows(factor: Array, first: int) -> None:
    """Factorise in place the four rows from ``first`` on, given all those above them."""
    last = _last(factor)
    rows = _four(first, last)
    for j in range(0, first, 2):
        _eliminate(factor, rows, factor, j, j + 1, 0)
    _pivot(factor, first, rows[1])
    if first + 2 <= last:
        _eliminate(factor, _four(first + 2, rows[3]), factor, first, first + 1, 0)
        _pivot(factor, first + 2, rows[3])


@leaf
def cholesky_batch(factor: Array) -> None:
    """Factorise in place."""
    for first in range(0, len(factor), 4):
        cholesky_rows(factor, first)


@leaf
def invert_batch(factor: Array, upper: Array) -> None:
    """Replace each L by the lower triangle of (L L')^-1. ``upper``, as large, receives L'^-1."""
    last = min(_last(factor), _last(upper))
    for i in range(0, last + 1, 4):
        rows = _four(i, last)
        for row in range(i, rows[3] + 1):
            for k in range(i, last + 1):
                store(upper, (row, k, 0), splat_batch(k == row))
        for j in range(i, last + 1, 2):
            _eliminate(upper, rows, factor, j, min(j + 1, last), i)
    for i in range(0, last + 1, 4):
        rows = _four(i, last)
        for j in range(0, rows[3] + 1, 2):
            n = min(j + 1, last)
            sums = _products(upper, rows, upper, j, n, i, last + 1)
            _store_pair(factor, rows[0], j, n, sums[0])
            _store_pair(factor, rows[1], j, n, sums[1])
            _store_pair(factor, rows[2], j, n, sums[2])
            _store_pair(factor, rows[3], j, n, sums[3])


@leaf
def forward(vectors: Array, factor: Array) -> None:
    """vectors[:, lane] = L^-1 vectors[:, lane]."""
    last = min(_last(factor), _last(vectors))
    for first in range(0, last + 1, 4):
        i0, i1, i2, i3 = _four(first, last)
        s0, s1 = load_batch(vectors, (i0, 0)), load_batch(vectors, (i1, 0))
        s2, s3 = load_batch(vectors, (i2, 0)), load_batch(vectors, (i3, 0))
        for k in range(first):
            known = load_batch(vectors, (k, 0))
            s0 -= load_batch(factor, (i0, k, 0)) * known
            s1 -= load_batch(factor, (i1, k, 0)) * known
            s2 -= load_batch(factor, (i2, k, 0)) * known
            s3 -= load_batch(factor, (i3, k, 0)) * known
        s0 *= load_batch(factor, (i0, i0, 0))
        s1 -= load_batch(factor, (i1, i0, 0)) * s0
        s2 -= load_batch(factor, (i2, i0, 0)) * s0
        s3 -= load_batch(factor, (i3, i0, 0)) * s0
        s1 *= load_batch(factor, (i1, i1, 0))
        s2 -= load_batch(factor, (i2, i1, 0)) * s1
        s3 -= load_batch(factor, (i3, i1, 0)) * s1
        s2 *= load_batch(factor, (i2, i2, 0))
        s3 -= load_batch(factor, (i3, i2, 0)) * s2
        # In this order, a row that is repeated ends with its true value.
        store(vectors, (i3, 0), s3 * load_batch(factor, (i3, i3, 0)))
        store(vectors, (i2, 0), s2)
        store(vectors, (i1, 0), s1)
        store(vectors, (i0, 0), s0)


@leaf
def backward(vectors: Array, factor: Array) -> None:
    """vectors[:, lane] = L'^-1 vectors[:, lane]."""
    last = min(_last(factor), _last(vectors))
    for i0 in range(last, -1, -4):
        i1, i2, i3 = max(i0 - 1, 0), max(i0 - 2, 0), max(i0 - 3, 0)
        s0, s1 = load_batch(vectors, (i0, 0)), load_batch(vectors, (i1, 0))
        s2, s3 = load_batch(vectors, (i2, 0)), load_batch(vectors, (i3, 0))
        for k in range(last, i0, -1):
            known = load_batch(vectors, (k, 0))
            s0 -= load_batch(factor, (k, i0, 0)) * known
            s1 -= load_batch(factor, (k, i1, 0)) * known
            s2 -= load_batch(factor, (k, i2, 0)) * known
            s3 -= load_batch(factor, (k, i3, 0)) * known
        s0 *= load_batch(factor, (i0, i0, 0))
        s1 -= load_batch(factor, (i0, i1, 0)) * s0
        s2 -= load_batch(factor, (i0, i2, 0)) * s0
        s3 -= load_batch(factor, (i0, i3, 0)) * s0
        s1 *= load_batch(factor, (i1, i1, 0))
        s2 -= load_batch(factor, (i1, i2, 0)) * s1
        s3 -= load_batch(factor, (i1, i3, 0)) * s1
        s2 *= load_batch(factor, (i2, i2, 0))
        s3 -= load_batch(factor, (i2, i3, 0)) * s2
        store(vectors, (i3, 0), s3 * load_batch(factor, (i3, i3, 0)))
        store(vectors, (i2, 0), s2)
        store(vectors, (i1, 0), s1)
        store(vectors, (i0, 0), s0)


@inlined
def spread(vectors: Array, vector: Array) -> None:
    """Put one vector into every lane."""
    for j in range(len(vectors)):
        store(vectors, (j, 0), splat_batch(peek(vector, j)))


@kernel
def finish_step(
    out: Array, vectors: Array, factor: Array, lane: int, reflect: bool, rng: np.random.Generator
) -> None:
    """Given L^-1 g, draw out ~ Normal(P^-1 g, P^-1) with one lane's P, or reflect: 2 P^-1 g."""
    for j in range(len(vectors)):
        white = load_batch(vectors, (j, 0))
        store(vectors, (j, 0), white + white if reflect else white + rng.standard_normal())
    backward(vectors, factor)
    for j in range(len(vectors)):
        out[j] = peek(vectors, (j, lane))
