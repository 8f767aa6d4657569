"""The stored tables on lineages. They have no toy size: the smoke profile shows the full ones."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import latent_hsgp as lh
from simulations.lineages import branching_course
from simulations.versions import Probe

from .. import paths
from ..experiment import Experiment
from ..paths import Profile
from . import comparison, detection, simulation


def _probe() -> Iterator[float]:
    course = branching_course(np.random.default_rng(0), 2, cells=240, genes=30, effect=4)
    with warnings.catch_warnings(action="ignore"):
        result = lh.pseudotime(course.counts, course.label, lineages=2, seed=0, progress=False)
    assert result.lineages is not None
    yield from (result.lineages.fates.max(axis=1).mean(), result.pseudotime["sd"].mean() / 0.2)
    yield from result.lineages.branches[["time", "time_q05", "time_q95"]].iloc[0]


#: It works partly in single precision, and dates splits on a grid.
PROBE = Probe("lineages", _probe, tolerance=0.01)
_JOBS = {
    "detection": detection.jobs,
    "simulation": simulation.jobs,
    "forced": simulation.forced_jobs,
    "comparison": comparison.jobs,
}


def experiment(name: str) -> Experiment:
    """One of the tables, by its name under ``results/lineages``."""
    return Experiment(f"lineages/{name}", lambda _: list(_JOBS[name]()), [PROBE])


def reproduce(profile: Profile) -> None:
    """Recompute every table, unless the profile is the smoke test."""
    for name in () if profile.toy else _JOBS:
        experiment(name).reproduce(profile)


def load(name: str) -> pd.DataFrame:
    """Read one stored table."""
    return experiment(name).load(paths.FULL)


def scores() -> pd.DataFrame:
    """The comparison's means over seeds, by case and method."""
    return load("comparison").groupby(["case", "method"], sort=False).mean()


def headline(_: Profile) -> str:
    """The chapter's finding, for the front page."""
    accuracy = scores()["accuracy"].unstack().loc[["blood", "liver", "lung"]]
    spans = {name: f"{each.min():.0%} to {each.max():.0%}" for name, each in accuracy.items()}
    return (
        f"In blood, liver and lung, which it was developed on, it gives {spans[comparison.OURS]} "
        f"of the terminal cells their right fate, from capture times alone. Given the root and "
        f"the ends, Palantir gives {spans['Palantir']}, and Slingshot {spans['Slingshot']}."
    )
