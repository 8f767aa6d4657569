"""Everything that depends on the form of the basis, phi_j = sin(j theta).

A product of two sines is a difference of cosines. So G = Phi' Phi needs only 2 M + 1 cosine sums,
and an observation's log-likelihood is a trigonometric series that costs O(M), not O(M D).
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.simd import (
    BATCH,
    WIDTH,
    Vector,
    floor,
    inlined,
    kernel,
    leaf,
    load,
    load_batch,
    peek,
    polynomial,
    splat,
    splat_batch,
    store,
    total,
)
from .state import Model

#: Rows of the coefficients that all observations share.
VALUE, SLOPE, CURVATURE = range(3)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@inlined
def sincos(theta: Vector) -> tuple[Vector, Vector]:
    """Taylor series at half the angle, once it is brought within a half turn of zero."""
    turns = theta * (0.5 / math.pi)
    half = (turns - floor(turns + 0.5)) * math.pi
    square = half * half
    sine, cosine = half * polynomial(square, _SINE), polynomial(square, _COSINE)
    return 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine


@leaf
def fill_basis(phi: Array, moments: Array, model: Model, x: Array, weight: Array) -> None:
    """For one tile, phi[j - 1] = weight sin(j theta), and moments[k] += weight cos(k theta)."""
    m = model.n_basis
    for c in range(0, len(x), WIDTH):
        sine, cosine = sincos((load(x, c) - model.origin) * model.frequency)
        twice, scale = 2.0 * cosine, load(weight, c)
        s0, s1, c0, c1 = splat(0.0), scale * sine, scale, scale * cosine
        for k in range(2 * m + 1):
            store(moments, (k, 0), load(moments, (k, 0)) + c0)
            c0, c1 = c1, twice * c1 - c0
            if k < m:
                store(phi, (k, c), s1)
                s0, s1 = s1, twice * s1 - s0


@kernel
def gram_from_moments(gram: Array, moments: Array) -> None:
    """G_jk = (c_|j - k| - c_(j + k)) / 2, where c_k is the sum of moments[k]."""
    m, width = gram.shape
    mirrored, inside = np.zeros(2 * m + width + 2), np.zeros(width)  # c_k / 2 is at m + k
    for k in range(len(moments)):
        mirrored[m + k] = 0.5 * total(load(moments, (k, 0)))
    for k in range(m):
        mirrored[m - k], inside[k] = mirrored[m + k], 1.0
    for j in range(m):
        for c in range(0, width, WIDTH):
            entry = load(mirrored, m - j + c) - load(mirrored, m + j + c + 2)
            store(gram, (j, c), entry * load(inside, c))


@leaf
def fill_slope_basis(phi: Array, model: Model, x: Array, weight: Array) -> None:
    """For one tile, phi[j - 1] = weight j frequency cos(j theta), the derivative in x."""
    for c in range(0, len(x), WIDTH):
        cosine = sincos((load(x, c) - model.origin) * model.frequency)[1]
        twice, c0 = 2.0 * cosine, load(weight, c) * model.frequency
        c1 = c0 * cosine
        for j in range(model.n_basis):
            store(phi, (j, c), (j + 1) * c1)
            c0, c1 = c1, twice * c1 - c0


@kernel
def slope_gram_from_moments(out: Array, model: Model, moments: Array) -> None:
    """G'_jk = omega_j omega_k (c_|j - k| + c_(j + k)) / 2, from the same cosine sums as G."""
    m, width = out.shape
    mirrored, omega = np.zeros(2 * m + width + 2), np.zeros(width)
    for k in range(len(moments)):
        mirrored[m + k] = 0.5 * total(load(moments, (k, 0)))
    for k in range(m):
        mirrored[m - k], omega[k] = mirrored[m + k], (k + 1) * model.frequency
    for j in range(m):
        for c in range(0, width, WIDTH):
            entry = load(mirrored, m - j + c) + load(mirrored, m + j + c + 2)
            store(out, (j, c), entry * omega[j] * load(omega, c))


@leaf
def expand_slope_quadratic(shared: Array, q: Array) -> None:
    """Add to ``shared`` the terms of -u' Q u / 2 with u_j = cos(j theta), as below for sines."""
    for j in range(1, len(q) + 1):
        for k in range(1, j + 1):
            term = peek(q, (j - 1, k - 1)) * (0.25 if j == k else 0.5)
            shared[VALUE, j - k] -= term
            shared[VALUE, j + k] -= term
            shared[CURVATURE, j - k] += 2 * j * k * term
            shared[CURVATURE, j + k] -= 2 * j * k * term


@leaf
def expand_quadratic(shared: Array, q: Array) -> None:
    """Series in theta of -phi' Q phi / 2 (cosines), of its slope (sines), and of the
    Gauss-Newton curvature dphi' Q dphi (cosines). They are added to ``shared``."""
    for j in range(1, len(q) + 1):
        for k in range(1, j + 1):
            term = peek(q, (j - 1, k - 1)) * (0.25 if j == k else 0.5)
            shared[VALUE, j - k] -= term
            shared[VALUE, j + k] += term
            shared[CURVATURE, j - k] += 2 * j * k * term
            shared[CURVATURE, j + k] += 2 * j * k * term
    for k in range(shared.shape[1]):
        shared[SLOPE, k] = -k * shared[VALUE, k]


@leaf
def log_likelihood(
    out: Array, model: Model, x: Array, own: Array, shared: Array, room: Array
) -> None:
    """own . phi(x) - phi(x)' Q phi(x) / 2 for one tile, by Clenshaw's recurrence."""
    last = model.n_basis - 1
    for c in range(0, len(x), WIDTH):
        sine, cosine = sincos((load(x, c) - model.origin) * model.frequency)
        store(room, (0, c), sine)
        store(room, (1, c), cosine)
    for c in range(0, len(x), BATCH):
        sine, cosine = load_batch(room, (0, c)), load_batch(room, (1, c))
        twice, doubled = 2.0 * cosine, 2.0 - 4.0 * sine * sine
        # Even and odd multiples of theta recur apart, so that neither waits for the other.
        e1 = e2 = o1 = o2 = u1 = u2 = splat_batch(0.0)
        if last % 2 == 0:
            e1, o1 = (
                e1 + peek(shared, (VALUE, 2 * last + 2)),
                o1 + peek(shared, (VALUE, 2 * last + 1)),
            )
            u1 = load_batch(own, (last, c))
        for j in range(last - 1 + last % 2, 0, -2):
            e2 = doubled * e1 + (peek(shared, (VALUE, 2 * j + 2)) - e2)
            o2 = doubled * o1 + (peek(shared, (VALUE, 2 * j + 1)) - o2)
            u2 = twice * u1 + (load_batch(own, (j, c)) - u2)
            e1 = doubled * e2 + (peek(shared, (VALUE, 2 * j)) - e1)
            o1 = doubled * o2 + (peek(shared, (VALUE, 2 * j - 1)) - o1)
            u1 = twice * u2 + (load_batch(own, (j - 1, c)) - u1)
        even = 0.5 * doubled * e1 - e2 + peek(shared, (VALUE, 0))
        store(out, c, u1 * sine + (o1 - o2) * cosine + even)


@leaf
def add_cosine_series(out: Array, own: Array, room: Array) -> None:
    """out += the sum of own_j cos(j theta), at the angles that ``log_likelihood`` left in room."""
    for c in range(0, len(out), WIDTH):
        cosine = load(room, (1, c))
        twice, u1, u2 = 2.0 * cosine, splat(0.0), splat(0.0)
        for j in range(len(own) - 1, -1, -1):
            u1, u2 = twice * u1 + (load(own, (j, c)) - u2), u1
        store(out, c, load(out, c) + u1 * cosine - u2)


@leaf
def add_cosine_series_slope(out: Array, model: Model, x: Array, own: Array) -> None:
    """out += the derivative in x of the sum of own_j cos(j theta)."""
    for c in range(0, len(x), WIDTH):
        sine, cosine = sincos((load(x, c) - model.origin) * model.frequency)
        twice, u1, u2 = 2.0 * cosine, splat(0.0), splat(0.0)
        for j in range(len(own), 0, -1):
            u1, u2 = twice * u1 + (j * load(own, (j - 1, c)) - u2), u1
        store(out, c, load(out, c) - u1 * sine * model.frequency)


@leaf
def derivatives(out: Array, model: Model, x: Array, own: Array, shared: Array) -> None:
    """The log-likelihood's slope in x, and its Gauss-Newton curvature, as two rows of ``out``."""
    for c in range(0, len(x), WIDTH):
        sine, cosine = sincos((load(x, c) - model.origin) * model.frequency)
        twice = 2.0 * cosine
        q1 = q2 = g1 = g2 = u1 = u2 = splat(0.0)
        for j in range(model.n_basis, 0, -1):
            q2 = twice * q1 + (peek(shared, (SLOPE, 2 * j)) - q2)
            q1 = twice * q2 + (peek(shared, (SLOPE, 2 * j - 1)) - q1)
            g2 = twice * g1 + (peek(shared, (CURVATURE, 2 * j)) - g2)
            g1 = twice * g2 + (peek(shared, (CURVATURE, 2 * j - 1)) - g1)
            u1, u2 = twice * u1 + (j * load(own, (j - 1, c)) - u2), u1
        curvature = peek(shared, (CURVATURE, 0)) + g1 * cosine - g2
        store(out, (0, c), (q1 * sine + u1 * cosine - u2) * model.frequency)
        store(out, (1, c), curvature * model.frequency**2)
