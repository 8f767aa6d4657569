"""Hamiltonian Monte Carlo on the whole position, given phi. The energy is

    y' T C^-1 T y / 2 + phi' C phi / 2 - log |T| - log prior

LKJ(1) is the law of A when r is the Bartlett factor of a Wishart matrix with D + 1 degrees of
freedom: normal entries, and r_dd^2 ~ chi^2(D + 1 - d).
"""

import math

import numpy as np

from ...core.checks import Array
from ...core.kernels import JITTER
from ..compiled.linalg import matmul
from ..compiled.simd import WIDTH, kernel, leaf, load, splat, store, total, zeros
from .covariance import inner, set_inputs, set_parameters, signal, whiten
from .solver import EXACT, ROUGH, factorise, rotate, solve
from .state import ALPHA, RHO, SIGMA, Chain, Model, System, Tuning

#: A trajectory is abandoned where any coordinate but x is this far out, before squares overflow.
_EDGE = 100.0


@leaf
def _prior(gradient: Array, model: Model, system: System, position: Array) -> float:
    """-log prior - log |T|. Sets the gradient to that of these terms."""
    n, size, energy = model.n, model.d, 0.0
    for i in range(n):
        standard = (position[i] - model.x_obs[i]) / model.x_sd[i]
        energy += 0.5 * standard**2
        gradient[i] = standard / model.x_sd[i]
    at = n
    for row in range(3):
        for d in range(size):
            value = system.theta[row, d]
            standard = (value - model.location[row, d]) / model.scale[row, d]
            energy += 0.5 * standard**2 - position[at]
            gradient[at] = standard * value / model.scale[row, d] - 1
            if row == SIGMA:
                energy += (model.n_seen[d] - 1) * position[at] - math.log(system.gains[1, d])
                gradient[at] += model.n_seen[d] - 1 + (value * system.gains[1, d]) ** 2
            at += 1
    for d in range(system.a.shape[1]):
        for k in range(d):
            gradient[at + k] = position[at + k]
        at += d + 1
        energy += 0.5 * system.radius[d] ** 2 - (size + 1 - d) * position[at - 1]
        gradient[at - 1] = (system.radius[d] * system.a[0, d, d]) ** 2 - (size + 1 - d)
    return energy


@leaf
def _add_kernel_terms(gradient: Array, sign: float, model: Model, system: System) -> None:
    """The gradient of sign b' K b / 2 in x, log rho and log alpha, with b the second stage."""
    n, b, x, sums = model.n, system.stages[1], system.x, system.scratch[0]
    for c in range(0, b.shape[1], WIDTH):
        pair, in_rho, in_alpha = 0, splat(0.0), splat(0.0)
        for i in range(n):
            own = sign * load(b, (i, c))
            in_alpha += own * (load(system.stages, (2, i, c)) - JITTER * load(b, (i, c)))
            in_x = 0.0
            for j in range(i):
                distance = x[i] - x[j]
                term = own * load(b, (j, c)) * load(system.slope, (pair + j, c)) * distance
                in_rho += term * distance
                pull = total(term)
                in_x += pull
                gradient[j] += pull
            gradient[i] -= in_x
            pair += i + 1
        store(sums, (RHO, c), in_rho)
        store(sums, (ALPHA, c), in_alpha)
    for row in (RHO, ALPHA):
        for d in range(model.d):
            gradient[n + row * model.d + d] += sums[row, d]


@kernel
def _add_mixing_terms(gradient: Array, sign: float, model: Model, system: System) -> None:
    """The gradient in r of sign field' C field / 2, from the stages of that product."""
    a, in_a = system.a[0], zeros(system.loading.shape)
    matmul(in_a, system.stages[0].T, system.stages[2])
    at = model.n + 3 * model.d
    for d in range(len(a)):
        along = 0.0
        for k in range(d + 1):
            along += in_a[d, k] * a[d, k]
        for k in range(d + 1):
            chain_rule = a[d, d] if k == d else 1 / system.radius[d]
            gradient[at + k] += sign * (in_a[d, k] - along * a[d, k]) * chain_rule
        at += d + 1


@leaf
def _add_noise_term(
    gradient: Array, sign: float, model: Model, system: System, left: Array, right: Array
) -> None:
    """The gradient of sign left' T right in log sigma."""
    slopes, bent = system.scratch[0], system.scratch[1]
    for d in range(model.d):
        slopes[0, d] = -system.gains[0, d]
        slopes[1, d] = -(system.theta[SIGMA, d] ** 2) * system.gains[1, d] ** 3
    whiten(bent, right, model, slopes)
    for d in range(model.d):
        s = 0.0
        for i in range(model.n):
            s += left[i, d] * bent[i, d]
        gradient[model.n + SIGMA * model.d + d] += sign * s


@kernel
def evaluate(gradient: Array, chain: Chain, position: Array, moved: bool) -> float:
    """Fill the gradient, and return the energy without its first term; NaN where it fails.

    The gradient comes from a rough solve. It is still a function of the position alone, which is
    all that a leapfrog step needs to be reversible and to keep volume.
    """
    model, system, _, phi, target, solution = chain
    if moved:
        for k in range(len(position)):
            if not abs(position[k]) < (math.inf if k < model.n else _EDGE):
                return math.nan
        set_parameters(model, system, position)
        rotate(model, system)
        whiten(target, model.y, model, system.gains)
    set_inputs(model, system, position, moved)
    factorise(model, system)
    if math.isnan(solve(solution, model, system, target, ROUGH, math.inf)):
        return math.nan
    energy = _prior(gradient, model, system, position)
    _add_noise_term(gradient, 1.0, model, system, solution, model.y)
    for sign, field in ((-1.0, solution), (1.0, phi)):
        signal(model, system, field)
        _add_kernel_terms(gradient, sign, model, system)
        _add_mixing_terms(gradient, sign, model, system)
        _add_noise_term(gradient, sign, model, system, field, system.stages[3])
    return energy + 0.5 * (inner(phi, phi) + inner(system.stages[1], system.stages[2]))


@leaf
def _bounce(model: Model, position: Array, momentum: Array) -> None:
    """Reflect each x off its bounds, as often as it takes."""
    width = model.high - model.low
    for i in range(model.n):
        if position[i] < model.low or position[i] > model.high:
            offset = (position[i] - model.low) % (2 * width)
            if offset > width:
                offset, momentum[i] = 2 * width - offset, -momentum[i]
            position[i] = min(model.low + offset, model.high)


@kernel
def update_position(
    chain: Chain, tuning: Tuning, misfit: float, squares: Array, rng: np.random.Generator
) -> float:
    """One trajectory from a position whose y' T C^-1 T y is ``misfit``.

    Adds the squared gradient to ``squares``, and returns the probability of acceptance.
    """
    model, size = chain.model, len(chain.position)
    position, momentum, gradient = chain.position.copy(), np.empty(size), np.zeros(size)
    before = energy = 0.0
    jitter = 0.6 + 0.6 * rng.random()
    # At one length, a parameter that the prior decides would swing to and fro at a fixed height.
    leaps = math.ceil(tuning.leaps * (0.4 + 1.2 * rng.random()))
    for leap in range(leaps + 1):
        energy = evaluate(gradient, chain, position, leap > 0)
        if math.isnan(energy):
            return 0.0
        if leap == 0:
            before = energy + 0.5 * misfit
            for k in range(size):
                momentum[k] = rng.standard_normal()
                before += 0.5 * momentum[k] ** 2
                squares[k] += gradient[k] ** 2
        kick = 0.5 * jitter * (int(leap > 0) + int(leap < leaps))
        drift = jitter * int(leap < leaps)
        for k in range(size):
            momentum[k] -= kick * tuning.step[k] * gradient[k]
            position[k] += drift * tuning.step[k] * momentum[k]
        _bounce(model, position, momentum)
    energy += 0.5 * solve(chain.solution, model, chain.system, chain.target, EXACT, math.inf)
    for k in range(size):
        energy += 0.5 * momentum[k] ** 2
    if math.isnan(energy):
        return 0.0
    if before - energy > -rng.standard_exponential():
        for k in range(size):
            chain.position[k] = position[k]
    return math.exp(min(before - energy, 0.0))
