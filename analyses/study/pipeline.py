"""From the design to the stored results: run what is missing, and collect what is complete."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simulations import records, runner
from simulations.jobs import Job, by_unit
from simulations.records import UnusableRecordError

from ..paths import Profile
from . import design, store, tables


class FailedFitsError(Exception):
    """Some fits raised. Each has a record with its error, and the others were completed."""


def explore(jobs: Sequence[Job], profile: Profile, **cluster: Any) -> pd.DataFrame:
    """Run any fits and return a row for each, leaving the stored results as they are."""
    runner.run(jobs, profile.fit_records, **cluster)
    return tables.fits(jobs, [records.read(job, profile.fit_records) for job in jobs])


def resume(jobs: Sequence[Job], profile: Profile, **cluster: Any) -> None:
    """Run and store those units among ``jobs`` that the results lack, or hold outdated."""
    wanted = by_unit(jobs)
    done = {each.unit for each in store.survey(profile) if each.unit in wanted and each.current}
    todo = [job for job in jobs if job.unit not in done]
    print(f"{len(jobs) - len(todo)} of {len(jobs)} fits are already in the results.", flush=True)
    raise_if_failed(_run_and_store(todo, profile.fit_records, profile, cluster))


def reproduce(profile: Profile, **cluster: Any) -> dict[str, str]:
    """Recompute every unit, and return the errors of any fits that raised.

    Its records are its own, and last until ``forget_reproduction``.
    """
    return _run_and_store(design.jobs(profile), _staging(profile), profile, cluster)


def forget_reproduction(profile: Profile) -> None:
    """Make the next ``reproduce`` start from nothing."""
    shutil.rmtree(_staging(profile))


def collect(profile: Profile, *, replace: bool = False) -> None:
    """Store each missing or outdated unit, or with ``replace`` any, if all its records exist."""
    for stored in store.survey(profile):
        if replace or not stored.current:
            _store_if_complete(stored.jobs, profile.fit_records, profile)
    store.write_index(profile)


def raise_if_failed(errors: dict[str, str]) -> None:
    if errors:
        key, error = next(iter(errors.items()))
        raise FailedFitsError(f"{len(errors)} of the fits failed, first {key}: {error}")


def _run_and_store(
    jobs: Sequence[Job], folder: Path, profile: Profile, cluster: dict[str, Any]
) -> dict[str, str]:
    errors = runner.run(jobs, folder, **cluster)
    for part in by_unit(jobs).values():
        _store_if_complete(part, folder, profile)
    store.write_index(profile)
    return {job.key: error for job, error in errors.items()}


def _store_if_complete(jobs: list[Job], folder: Path, profile: Profile) -> None:
    name = jobs[0].unit.name
    if not all(records.path(job, folder).exists() for job in jobs):
        return
    try:
        made = [runner.current_record(job, folder) for job in jobs]
    except UnusableRecordError as error:
        print(f"Not storing {name}: {error}.")
        return
    failed = sum(record.error is not None for record in made)
    if failed == len(made):
        # That is a broken installation, not a result.
        print(f"Not storing {name}: every fit failed.")
        return
    store.write_unit(jobs, made, profile)
    print(f"Stored {name}: {len(made)} fits, of which {failed} failed.")


def _staging(profile: Profile) -> Path:
    return profile.build / "reproduce" / "study"
