"""The basis for cyclic time: 1, cos(theta), sin(theta), cos(2 theta), and so on.

It needs no margin beyond the data and so stays small, which lets its sums be taken directly.
"""

from ...core.checks import Array
from ..compiled.simd import WIDTH, Vector, inlined, leaf, load, peek, splat, store
from .series import sincos
from .state import Model


@inlined
def _evaluate(phi: Array, c: int, model: Model, x: Vector, scale: Vector) -> None:
    sine, cosine = sincos((x - model.origin) * model.frequency)
    s, k = splat(0.0), scale
    for j in range(model.n_basis):
        if j % 2:
            s, k = s * cosine + k * sine, k * cosine - s * sine
        store(phi, (j, c), k if j % 2 or j == 0 else s)


@leaf
def fill_basis(phi: Array, model: Model, x: Array, weight: Array) -> None:
    """phi[j] = weight phi_j(x), for one tile."""
    for c in range(0, len(x), WIDTH):
        _evaluate(phi, c, model, load(x, c), load(weight, c))


@leaf
def fill_slope_basis(phi: Array, model: Model, x: Array, weight: Array) -> None:
    """phi[j] = weight phi'_j(x), for one tile."""
    fill_basis(phi, model, x, weight)
    for c in range(0, len(x), WIDTH):
        store(phi, (0, c), splat(0.0))
        for j in range(1, model.n_basis, 2):
            omega, cosine = (j + 1) // 2 * model.frequency, load(phi, (j, c))
            store(phi, (j, c), -omega * load(phi, (j + 1, c)))
            store(phi, (j + 1, c), omega * cosine)


@leaf
def differentiate_weights(out: Array, model: Model, w: Array) -> None:
    """The weights of f' on the same basis, from those of f. ``out`` must start as zeros."""
    for j in range(1, model.n_basis, 2):
        omega = (j + 1) // 2 * model.frequency
        out[j], out[j + 1] = omega * w[j + 1], -omega * w[j]


@inlined
def _row_times(q: Array, j: int, phi: Array) -> Vector:
    out = splat(0.0)
    for k in range(len(q)):
        out += peek(q, (j, k)) * load(phi, (k, 0))
    return out


@leaf
def log_likelihood(out: Array, model: Model, x: Array, own: Array, q: Array, room: Array) -> None:
    """own . phi(x) - phi(x)' Q phi(x) / 2 for one tile."""
    phi = room[0]
    for c in range(0, len(x), WIDTH):
        _evaluate(phi, 0, model, load(x, c), splat(1.0))
        value = splat(0.0)
        for j in range(model.n_basis):
            value += load(phi, (j, 0)) * (load(own, (j, c)) - 0.5 * _row_times(q, j, phi))
        store(out, c, value)


@leaf
def derivatives(out: Array, model: Model, x: Array, own: Array, q: Array, room: Array) -> None:
    """The log-likelihood's slope in x, and its Gauss-Newton curvature, as two rows of ``out``."""
    phi, change = room[0], room[1]
    for c in range(0, len(x), WIDTH):
        _evaluate(phi, 0, model, load(x, c), splat(1.0))
        store(change, (0, 0), splat(0.0))
        for j in range(1, model.n_basis, 2):
            omega = (j + 1) // 2 * model.frequency
            store(change, (j, 0), -omega * load(phi, (j + 1, 0)))
            store(change, (j + 1, 0), omega * load(phi, (j, 0)))
        slope = curvature = splat(0.0)
        for j in range(model.n_basis):
            bent = _row_times(q, j, change)
            slope += load(change, (j, 0)) * load(own, (j, c)) - load(phi, (j, 0)) * bent
            curvature += load(change, (j, 0)) * bent
        store(out, (0, c), slope)
        store(out, (1, c), curvature)
