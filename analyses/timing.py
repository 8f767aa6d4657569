"""The CPU time of the exact GP and of the HSGP as N grows, on the same data sets."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from latent_hsgp import fitting
from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import plan
from latent_hsgp.core.spec import specify
from latent_hsgp.posterior.diagnostics import diagnose
from simulations import probes
from simulations.datasets import simulate
from simulations.scenarios import SCENARIOS

from .experiment import Experiment, Job
from .paths import Profile

SCENARIO = SCENARIOS["se"]
OUTPUTS = 5
N_BASIS = SCENARIO.basis_sizes[-1]
#: The number of data sets at each N.
TRIALS = {20: 3, 40: 3, 80: 3, 160: 2, 320: 1, 1280: 2, 5120: 2}
LARGEST_EXACT = 320
RUN = {"tune": 100, "draws": 200}
_TOY_TRIALS, _TOY_RUN = {10: 1, 20: 1}, {"tune": 10, "draws": 20}


def jobs(profile: Profile) -> list[Job]:
    """A job per data set, which times both methods one after the other."""
    trials, run = (_TOY_TRIALS, _TOY_RUN) if profile.toy else (TRIALS, RUN)
    return [
        Job(
            {
                "n": n,
                "trial": trial,
                "d": OUTPUTS,
                "n_basis": N_BASIS,
                "methods": _methods(n),
                **run,
            },
            partial(_time_each_method, n, trial, run),
        )
        for n, count in trials.items()
        for trial in range(count)
    ]


def means(profile: Profile, column: str = "cpu_seconds") -> pd.DataFrame:
    """Means over the data sets, with a row per N and a column per method."""
    return GROWTH.load(profile).pivot_table(column, "n", "method")


def _methods(n: int) -> tuple[str, ...]:
    return ("hsgp", "exact") if n <= LARGEST_EXACT else ("hsgp",)


def _time_each_method(n: int, trial: int, run: dict[str, Any]) -> pd.DataFrame:
    dataset = simulate(SCENARIO, n, OUTPUTS, trial)
    data = observe(dataset.y, dataset.x_obs, dataset.x_sd)
    spec = specify(data, **SCENARIO.model_options(data.x_obs, N_BASIS))
    rows = []
    for method in _methods(n):
        # The probes have already loaded the compiled code.
        began = time.process_time()
        draws = fitting.sample(data, spec, plan(**run, seed=trial), "gibbs", method, force=True)
        seconds = time.process_time() - began
        x = diagnose(draws.posterior["x"])
        scores = {
            "cpu_seconds": seconds,
            "x_ess_bulk_median": np.median(x["ess_bulk"]),
            "x_abs_bias": np.abs(x["mean"] - dataset.truth["x"]).mean(),
        }
        rows.append({"method": method, "n": n, "trial": trial, **scores})
    return pd.DataFrame(rows)


GROWTH = Experiment("timing/growth", jobs, (probes.GIBBS, probes.EXACT))
