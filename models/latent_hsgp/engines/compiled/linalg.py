"""Small dense linear algebra. At these sizes a call into BLAS costs more than its arithmetic.

Rows are taken four at a time. Where fewer are left, the last row is simply computed again.
"""

import math

import numpy as np

from ...core.checks import Array
from .simd import WIDTH, inlined, kernel, leaf, load, peek, splat, store, total, zeros


@inlined
def dot(a: Array, b: Array) -> float:
    """a . b, for padded vectors."""
    s = splat(0.0)
    for c in range(0, len(a), WIDTH):
        s += load(a, c) * load(b, c)
    return total(s)


@inlined
def add_scaled(out: Array, factor: float, a: Array) -> None:
    """out += factor a, for padded vectors."""
    for c in range(0, len(a), WIDTH):
        store(out, c, load(out, c) + factor * load(a, c))


@inlined
def clear(out: Array) -> None:
    """out = 0, for a padded vector."""
    for c in range(0, len(out), WIDTH):
        store(out, c, splat(0.0))


@inlined
def vecmat(out: Array, vector: Array, matrix: Array, first: int, last: int) -> None:
    """out = vector[first:last] matrix[first:last]."""
    end = len(out) - WIDTH
    for c0 in range(0, len(out), 4 * WIDTH):
        c1, c2, c3 = min(c0 + WIDTH, end), min(c0 + 2 * WIDTH, end), min(c0 + 3 * WIDTH, end)
        s0 = s1 = s2 = s3 = splat(0.0)
        for k in range(first, last):
            factor = peek(vector, k)
            s0 += factor * load(matrix, (k, c0))
            s1 += factor * load(matrix, (k, c1))
            s2 += factor * load(matrix, (k, c2))
            s3 += factor * load(matrix, (k, c3))
        store(out, c0, s0)
        store(out, c1, s1)
        store(out, c2, s2)
        store(out, c3, s3)


@leaf
def matmul(out: Array, a: Array, b: Array) -> None:
    """out = a b. The sizes are those of ``out`` and ``b``; ``a`` may be larger, or transposed."""
    last = len(out) - 1
    for c in range(0, out.shape[1], WIDTH):
        for i0 in range(0, len(out), 4):
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            s0 = s1 = s2 = s3 = splat(0.0)
            for k in range(len(b)):
                row = load(b, (k, c))
                s0 += peek(a, (i0, k)) * row
                s1 += peek(a, (i1, k)) * row
                s2 += peek(a, (i2, k)) * row
                s3 += peek(a, (i3, k)) * row
            store(out, (i0, c), s0)
            store(out, (i1, c), s1)
            store(out, (i2, c), s2)
            store(out, (i3, c), s3)


@leaf
def add_inner_products(out: Array, a: Array, b: Array) -> None:
    """out += a b', for matrices with long padded rows."""
    last = len(b) - 1
    for j0 in range(0, len(b), 4):
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        for i in range(len(a)):
            s0 = s1 = s2 = s3 = splat(0.0)
            for c in range(0, a.shape[1], WIDTH):
                row = load(a, (i, c))
                s0 += row * load(b, (j0, c))
                s1 += row * load(b, (j1, c))
                s2 += row * load(b, (j2, c))
                s3 += row * load(b, (j3, c))
            out[i, j0], out[i, j1], out[i, j2], out[i, j3] = (
                peek(out, (i, j0)) + total(s0),
                peek(out, (i, j1)) + total(s1),
                peek(out, (i, j2)) + total(s2),
                peek(out, (i, j3)) + total(s3),
            )


@kernel
def identity(size: int) -> Array:
    """``np.eye``, which takes several times as long to compile."""
    out = zeros((size, size))
    for i in range(size):
        out[i, i] = 1.0
    return out


@leaf
def cholesky(matrix: Array) -> None:
    """Factorise one small matrix in place, in its lower triangle."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(matrix[i, j]) if i == j else matrix[i, j] / matrix[j, j]


@leaf
def solve_lower(lower: Array, rows: Array) -> None:
    """rows = lower^-1 rows."""
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            for k in range(i):
                rows[i, c] -= lower[i, k] * rows[k, c]
            rows[i, c] /= lower[i, i]


@leaf
def sort(order: np.ndarray, x: Array) -> None:
    """Put ``order`` in ascending order of x. Insertion sort, since the order barely changes."""
    for k in range(1, len(order)):
        moving, at = order[k], k
        while at and x[order[at - 1]] > x[moving]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = moving
