"""The probes that define the versions of the library's methods.

Editing a probe outdates every result that it stamped. To cover more, add another.
"""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import latent_hsgp as lh
from latent_hsgp.core.checks import Array

from . import fitting
from .datasets import simulate
from .jobs import Job, Unit
from .methods import ARMS, Method
from .scenarios import SCENARIOS
from .scores import COLUMNS
from .versions import Probe

#: A chain amplifies rounding errors, so it is short. It still spans two updates of the tuning.
_TUNE, _DRAWS = 34, 8
#: Under the default noise model, that many sweeps would amplify them to the posterior's own SD.
_DEFAULT_TUNE = 16
#: Between processors a short chain's summaries differ by up to 1e-5. A change to a move, or to the
#: use of random numbers, gives another chain, whose summaries differ by about 1e-2.
CHAIN_TOLERANCE = 3e-4


def for_method(method: Method) -> tuple[Probe, ...]:
    """The probes of the code on which one of the study's methods depends."""
    if method.model == "vi":
        return (VI,)
    if method.engine == "nuts":
        return (NUTS,)
    if method.model == "exact":
        return (EXACT,)
    return (GIBBS, BASIS) if method.automatic else (GIBBS,)


def time_course(cells: int = 120, genes: int = 30) -> tuple[Array, Array, Array]:
    """Counts, noisy labels and true times on (0, 1), for the probes of ``lh.pseudotime``."""
    rng = np.random.default_rng(0)
    time = rng.random(cells)
    waves = np.sin(time[:, None] * rng.uniform(2, 6, genes) + rng.uniform(0, 6, genes))
    return rng.poisson(np.exp(2 + waves)).astype(float), rng.normal(time, 0.1), time


def _study_fit(scenario: str, method: str, n: int, d: int) -> Iterator[float]:
    """Simulate, fit and score as the study does, and give the mean error and SD of each group."""
    short = replace(ARMS[method].method, draws=_DRAWS, tune=_TUNE, max_thin=1)
    n_basis = SCENARIOS[scenario].basis_sizes[0] if short.takes_basis_size else None
    (record,) = fitting.fit_or_raise([Job(Unit(SCENARIOS[scenario], short), n, d, 0, n_basis)])
    yield record.scores["x"][:, COLUMNS.index("sd")].mean()
    yield sum(values[:, COLUMNS.index("abs_bias")].mean() for values in record.scores.values())


def _gibbs() -> Iterator[float]:
    yield from _study_fit("periodic_low", "hsgp", 20, 3)
    yield from _study_fit("matern32", "hsgp", 80, 4)
    yield from _study_fit("matern52", "hsgp_independent", 30, 2)


def _exact() -> Iterator[float]:
    yield from _study_fit("se", "exact", 12, 3)
    yield from _study_fit("matern32", "exact", 10, 2)


def _vi() -> Iterator[float]:
    for method in ("vi", "vi_fixed", "vi_fair"):
        yield from _study_fit("se", method, 40, 5)


def _basis() -> Iterator[float]:
    """The box and basis size that ``fit`` ends with, under a right prior and one far too long."""
    for kernel, rho in itertools.product(("se", "matern32", "matern52"), ((1, 0.25), (5, 1.5))):
        data = simulate(SCENARIOS[kernel], 200, 2)
        options = {"kernel": kernel, "priors": lh.Priors(rho=rho), "noise": "independent"}
        spec = _short_fit(data.y, data.truth["x"], None, **options).spec
        yield from (spec.box[1] - spec.box[0], spec.n_basis)


def _default_fit() -> Iterator[float]:
    counts, labels, _ = time_course(80, 5)
    fit = _short_fit(np.log1p(counts), labels, 0.1, tune=_DEFAULT_TUNE)
    yield from (fit.summary(name)["mean"].mean() for name in ("x", "rho", "alpha", "sigma"))


def _nuts() -> Iterator[float]:
    """The settings, a start and the log density there: nutpie's draws do not repeat for a seed."""
    import pytensor

    from latent_hsgp.engines.nuts import sampler, start

    scenario = SCENARIOS["se"]
    dataset = simulate(scenario, 12, 3)
    data, spec = fitting.problem(Job(Unit(scenario, ARMS["hsgp"].method), 12, 3, 0, 22), dataset)
    point = start.dispersed(data, spec, np.random.default_rng(0), weights=True)
    options = scenario.model_options(dataset.x_obs)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = lh.build_model(dataset.y, dataset.x_obs, dataset.x_sd, **options)
        origin = model.initial_point(0)
        moved = {
            name: value + 0.1 * np.cos(np.arange(value.size)).reshape(value.shape)
            for name, value in origin.items()
        }
        yield model.compile_logp()(moved) / 100
    yield sum(values.mean() for values in point.values())
    yield from (sampler.DEFAULT_TUNE, sampler.DEFAULT_TARGET_ACCEPT, sampler.MOST_COLLAPSED)


def _pseudotime() -> Iterator[float]:
    counts, labels, time = time_course()
    with warnings.catch_warnings(action="ignore"):
        result = lh.pseudotime(counts, labels, 0.1, seed=0, progress=False)
    for table in (result.time, result.pseudotime):
        yield from (np.abs(table["mean"] - time).mean() / 0.1, table["sd"].mean() / 0.1)


def _short_fit(y: Array, x_obs: Array, x_sd: float | None, **options: Any) -> lh.Fit:
    run: dict[str, Any] = {"chains": 1, "tune": _TUNE, "draws": _DRAWS, "seed": 0}
    with warnings.catch_warnings(action="ignore"):
        return lh.fit(y, x_obs, x_sd, progress=False, **(run | options))


GIBBS = Probe("gibbs", _gibbs, tolerance=CHAIN_TOLERANCE)
BASIS = Probe("basis", _basis)
EXACT = Probe("exact", _exact)
VI = Probe("vi", _vi, tolerance=1e-4)
NUTS = Probe("nuts", _nuts)
DEFAULT_FIT = Probe("default_fit", _default_fit, revision=2, tolerance=CHAIN_TOLERANCE)
#: It works partly in single precision.
PSEUDOTIME = Probe("pseudotime", _pseudotime, tolerance=3e-3)
ALL = (GIBBS, BASIS, EXACT, VI, NUTS, DEFAULT_FIT, PSEUDOTIME)
