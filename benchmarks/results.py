"""The latest result of each benchmark: on disk as JSON, and as a Markdown table."""

import json
import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from analyses import paths, records
from simulations import provenance

from .measurement import Measurement

STORED = paths.RESULTS / "benchmarks"
PAGE = paths.ROOT / "docs" / "benchmarks.md"
_TABLE = re.compile(r"(?<=<!-- python -m benchmarks --store -->\n).*?(?=\n<!-- end -->)", re.DOTALL)


def folder(toy: bool) -> Path:
    """Toy results are kept apart, so that they cannot be taken for real ones."""
    return (paths.SMOKE if toy else paths.FULL).build / "benchmarks"


def save(path: Path, measurements: list[Measurement]) -> None:
    """Store one benchmark's figures, with the machine and versions that gave them."""
    content = {
        "commit": provenance.commit(),
        **records.environment(),
        "cores": os.cpu_count(),
        "measurements": [asdict(measurement) for measurement in measurements],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=2) + "\n")


def markdown(files: Iterable[Path]) -> str:
    """One table of these stored results, followed by what they were measured on."""
    rows = ["| Benchmark | Figure | Measured | Target | |", "|---|---|--:|---|---|"]
    machines: dict[str, list[str]] = {}
    for path in files:
        content = json.loads(path.read_text())
        for fields in content["measurements"]:
            rows.append(f"| `{path.stem}` | {' | '.join(Measurement(**fields).cells())} |")
        versions = ", ".join(f"{name} {number}" for name, number in content["versions"].items())
        machine = f"{content['processor']}, {content['cores']} cores; {versions}"
        machines.setdefault(machine, []).append(f"`{path.stem}`")
    notes = [f"Measured on {machine} ({', '.join(names)})." for machine, names in machines.items()]
    return "\n\n".join(["\n".join(rows), *notes])


def store(files: Iterable[Path]) -> None:
    """Copy these results among the committed ones, and rewrite the table of the docs."""
    STORED.mkdir(exist_ok=True)
    for path in files:
        shutil.copy(path, STORED)
    PAGE.write_text(page(), "utf-8")


def page() -> str:
    """Return the docs' page, with its table made from the committed results."""
    before, after = _TABLE.split(PAGE.read_text("utf-8"))
    return before + markdown(sorted(STORED.glob("*.json"))) + after
