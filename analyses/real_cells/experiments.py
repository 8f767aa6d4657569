"""On the cell-cycle data: the parts of the noise model of ``lh.fit``, and the case study's
sensitivity."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh
from latent_hsgp.core.checks import Array
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT

from ..case_study import data, design
from ..case_study.data import Cells
from ..experiment import Job
from ..paths import Profile
from .models import BOUNDS, MODELS, Estimate, Model, estimate

NOISE_SDS = (0.03, 0.1)
BINS = 6
#: With the hours cut into bins: a model, and whether it takes a bin as an interval.
BINNED = (("label", True), ("paper", False), ("paper", True), ("default", False), ("default", True))
#: One change at a time to the paper's settings.
CHANGES: dict[str, dict[str, Any]] = {
    "Another seed": {},
    "M = 4": {"n_basis": 4},
    "M = 12": {"n_basis": 12},
    "M = 24": {"n_basis": 24},
    "Box centred on the data": {"box": (-0.75, 1.75)},
    "Box (-0.25, 1.25)": {"box": (-0.25, 1.25)},
    "Length-scale prior halved": {"rho": 0.5},
    "Length-scale prior doubled": {"rho": 2.0},
    "Priors on alpha and sigma a tenth": {"alpha": 0.1, "sigma": 0.1},
    "Independent functions": {"correlated": False},
}


def jobs(experiment: str, profile: Profile) -> list[Job]:
    """The jobs of ``"recovery"`` or ``"sensitivity"``."""
    run = {"chains": 1, "draws": 30, "tune": 30} if profile.toy else {"chains": 2, "draws": 300}
    paper = {"model": design.MODEL, "priors": design.PRIORS, "toy": profile.toy}
    if experiment == "sensitivity":
        run = run if profile.toy else run | {"draws": 1000}
        return [Job({"changes": CHANGES, "run": run, **paper}, partial(_sensitivity, profile, run))]
    seeds = range(1 if profile.toy else 5)
    cases: list[dict[str, Any]] = [
        {"model": name, "sd": sd, "interval": False, "seed": seed}
        for seed in seeds
        for sd in NOISE_SDS
        for name in MODELS
    ]
    cases += [{"model": name, "sd": 0, "interval": kind, "seed": 0} for name, kind in BINNED]
    return [
        Job(
            {"case": case, "options": repr(asdict(MODELS[case["model"]])), "run": run, **paper},
            partial(_recover, profile, **case, run=run),
        )
        for case in cases
    ]


def hide(hours: Array, sd: float, interval: bool, seed: int) -> dict[str, Any]:
    """Labels for ``lh.fit``: the hours with noise added or, if ``sd`` is zero, their bins."""
    if sd:
        return {"x_obs": np.random.default_rng(seed).normal(hours, sd), "x_sd": sd}
    width = (BOUNDS[1] - BOUNDS[0]) / BINS
    low = BOUNDS[0] + width * np.minimum((hours - BOUNDS[0]) // width, BINS - 1)
    if interval:
        return {"x_interval": (low, low + width)}
    return {"x_obs": low + width / 2, "x_sd": width / np.sqrt(12)}


def _recover(
    profile: Profile, model: str, sd: float, interval: bool, seed: int, run: dict[str, int]
) -> pd.DataFrame:
    cells = design.select(data.load(download=True), profile)
    hours = cells.hours.to_numpy()
    found = estimate(MODELS[model], cells, hide(hours, sd, interval, seed), run | {"seed": seed})
    case = {"model": model, "sd": sd, "interval": interval, "seed": seed}
    scores = {"error": np.abs(found.gap(hours)).mean(), "coverage": found.covers(hours).mean()}
    return pd.DataFrame([case | scores | _quality(found)])


def _sensitivity(profile: Profile, run: dict[str, int]) -> pd.DataFrame:
    cells = design.select(data.load(download=True), profile)
    hours = cells.hours.to_numpy()
    labels = {"x_obs": hours, "x_sd": design.MODEL["x_sd"]}
    reference = estimate(MODELS["paper"], cells, labels, run | {"seed": 0}).table
    models = [_changed(name, change, cells) for name, change in CHANGES.items()]
    rows = []
    for model in (*models, replace(MODELS["default"], label="The library's default model")):
        found = estimate(model, cells, labels, run | {"seed": 1})
        moved = np.abs(found.gap(reference["mean"].to_numpy()))
        rows.append(
            {
                "change": model.label,
                "shift": np.abs(found.gap(hours)).mean(),
                "moved": moved.mean(),
                "moved_most": moved.max(),
                "outside": 1 - Estimate(reference).covers(found.table["mean"].to_numpy()).mean(),
                **_quality(found),
            }
        )
    return pd.DataFrame(rows)


def _changed(name: str, change: dict[str, Any], cells: Cells) -> Model:
    """A number given for a prior multiplies its location and its scale."""
    scaled = {k: np.multiply(pair, change[k]) for k, pair in design.PRIORS.items() if k in change}
    priors = lh.Priors(**asdict(design.priors(cells)) | scaled)
    return Model(name, "paper", {k: change[k] for k in change.keys() - scaled} | {"priors": priors})


def _quality(found: Estimate) -> dict[str, Any]:
    table = found.table
    return {
        "width": (table["q95"] - table["q05"]).mean(),
        "converged": found.converged,
        "unsettled": (table["r_hat"] > RHAT_LIMIT).mean() if "r_hat" in table else 0.0,
    }
