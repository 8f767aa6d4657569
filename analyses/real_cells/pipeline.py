"""Compute, store and read the results on real cells."""

import shutil
from typing import Any

import pandas as pd
from tqdm import tqdm

from .. import paths, records
from ..case_study import data, design
from ..paths import Profile
from ..records import Record, RecordError
from .experiments import Job, jobs

FOLDER = "real-cells"
EXPERIMENTS = ("recovery", "sensitivity")


def reproduce(profile: Profile) -> None:
    """Recompute both tables. Fits that an interrupted run finished are not repeated."""
    cells = design.select(data.load(download=True), profile)
    staging = profile.build / "reproduce" / FOLDER
    for experiment in EXPERIMENTS:
        tables, planned = [], jobs(experiment, profile)
        for job in tqdm(planned, desc=f"Real cells, {experiment}", disable=None):
            stem = staging / records.fingerprint(job.design)
            try:
                records.read(stem, job.design)
            except RecordError:
                records.write(Record(job.compute(cells), job.design, {}), stem)
            tables.append(records.read(stem, job.design).table)
        record = Record(pd.concat(tables), _design(planned), records.environment())
        records.write(record, profile.results / FOLDER / experiment)
    shutil.rmtree(staging)


def load(experiment: str, profile: Profile) -> pd.DataFrame:
    """One stored table. Without the data, the smoke profile has none of its own."""
    if profile.toy and not (profile.results / FOLDER).exists():
        profile = paths.FULL
    try:
        stem = profile.results / FOLDER / experiment
        return records.read(stem, _design(jobs(experiment, profile))).table
    except RecordError as error:
        raise RecordError(f"{error}. Run `make real-cells PROFILE={profile.name}`.") from None


def recovery(sd: float, profile: Profile) -> pd.DataFrame:
    """Each model's scores at one noise SD, averaged over the seeds."""
    table = load("recovery", profile)
    grouped = table[table["sd"] == sd].groupby("model", sort=False)
    means = grouped[["error", "coverage", "width", "unsettled"]].mean()
    means["gain"] = 1 - means["error"] / means.loc["label", "error"]
    return means.assign(fits=grouped.size(), converged=grouped["converged"].sum())


def _design(planned: list[Job]) -> dict[str, Any]:
    return {"jobs": len(planned), "digest": records.fingerprint({"": [j.design for j in planned]})}
