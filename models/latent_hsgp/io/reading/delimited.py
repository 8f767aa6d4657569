"""Delimited text: CSV and TSV files, and GEO series matrices."""

import codecs
import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.errors import InputError
from . import formats, grid, limits
from .table import Matrix, Table, from_frame

#: Of equally good separators the earlier wins, since a comma may be a decimal mark.
SEPARATORS = ("\t", ";", ",", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_DATA = re.compile(r"\s*(```\w*|\"?sep=.\"?)?\s*")
_QUOTED_FIELDS = re.compile(r'[^"]*+((?<=[\t;,| ])"[^"]*+"(?=[\t;,|\r\n]|$)[^"]*+)*+')
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_GEO_MARKER = re.compile(
    r'^"?!series_matrix_table_(?:begin|end)[^\r\n]*', re.IGNORECASE | re.MULTILINE
)
_GEO_FIELDS = ("title", "source_name_ch1", "description")


def read(path: Path, encoding: str | None, decimal: str | None, notices: list[str]) -> Table:
    return parse(read_text(path, encoding), path, decimal, notices)


def parse(text: str, path: Path, decimal: str | None, notices: list[str]) -> Table:
    separator = _separator(text)
    capacity = text.count("\n") + text.count("\r") - text.count("\r\n") + 1
    return grid.to_table(_rows(text, separator, path), capacity, str(path), decimal, notices)


def read_text(path: Path, encoding: str | None) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as ``encoding``. Nothing is guessed."""
    content = _unpacked(path)
    marked = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    position = 0
    for name in marked or ["utf-8-sig", *filter(None, [encoding])]:
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(f"--encoding: no encoding is named {name!r}.") from None
        except UnicodeDecodeError as error:
            position = error.start
        else:
            if "\0" not in text:
                return text
            position = content.find(b"\0")
    line = content.count(b"\n", 0, position) + 1
    raise InputError(
        f"{path}, row {line} is not {marked[0] if marked else encoding or 'UTF-8'} text. If this "
        "is a text file, name its encoding, such as --encoding cp1252, or save it as UTF-8."
    )


def _unpacked(path: Path) -> bytes:
    advice = "Keep fewer genes, or store the data as a sparse h5ad file."
    limits.check(str(path), path.stat().st_size, limits.TEXT_BYTES, "bytes", advice)
    with formats.unpacked(path) as stream:
        # Seeking unpacks without keeping anything.
        stream.seek(limits.TEXT_BYTES)
        if stream.read(1):
            raise InputError(f"{path} unpacks to over {limits.TEXT_BYTES:,} bytes. {advice}")
        stream.seek(0)
        return stream.read()


def _lines(text: str) -> Iterator[str]:
    """Yield the lines, with code fences and Excel's ``sep=`` made blank to keep the numbering."""
    for match in _LINE.finditer(text):
        line = match.group()
        if line.startswith("#"):  # a comment need not close its quotation marks
            line = line if _QUOTED_FIELDS.fullmatch(line) else line.replace('"', "")
        yield "\n" if _NOT_DATA.fullmatch(line) else line


def _separator(text: str) -> str:
    """Return the one that cuts the most rows into equally many fields; spaces if none cuts most."""
    lines = (line for line in _lines(text) if line.strip() and not line.startswith("#"))
    head = list(islice(lines, grid.HEAD)) or list(islice(_lines(text), grid.HEAD))

    def agreement(separator: str) -> int:
        try:
            widths = Counter(map(len, csv.reader(head, delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(SEPARATORS, key=agreement)
    lower = head[len(head) // 2 :]
    return best if 2 * sum(best in line for line in lower) >= len(lower) else " "


def _rows(text: str, separator: str, path: Path) -> Iterator[grid.Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for fields in reader:
            yield start, fields
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: a quotation mark is astray ({error}).") from None


def read_geo(
    path: Path,
    encoding: str | None,
    decimal: str | None,
    missing: Sequence[str],
    notices: list[str],
) -> Table:
    """Read a series matrix: lines about the samples, and then a table of probes by samples.

    The samples' titles and characteristics become columns, as in AnnData's ``obs``.
    """
    parts = _GEO_MARKER.split(read_text(path, encoding))
    if len(parts) != 3:
        raise InputError(
            f"{path} is a GEO series matrix, but lacks the line that begins or ends its table. "
            "Is it cut short?"
        )
    about, body, _ = parts
    samples = _geo_samples(about)
    if len(body.strip().splitlines()) < 2:
        notices.append(
            f"{path} describes its samples, but holds no values, as is usual for sequencing. It "
            "can be the --metadata of the series' supplementary file of counts."
        )
        nothing = Matrix([], np.empty((len(samples), 0)))
        return replace(from_frame(samples, str(path), nothing), turned=True)
    # Blank lines in place of the others, so that the row numbers hold.
    table = parse("\n" * about.count("\n") + body, path, decimal, notices).blanked(missing)
    ids = table.names[1:]
    values = np.stack([table.numbers(k) for k in range(1, len(table.names))])
    if len(samples) and sorted(samples.index) != sorted(ids):
        raise InputError(f"{path}: the table's samples are not those of !Sample_geo_accession.")
    cells = from_frame(samples.reindex(ids), str(path), Matrix(table.text(0), values))
    return replace(cells, turned=True)


def _geo_samples(about: str) -> pd.DataFrame:
    """Tabulate the samples' ``name: value`` characteristics, on whichever line each is."""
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
            elif entry and (
                key in (*_GEO_FIELDS, "geo_accession") or key.startswith("characteristics")
            ):
                columns[key].setdefault(k, entry.strip())
    table = pd.DataFrame(columns).sort_index()
    return table.set_index("geo_accession") if "geo_accession" in table else pd.DataFrame()
