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
DOCS = paths.ROOT / "docs"
#: A table in the docs. One that names a benchmark and a column has that benchmark's rows with that
#: column. One that names none has all the other benchmarks.
_TABLE = re.compile(
    r"(<!-- python -m benchmarks --store(?: (\w+): ([^>]+))? -->\n).*?(?=<!-- end -->)", re.DOTALL
)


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


def pivoted(path: Path, column: str) -> str:
    """One table of the figures labelled "row: column", for the rows that have this column."""
    rows: dict[str, dict[str, str]] = {}
    for fields in json.loads(path.read_text())["measurements"]:
        label, value, _, _ = Measurement(**fields).cells()
        row, _, name = label.rpartition(": ")
        rows.setdefault(row, {})[name] = value
    rows = {row: cells for row, cells in rows.items() if column in cells}
    names = list(dict.fromkeys(name for cells in rows.values() for name in cells))
    lines = [["", *names], ["---", *["--:"] * len(names)]]
    lines += [[row, *(cells.get(name, "") for name in names)] for row, cells in rows.items()]
    return "\n".join(f"| {' | '.join(c[:1].upper() + c[1:] for c in line)} |" for line in lines)


def store(files: Iterable[Path]) -> None:
    """Copy these results among the committed ones, and rewrite the tables of the docs."""
    STORED.mkdir(exist_ok=True)
    for path in files:
        shutil.copy(path, STORED)
    for path, text in pages().items():
        path.write_text(text, "utf-8")


def pages() -> dict[Path, str]:
    """Return each page of the docs that has such tables, with them made from the stored results."""
    texts = {path: path.read_text("utf-8") for path in sorted(DOCS.glob("*.md"))}
    named = {table[2] for text in texts.values() for table in _TABLE.finditer(text)}
    others = [path for path in sorted(STORED.glob("*.json")) if path.stem not in named]

    def filled(table: re.Match[str]) -> str:
        marker, name, column = table.groups()
        return f"{marker}{pivoted(STORED / f'{name}.json', column) if name else markdown(others)}\n"

    return {path: _TABLE.sub(filled, text) for path, text in texts.items() if _TABLE.search(text)}
