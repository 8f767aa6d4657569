"""GEO series matrices: lines about the samples, and then a table of probes by samples."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from . import delimited
from .matrix import Matrix
from .messages import InputError
from .table import Table, from_frame

_MARKER = re.compile(r'^"?!series_matrix_table_(?:begin|end)[^\r\n]*', re.IGNORECASE | re.MULTILINE)
_KEPT = ("title", "source_name_ch1", "description")


def read(
    path: Path,
    encoding: str | None,
    decimal: str | None,
    missing: Sequence[str],
    notices: list[str],
) -> Table:
    """The samples' titles and characteristics become columns, as in AnnData's ``obs``."""
    parts = _MARKER.split(delimited.read_text(path, encoding))
    if len(parts) != 3:
        raise InputError(
            f"{path} is a GEO series matrix, but lacks the line that begins or ends its table. "
            "Is it cut short?"
        )
    about, body, _ = parts
    samples = _samples(about)
    if len(body.strip().splitlines()) < 2:
        notices.append(
            f"{path} describes its samples, but holds no values, as is usual for sequencing. It "
            "can be the --metadata of the series' supplementary file of counts."
        )
        nothing = Matrix([], np.empty((len(samples), 0)))
        return replace(from_frame(samples, str(path), nothing), turned=True)
    # Blank lines in place of the others, so that the row numbers hold.
    table = delimited.parse("\n" * about.count("\n") + body, path, decimal, notices).blanked(
        missing
    )
    ids = table.names[1:]
    values = np.stack([table.numbers(k) for k in range(1, len(table.names))])
    if len(samples) and sorted(samples.index) != sorted(ids):
        raise InputError(f"{path}: the table's samples are not those of !Sample_geo_accession.")
    cells = from_frame(samples.reindex(ids), str(path), Matrix(table.text(0), values))
    return replace(cells, turned=True)


def _samples(about: str) -> pd.DataFrame:
    """A characteristic is ``name: value``, and need not be on the same line for every sample."""
    columns: dict[str, dict[int, str]] = defaultdict(dict)
    for line in about.splitlines():
        if not line.lstrip('"').lower().startswith("!sample_"):
            continue
        separator = next((mark for mark in line if mark in "\t,;"), "\t")
        key, *entries = next(csv.reader([line], delimiter=separator))
        key = key.lower().removeprefix("!sample_")
        for k, entry in enumerate(entries):
            name, colon, value = entry.partition(":")
            if key.startswith("characteristics") and colon:
                channel = key.removeprefix("characteristics").removesuffix("_ch1")
                columns[name.strip() + channel].setdefault(k, value.strip())
            elif entry and (key in (*_KEPT, "geo_accession") or key.startswith("characteristics")):
                columns[key].setdefault(k, entry.strip())
    table = pd.DataFrame(columns).sort_index()
    return table.set_index("geo_accession") if "geo_accession" in table else pd.DataFrame()
