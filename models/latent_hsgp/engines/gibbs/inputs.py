"""The latent inputs. Given the functions they are independent, so a tile moves at once."""

import math
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..compiled.linalg import add_scaled, matmul
from ..compiled.simd import (
    WIDTH,
    Vector,
    empty,
    inlined,
    kernel,
    larger,
    leaf,
    load,
    peek,
    polynomial,
    splat,
    store,
    zeros,
)
from . import cyclic
from .asynchrony import carry_clock, label_progress
from .factors import score_conditional, update_scores
from .series import (
    add_cosine_series,
    add_cosine_series_slope,
    derivatives,
    expand_quadratic,
    expand_slope_quadratic,
    log_likelihood,
)
from .state import DY_SCALE, MU, SIGMA, Chain, Labels, Model, State, Tuning
from .sums import slope_gain, sum_basis

#: The moves, as flags.
REFLECT, REDRAW, WALK, JUMP = 1, 2, 4, 8
_NEWTON_STEPS = 2
_LATTICE = 16
#: Lattice points this far below the best in log density are given no mass.
_NEGLIGIBLE = 36.0
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(14, -1, -1))


class Tile(NamedTuple):
    """The conditional of one tile's inputs, and room to work on it."""

    own: Array  #: (M, width) coefficients of each observation's log-likelihood
    own_cosines: Array  #: those that its slopes add, on the sine basis; otherwise no rows
    on_slopes: Array  #: (K, padded M) takes ``state.dy[t]`` to the coefficients that they add
    shared: Array  #: those that are common to all
    weight: Array
    centre: Array  #: of the Laplace approximation
    slopes: Array  #: (2, width) slope and curvature; afterwards row 1 is the Laplace precision
    density: Array  #: log density at the present x
    proposal: Array
    proposed_density: Array
    hastings: Array
    room: Array
    angles: Array


@kernel
def new_tile(model: Model, state: State) -> tuple[Tile, Array]:
    """A tile with its shared series, and the matrix that takes ``state.whole[t]`` to its own."""
    (outputs, padded_m), m, width = state.w.shape, model.n_basis, state.x.shape[1]
    weighted = zeros((outputs + 1, padded_m))
    for d in range(outputs):
        add_scaled(weighted[d], state.theta[SIGMA, d] ** -2, state.w[d])
    if len(state.loadings):
        project, projected = score_conditional(state)[1], empty((len(state.loadings), padded_m))
        matmul(projected, project, state.w)
        for a in range(len(project)):
            for d in range(outputs):
                add_scaled(weighted[d], -project[a, d], projected[a])
    for d in range(outputs):
        add_scaled(weighted[outputs], -state.theta[MU, d], weighted[d])
    q, shared = empty((m, padded_m)), zeros((3, 2 * m + 1))
    matmul(q, weighted.T, state.w)
    on_slopes = zeros((len(model.sloped), padded_m))
    if len(model.sloped):
        _add_slope_terms(on_slopes, q, shared, model, state)
    if not model.periodic:
        expand_quadratic(shared, q)
    rows = zeros((6, width))
    tile = Tile(
        own=empty((m, width)),
        own_cosines=empty((m if len(model.sloped) and not model.periodic else 0, width)),
        on_slopes=on_slopes,
        shared=q if model.periodic else shared,
        weight=rows[0],
        centre=rows[1],
        slopes=empty((2, width)),
        density=rows[2],
        proposal=rows[3],
        proposed_density=rows[4],
        hastings=rows[5],
        room=empty((2, m, WIDTH)),
        angles=empty((2, width)),
    )
    return tile, weighted


@kernel
def _add_slope_terms(on_slopes: Array, q: Array, shared: Array, model: Model, state: State) -> None:
    """Fill ``Tile.on_slopes``, and add the slopes' quadratic term to ``q`` or else to ``shared``.

    f' is a series on the cyclic basis itself, or on the cosines that belong to the sine basis.
    """
    weights, slope_q = zeros(on_slopes.shape), empty(q.shape)
    for k in range(len(weights)):
        w = state.w[model.sloped[k]]
        if model.periodic:
            cyclic.differentiate_weights(weights[k], model, w)
        else:
            for j in range(model.n_basis):
                weights[k, j] = (j + 1) * model.frequency * w[j]
        add_scaled(on_slopes[k], slope_gain(state, k), weights[k])
        for j in range(model.n_basis):
            weights[k, j] *= state.slope_theta[DY_SCALE, k]
    matmul(slope_q, on_slopes.T, weights)
    if model.periodic:
        for j in range(len(q)):
            add_scaled(q[j], 1.0, slope_q[j])
    else:
        expand_slope_quadratic(shared, slope_q)


@kernel
def fill_tile(tile: Tile, weighted: Array, model: Model, state: State, t: int) -> None:
    """Set the coefficients and the weights of tile t's observations."""
    matmul(tile.own, weighted.T, state.whole[t])
    matmul(tile.own_cosines, tile.on_slopes.T, state.dy[t])
    if model.periodic and len(model.sloped):
        added = empty(tile.own.shape)
        matmul(added, tile.on_slopes.T, state.dy[t])
        for j in range(len(added)):
            add_scaled(tile.own[j], 1.0, added[j])
    for c in range(len(tile.weight)):
        tile.weight[c] = state.weight[t, c]


@leaf
def log_density(out: Array, model: Model, labels: Labels, tile: Tile, t: int, x: Array) -> None:
    """The log conditional of each x in tile t, up to a constant and apart from its bounds."""
    if model.periodic:
        cyclic.log_likelihood(out, model, x, tile.own, tile.shared, tile.room)
    else:
        log_likelihood(out, model, x, tile.own, tile.shared, tile.angles)
    if len(tile.own_cosines):
        add_cosine_series(out, tile.own_cosines, tile.angles)
    for c in range(0, len(x), WIDTH):
        gap = load(x, c) - load(labels.centre, (t, c))
        prior = 0.5 * load(labels.precision, (t, c)) * gap * gap
        store(out, c, load(tile.weight, c) * load(out, c) - prior)


@leaf
def _approximate(model: Model, labels: Labels, tile: Tile, t: int, anchor: Array) -> None:
    """Gauss-Newton steps from the anchor. Starting at the present x would not be reversible."""
    centre, slopes = tile.centre, tile.slopes
    for c in range(len(centre)):
        centre[c] = anchor[c]
    for _ in range(_NEWTON_STEPS):
        if model.periodic:
            cyclic.derivatives(slopes, model, centre, tile.own, tile.shared, tile.room)
        else:
            derivatives(slopes, model, centre, tile.own, tile.shared)
        if len(tile.own_cosines):
            add_cosine_series_slope(slopes[0], model, centre, tile.own_cosines)
        for c in range(0, len(centre), WIDTH):
            x, precision = load(centre, c), load(labels.precision, (t, c))
            weight, width = load(tile.weight, c), load(labels.window_width, (t, c))
            slope = weight * load(slopes, (0, c)) - precision * (x - load(labels.centre, (t, c)))
            precision += weight * load(slopes, (1, c)) + 1.0 / (width * width)
            store(slopes, (1, c), precision)
            store(centre, c, x + slope / precision)
        for c in range(len(centre)):
            centre[c] = min(max(centre[c], labels.low[t, c]), labels.high[t, c])


@kernel
def _accept(
    model: Model, labels: Labels, tile: Tile, t: int, x: Array, rng: np.random.Generator
) -> None:
    log_density(tile.proposed_density, model, labels, tile, t, tile.proposal)
    low, high, density = labels.low[t], labels.high[t], tile.density
    for c in range(len(x)):
        new, new_density = tile.proposal[c], tile.proposed_density[c]
        passed = new_density - density[c] + tile.hastings[c] > -rng.standard_exponential()
        if passed & (low[c] <= new) & (new <= high[c]):
            x[c], density[c] = new, new_density


@inlined
def _relative_mass(gap: Vector) -> Vector:
    """exp(gap) for a gap that is not positive, and zero where that is negligible."""
    mass = polynomial(larger(gap, splat(-_NEGLIGIBLE - 1)) * (1 / 64), _EXPONENTIAL)
    mass = mass * mass * mass * mass
    mass = mass * mass * mass * mass
    return larger(mass * mass * mass * mass - math.exp(-_NEGLIGIBLE), splat(0.0))


@kernel
def _jump(
    model: Model, labels: Labels, tile: Tile, t: int, x: Array, rng: np.random.Generator
) -> None:
    """Draw x exactly from the evenly spaced points of its window that include the present x.

    This is what carries an observation between distant modes.
    """
    points, density = empty((_LATTICE, len(x))), empty((_LATTICE, len(x)))
    low, width = labels.window_low[t], labels.window_width[t]
    first = np.empty(len(x))
    for c in range(len(x)):
        position = (x[c] - low[c]) / width[c] * _LATTICE
        first[c] = position - np.floor(position)
    for k in range(_LATTICE):
        for c in range(0, len(x), WIDTH):
            offset = (load(first, c) + k) * (1 / _LATTICE)
            store(points, (k, c), load(low, c) + offset * load(width, c))
        log_density(density[k], model, labels, tile, t, points[k])
    for c in range(0, len(x), WIDTH):
        best, running = load(density, (0, c)), splat(0.0)
        for k in range(1, _LATTICE):
            best = larger(best, load(density, (k, c)))
        for k in range(_LATTICE):
            running += _relative_mass(load(density, (k, c)) - best)
            store(density, (k, c), running)
    for c in range(len(x)):
        if low[c] <= x[c] < low[c] + width[c]:
            level, chosen = density[_LATTICE - 1, c] * rng.random(), 0
            for k in range(_LATTICE - 1):
                chosen += peek(density, (k, c)) <= level
            x[c] = points[chosen, c]


@kernel
def _reflect(
    model: Model, labels: Labels, tile: Tile, t: int, x: Array, rng: np.random.Generator
) -> None:
    """Propose the mirror image of x about its mode."""
    for c in range(len(x)):
        tile.proposal[c], tile.hastings[c] = 2 * tile.centre[c] - x[c], 0.0
    _accept(model, labels, tile, t, x, rng)


@kernel
def _redraw(
    model: Model, labels: Labels, tile: Tile, t: int, x: Array, rng: np.random.Generator
) -> None:
    """Propose from the Laplace approximation."""
    centre, precision = tile.centre, tile.slopes[1]
    for c in range(len(x)):
        normal = rng.standard_normal()
        tile.proposal[c] = centre[c] + normal / math.sqrt(precision[c])
        tile.hastings[c] = 0.5 * (normal**2 - precision[c] * (x[c] - centre[c]) ** 2)
    _accept(model, labels, tile, t, x, rng)


@kernel
def _walk(
    model: Model, labels: Labels, tile: Tile, t: int, x: Array, rng: np.random.Generator
) -> None:
    """Propose a random step, which gets out of the tails that ``_redraw`` sticks in."""
    for c in range(len(x)):
        step = 2.4 * rng.standard_normal() / math.sqrt(tile.slopes[1, c])
        tile.proposal[c], tile.hastings[c] = x[c] + step, 0.0
    _accept(model, labels, tile, t, x, rng)


@kernel
def update_inputs(chain: Chain, tuning: Tuning, moves: int, rng: np.random.Generator) -> None:
    """Move every x_i by each of ``moves``, a sum of flags. The noise factors' scores are
    integrated out, and afterwards drawn."""
    model, labels, state = chain.model, chain.moving, chain.state
    if model.max_asynchrony:
        label_progress(labels, model, chain.labels, state)
        carry_clock(state, -1.0)
    tile, weighted = new_tile(model, state)
    for t in range(len(state.x)):
        x = state.x[t]
        fill_tile(tile, weighted, model, state, t)
        log_density(tile.density, model, labels, tile, t, x)
        _approximate(model, labels, tile, t, tuning.anchor[t])
        if moves & REFLECT:
            _reflect(model, labels, tile, t, x, rng)
        if moves & REDRAW:
            _redraw(model, labels, tile, t, x, rng)
            for c in range(min(len(x), model.n - t * len(x))):
                prior = max(labels.precision[t, c], 12 / labels.window_width[t, c] ** 2)
                chain.tally.stiffness[0] += math.sqrt(tile.slopes[1, c] / prior) / model.n
        if moves & WALK:
            _walk(model, labels, tile, t, x, rng)
        if moves & JUMP:
            _jump(model, labels, tile, t, x, rng)
    if model.max_asynchrony:
        carry_clock(state, 1.0)
    if len(state.loadings):
        update_scores(chain, rng)
    else:
        sum_basis(model, state, chain.sums)
