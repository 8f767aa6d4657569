"""The paper's settings for the case study, and the fit that uses them."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh

from ..paths import Profile
from ..vigp import schedule
from . import data
from .data import Cells

VI = "vi"
#: One record each. The last holds the variational fits.
SAMPLERS = ("gibbs", "nuts", VI)
#: The SD of the label of a cell that is to be held in place.
PINNED_SD = 1e-3

# Every option is spelt out, so that a change in the library's defaults cannot move the results.
MODEL: dict[str, Any] = {
    "x_sd": 0.03,
    "bounds": (0, 1),
    "kernel": "se",
    "n_basis": 6,
    "box": (-1.25, 1.25),
    "correlated": True,
    "noise": "independent",
    "method": "hsgp",
}
PRIORS: dict[str, Any] = {"rho": (0.4, 0.1), "alpha": (14, 3.5), "sigma": (7, 3.5)}


@dataclass(frozen=True)
class Sampling:
    """The arguments of ``lh.fit`` that say how to sample."""

    sampler: str
    draws: int
    tune: int
    chains: int = 2
    seed: int = 1


# Gibbs draws are cheap, and alpha, which visits zero only now and then, needs many.
_FULL = {"gibbs": Sampling("gibbs", 10_000, 1000), "nuts": Sampling("nuts", 1000, 1000)}
_TOY_DRAWS = 100
_TOY_STEP = 16


def sampling(sampler: str, profile: Profile) -> Sampling:
    full = _FULL[sampler]
    return replace(full, draws=_TOY_DRAWS, tune=_TOY_DRAWS) if profile.toy else full


def select(cells: Cells, profile: Profile) -> Cells:
    """The cells that a profile fits."""
    return cells.every(_TOY_STEP) if profile.toy else cells


def priors(cells: Cells) -> lh.Priors:
    """The paper's priors. That of the intercepts comes from the genes' means and SDs."""
    expression = cells.expression
    return lh.Priors(**PRIORS, mu=(expression.mean().mean(), expression.std().mean()))


def describe(sampler: str, profile: Profile) -> dict[str, Any]:
    """All that determines a fit's result, for its fingerprint."""
    shared = {
        "data_sha256": data.SHA256,
        "cell_step": _TOY_STEP if profile.toy else 1,
        "model": MODEL,
        "priors": PRIORS,
    }
    if sampler == VI:
        model = {name: MODEL[name] for name in ("x_sd", "bounds", "kernel")}
        steps = _TOY_DRAWS if profile.toy else schedule.STEPS
        return shared | {"model": model, "seed": Sampling.seed, "stopped_after": steps}
    return shared | {"sampling": asdict(sampling(sampler, profile))}


def fit(
    cells: Cells,
    how: Sampling,
    *,
    cores: int | None = None,
    progress: bool = False,
    pinned: pd.Series | None = None,
) -> lh.Fit:
    """Fit the paper's model to these cells. Those in ``pinned`` get that label, almost exactly."""
    hours, model = cells.hours, MODEL
    if pinned is not None:
        held = pinned.reindex(hours.index.astype(str)).set_axis(hours.index)
        hours = held.fillna(hours)
        model = MODEL | {"x_sd": np.where(held.isna(), MODEL["x_sd"], PINNED_SD)}
    return lh.fit(
        cells.expression,
        hours,
        **model,
        priors=priors(cells),
        **asdict(how),
        cores=cores,
        progress=progress,
    )
