"""Draws from the joint distribution, and a way to put one into the sampler's state."""

from functools import cache

import numpy as np
from numba import njit

from latent_hsgp import Priors
from latent_hsgp.gibbs import state as layout
from latent_hsgp.gibbs import sweep
from latent_hsgp.gibbs.warmup import first_tuning
from latent_hsgp.observations import Observations
from latent_hsgp.priors import PARAMETERS
from latent_hsgp.spec import Spec
from tests import reference

N, D, M, X_SD = 7, 3, 5, 0.4
PRIORS = Priors(
    rho=(1.0, 0.3),
    alpha=((1.5, 3, 1), (0.7, 1, 0.5)),
    sigma=((0.6, 1, 0.3), (0.2, 0.4, 0.1)),
    mu=((1, -2, 0), (1, 0.5, 2)),
)


def small_spec(kernel="se", correlated=True):
    """An off-centre box and unequal scales, so that no term vanishes by symmetry."""
    return Spec(kernel, (-1.0, 4.5), M, (0.0, 3.0), correlated, "independent", PRIORS, (1, 2, 0.5))


@cache
def callable_from_python(function):
    """The sampler's kernels are compiled without an entry from Python."""
    return njit(lambda *arguments: function(*arguments))


def call(function, *arguments):
    return callable_from_python(function)(*arguments)


def mean_outputs(spec, point):
    """mu + f(x), by the slow formulas."""
    scale = np.array(spec.output_scale)
    mixing = point.get("chol", np.eye(D)) * scale[:, None] / scale
    parts = (point[name] for name in ("x", "rho", "alpha", "z"))
    return point["mu"] + reference.functions(spec.kernel, spec.box, *parts, mixing)


def draw_joint(spec, rng):
    """Parameters from the prior, with the complete y among them, and data with two gaps."""
    point = {"x": rng.uniform(*spec.bounds, N), "z": rng.normal(size=(M, D))}
    for name in PARAMETERS:
        location, scale = spec.priors.per_output(name, D)
        point[name] = rng.normal(location, scale)
        while name != "mu" and (point[name] <= 0).any():
            point[name] = rng.normal(location, scale)
    if spec.correlated:
        point["chol"] = np.linalg.cholesky(reference.uniform_correlation(D, rng))
    point["y"] = rng.normal(mean_outputs(spec, point), point["sigma"])
    y = point["y"].copy()
    y[0, 0] = y[3, 2] = np.nan
    x_obs = rng.normal(point["x"], X_SD)
    return point, Observations(y, x_obs, np.full(N, X_SD), np.arange(N), np.arange(D))


def chain_at(point, data, spec):
    """A chain in the given state, and a tuning that depends on the data alone."""
    chain = layout.start(data, spec, np.random.default_rng(0))
    tuning = first_tuning(chain)._replace(reflections=2, pivot=1, leaps=5)
    tuning.leap_scale[:, :D] = 0.2 * np.tri(D + 1, D)
    state, (shift, factor) = chain.state, layout.units(data, spec)
    state.x[:] = layout.tiled(point["x"])
    state.y[0, :D, :N] = ((point["y"] - shift[layout.MU]) / factor[layout.MU]).T
    state.theta[:] = (np.array([point[name] for name in PARAMETERS]) - shift) / factor
    state.a[:, :D] = point.get("chol", np.eye(D))
    call(sweep.synchronise, chain)
    state.b[:, :M] = point["z"].T / np.sqrt(state.precision[:, :M])
    state.w[:] = state.a[:, :D] @ state.b
    return chain, tuning


def point_of(chain, data, spec):
    """The reverse of ``chain_at``."""
    trace = layout.empty_trace(chain.model, 1)
    call(sweep.record, trace, 0, chain.model, chain.state)
    point = {name: values[0] for name, values in layout.named(trace, data, spec).items()}
    shift, factor = layout.units(data, spec)
    return point | {"y": shift[layout.MU] + factor[layout.MU] * chain.state.y[0, :D, :N].T}
