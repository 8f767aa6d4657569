"""From the flags that the commands share to cells, and saying what was read."""

import os
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, counted, listing, quoted
from ..core.labels import Labels
from ..io.reading import delimited, files, numbers
from ..io.reading.prepare import CellTable, ReadOptions, with_slopes
from ..io.reading.table import Table
from . import console, output

_WIDTH = 72

type Preparation[T] = Callable[[Table, Table | None, ReadOptions, list[str]], T]


@contextmanager
def noting() -> Iterator[list[str]]:
    """A list of notices, which are printed even if an error follows: they may explain it."""
    notices: list[str] = []
    try:
        yield notices
    finally:
        for notice in notices:
            console.note(notice)


def destination(options: Namespace, names: Sequence[str]) -> output.Destination:
    """Return the folder of ``--out``, once it is known to take these files."""
    if options.out is None and not options.check:
        raise InputError("Name a folder for the results with --out, or pass --check.")
    folder = output.Destination(options.out, names, options.force)
    if options.out is not None:
        folder.check(paths(options))
    return folder


def read_options(options: Namespace, notices: list[str]) -> ReadOptions:
    given = {f.name: getattr(options, f.name) for f in fields(ReadOptions) if f.name in options}
    if options.stages is not None:
        given["stages"] = _stages(options, notices)
    if "outputs_file" in options:
        given["outputs"] = _outputs(options)
    return ReadOptions(**given)


def gives_times(reading: ReadOptions) -> bool:
    """Return whether the labels are times, and not ranges, which take no SD."""
    ranges = any(np.ndim(time) for time in (reading.stages or {}).values())
    return reading.has_labels and reading.interval is None and not ranges


def _outputs(options: Namespace) -> list[str] | None:
    if options.outputs_file is None:
        return options.outputs
    lines = delimited.read_text(options.outputs_file, options.encoding).splitlines()
    listed = [name for line in lines if (name := line.strip().strip('"'))]
    if not listed:
        raise InputError(f"{options.outputs_file} lists no genes.")
    return [*(options.outputs or ()), *listed]


def cells[T](
    options: Namespace, reading: ReadOptions, prepare: Preparation[T], notices: list[str]
) -> T:
    """Read the data and the metadata, and prepare them."""
    metadata = _metadata(options, notices)
    data = _table(options.data, options.sheet, reading.layer, options, reading, notices)
    return prepare(data, metadata, reading, notices)


def add_slopes(
    cells: CellTable, options: Namespace, reading: ReadOptions, notices: list[str]
) -> CellTable:
    """Add the slopes of ``--dy-layer`` or ``--dy``, if either is given."""
    if options.dy is None and reading.dy_layer is None:
        return cells
    if options.dy is not None and reading.dy_layer is not None:
        raise InputError("Give the slopes with --dy or with --dy-layer, and not both.")
    slopes = _table(options.dy or options.data, None, reading.dy_layer, options, reading, [])
    fitting = options.command == "fit"
    return with_slopes(cells, slopes, _metadata(options, []), reading, notices, fitting=fitting)


def _metadata(options: Namespace, notices: list[str]) -> Table | None:
    if options.metadata is not None:
        layout = replace(_layout(options), sheet=options.metadata_sheet)
        return files.read(options.metadata, layout, notices)
    if options.metadata_id or options.metadata_sheet:
        raise InputError("--metadata-id and --metadata-sheet need --metadata.")
    return None


def _table(
    path: Path,
    sheet: str | None,
    layer: str | None,
    options: Namespace,
    reading: ReadOptions,
    notices: list[str],
) -> Table:
    data = files.read(path, replace(_layout(options), sheet=sheet, layer=layer), notices)
    if data.matrix is not None:  # just read, and about to be used once
        data = replace(data, matrix=data.matrix._replace(disposable=True))
    if options.transpose:
        data = data.blanked(reading.missing).transposed(notices, reading.gene_names)
    return data


def small_table(path: Path, options: Namespace, notices: list[str]) -> Table:
    """Return a table of settings, such as stages or priors."""
    return files.read(path, _layout(options), notices)


def _layout(options: Namespace) -> files.Layout:
    decimal = {"point": ".", "comma": ","}.get(options.decimal)
    return files.Layout(
        options.encoding, decimal, transposed=options.transpose, missing=options.missing
    )


def paths(options: Namespace) -> list[Path]:
    """Return every file that the command reads, and so must not replace."""
    names = ("data", "metadata", "stages", "priors", "outputs_file", "dy")
    return [Path(value) for name in names if (value := getattr(options, name, None))]


def _stages(options: Namespace, notices: list[str]) -> dict[str, Any]:
    if "=" in options.stages and not os.path.isfile(options.stages):
        pairs = [_stage(entry) for entry in options.stages.split(",") if entry.strip()]
    else:
        table = small_table(Path(options.stages), options, notices)
        find = table.lookup.require
        ends = ["low", "high"] if table.lookup.matches("low") else ["time"]
        times = np.column_stack([table.numbers(find(name)) for name in ends])
        values = (times if len(ends) == 2 else times[:, 0]).tolist()
        pairs = list(zip(table.text(find("stage")), values, strict=True))
    stages: dict[str, Any] = {}
    for stage, time in pairs:
        if not np.array_equal(stages.setdefault(stage, time), time, equal_nan=True):
            raise InputError(f"--stages gives {quoted(stage)} two different times.")
    return stages


def _stage(entry: str) -> tuple[str, Any]:
    stage, _, time = entry.rpartition("=")
    ends = [numbers.number(end.strip()) for end in time.split("..")]
    if not stage.strip() or not time.strip() or None in ends:
        raise InputError(
            f"--stages: {quoted(entry)} is neither STAGE=TIME, STAGE=LOW..HIGH nor STAGE=NA."
        )
    return stage.strip(), ends[0] if len(ends) == 1 else ends


def describe(cells: CellTable, reading: ReadOptions) -> str:
    """Return what was read, in a few lines."""
    values = cells.y.to_numpy()
    seen = values[~np.isnan(values)]
    extent = f"{seen.min():.4g} to {seen.max():.4g}, mean {seen.mean():.6g}; " if seen.size else ""
    lines = {
        "Cells": f"{len(cells.y):,} ({listing(cells.y.index, 3)})",
        "Genes": f"{cells.y.shape[1]:,} ({listing(cells.y.columns, 30)})",
        "Values": f"{extent}{values.size - seen.size:,} missing"
        + ("; after log1p" if reading.log1p else ""),
        "Labels": describe_labels(cells.labels),
    }
    if cells.dy is not None:
        lines["Slopes"] = f"of {counted(cells.dy.shape[1], 'gene')}"
    return aligned(lines)


def describe_labels(labels: Labels) -> str:
    known = labels.take(~np.isnan(labels.centre))
    time = known.centre
    if not len(time):
        return "none"
    if known.ends is not None:
        spread = f"the middles of ranges of width {_extent(np.ptp(known.ends, axis=1))}"
    else:
        spread = "capture times" if known.sd is None else f"SD {_extent(known.sd)}"
    distinct = counted(len(np.unique(time)), "distinct value")
    return f"{_extent(time)}, mean {time.mean():.{_digits(time) + 2}g}; {distinct}; {spread}"


def aligned(lines: dict[str, str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(wrapper.fill(f"{title + ':':<7} {text}") for title, text in lines.items())


def _extent(values: np.ndarray) -> str:
    ends = (f"{end:.{_digits(values)}g}" for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _digits(values: np.ndarray) -> int:
    """Return four digits, and as many more as the values share, as seconds since 1970 do."""
    size, span = np.abs(values).max(), np.ptp(values)
    if span <= 1e-12 * size:
        return 4 if size < 1e4 else 12
    return 4 + max(0, int(np.log10(size / span)), min(11, int(np.log10(size)) - 3))
