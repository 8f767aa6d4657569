"""Compute, store and read the results on real cells."""

import sys
from collections.abc import Callable, Collection, Sequence
from functools import partial

import pandas as pd

from simulations.probes import BASIS, DEFAULT_FIT, GIBBS, PSEUDOTIME, VI
from simulations.versions import Probe

from .. import downloads, paths
from ..experiment import Experiment, Job
from ..paths import Profile
from . import capture_times, experiments, known_times, label_checks, series
from .datasets import SETS

FOLDER = "real-cells"


def _public(name: str, jobs: Callable[[], Sequence[Job]], *probes: Probe) -> Experiment:
    return Experiment(f"{FOLDER}/{name}", lambda profile: jobs(), probes)


def _recovery(name: str, sets: Collection[str]) -> tuple[Experiment, Experiment]:
    """The rivals have a table of their own, which a change to ``pseudotime`` leaves current."""
    jobs = partial(known_times.recovery_jobs, sets)
    return (
        _public(name, partial(jobs, ["pseudotime"]), PSEUDOTIME),
        _public(f"{name}-rivals", partial(jobs, known_times.RIVALS), known_times.PROBE),
    )


#: These have no toy size: the smoke profile shows the stored results.
_PUBLIC = (
    *_recovery("known-times", SETS),
    *_recovery("series", series.CREDITS),
    _public("ablation", known_times.ablation_jobs, PSEUDOTIME),
    _public("swaps", label_checks.swap_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("separation", label_checks.capture_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("noise", label_checks.noise_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("stated-sd", label_checks.stated_sd_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("bins", label_checks.bin_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("donors", label_checks.donor_jobs, PSEUDOTIME),
    _public("pseudotime-settings", capture_times.setting_jobs, PSEUDOTIME, label_checks.PROBE),
    _public("capture-times", capture_times.jobs, PSEUDOTIME, label_checks.PROBE, DEFAULT_FIT),
    _public("simulation", known_times.simulation_jobs, PSEUDOTIME, GIBBS),
    _public("joint", known_times.joint_jobs, GIBBS, BASIS, DEFAULT_FIT),
)
_CASE_STUDY = tuple(
    Experiment(f"{FOLDER}/{name}", partial(experiments.jobs, name), (GIBBS, DEFAULT_FIT, VI))
    for name in ("recovery", "sensitivity")
)
EXPERIMENTS = {each.name.partition("/")[2]: each for each in (*_PUBLIC, *_CASE_STUDY)}
#: The ablation took the place of the experiment of this name.
_FORMER_NAMES = {"feedback": "ablation"}


def reproduce(profile: Profile, chosen: Sequence[str] | None = None) -> None:
    """Recompute some tables, or all. One whose data cannot be had is left as it is."""
    names = [_FORMER_NAMES.get(name, name) for name in chosen or EXPERIMENTS]
    if unknown := set(names) - set(EXPERIMENTS):
        raise ValueError(
            f"no experiment is named {min(unknown)!r}; choose from {list(EXPERIMENTS)}"
        )
    for experiment in map(EXPERIMENTS.__getitem__, names):
        try:
            if experiment in _CASE_STUDY or not profile.toy:
                experiment.reproduce(profile)
        except downloads.DataUnavailableError as error:
            if chosen:
                raise
            print(f"NOTICE: {experiment.name} was not recomputed. {error}", file=sys.stderr)


def load(experiment: str, profile: Profile) -> pd.DataFrame:
    """One stored table. The smoke profile borrows those that it lacks."""
    if profile.toy and not (profile.results / FOLDER / f"{experiment}.csv").exists():
        profile = paths.FULL
    return EXPERIMENTS[experiment].load(profile)


def recovery(sd: float, profile: Profile) -> pd.DataFrame:
    """Each model's scores at one noise SD, averaged over the seeds."""
    table = load("recovery", profile)
    grouped = table[table["sd"] == sd].groupby("model", sort=False)
    means = grouped[["error", "coverage", "width", "unsettled"]].mean()
    means["gain"] = 1 - means["error"] / means.loc["label", "error"]
    return means.assign(fits=grouped.size(), converged=grouped["converged"].sum())
