"""Hide the stages of erythroid cells behind noisy labels, and recover them with RNA velocity.

The outputs are log(1 + spliced counts). The velocities are those of the counts, so by the chain
rule the outputs' slopes are velocity / (1 + counts).
"""

import warnings
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh
from latent_hsgp.posterior import slope_checks
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT
from simulations import probes

from .. import downloads
from ..experiment import Experiment, Job
from ..paths import Profile
from ..real_cells import datasets
from . import simulation

CELLS, SEEDS = 400, 3
#: The label's SD, as a share of the range of the stages.
LABEL_SD = 0.1
#: "shuffled" gives each cell another's velocities, and is the null for the linked model.
MODELS = ("none", "unlinked", "linked", "shuffled")
RUN = {"chains": 2, "draws": 300, "tune": 150}
#: One basis for every model, so that they differ in the slopes alone.
MODEL = {"n_basis": 12, "correlated": False}
_VELOCITY_SHA256 = "27a2f20de575902f2afb9f5219cbe293ed06aa9d1cc8747a5e9861944cdb2174"


@cache
def read() -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Return every cell's outputs, slopes and embryonic day, in one order."""
    spliced = datasets.public_file("erythroid/spliced_layer.csv")
    velocity = downloads.PublicFile(
        spliced.path.with_name("velocity_layer.csv"),
        spliced.url.replace("spliced_layer", "velocity_layer"),
        _VELOCITY_SHA256,
    )
    counts, rates, obs = (
        pd.read_csv(downloads.locate(file, download=True), index_col=0)
        for file in (spliced, velocity, datasets.public_file("erythroid/obs.csv"))
    )
    days = obs.loc[counts.index, "stage"].str.removeprefix("E").astype(float)
    return counts.apply(np.log1p), rates.loc[counts.index, counts.columns] / (1 + counts), days


def jobs(profile: Profile) -> list[Job]:
    """A job per seed and model. A seed draws the cells and their labels."""
    shared = {"cells": CELLS, "label_sd": LABEL_SD, "run": RUN, "options": MODEL}
    cases = [{"seed": seed, "model": model} for seed in range(SEEDS) for model in MODELS]
    return [Job(case | shared, partial(_recover, **case)) for case in cases]


def _recover(seed: Any, model: Any) -> pd.DataFrame:
    (y, dy, days), rng = read(), np.random.default_rng(seed)
    rows, sd = rng.permutation(len(y))[:CELLS], LABEL_SD * np.ptp(days)
    y, dy, truth = y.iloc[rows], dy.iloc[rows], days.to_numpy()[rows]
    y = y.loc[:, y.nunique() > 1]
    dy, label = dy[y.columns].loc[:, dy.nunique() > 1], rng.normal(truth, sd)
    slopes: dict[str, Any] = {
        "none": {},
        "unlinked": {"dy": dy, "dy_link": False},
        "linked": {"dy": dy},
        "shuffled": {"dy": dy.iloc[rng.permutation(CELLS)].set_axis(dy.index)},
    }
    with warnings.catch_warnings(action="ignore"):  # they are kept as columns
        fit = lh.fit(y, label, sd, **slopes[model] | MODEL | RUN, seed=seed, progress=False)
    x, progress = fit.summary("x"), fit.summary("progress")["mean"]
    row = {
        "seed": seed,
        "model": model,
        "error": np.abs(x["mean"] - truth).mean() / np.abs(label - truth).mean(),
        "coverage": ((x["q05"] <= truth) & (truth <= x["q95"])).mean(),
        "spearman": progress.corr(pd.Series(truth, progress.index), method="spearman"),
        "converged": not fit.problems,
        "x_unconverged": (x["r_hat"] > RHAT_LIMIT).mean(),
        "slope_warning": bool(fit.slope_problems),
    }
    if fit.spec.linked:
        scale = fit.summary("dy_scale")
        row |= {"genes": len(scale), "misfit": slope_checks.has_trend(fit).sum()}
        row |= {"forward": (scale["q05"] > 0).sum(), "backward": (scale["q95"] < 0).sum()}
    return pd.DataFrame([row])


RECOVERY = Experiment("derivatives/erythroid", jobs, (probes.DEFAULT_FIT, simulation.PROBE))
