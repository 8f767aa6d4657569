"""Recover x from outputs and slopes that are drawn from the exact joint GP of (f, f').

The outputs are those of the paper's squared exponential scenario. A slope is f'(x) plus noise,
whose SD is drawn from the prior on sigma and multiplied by the cell's ``noise``.
"""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh
from latent_hsgp.core.checks import Array
from latent_hsgp.core.kernels import covariance
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT
from simulations import probes
from simulations.datasets import JITTER, lkj_factor, stable_seed
from simulations.scenarios import SCENARIOS, X_RANGE, X_SD
from simulations.versions import Probe

from ..experiment import Experiment, Job
from ..paths import Profile

TRUTH = SCENARIOS["se"].truth
#: The central cell, and the values that each factor takes while the others stay there.
CENTRE = {"n": 50, "d": 5, "noise": 1.0}
VARIED = {"n": (20, 200), "d": (2, 10), "noise": (0.3, 3.0)}
CENTRAL_TRIALS, OTHER_TRIALS = 80, 10
#: Each model's keywords, apart from the slopes themselves.
MODELS: dict[str, dict[str, Any]] = {
    "none": {},
    "unlinked": {"dy_link": False},
    "linked": {"dy_scale": 1},
    "learnt": {},
}
RUN = {"chains": 1, "draws": 400, "tune": 150}
#: Every parameter of these kinds is ranked among ``RANK_DRAWS`` evenly spaced draws.
RANKED, RANK_DRAWS = ("x", "rho", "alpha", "sigma", "dy_sigma"), 40
_TOY_RUN = {"chains": 1, "draws": RANK_DRAWS, "tune": 10}


def simulate(n: int, d: int, noise: float, trial: int) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the truth, named as in a posterior, and the data: y, dy and x_obs."""
    rng = np.random.default_rng(stable_seed("derivatives", n, d, noise, trial))
    x = rng.uniform(*X_RANGE, n)
    rho, alpha, sigma, unit = (
        TRUTH.quantile(name, rng.random(d), d) for name in ("rho", "alpha", "sigma", "sigma")
    )
    pairs = [_function_and_slope(x, *scales, rng) for scales in zip(rho, alpha, strict=True)]
    f, slope = np.split(np.column_stack(pairs) @ lkj_factor(d, rng).T, 2)
    y = rng.normal(rng.normal(*TRUTH.per_output("mu", d)) + f, sigma)
    truth = {"x": x, "rho": rho, "alpha": alpha, "sigma": sigma, "dy_sigma": noise * unit}
    return truth, {"y": y, "dy": rng.normal(slope, noise * unit), "x_obs": rng.normal(x, X_SD)}


def _function_and_slope(x: Array, rho: float, alpha: float, rng: np.random.Generator) -> Array:
    """One draw of (f(x), f'(x)), from the squared exponential kernel and its derivatives."""
    r = (x[:, None] - x) / rho
    k = covariance("se", r, 1, alpha)
    joint = np.block([[k, r / rho * k], [-r / rho * k, (1 - r**2) / rho**2 * k]])
    return np.linalg.cholesky(joint + JITTER * np.eye(len(joint))) @ rng.standard_normal(len(joint))


def jobs(profile: Profile) -> list[Job]:
    """A job per cell and trial, which fits one data set under each model."""
    cells = [(CENTRE, CENTRAL_TRIALS)]
    cells += [(CENTRE | {k: v}, OTHER_TRIALS) for k, values in VARIED.items() for v in values]
    run = RUN
    if profile.toy:
        cells, run = [(CENTRE, 2)], _TOY_RUN
    cases = [cell | {"trial": trial} for cell, trials in cells for trial in range(trials)]
    shared = {"models": MODELS, "run": run}
    return [Job(case | shared, partial(_fit_each_model, case, run)) for case in cases]


def _fit_each_model(case: dict[str, Any], run: dict[str, int]) -> pd.DataFrame:
    truth, data = simulate(**case)
    slopes = {"dy": data.pop("dy"), "dy_sigma_prior": case["noise"] * np.asarray(TRUTH.sigma)}
    shared: dict[str, Any] = {
        **data,
        "x_sd": X_SD,
        "bounds": X_RANGE,
        "priors": TRUTH,
        "noise": "independent",
        **run,
    }
    rows = []
    for name, options in MODELS.items():
        given: dict[str, Any] = shared | options | (slopes if name != "none" else {})
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # they are kept as columns
            fit = lh.fit(**given, seed=case["trial"], progress=False)
        seconds = {"cpu_seconds": time.process_time() - began}
        rows.append(case | {"model": name} | _scores(fit, truth) | seconds)
    return pd.DataFrame(rows)


def _scores(fit: lh.Fit, truth: dict[str, Array]) -> dict[str, Any]:
    x, posterior = fit.summary("x"), fit.idata.posterior
    scores = {
        "error": np.abs(x["mean"] - truth["x"]).mean(),
        "label_error": np.abs(fit.data.x_obs - truth["x"]).mean(),
        "coverage": ((x["q05"] <= truth["x"]) & (truth["x"] <= x["q95"])).mean(),
        "x_unconverged": (x["r_hat"] > RHAT_LIMIT).mean(),
        "slope_warning": bool(fit.slope_problems),
        "n_basis": fit.spec.n_basis,
    }
    step = max(1, posterior.sizes["draw"] // RANK_DRAWS)
    for name in RANKED:
        if name in posterior:
            draws = posterior[name].to_numpy()[0, ::step, : len(truth[name])]
            scores[f"ranks_{name}"] = " ".join(map(str, (draws < truth[name]).sum(axis=0)))
    return scores


def _probe() -> pd.Series:
    case = {"n": 70, "d": 2, "noise": 1.0, "trial": 0}
    return _fit_each_model(case, {"chains": 1, "draws": 8, "tune": 12})["error"]


PROBE = Probe("slopes", _probe, tolerance=probes.CHAIN_TOLERANCE)
STUDY = Experiment("derivatives/simulation", jobs, (probes.GIBBS, PROBE))
