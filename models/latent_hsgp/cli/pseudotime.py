"""``latent-hsgp pseudotime``."""

import secrets
import sys
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import InputError, listing
from ..core.labels import Labels
from ..io.reading.options import ReadOptions
from ..io.reading.prepare import for_ordering
from ..report.flags import marked_as_flags
from ..trajectory import fitting, tables, verdict
from ..trajectory.experiment import Experiment
from ..trajectory.genes import BANDS, Trends
from ..trajectory.inputs import Prepared, prepare
from ..trajectory.plot_data import by_lineage
from ..trajectory.reference import Prediction
from ..trajectory.result import Pseudotime
from . import arguments, console, experiments, inputs, output

FILES = CELLS, GENES, CURVES, LABEL_CURVES, RESULT, REPORT = (
    "cells.csv",
    "genes.csv",
    "curves.csv",
    "curves_by_label.csv",
    "result.nc",
    "report.html",
)
#: Further tables of the result, each written as NAME.csv, and the flags that they need.
_TABLES = {
    "conditions": ("condition",),
    "condition_genes": ("condition",),
    "fates": ("lineages",),
    "branches": ("lineages",),
    "lineage_genes": ("lineages",),
    "fate_shares": ("condition", "lineages"),
}
#: Flags of ``fit`` that are typed here out of habit.
_NEEDLESS = {
    "log1p": "pseudotime tells counts from normalised values, and logs those that need it",
    "top": "pseudotime chooses the genes that order the cells, and tests them all",
}
_DIGITS = 3


def run(options: Namespace) -> None:
    asked = [k for k, flags in _TABLES.items() if all(getattr(options, f) for f in flags)]
    destination = inputs.destination(options, [*FILES, *(f"{name}.csv" for name in asked)])
    with console.as_typed(options.data):
        seed = checks.count(
            "seed", secrets.randbits(32) if options.seed is None else options.seed, 0
        )
    with inputs.noting() as notices:
        notices += [
            f"--{name} is not needed, and was ignored: {reason}."
            for name, reason in _NEEDLESS.items()
            if getattr(options, f"needless_{name}")
        ]
        reading = inputs.read_options(options, notices)
        if not reading.has_labels:
            raise InputError("Name the column of labels with --time, or two with --interval.")
        fields = experiments.CellFlags._fields
        named = experiments.CellFlags(*(getattr(options, name) for name in fields))
        given = experiments.read(options, reading, named, for_ordering, options.period, notices)

    with console.as_typed(options.data, given.cells):
        prepared = _dry_run(given, options.counts)
        notes = list(prepared.notes)
        fitting.check_options(prepared, options.label_weight, options.label_error)
        if options.check:
            console.warn(prepared.cautions)
            return
        result = fitting.order(
            prepared,
            list(notices),
            _settings(reading, named) | {"command": arguments.repeating(options, seed)},
            seed=seed,
            progress=sys.stderr.isatty() if options.progress is None else options.progress,
            label_weight=options.label_weight,
            label_error=options.label_error,
        )
    writers = _writers(result, asked)
    try:
        for note in result.notes:
            if note not in notices + notes:
                console.note(marked_as_flags(note))
        console.say(f"\n{marked_as_flags(str(verdict.judge(result)))}")
        console.warn(result.cautions)
        page = result.report()
        writers[REPORT] = lambda path: path.write_text(page, encoding="utf-8")
    finally:  # a page that cannot be drawn must not cost the result
        destination.save(writers)
        console.say(f"Wrote {', '.join(writers)} in {options.out}")
    others = [f"{name}.csv" for name in _TABLES if name not in asked]
    if stale := [name for name in others if (options.out / name).exists()]:
        console.note(f"Not of this result, and left as they were: {listing(stale)}.")


def _writers(result: Pseudotime, further_tables: list[str]) -> dict[str, output.Writer]:
    writers: dict[str, output.Writer] = {
        CELLS: partial(output.write_csv, cell_table(result, result.labels)),
        GENES: partial(output.write_csv, result.genes.rename_axis("gene")),
        RESULT: result.save,
        CURVES: partial(write_curves, by_lineage(result) or result.trends),
    }
    if result.trends.label_knots is not None:
        writers[LABEL_CURVES] = partial(write_curves, result.trends, over="label")
    for name in further_tables:
        if (table := getattr(result, name, None)) is not None:
            index = {"fates": "id", "lineage_genes": "gene"}.get(name)
            table = table if index is None else table.rename_axis(index)
            writers[f"{name}.csv"] = partial(output.write_csv, table)
    return writers


def _dry_run(given: Experiment, counts: bool | None) -> Prepared:
    """Say what was read, and refuse what the fit would."""
    prepared = prepare(given, counts=counts)
    console.say(experiments.describe(given, prepared.scale.description, prepared.summary))
    for note in prepared.notes:
        console.note(marked_as_flags(note))
    return prepared


def _settings(reading: ReadOptions, named: experiments.CellFlags) -> dict[str, Any]:
    """Return the columns that were named, and all else needed to read new cells alike."""
    ways = ("time", "interval", "layer", "stages", "time_pattern", "missing", "rename_duplicates")
    settings = {name: getattr(reading, name) for name in (*ways, "time_sd")} | named._asdict()
    return {name: value for name, value in settings.items() if value and type(value) is not float}


def cell_table(answers: Pseudotime | Prediction, labels: Labels) -> pd.DataFrame:
    """Return a row for each cell, with its label and all its estimates."""
    columns = {"label": labels.centre} | tables.cell_columns(answers)
    return pd.DataFrame(columns, answers.time.index.rename("id"))


def write_curves(trends: Trends | dict[Any, Trends], path: Path, over: str = "pseudotime") -> None:
    """Write a long table. If ``trends`` has each lineage's curves, the last column names it."""
    branching = isinstance(trends, dict)
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(["gene", over, *BANDS, *["lineage"] * branching]) + "\n")
        for name, each in trends.items() if isinstance(trends, dict) else [(None, trends)]:
            end = f",{output.quoted_field(str(name))}\n" if branching else "\n"
            stream.writelines(_curve_rows(each, over, end))


def _curve_rows(trends: Trends, over: str, end: str) -> Iterator[str]:
    """Yield each gene's rows as one text: a row at a time takes ten times as long."""
    knots, genes = trends.knots if over == "pseudotime" else trends.label_knots, trends.table.index
    assert knots is not None
    bands = trends.curves(over=over)[list(BANDS)].to_numpy().reshape(len(genes), -1)
    digits = _digits(np.abs(knots).max(), np.diff(knots).min())
    times = [f"{knot:.{digits}g}" for knot in knots]
    sizes = np.abs(bands).max(axis=1)
    spans = np.ptp(bands[:, :: len(BANDS)], axis=1)
    for gene, values, size, span in zip(genes, bands, sizes, spans, strict=True):
        fields = f",%.{min(_digits(size, span), 7)}g" * len(BANDS)  # all that float32 holds
        rows = "".join(f"\0,{time}{fields}\n" for time in times) % tuple(values.tolist())
        rows = rows.replace("nan", "").replace("\n", end)
        yield rows.replace("\0", output.quoted_field(str(gene)))


def _digits(size: float, change: float) -> int:
    """Return the significant digits that show a change in numbers of this size to about 1%."""
    return _DIGITS + (max(0, round(float(np.log10(size / change)))) if change > 0 else 0)
