"""Metropolis moves that carry inputs between modes, which a trajectory does not.

The outputs tell how far apart neighbouring inputs are, but say little about which comes first.
A large move would be pinned by phi, so xi = L' Q' phi is held in its place. The energy is then

    y' T C^-1 T y / 2 + phi' C phi / 2 + log |L| - log prior

whose middle term hardly depends on x, since P is close to C.
"""

import math

import numpy as np

from ...core.checks import Array
from ..compiled.linalg import sort
from ..compiled.simd import BATCH, kernel, leaf, load_batch, store, zeros
from .covariance import assign, inner, mix, set_inputs, signal
from .solver import EXACT, backward, factorise, solve
from .state import Chain, Model, System, Tuning

_LONGEST_FLIP = 4


@leaf
def _standardise(xi: Array, system: System, phi: Array) -> None:
    mix(xi, phi, system.q[0])
    for c in range(0, len(system.factors) * BATCH, BATCH):
        factor = system.factors[c // BATCH]
        for j in range(len(xi)):
            s = load_batch(xi, (j, c)) / load_batch(factor, (j, j, 0))
            for i in range(j + 1, len(xi)):
                s += load_batch(factor, (i, j, 0)) * load_batch(xi, (i, c))
            store(xi, (j, c), s)


@leaf
def _determinant_terms(phi: Array, model: Model, system: System, xi: Array) -> float:
    """Set phi from xi, and return phi' C phi + 2 log |L|."""
    rotated = system.scratch[0]
    assign(rotated, xi)
    backward(rotated, system.factors)
    mix(phi, rotated, system.q[1])
    signal(model, system, phi)
    value, product = inner(phi, phi) + inner(system.stages[1], system.stages[2]), 1.0
    for d in range(model.d):
        for i in range(model.n):
            product *= system.factors[d // BATCH, i, i, d % BATCH]
            if product < 1e-200:
                value, product = value - 2 * math.log(product), 1.0
    return value - 2 * math.log(product)


@kernel
def _flip(x: Array, model: Model, order: np.ndarray, rng: np.random.Generator) -> bool:
    """Mirror a few neighbours about their midpoint, and test that against the measurements alone.

    Most flips fail this cheap test. The rest still face the outputs (delayed acceptance).
    """
    length = 2 + int(rng.random() ** 2 * (min(_LONGEST_FLIP, model.n) - 1))
    first = int(rng.random() * (model.n - length + 1))
    low, high, log_ratio = x[order[first]], x[order[first + length - 1]], 0.0
    for i in order[first : first + length]:
        new = min(max(low + high - x[i], low), high)
        change = (x[i] - model.x_obs[i]) ** 2 - (new - model.x_obs[i]) ** 2
        log_ratio += 0.5 * change / model.x_sd[i] ** 2
        x[i] = new
    return log_ratio > -rng.standard_exponential()


@kernel
def _redraw(x: Array, model: Model, rng: np.random.Generator) -> bool:
    """Propose one input from its measurement's error, and test it against the bounds."""
    i = int(rng.random() * model.n)
    x[i] = model.x_obs[i] + model.x_sd[i] * rng.standard_normal()
    return model.low <= x[i] <= model.high


@kernel
def update_inputs(chain: Chain, tuning: Tuning, misfit: float, rng: np.random.Generator) -> float:
    """Flips and redraws, from a position whose y' T C^-1 T y is ``misfit``. Returns the new one."""
    model, system, position, phi, target, solution = chain
    xi, new_phi, order = zeros(phi.shape), zeros(phi.shape), np.arange(model.n)
    _standardise(xi, system, phi)
    terms = _determinant_terms(new_phi, model, system, xi)
    for attempt in range(tuning.flips + tuning.redraws):
        x = position[: model.n].copy()
        sort(order, x)
        if not (_flip(x, model, order, rng) if attempt < tuning.flips else _redraw(x, model, rng)):
            continue
        set_inputs(model, system, x, False)
        factorise(model, system)
        new_terms = _determinant_terms(new_phi, model, system, xi)
        ceiling = misfit + terms - new_terms + 2 * rng.standard_exponential()
        new_misfit = solve(solution, model, system, target, EXACT, ceiling)
        if new_misfit <= ceiling:
            misfit, terms = new_misfit, new_terms
            assign(phi, new_phi)
            for i in range(model.n):
                position[i] = x[i]
    return misfit
