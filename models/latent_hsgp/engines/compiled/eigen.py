"""Eigenvectors of a small symmetric matrix, in a third of LAPACK's time.

Householder reflections make the matrix tridiagonal, and QR steps with Wilkinson's shift then make
it diagonal. The vectors are orthonormal to rounding, but leave slight correlations.
"""

import math

from ...core.checks import Array
from .linalg import add_scaled, clear, dot, vecmat
from .simd import WIDTH, inlined, kernel, leaf, load, store, zeros

#: Two vectors count as independent when the matrix correlates them by less than this.
_COUPLING = 1e-4
_STEPS_PER_ROW = 10


@kernel
def eigenvectors(matrix: Array) -> Array:
    """As rows, in no particular order. ``matrix`` is padded, and is overwritten."""
    vectors, room = zeros(matrix.shape), zeros((4, matrix.shape[1]))
    for i in range(len(matrix)):
        vectors[i, i] = 1.0
    for k in range(len(matrix) - 2):
        _reflect(matrix, vectors, k, room[0], room[1])
    diagonal, beside = room[2], room[3]  # beside[i] joins rows i - 1 and i
    for i in range(len(matrix)):
        diagonal[i], beside[i] = matrix[i, i], matrix[i, i - 1] if i else 0.0
    last = len(matrix) - 1
    for _ in range(_STEPS_PER_ROW * len(matrix)):
        first = last
        while first and _coupled(diagonal, beside, first):
            first -= 1
        if first < last:
            _qr_step(diagonal, beside, vectors, first, last)
        elif last:
            last -= 1
        else:
            break
    return vectors


@inlined
def _coupled(diagonal: Array, beside: Array, i: int) -> bool:
    return beside[i] ** 2 > _COUPLING**2 * abs(diagonal[i - 1] * diagonal[i])


@leaf
def _reflect(matrix: Array, vectors: Array, k: int, v: Array, w: Array) -> None:
    """Clear column k below its subdiagonal, by the reflection I - scale v v'."""
    size = len(matrix)
    clear(v)
    for i in range(k + 1, size):
        v[i] = matrix[i, k]
    norm = math.copysign(math.sqrt(dot(v, v)), v[k + 1])
    v[k + 1] += norm
    if not norm * v[k + 1] > 1e-290:
        return
    scale = 1 / (norm * v[k + 1])
    vecmat(w, v, matrix, k + 1, size)
    add_scaled(w, -0.5 * scale * dot(v, w), v)
    for i in range(k + 1, size):
        on_w, on_v = scale * v[i], scale * w[i]
        for c in range(0, len(v), WIDTH):
            store(matrix, (i, c), load(matrix, (i, c)) - on_w * load(w, c) - on_v * load(v, c))
    vecmat(w, v, vectors, k + 1, size)
    for i in range(k + 1, size):
        add_scaled(vectors[i], -scale * v[i], w)


@leaf
def _qr_step(diagonal: Array, beside: Array, vectors: Array, first: int, last: int) -> None:
    """Chase a bulge from row ``first`` to row ``last`` with plane rotations."""
    half, square = 0.5 * (diagonal[last - 1] - diagonal[last]), beside[last] ** 2
    shift = diagonal[last] - square / (half + math.copysign(math.sqrt(half * half + square), half))
    x, bulge = diagonal[first] - shift, beside[first + 1]
    for i in range(first, last):
        radius = math.sqrt(x * x + bulge * bulge)
        if not radius > 1e-145:
            return
        cos, sin = x / radius, bulge / radius
        if i > first:
            beside[i] = radius
        turn = sin * (diagonal[i + 1] - diagonal[i]) + 2 * cos * beside[i + 1]
        diagonal[i] += sin * turn
        diagonal[i + 1] -= sin * turn
        x = beside[i + 1] = cos * turn - beside[i + 1]
        if i + 1 < last:
            bulge = sin * beside[i + 2]
            beside[i + 2] *= cos
        for c in range(0, vectors.shape[1], WIDTH):
            upper, lower = load(vectors, (i, c)), load(vectors, (i + 1, c))
            store(vectors, (i, c), cos * upper + sin * lower)
            store(vectors, (i + 1, c), cos * lower - sin * upper)
