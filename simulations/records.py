"""One file per fit: a zip archive of its scores, with a JSON header that says what made it."""

import json
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .jobs import Job
from .scores import Scores
from .versions import Versions

FORMAT_VERSION = 1


class UnusableRecordError(Exception):
    """A fit's record is missing, damaged, or from another design."""


@dataclass(frozen=True, eq=False)
class FitRecord:
    """The outcome of a job. If the fit raised, it has an ``error`` and no scores."""

    key: str
    fingerprint: str
    environment: dict[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)  #: single numbers, such as CPU seconds
    scores: Scores = field(default_factory=dict)
    error: str | None = None
    methods: Versions = field(default_factory=dict)  #: empty in the records of early releases


def path(job: Job, folder: Path) -> Path:
    return folder / f"{job.key}.npz"


def write(record: FitRecord, job: Job, folder: Path) -> None:
    """Write under another name and then rename, so that no reader sees half a record."""
    header = {"format_version": FORMAT_VERSION, **vars(record)}
    arrays: dict[str, Any] = {k: v.astype(np.float32) for k, v in header.pop("scores").items()}
    target = path(job, folder)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(f".{os.getpid()}.partial")
    with partial.open("wb") as file:
        np.savez(file, header=np.bytes_(json.dumps(header)), **arrays)
    partial.replace(target)


def read(job: Job, folder: Path) -> FitRecord:
    """The job's record, provided that it is whole and was made under the job's design."""
    source = path(job, folder)
    try:
        # The archive's own checksums are verified as it is read.
        with source.open("rb") as file, np.load(file) as archive:
            header = json.loads(archive["header"].item())
            scores = {name: archive[name].astype(float) for name in archive if name != "header"}
        if (found := header.pop("format_version")) != FORMAT_VERSION:
            raise UnusableRecordError(f"{source} has format version {found}, not {FORMAT_VERSION}")
        record = FitRecord(**header, scores=scores)
    except FileNotFoundError:
        raise UnusableRecordError(f"{source} is missing") from None
    except (zipfile.BadZipFile, EOFError, ValueError, KeyError, TypeError, OSError):
        raise UnusableRecordError(f"{source} is damaged") from None
    if (record.key, record.fingerprint) != (job.key, job.unit.fingerprint):
        raise UnusableRecordError(f"{source} comes from another design")
    return record
