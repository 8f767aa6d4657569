"""Fit the paper's model over a grid of s / rho, range / rho and N, under right and wrong priors.

The true length-scale is about 1, so the label's SD s and the range of x are in units of it. The
marginal SD and the noise are those of the paper's study, and their priors are always right.
"""

import itertools
import time
import warnings
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

import latent_hsgp as lh
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT
from simulations import probes
from simulations.datasets import Dataset, simulate
from simulations.scenarios import SCENARIOS
from simulations.versions import Probe

from ..experiment import Experiment, Job
from ..paths import Profile

LABEL_SDS = (0.1, 0.3, 0.6, 1.0, 2.0)
RANGES = (3.0, 10.0, 25.0)
SIZES = (20, 80, 320)
OUTPUTS = 5
TRIALS = 4
#: The prior's location and scale over the truth's. None leaves the prior to the library.
PRIORS = {"right": 1.0, "short": 0.5, "long": 3.0, "default": None}
RUN = {"chains": 2, "draws": 300, "tune": 150}
SCENARIO = replace(
    SCENARIOS["se"], name="priors", truth=replace(SCENARIOS["se"].truth, rho=(1, 0.15))
)
_TOY_RUN = {"chains": 2, "draws": 20, "tune": 20}


def jobs(profile: Profile) -> list[Job]:
    """A job per cell and trial, which fits one data set under each prior."""
    trials, sizes, run = (1, SIZES[:1], _TOY_RUN) if profile.toy else (TRIALS, SIZES, RUN)
    shared = {"truth": asdict(SCENARIO.truth), "outputs": OUTPUTS, "priors": PRIORS, "run": run}
    cells = [
        {"trial": trial, "n": n, "range": width, "s": s}
        for trial, n, width, s in itertools.product(range(trials), sizes, RANGES, LABEL_SDS)
        # Beyond this, the labels hardly order the observations.
        if s <= width / 3
    ]
    return [Job(cell | shared, partial(_fit_each_prior, cell, run)) for cell in cells]


def _fit_each_prior(cell: dict[str, Any], run: dict[str, int]) -> pd.DataFrame:
    scenario = replace(SCENARIO, name=f"priors/{cell['range']}/{cell['s']}")
    bounds = 0.0, cell["range"]
    data = simulate(scenario, cell["n"], OUTPUTS, cell["trial"], x_range=bounds, x_sd=cell["s"])
    rows = []
    for name, factor in PRIORS.items():
        rho = None if factor is None else tuple(factor * np.asarray(SCENARIO.truth.rho))
        options = {"priors": replace(SCENARIO.truth, rho=rho), "bounds": bounds, **run}
        rows.append(cell | {"prior": name} | _scores(data, options | {"seed": cell["trial"]}))
    return pd.DataFrame(rows)


def _scores(data: Dataset, options: dict[str, Any]) -> dict[str, Any]:
    """Fit as a user would, with the library's own basis. Its warnings are kept as columns."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = lh.fit(
            data.y, data.x_obs, data.x_sd, noise="independent", cores=1, progress=False, **options
        )
    x, truth = fit.summary("x"), data.truth["x"]
    # The label's own estimate knows the bounds too, so that they are no part of the gain.
    low, high = ((end - data.x_obs) / data.x_sd for end in options["bounds"])
    label = truncnorm.mean(low, high, data.x_obs, data.x_sd)
    return {
        "error": np.abs(x["mean"] - truth).mean(),
        "label_error": np.abs(label - truth).mean(),
        "coverage": ((x["q05"] <= truth) & (truth <= x["q95"])).mean(),
        "x_unconverged": (x["r_hat"] > RHAT_LIMIT).mean(),
        "warned": bool(fit.problems or fit.basis_problems),
        "prior_rho": np.median(fit.spec.priors.quantile("rho", 0.5, OUTPUTS)),
        "posterior_rho": fit.summary("rho")["mean"].median(),
        "n_basis": fit.spec.n_basis,
        "cpu_seconds": time.process_time() - began,
    }


def _probe() -> pd.Series:
    """One small cell under every prior, the library's own among them."""
    cell = {"trial": 0, "n": 30, "range": 10.0, "s": 0.3}
    return _fit_each_prior(cell, {"chains": 1, "draws": 8, "tune": 20})["error"]


PROBE = Probe("priors", _probe, tolerance=probes.CHAIN_TOLERANCE)
MAP = Experiment("priors/map", jobs, (probes.GIBBS, probes.BASIS, PROBE))
