"""Solve with C by preconditioned conjugate gradients.

Let Q hold the eigenvectors of M M', where M_dk = A_dk alpha_k / sigma_d. If all functions had one
length-scale, Q' C Q would be block diagonal, with an N by N block for each eigenvector. The
preconditioner keeps just those blocks: P = Q L L' Q'. It affects the speed, never the answer.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.batches import cholesky_batch
from ..compiled.simd import BATCH, WIDTH, kernel, leaf, load, load_batch, splat, splat_batch, store
from .covariance import assign, combine, inner, mix, multiply
from .state import ALPHA, Model, System

#: Tolerances on the squared error of a solve, in units of log density. The first is for all that
#: decides the target. The second is for gradients, whose errors the Metropolis test corrects.
EXACT, ROUGH = 1e-10, 1e-2
_MAX_ITERATIONS = 2000


@kernel
def rotate(model: Model, system: System) -> None:
    """The part of the preconditioner that does not depend on x."""
    size, gains, q = model.d, system.gains, system.q
    if not model.correlated:
        for d in range(size):
            system.centring[d] = 1 - gains[1, d] / gains[0, d]
        return
    a, product = system.a[0], np.empty((size, size))
    for d in range(size):
        for e in range(d + 1):
            s = 0.0
            for k in range(e + 1):
                s += a[d, k] * a[e, k] * system.theta[ALPHA, k] ** 2
            product[d, e] = product[e, d] = s * gains[0, d] * gains[0, e]
    vectors = np.linalg.eigh(product)[1]
    for r in range(size):
        system.centring[r] = 1.0
        for d in range(size):
            q[0, d, r] = q[1, r, d] = vectors[d, r]
            system.centring[r] -= vectors[d, r] ** 2 * gains[1, d] / gains[0, d]
    for k in range(size):
        for c in range(0, q.shape[2], WIDTH):
            entry = splat(0.0)
            for d in range(k, size):
                entry += a[d, k] * gains[0, d] * load(q, (0, d, c))
            store(system.loading, (k, c), entry * entry)


@leaf
def factorise(model: Model, system: System) -> None:
    """Build the blocks, each a weighted sum of the kernels, partly centred, plus I; and find L."""
    n, blocks, means = model.n, system.blocks, system.scratch[0]
    mix(blocks, system.kernel, system.loading)
    for c in range(0, model.d, BATCH):
        factor, share = system.factors[c // BATCH], load_batch(system.centring, c) * (1 / n)
        gain = splat_batch(1.0) if model.correlated else load_batch(system.gains, (0, c))
        gain *= gain
        pair, grand = 0, splat_batch(0.0)
        for i in range(n):
            s = load_batch(blocks, (pair + i, c))
            for j in range(i):
                s += load_batch(blocks, (pair + j, c))
                store(means, (j, c), load_batch(means, (j, c)) + load_batch(blocks, (pair + j, c)))
            store(means, (i, c), s)
            pair += i + 1
        for i in range(n):
            store(means, (i, c), share * load_batch(means, (i, c)))
            grand += share * load_batch(means, (i, c))
        pair = 0
        for i in range(n):
            offset = grand - load_batch(means, (i, c))
            for j in range(i + 1):
                entry = load_batch(blocks, (pair + j, c)) + offset - load_batch(means, (j, c))
                store(factor, (i, j, 0), gain * entry)
            store(factor, (i, i, 0), load_batch(factor, (i, i, 0)) + 1.0)
            pair += i + 1
        cholesky_batch(factor)


@leaf
def forward(field: Array, factors: Array) -> None:
    """field = L^-1 field."""
    for i in range(len(field)):
        for batch in range(len(factors)):
            c = batch * BATCH
            s = load_batch(field, (i, c))
            for j in range(i):
                s -= load_batch(factors, (batch, i, j, 0)) * load_batch(field, (j, c))
            store(field, (i, c), s * load_batch(factors, (batch, i, i, 0)))


@leaf
def backward(field: Array, factors: Array) -> None:
    """field = L'^-1 field."""
    for i in range(len(field) - 1, -1, -1):
        for batch in range(len(factors)):
            c = batch * BATCH
            s = load_batch(field, (i, c)) * load_batch(factors, (batch, i, i, 0))
            store(field, (i, c), s)
            for j in range(i):
                store(
                    field,
                    (j, c),
                    load_batch(field, (j, c)) - load_batch(factors, (batch, i, j, 0)) * s,
                )


@leaf
def solve(
    out: Array, model: Model, system: System, target: Array, tolerance: float, ceiling: float
) -> float:
    """out = C^-1 target. Returns target' C^-1 target, or NaN if the solve fails.

    That value only rises from one iteration to the next, so the solve stops early once it is
    above ``ceiling``.
    """
    scratch = system.scratch
    residual, direction, image, rotated = scratch[1], scratch[2], scratch[3], scratch[4]
    assign(residual, target)
    for c in range(0, out.size, WIDTH):
        store(out, (0, c), splat(0.0))
    value = before = 0.0
    for iteration in range(_MAX_ITERATIONS):
        mix(rotated, residual, system.q[0])
        forward(rotated, system.factors)
        error = inner(rotated, rotated)
        if error < tolerance:
            return value
        if not math.isfinite(error):
            break
        backward(rotated, system.factors)
        mix(image, rotated, system.q[1])
        if iteration:
            combine(direction, image, error / before, direction)
        else:
            assign(direction, image)
        multiply(image, model, system, direction)
        length = error / inner(direction, image)
        combine(out, out, length, direction)
        combine(residual, residual, -length, image)
        value, before = value + length * error, error
        if value > ceiling:
            return value
    return math.nan
