"""The ``pseudotime`` command on 100,000 cells, beside release ec7b137 from the git history."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from .. import atlas, fresh
from ..measurement import Measurement, UnavailableError
from . import pseudotime

RELEASE, MOST_RATIO = "ec7b137", 1.5


def measure(toy: bool) -> Iterator[Measurement]:
    size = (200, pseudotime.TOY_GENES) if toy else (pseudotime.SIZES[-1], pseudotime.GENES)
    with TemporaryDirectory() as scratch:
        released = _extracted(Path(scratch))
        file = pseudotime.written("", *atlas.simulate(*size, seed=1), Path(scratch, "cells.h5ad"))
        words = ["pseudotime", str(file.path), "--time", "label", "--seed", "1", "--force"]
        words += ["--out", str(Path(scratch, "result"))]
        then, now = (fresh.run("latent_hsgp", words, None, code) for code in (released, None))
    for label, field in {"CPU-seconds": "cpu", "Peak memory in GB": "gigabytes"}.items():
        yield Measurement(label, getattr(now, field))
        ratio = getattr(now, field) / getattr(then, field)
        yield Measurement(f"{label}, over release {RELEASE}", ratio, at_most=MOST_RATIO)


def _extracted(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE, "models"], capture_output=True)
    if archive.returncode:
        raise UnavailableError(f"this checkout lacks commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "models"
