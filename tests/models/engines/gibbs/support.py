"""Draws from the joint distribution, and a way to put one into the sampler's state."""

from dataclasses import replace
from functools import cache

import numpy as np
from numba import njit

from latent_hsgp import Priors
from latent_hsgp.core.priors import PARAMETERS
from latent_hsgp.core.slopes import Slopes
from latent_hsgp.core.spec import Spec
from latent_hsgp.engines.compiled.packing import Packed
from latent_hsgp.engines.gibbs import state as layout
from latent_hsgp.engines.gibbs import sweep
from latent_hsgp.engines.gibbs.warmup import first_tuning
from tests import joint

N, D, M, X_SD = 7, 3, 5, 0.4
PRIORS = Priors(
    rho=(1.0, 0.3),
    alpha=((1.5, 3, 1), (0.7, 1, 0.5)),
    sigma=((0.6, 1, 0.3), (0.2, 0.4, 0.1)),
    mu=((1, -2, 0), (1, 0.5, 2)),
)


#: An off-centre box and unequal scales, so that no term vanishes by symmetry.
PAPER = Spec("se", (-1.0, 4.5), M, (0.0, 3.0), True, "independent", PRIORS, (1, 2, 0.5))
#: Every addition to it.
FULL = replace(PAPER, noise="correlated", n_factors=2, tails="student", max_asynchrony=0.8)
BOUNDED = replace(FULL, progress_bounds=(0.2, 2.7))
CYCLIC = replace(FULL, box=(-0.5, 3.5), bounds=None, periodic=True)
#: Slopes of two of the three outputs, with learnt scales or fixed ones.
LEARNT = Slopes((0, 2), True, None, (1.0, 2.0), (0.8, 0.6), (0.3, 0.2))
FIXED = replace(LEARNT, scale=(1.0, -0.7))
SLOPED = replace(FULL, slopes=LEARNT)


@cache
def callable_from_python(function):
    """The sampler's kernels are compiled without an entry from Python."""
    return njit(lambda *arguments: function(*arguments))


def as_compiled(argument):
    """In the form that the sampler passes it."""
    if isinstance(argument, layout.Chain):
        return argument.packed() if isinstance(argument.model, layout.Model) else argument
    return Packed(argument) if type(argument).__module__ == layout.__name__ else argument


def call(function, *arguments):
    return callable_from_python(function)(*map(as_compiled, arguments))


def draw_joint(spec, rng, intervals=False, n=N):
    return joint.draw_joint(spec, n, X_SD, intervals, rng)


def put(tiles, rows):
    """Fill (tiles, k, width) from (N, k), leaving the padding as it is."""
    tile, position = np.divmod(np.arange(len(rows)), tiles.shape[-1])
    tiles[tile, ..., position] = rows


def take(tiles, n):
    """The reverse of ``put``."""
    tile, position = np.divmod(np.arange(n), tiles.shape[-1])
    return tiles[tile, ..., position]


def chain_at(point, data, spec):
    """A chain in the given state, and a tuning that depends on the data alone."""
    (n, d), m = data.y.shape, spec.n_basis
    chain = layout.start(data, spec, np.random.default_rng(0))
    tuning = first_tuning(chain)._replace(reflections=2, pivot=1, leaps=5, narrowness=2.0)
    tuning.hyper_keep[::2] = -0.2
    tuning.leap_scale[:, :d] = 0.2 * np.sqrt(N / n) * np.tri(d + 1, d)
    state, (shift, factor) = chain.state, layout.units(data, spec)
    state.clock[:] = layout.tiled(point["x"])
    state.x[:] = layout.tiled(point.get("progress", point["x"]))
    state.asynchrony[0], state.nu[0] = point.get("asynchrony", 0), point.get("nu", 1)
    put(state.weight, point["weight"])
    put(state.scores, point["scores"])
    if spec.n_factors:
        state.loadings[:] = point["loadings"].T / spec.output_scale
    put(state.whole[:, :d], (point["y"] - shift[layout.MU]) / factor[layout.MU])
    state.theta[:] = (np.array([point[name] for name in PARAMETERS]) - shift) / factor
    state.a[:, :d] = point.get("chol", np.eye(d))
    if spec.slopes:
        unit = np.array(spec.output_scale)[list(spec.slopes.outputs)]
        put(state.dy, point["dy"] / unit)
        state.slope_theta[:] = point["dy_sigma"] / unit, spec.slopes.scale or point["dy_scale"]
    call(sweep.synchronise, chain)
    state.b[:, :m] = point["z"].T / np.sqrt(state.precision[:, :m])
    state.w[:] = state.a[:, :d] @ state.b
    return chain, tuning


def point_of(chain, data, spec, packed):
    """The reverse of ``chain_at``."""
    (n, d), state, trace = data.y.shape, chain.state, layout.empty_trace(chain, 1)
    call(sweep.record, trace, 0, packed.model, packed.state)
    point = {name: values[0] for name, values in layout.named(trace, data, spec).items()}
    shift, factor = layout.units(data, spec)
    point["y"] = shift[layout.MU] + factor[layout.MU] * take(state.whole[:, :d], n)
    if spec.slopes:
        point["dy"] = take(state.dy, n) * factor[layout.MU, list(spec.slopes.outputs)]
    return point | {"weight": take(state.weight, n), "scores": take(state.scores, n)}
