"""A stored table that is computed in pieces, so that an interrupted run can go on."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from simulations import versions
from simulations.versions import Probe

from . import records
from .paths import Profile
from .records import Record, RecordError


class Job(NamedTuple):
    """Some rows of a table."""

    design: dict[str, Any]  #: all that determines its rows
    compute: Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class Experiment:
    """A table, the jobs that make it under a profile, and the probes of the code that they run."""

    name: str  #: its place under ``results/``, such as "priors/map"
    jobs: Callable[[Profile], Sequence[Job]]
    probes: Sequence[Probe]

    def reproduce(self, profile: Profile) -> None:
        """Compute and store the table. Jobs that an interrupted run finished are not repeated."""
        staging, jobs = profile.build / "reproduce" / self.name, self.jobs(profile)
        code, tables = records.made_by(*self.probes), []
        for job in tqdm(jobs, desc=self.name, disable=None):
            stem = staging / records.fingerprint(job.design)
            try:
                done = not versions.changed(
                    records.read(stem, job.design).code["methods"], self.probes
                )
            except RecordError:
                done = False
            if not done:
                records.write(Record(job.compute(), job.design, {}, code), stem)
            tables.append(records.read(stem, job.design).table)
        record = Record(pd.concat(tables), _design(jobs), records.environment(), code)
        records.write(record, profile.results / self.name)
        shutil.rmtree(staging)

    def load(self, profile: Profile) -> pd.DataFrame:
        """The stored table, provided that it is whole and comes from the present jobs."""
        try:
            return records.read(profile.results / self.name, _design(self.jobs(profile))).table
        except RecordError as error:
            part = self.name.partition("/")[0]
            advice = f'Run `make reproduce PROFILE={profile.name} ARGS="--part {part}"`.'
            raise RecordError(f"{error}. {advice}") from None


def _design(jobs: Sequence[Job]) -> dict[str, Any]:
    return {"jobs": len(jobs), "digest": records.fingerprint({"": [job.design for job in jobs]})}
