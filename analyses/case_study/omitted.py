"""Test whether the cells on which NUTS is stuck explain all its differences from Gibbs.

Both samplers fit the case study again without those cells. If they are the cause, the two then
agree within Monte Carlo error.
"""

from functools import partial

import pandas as pd

from simulations import probes

from .. import paths
from ..experiment import Experiment, Job
from ..paths import Profile
from ..records import Record
from . import comparison, data, design, pipeline
from .estimates import estimate

SAMPLERS = ("gibbs", "nuts")


def jobs(profile: Profile) -> list[Job]:
    """Return a job per sampler, without the cells on which the stored fit by NUTS is stuck."""
    stuck = list(pipeline.stored("nuts", profile).facts["stuck"])
    return [
        Job(
            design.describe(name, profile) | {"omitted": stuck}, partial(_fit, name, stuck, profile)
        )
        for name in SAMPLERS
    ]


def reproduce(profile: Profile) -> None:
    """Recompute the table. There is no toy size: the smoke profile shows the stored result."""
    if not profile.toy:
        OMITTED.reproduce(profile)


def fits() -> list[Record]:
    """Return the stored fits without those cells, in the order of ``SAMPLERS``."""
    table = OMITTED.load(paths.FULL).astype({"label": str})
    return [Record(table[table["sampler"] == name], {}, {}) for name in SAMPLERS]


def agreement() -> pd.DataFrame:
    """Return ``comparison.agreement`` of the samplers with ``"all"`` cells, and ``"without"``."""
    whole = (pipeline.stored(name, paths.FULL) for name in SAMPLERS)
    pairs = {"all": comparison.agreement(*whole), "without": comparison.agreement(*fits())}
    return pd.concat(pairs, axis=1)


def _fit(sampler: str, stuck: list[str], profile: Profile) -> pd.DataFrame:
    cells = data.load(download=True).without([int(label) for label in stuck])
    return estimate(cells, sampler, profile, audit=True).table.assign(sampler=sampler)


OMITTED = Experiment("samplers/omitted", jobs, (probes.GIBBS, probes.NUTS))
