"""The files beside a Matrix Market file that name its cells and its genes."""

import csv
import re
from pathlib import Path

import pandas as pd

from . import delimited, formats, vocabulary
from .messages import InputError, listing
from .names import distinct, folded

#: The words in such a file's name, from the most telling. Genes are usually the rows.
#: A file of metadata is not one of them, since it may list the cells in any order.
CELLS = ("barcodes", "barcode", "cellnames", "cols", "colnames", "cells", "obs", "coldata", "cell")
GENES = ("features", "genes", "genenames", "rows", "rownames", "var", "rowdata", "gene", "feature")
_FILLERS = (
    "matrix",
    "mat",
    "mtx",
    "counts",
    "count",
    "dge",
    "all",
    "names",
    "ids",
    "x",
    "metadata",
)
_ENDINGS = re.compile(r"(\.(tsv|csv|txt|mtx_rows|mtx_cols))(\.(gz|bz2|xz))?$", re.IGNORECASE)
_HEADINGS = re.compile(r"x|0|v1|bc_wells|index|ensembl_gene_id|obs_names|var_names")
BARCODE = re.compile(r"[ACGT]{12}")


def words(path: Path) -> list[str]:
    """Those of its name, without the endings."""
    name = re.sub(r"(\.(tsv|csv|txt|mtx|gz|bz2|xz))+$", "", path.name.lower())
    return re.findall(r"[a-z0-9]+", name)


def find(matrix: Path, roles: tuple[str, ...], alone: bool) -> Path | None:
    """The file whose name shares most with the matrix's, and has nothing of another sample's.

    If ``alone``, the only file with such a role will do, whatever else it is called.
    """
    ignored = {*CELLS, *GENES, *_FILLERS}
    own = set(words(matrix)) - ignored
    ranked, strangers = [], []
    for path in sorted(matrix.parent.iterdir()):
        if path.name.startswith(".") or not _ENDINGS.search(path.name):
            continue
        parts = words(path)
        told = [word for word in parts if word in CELLS or word in GENES]
        # In cells_x_genes.barcodes.txt it is the last word that tells.
        if not told or told[-1] not in roles:
            continue
        rank = roles.index(told[-1])
        if (rest := set(parts) - ignored) <= own:
            ranked.append(((-len(rest), rank, len(parts)), path))
        else:
            strangers.append(((0, rank, 0), path))
    ranked = sorted(ranked or (strangers if alone else []))
    best = [path for rank, path in ranked if rank == ranked[0][0]]
    if len({tuple(words(path)) for path in best}) > 1:
        raise InputError(
            f"Any of {listing(path.name for path in best)} could go with {matrix}. Put it in a "
            "folder with only its own files."
        )
    return best[0] if best else None


def read(path: Path, sizes: tuple[int, int], encoding: str | None) -> pd.DataFrame:
    """Its columns as text. They are numbered if there is no header, as in 10x's files."""
    formats.format_of(path)  # which names a pointer or an archive
    lines = [line for line in delimited.read_text(path, encoding).splitlines() if line.strip()]
    if not lines:
        raise InputError(f"{path} is empty.")
    separator = next((mark for mark in "\t,; " if all(mark in line for line in lines[1:])), "\t")
    rows = [[text.strip() for text in row] for row in csv.reader(lines, delimiter=separator)]
    first = folded(rows[0][0])
    titled = not first or vocabulary.KEY.fullmatch(first) or _HEADINGS.fullmatch(first)
    header = None
    if len(rows) - 1 in sizes and (titled or (len(rows) not in sizes and _is_title(rows))):
        header, *rows = rows
    table = pd.DataFrame(rows).fillna("")
    if header is not None and 0 <= table.shape[1] - len(header) <= 1:
        table.columns = distinct([""] * (table.shape[1] - len(header)) + header)
    # R and pandas write row numbers in front.
    counted = [[str(k + start) for k in range(len(table))] for start in (0, 1)]
    if table.shape[1] > 1 and table.iloc[:, 0].tolist() in counted:
        table = table.iloc[:, 1:]
    return table


def _is_title(rows: list[list[str]]) -> bool:
    """Whether the first name is unlike the last, and has no digit as they mostly do."""
    first, last = rows[0][0], rows[-1][0]
    return not BARCODE.search(first) and not re.search(r"\d", first) and len(first) != len(last)
