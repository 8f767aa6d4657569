"""A folder with a file of counts for each sample, as programs for bulk RNA-seq write them."""

import csv
import io
import os
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import InputError, counted, listing, quoted
from . import annotated, delimited, formats, limits, numbers, vocabulary
from .names import distinct, folded
from .table import Table

#: The column of counts in each program's file, and another column by which the file is known.
_COUNT_COLUMNS = {
    "salmon": ("NumReads", "EffectiveLength"),
    "kallisto": ("est_counts", "eff_length"),
    "RSEM": ("expected_count", "effective_length"),
    "STAR": ("unstranded", "stranded_first"),
}
_ID_COLUMNS = ("Name", "target_id")
_STAR_HEADER = ["gene", "unstranded", "stranded_first", "stranded_second"]
_FEATURE_COUNTS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
#: Any other file of names and numbers, such as HTSeq's.
_PLAIN = "plain"
#: A library is stranded if one strand has this share of the reads.
_STRANDED = 0.8
_DEPTH, _HEAD_LINES = 3, 30
_PACKED = re.compile(r"\.(gz|bz2|xz)$")
_ENDING = re.compile(
    r"(?i)([._-]?(quant|abundance|readspergene|(?<=\.)(out|genes|isoforms|results|sf|tab|tsv|txt|csv)"
    r"|htseq|featurecounts|(?<![a-z])counts?))+$"
)


class _Layout(NamedTuple):
    program: str
    separator: str
    header: list[str]
    skipped: int  #: the lines above the first gene


def read(folder: Path, encoding: str | None, notices: list[str]) -> Table:
    """Read the samples' files into one matrix, matching their genes by name."""
    layouts = _search(folder, notices)
    tables = {path: _read_sample(path, layout, encoding) for path, layout in layouts.items()}
    tables = _with_the_same_genes(tables, folder, notices)
    first, layout = next(iter(tables.values())), layouts[next(iter(tables))]
    limits.check_table(str(folder), len(tables), len(first))
    column = _count_column(layout, list(tables.values()))
    values = np.stack([_counts(table, column, path)[first.index] for path, table in tables.items()])
    names = _sample_names([path.relative_to(folder) for path in tables])
    seen: dict[bytes, str] = {}
    for name, row in zip(names, values, strict=True):
        if row.any() and (earlier := seen.setdefault(row.tobytes(), name)) != name:
            raise InputError(
                f"{folder}: {quoted(earlier)} and {quoted(name)} have the same counts, so they "
                "are one sample. Remove one of them."
            )
    source = "" if layout.program == _PLAIN else f", from {layout.program}'s {quoted(column)}"
    notices.append(f"{folder}: read {counted(len(names), 'sample')}{source}: {listing(names, 12)}.")
    var = first.select_dtypes(exclude="number").drop(columns=_FEATURE_COUNTS, errors="ignore")
    return annotated.to_table(pd.DataFrame(index=names), var, values, str(folder), turned=True)


def refuse_single(path: Path, transposed: bool) -> None:
    """Say so if a file that was given as the whole data is one sample's.

    That of featureCounts is an ordinary table once ``transposed``, which ``predict`` can place.
    """
    if (layout := _layout(path)) is None or (transposed and layout.program == "featureCounts"):
        return
    if layout.program == _PLAIN:
        with formats.unpacked(path) as stream:
            if not any(line.startswith(b"__no_feature") for line in stream):
                return
    raise InputError(
        f"{path} holds the counts of one sample. Give the folder that has a file, or a subfolder, "
        "for each sample."
    )


def _layout(path: Path) -> _Layout | None:
    """Tell from its first lines whether a file holds one sample's counts, and in which layout."""
    try:
        with formats.unpacked(path) as stream:
            text = stream.read(1 << 16)
    except (OSError, EOFError):
        return None
    codec = "utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = list(islice(io.StringIO(text.decode(codec, "replace"), newline=None), _HEAD_LINES))
    top = next((k for k, line in enumerate(lines) if line.strip() and line[0] != "#"), len(lines))
    if len(lines) < top + 2:
        return None
    separator = next((mark for mark in delimited.SEPARATORS if mark in lines[top]), " ")
    header, row = (
        [field.strip() for field in next(csv.reader([line], delimiter=separator), [])]
        for line in lines[top : top + 2]
    )
    for program, columns in _COUNT_COLUMNS.items():
        if set(columns) <= set(header) and not any("sample" in folded(name) for name in header):
            return _Layout(program, separator, header, top + 1)
    if header[:-1] == _FEATURE_COUNTS:
        return _Layout("featureCounts", separator, [*_FEATURE_COUNTS, "count"], top + 1)
    if header[0] == "N_unmapped" and len(header) == 4 and row[1] == row[-1]:
        return _Layout("STAR", separator, _STAR_HEADER, top)
    worded = len(row) == 2 or (len(row) == 3 and not numbers.is_number(row[1]))
    if worded and numbers.is_number(row[-1]) and len(header) <= len(row):
        titled = not numbers.is_number(header[-1]) or vocabulary.KEY.fullmatch(folded(header[0]))
        names = ["gene", "name"][: len(row) - 1]
        return _Layout(_PLAIN, separator, [*names, "count"], top + bool(titled or not header[0]))
    return None


def _search(folder: Path, notices: list[str]) -> dict[Path, _Layout]:
    """Find the samples' files: those of a known program if any, and of genes before transcripts."""
    paths = {}
    for parent, folders, names in os.walk(folder, followlinks=True):
        deep = len(Path(parent).relative_to(folder).parts) >= _DEPTH
        folders[:] = [] if deep else sorted(name for name in folders if name[0] != ".")
        for path in (Path(parent, name) for name in sorted(names, reverse=True) if name[0] != "."):
            if path.is_file() and path.suffix != ".summary":  # which featureCounts writes too
                paths[_PACKED.sub("", str(path))] = path  # one of a file and its compressed copy
    layouts = {path: layout for path in sorted(paths.values()) if (layout := _layout(path))}
    if not layouts:
        raise InputError(
            f"{folder} is a folder, but neither 10x's, with a matrix.mtx, nor a zarr store, nor "
            "one with a file of counts for each sample. Name a file in it."
        )
    layouts = {path: x for path, x in layouts.items() if x.program != _PLAIN} or layouts
    if len(programs := {layout.program for layout in layouts.values()}) > 1:
        raise InputError(
            f"{folder} holds the output of {' and '.join(sorted(programs))}. Give a folder with "
            "that of one program."
        )
    of_genes = {path: x for path, x in layouts.items() if ".genes." in path.name}
    if of_genes and len(of_genes) < len(layouts):
        if 2 * len(of_genes) != len(layouts):
            raise InputError(f"{folder} has counts of genes for some samples, and not for others.")
        notices.append(f"{folder}: read the counts of genes, and not those of transcripts.")
    return of_genes or layouts


def _read_sample(path: Path, layout: _Layout, encoding: str | None) -> pd.DataFrame:
    text = io.StringIO(delimited.read_text(path, encoding))
    key = next((name for name in layout.header if name in _ID_COLUMNS), layout.header[0])
    try:
        table = pd.read_csv(
            text,
            sep=layout.separator,
            names=layout.header,
            skiprows=layout.skipped,
            index_col=False,
            converters={key: str},
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"{path} cannot be read as a table of counts ({error}).") from None
    names = table.pop(key).fillna("").str.strip()
    is_gene = (names != "") & ~names.str.lower().str.fullmatch(vocabulary.SUMMARY.pattern)
    return table[is_gene].set_axis(distinct(names[is_gene].tolist()))


def _with_the_same_genes(
    tables: dict[Path, pd.DataFrame], folder: Path, notices: list[str]
) -> dict[Path, pd.DataFrame]:
    """Leave out a file with none of the usual genes, such as the sheet of samples."""
    genes = {path: frozenset(table.index) for path, table in tables.items()}
    usual, count = Counter(genes.values()).most_common(1)[0]
    if count == 1 < len(tables):
        raise InputError(
            f"{folder} is a folder, but its files do not list the same genes. Name a file in it."
        )
    for path, names in genes.items():
        if names != usual and names & usual:
            raise InputError(
                f"{path} and the other samples differ in {counted(len(names ^ usual), 'gene')}, "
                f"such as {quoted(min(names ^ usual))}. Is it cut short, or counted against "
                "another annotation?"
            )
    if others := [path.relative_to(folder) for path, names in genes.items() if names != usual]:
        notices.append(f"{folder}: left out {listing(others)}, with none of the samples' genes.")
    return {path: table for path, table in tables.items() if genes[path] == usual}


def _count_column(layout: _Layout, tables: list[pd.DataFrame]) -> str:
    """Return the column to read. STAR counts for each strand, and one suits a stranded library."""
    if layout.program != "STAR":
        return _COUNT_COLUMNS.get(layout.program, ("count",))[0]
    strands = _STAR_HEADER[2:]
    totals = np.array([t.loc[~t.index.str.startswith("N_"), strands].sum() for t in tables])
    stranded = (totals >= _STRANDED * totals.sum(axis=1, keepdims=True)).all(axis=0)
    return strands[stranded.argmax()] if stranded.any() else "unstranded"


def _counts(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    counts = pd.to_numeric(table[column], errors="coerce").astype(float)
    if (unread := ~np.isfinite(counts)).any():
        gene = unread.idxmax()
        raise InputError(
            f"{path}: the count of {quoted(gene)} is {quoted(table[column][gene])}, and not a "
            "number. Give the file as its program wrote it."
        )
    return counts


def _sample_names(paths: list[Path]) -> list[str]:
    """Name each sample by the parts of its path that differ, without the program's endings."""
    parts = [(*path.parent.parts, _ENDING.sub("", _PACKED.sub("", path.name))) for path in paths]
    shared = set(parts[0]).intersection(*parts) if len(parts) > 1 else set()
    own = [[part for part in path if part and part not in shared] for path in parts]
    names = ["_".join(dict.fromkeys(path)).strip("._-") for path in own]
    return names if all(names) and len(set(names)) == len(names) else list(map(str, paths))
