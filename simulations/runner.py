"""Run jobs on a Dask cluster. Only this process writes, so workers need no shared disk."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from latent_hsgp.core import checks

from . import fitting, probes, records, versions
from .jobs import Job, by_unit
from .records import FitRecord, UnusableRecordError


def run(
    jobs: Sequence[Job], folder: Path, *, scheduler: str | None = None, workers: int | None = None
) -> dict[Job, str]:
    """Fit each job that lacks a good record in ``folder``; return the errors of those that raise.

    Without a ``scheduler`` address, ``workers`` local processes are started, by default one per
    core. With ``workers=0`` the fits run in this process.
    """
    if workers is not None:
        checks.count("workers", workers, 0)
    todo = pending(jobs, folder)
    errors = {}
    if not todo:
        return {}
    stamps = {unit: versions.of(*probes.for_method(unit.method)) for unit in by_unit(todo)}
    # A log file gets a line a minute.
    interval = 0.5 if sys.stderr.isatty() else 60
    bar = tqdm(
        total=len(jobs),
        initial=len(jobs) - len(todo),
        unit=" fits",
        smoothing=0,
        mininterval=interval,
        maxinterval=2 * interval,
    )
    with bar, closing(_outcomes(fitting.batches(todo), scheduler, workers)) as outcomes:
        for job, record in outcomes:
            records.write(replace(record, methods=stamps[job.unit]), job, folder)
            if record.error is not None:
                errors[job] = record.error
                bar.write(f"{job.key} failed: {record.error}", file=sys.stderr)
            bar.set_description(job.unit.scenario.name, refresh=False)
            bar.update()
    return errors


def pending(jobs: Sequence[Job], folder: Path) -> list[Job]:
    """The jobs whose record is missing, unusable, or that of a failure."""
    todo = []
    for job in jobs:
        try:
            if current_record(job, folder).error is None:
                continue
        except UnusableRecordError as error:
            if records.path(job, folder).exists():
                print(f"Refitting: {error}.", file=sys.stderr)
        todo.append(job)
    return todo


def current_record(job: Job, folder: Path) -> FitRecord:
    """The job's record, provided that the present version of its method made it."""
    record = records.read(job, folder)
    if versions.changed(record.methods, probes.for_method(job.unit.method)):
        source = records.path(job, folder)
        raise UnusableRecordError(f"{source} comes from an earlier version of its method")
    return record


def _outcomes(
    batches: list[list[Job]], scheduler: str | None, workers: int | None
) -> Generator[tuple[Job, FitRecord]]:
    if scheduler is None and workers == 0:
        for batch in batches:
            yield from zip(batch, fitting.fit_batch(batch), strict=True)
        return
    from . import cluster

    with cluster.connect(scheduler, workers) as client:
        for batch, made in cluster.results(client, fitting.fit_batch, batches):
            if isinstance(made, Exception):
                made = [fitting.failure(job, made) for job in batch]
            yield from zip(batch, made, strict=True)
