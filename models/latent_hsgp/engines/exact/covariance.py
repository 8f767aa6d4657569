"""The covariance of all the outputs, as a product that is never written out.

With mu integrated out, what is not signal in output d has covariance sigma^2 I + mu_scale^2 1 1'.
T is the inverse square root of that, and zero at missing values. Then

    T y ~ Normal(0, C),        C = I + T A K A' T

where K holds one N by N matrix for each function and A mixes the functions at each observation.
A product with C takes O(N^2 D + N D^2) operations.
"""

import math

from ...core.checks import Array
from ...core.kernels import JITTER
from ..compiled.linalg import matmul
from ..compiled.simd import WIDTH, inlined, leaf, load, splat, store, total
from .state import ALPHA, RHO, SIGMA, Model, System

#: exp(-this) is lost in rounding beside 1.
_FAR = 45.0


@inlined
def inner(a: Array, b: Array) -> float:
    """The inner product of two fields."""
    s = splat(0.0)
    for c in range(0, a.size, WIDTH):
        s += load(a, (0, c)) * load(b, (0, c))
    return total(s)


@inlined
def combine(out: Array, a: Array, factor: float, b: Array) -> None:
    """out = a + factor b, for fields."""
    for c in range(0, out.size, WIDTH):
        store(out, (0, c), load(a, (0, c)) + factor * load(b, (0, c)))


@inlined
def assign(out: Array, a: Array) -> None:
    """out = a, for fields."""
    for c in range(0, out.size, WIDTH):
        store(out, (0, c), load(a, (0, c)))


@leaf
def mix(out: Array, field: Array, matrix: Array) -> None:
    """out = field matrix. Independent outputs have an empty matrix, for the identity."""
    if len(matrix):
        matmul(out, field, matrix)
    else:
        assign(out, field)


@leaf
def set_parameters(model: Model, system: System, position: Array) -> None:
    """Unpack all but x from a position."""
    at = model.n
    for row in range(3):
        for d in range(model.d):
            system.theta[row, d] = math.exp(position[at])
            at += 1
    for d in range(model.d):
        sigma = system.theta[SIGMA, d]
        system.gains[0, d] = 1 / sigma
        system.gains[1, d] = 1 / math.sqrt(sigma**2 + model.n_seen[d] * model.mu_scale[d] ** 2)
    a = system.a
    for d in range(a.shape[1]):
        square = 0.0
        for k in range(d + 1):
            a[0, d, k] = math.exp(position[at]) if k == d else position[at]
            square += a[0, d, k] ** 2
            at += 1
        system.radius[d] = math.sqrt(square)
        for k in range(d + 1):
            a[0, d, k] = a[1, k, d] = a[0, d, k] / system.radius[d]


@leaf
def set_inputs(model: Model, system: System, x: Array, everywhere: bool) -> None:
    """Fill the kernel matrices: ``everywhere``, or only where x differs from the last."""
    kernel, slope, theta = system.kernel, system.slope, system.theta
    rate, variance = system.scratch[0, 0], system.scratch[0, 1]
    for d in range(len(rate)):
        rate[d] = math.sqrt(2 * model.kernel + 1) / theta[RHO, d]
        variance[d] = theta[ALPHA, d] ** 2
    pair = 0
    for i in range(model.n):
        for j in range(i):
            if everywhere or x[i] != system.x[i] or x[j] != system.x[j]:
                distance = abs(x[i] - x[j])
                for d in range(model.d):
                    u = rate[d] * distance
                    exponent = 0.5 * u * u if model.kernel == 0 else u
                    kernel[pair, d] = math.exp(-exponent) if exponent < _FAR else 0.0
                for c in range(0, len(rate), WIDTH):
                    r = load(rate, c)
                    v, value = r * distance, load(variance, c) * load(kernel, (pair, c))
                    bend = value * r * r
                    if model.kernel == 1:
                        value *= 1.0 + v
                    elif model.kernel == 2:
                        value *= 1.0 + v + v * v * (1 / 3)
                        bend *= (1.0 + v) * (1 / 3)
                    store(kernel, (pair, c), value)
                    store(slope, (pair, c), bend)
            pair += 1
        for d in range(model.d):
            kernel[pair, d] = variance[d] + JITTER
        pair += 1
    for i in range(model.n):
        system.x[i] = x[i]


@leaf
def whiten(out: Array, field: Array, model: Model, gains: Array) -> None:
    """out = T field: each output's deviations times one gain, and its mean times the other."""
    for c in range(0, out.shape[1], WIDTH):
        mean = splat(0.0)
        for i in range(model.n):
            mean += load(model.seen, (i, c)) * load(field, (i, c))
        mean /= load(model.n_seen, c)
        gain, level = load(gains, (0, c)), load(gains, (1, c)) * mean
        for i in range(model.n):
            value = gain * (load(field, (i, c)) - mean) + level
            store(out, (i, c), load(model.seen, (i, c)) * value)


@leaf
def _times_kernel(out: Array, kernel: Array, field: Array) -> None:
    for c in range(0, out.shape[1], WIDTH):
        pair = 0
        for i in range(len(out)):
            own, s = load(field, (i, c)), splat(0.0)
            for j in range(i):
                entry = load(kernel, (pair + j, c))
                s += entry * load(field, (j, c))
                store(out, (j, c), load(out, (j, c)) + entry * own)
            store(out, (i, c), s + load(kernel, (pair + i, c)) * own)
            pair += i + 1


@leaf
def signal(model: Model, system: System, field: Array) -> None:
    """Fill ``stages`` with T field, then A' times that, K times that, and A times that."""
    stages = system.stages
    whiten(stages[0], field, model, system.gains)
    mix(stages[1], stages[0], system.a[0])
    _times_kernel(stages[2], system.kernel, stages[1])
    mix(stages[3], stages[2], system.a[1])


@leaf
def multiply(out: Array, model: Model, system: System, field: Array) -> None:
    """out = C field."""
    signal(model, system, field)
    whiten(out, system.stages[3], model, system.gains)
    combine(out, out, 1.0, field)
