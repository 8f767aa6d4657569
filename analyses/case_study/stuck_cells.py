"""Test whether the cells on which NUTS is stuck explain all its differences from Gibbs.

Pinned: Gibbs is run once for each chain of NUTS, with those cells held where that chain left them.
If they are the cause, the pooled result moves onto NUTS's. Runs with no cell held are the control.

Omitted: both samplers fit the data without those cells. If they are the cause, the two then agree.
"""

import warnings
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from simulations import probes

from .. import paths
from ..experiment import Experiment, Job
from ..paths import Profile
from ..records import Record
from . import comparison, data, design, pipeline
from .estimates import VARIABLES, estimate, rows

RUN = design.Sampling("gibbs", 5000, 1000, chains=1)
SAMPLERS = ("gibbs", "nuts")


def pinned_jobs(profile: Profile) -> list[Job]:
    """A job per chain of the stored fit by NUTS, with its stuck cells held and with none."""
    stuck = pd.DataFrame(pipeline.stored("nuts", profile).facts["stuck"]).T
    planned = []
    for arm, held in (("pinned", stuck), ("free", stuck[:0])):
        for chain in stuck:
            how = replace(RUN, seed=2 + chain)
            described = design.describe("gibbs", profile) | {"sampling": asdict(how), "arm": arm}
            described |= {"held": held[chain].to_dict(), "sd": design.PINNED_SD}
            planned.append(Job(described, partial(_fit, arm, how, held[chain])))
    return planned


def omitted_jobs(profile: Profile) -> list[Job]:
    """Return a job per sampler, without the cells on which the stored fit by NUTS is stuck."""
    stuck = list(pipeline.stored("nuts", profile).facts["stuck"])
    return [
        Job(
            design.describe(name, profile) | {"omitted": stuck},
            partial(_fit_without, stuck, name, profile),
        )
        for name in SAMPLERS
    ]


def reproduce(profile: Profile) -> None:
    """There is no toy size: the smoke profile shows the stored result."""
    if not profile.toy:
        PINNED.reproduce(profile)
        OMITTED.reproduce(profile)


def fits_without() -> list[Record]:
    """Return the stored fits that omit the stuck cells, in the order of ``SAMPLERS``."""
    table = OMITTED.load(paths.FULL).astype({"label": str})
    return [Record(table[table["sampler"] == name], {}, {}) for name in SAMPLERS]


def agreement() -> pd.DataFrame:
    """By variable, the shares of means within three Monte Carlo errors, for three pairs of fits.

    The stuck cells themselves are left out.
    """
    gibbs, nuts = (pipeline.stored(name, paths.FULL) for name in SAMPLERS)
    table = PINNED.load(paths.FULL).astype({"label": str})
    free, pinned = (_pooled(table[table["arm"] == arm]) for arm in ("free", "pinned"))
    pairs = {"control": (free, gibbs), "free": (free, nuts), "pinned": (pinned, nuts)}
    others = rows(nuts, "x").index.difference(list(nuts.facts["stuck"]))
    shares = {}
    for name, pair in pairs.items():
        z = {variable: comparison.z_scores(*pair, variable) for variable in VARIABLES}
        z["x"] = z["x"][others]
        shares[name] = {variable: (each.abs() < 3).mean() for variable, each in z.items()}
    return pd.DataFrame(shares)


def _fit(arm: str, how: design.Sampling, held: pd.Series) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        fit = design.fit(data.load(download=True), how, pinned=held)
    summaries = {name: fit.summary(name)[["mean", "sd", "ess_bulk"]] for name in VARIABLES}
    return pd.concat(summaries, names=["variable", "label"]).reset_index().assign(arm=arm)


def _fit_without(stuck: list[str], sampler: str, profile: Profile) -> pd.DataFrame:
    cells = data.load(download=True).without([int(label) for label in stuck])
    return estimate(cells, sampler, profile, audit=True).table.assign(sampler=sampler)


def _pooled(chains: pd.DataFrame) -> Record:
    """The mean over chains, with an ``sd`` and ``ess_bulk`` that give its Monte Carlo error."""
    variance = chains["sd"] ** 2 / chains["ess_bulk"]
    groups = chains.assign(variance=variance).groupby(["variable", "label"], sort=False)
    table = groups[["mean", "variance"]].mean()
    table = table.assign(sd=np.sqrt(table.pop("variance")), ess_bulk=groups.size())
    return Record(table.reset_index(), {}, {})


PINNED = Experiment("samplers/pinned", pinned_jobs, (probes.GIBBS,))
OMITTED = Experiment("samplers/omitted", omitted_jobs, (probes.GIBBS, probes.NUTS))
