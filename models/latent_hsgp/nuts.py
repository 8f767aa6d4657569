"""NUTS, through nutpie, on the PyMC model."""

from typing import Any

import numpy as np
import nutpie
import pymc as pm

from .observations import Observations
from .run import Draws, Run
from .spec import Spec

DEFAULT_TUNE = 1000
_STATS = ("diverging", "energy", "n_steps", "step_size")


def compile_model(model: pm.Model, data: Observations, spec: Spec) -> Any:
    """Compile, with x starting at its measurement and everything else jittered.

    A jittered x would start in the wrong order, and weights of exactly zero give no gradient.
    """
    start = {}
    if data.x_sd is not None:
        # In a row with no outputs the gradient vanishes at x_obs, and nutpie will not start there.
        start["x"] = data.x_obs + 0.1 * data.x_sd * np.isnan(data.y).all(axis=1)
        if data.x_interval is not None:
            start["x"] = np.clip(data.x_interval, *(spec.bounds or (-np.inf, np.inf))).mean(axis=1)
        elif spec.bounds is not None:
            inset = 1e-3 * (spec.bounds[1] - spec.bounds[0])
            start["x"] = np.clip(start["x"], spec.bounds[0] + inset, spec.bounds[1] - inset)
    if "progress" in model.named_vars:
        start["progress"] = start["x"]
    jitter = {variable for variable in model.free_RVs if variable.name not in start}
    return nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=jitter)


def sample(model: pm.Model, compiled: Any, run: Run) -> Draws:
    """Run the chains of a compiled model."""
    trace = nutpie.sample(
        compiled,
        draws=run.draws,
        tune=DEFAULT_TUNE if run.tune is None else run.tune,
        chains=run.chains,
        cores=run.cores,
        seed=int(np.random.SeedSequence(run.seed).generate_state(1)[0]),
        save_warmup=False,
        progress_bar=run.progress,
    )
    # nutpie answers Ctrl-C by returning the draws it has so far.
    if trace.posterior.sizes.get("draw") != run.draws or trace.posterior["mu"].isnull().any():
        raise KeyboardInterrupt
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return Draws(
        posterior={name: trace.posterior[name].to_numpy() for name in names},
        stats={name: trace.sample_stats[name].to_numpy() for name in _STATS},
    )
