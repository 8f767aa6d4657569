"""Matrix Market files with their side files, and folders of them as Cell Ranger and GEO have."""

import csv
import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import io, sparse

from ...core.errors import InputError, counted, listing
from . import annotated, delimited, formats, limits, vocabulary
from .names import distinct, folded
from .table import Table

_MATRIX = re.compile(r"[^.].*\.mtx(\.(gz|bz2|xz))?", re.IGNORECASE)
#: As deep as sample/outs/filtered_gene_bc_matrices/genome.
_DEPTH = 4
_LIBRARY = r"(?<=[ACGT]{8})[-._]\d+$"
_SPLICING = re.compile(r"(?i)(un)?spliced|ambiguous")
_COMPARED_CELLS, _COMPARED_GENES = 100, 500
#: The least ``_agreement`` of two matrices of the same cells. That of different cells is near 0.
_SAME_CELLS = 0.6
#: Fewer values than this can be correlated by chance, and so must be equal.
_FEWEST_VALUES = 200
#: Words that name a file of cells or of genes, from the most telling. Genes are usually the rows.
#: A file of metadata is not one of them, since it may list the cells in any order.
_CELL_WORDS = (
    "barcodes",
    "barcode",
    "cellnames",
    "cols",
    "colnames",
    "cells",
    "obs",
    "coldata",
    "cell",
)
_GENE_WORDS = (
    "features",
    "genes",
    "genenames",
    "rows",
    "rownames",
    "var",
    "rowdata",
    "gene",
    "feature",
)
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
_BARCODE = re.compile(r"[ACGT]{12}")


class _Sample(NamedTuple):
    obs: pd.DataFrame
    var: pd.DataFrame
    values: Any
    cell_file: Path


def read(path: Path, encoding: str | None, notices: list[str]) -> Table | None:
    """Read a matrix, or all those under a folder. Return None if the folder has none."""
    matrices = _search(path, notices) if path.is_dir() else [path]
    if not matrices:
        return None
    samples = [_sample(matrix, encoding, notices) for matrix in matrices]
    obs, var, values, _ = samples[0]
    if len(samples) > 1:
        obs, values = _stacked(path, matrices, samples, notices)
    return annotated.to_table(obs, var, values, str(path), turned=True)


def _matrices(folder: Path) -> list[Path]:
    """Return one of a file and its compressed copy."""
    found = sorted(path for path in folder.iterdir() if _MATRIX.fullmatch(path.name))
    return list({tuple(_words(path)): path for path in found}.values())


def _search(folder: Path, notices: list[str]) -> list[Path]:
    """Return the matrices nearest the top, and Cell Ranger's filtered ones before its raw ones."""
    level, found = [folder], list[Path]()
    for _ in range(_DEPTH + 1):
        if found := [path for place in level for path in _matrices(place)]:
            break
        inside = (path for place in level for path in sorted(place.iterdir()))
        level = [p for p in inside if p.is_dir() and os.access(p, os.R_OK) and p.name[0] != "."]
    within = {path: path.relative_to(folder).as_posix() for path in found}
    found = [p for p in found if re.search(r"(?<![a-z])filtered", within[p].lower())] or found
    if len(found) == 1 and (len(within) > 1 or found[0].parent != folder):
        notices.append(f"{folder}: read {within[found[0]]}.")
    elif len(found) < len(within):
        notices.append(
            f"{folder}: left out {listing(within[p] for p in within if p not in found)}."
        )
    return found


def _sample(path: Path, encoding: str | None, notices: list[str]) -> _Sample:
    shape = _shape(path)
    cell_file = _find_side_file(path, _CELL_WORDS, alone=len(_matrices(path.parent)) < 2)
    gene_file = _find_side_file(path, _GENE_WORDS, alone=True)
    if cell_file is None or gene_file is None:
        lacking = ["barcodes.tsv"] * (cell_file is None) + ["features.tsv"] * (gene_file is None)
        raise InputError(
            f"{path} is a Matrix Market file, which holds no names. Put {' and '.join(lacking)} "
            "beside it, with a line for each cell or gene, or convert it to h5ad with "
            "scanpy.read_mtx and name them there."
        )
    cells, genes = (_read_side_file(file, shape, encoding) for file in (cell_file, gene_file))
    by_place = "rows" in _words(gene_file)
    if by_place and _BARCODE.search(genes.iloc[0, 0]):  # as alevin writes them
        cells, genes, cell_file, gene_file = genes, cells, gene_file, cell_file
        genes_in_rows = False
    else:
        genes_in_rows = shape == (len(genes), len(cells))
    if sorted(shape) != sorted([len(cells), len(genes)]):
        raise InputError(
            f"{path} is {shape[0]:,} by {shape[1]:,}, but {gene_file.name} names "
            f"{counted(len(genes), 'gene')} and {cell_file.name} {counted(len(cells), 'cell')}. "
            "Do these files belong together?"
        )
    if shape[0] == shape[1] and not by_place:
        genes_in_rows = "cells_x_" not in path.name
        rows = "genes" if genes_in_rows else "cells"
        notices.append(f"{path} has as many cells as genes. Took its rows for the {rows}.")
    if not re.search("barcodes", cell_file.name):
        notices.append(f"{path}: named the cells by {cell_file.name}, in the order of its lines.")
    values = _values(path)
    values = sparse.csr_array(values.T if genes_in_rows else values)
    return _Sample(_obs(cells), _var(genes), values, cell_file)


def _shape(path: Path) -> tuple[int, int]:
    """Read the shape from the header, and check it before any memory is taken."""
    if formats.format_of(path) != formats.MARKET:
        raise InputError(f"{path} is not a Matrix Market file: it lacks the line %%MatrixMarket.")
    with formats.unpacked(path) as stream:
        line = next((line for line in stream if line.strip() and b"%" not in line), b"")
    if not re.fullmatch(rb"\s*\d+\s+\d+(\s+\d+)?\s*", line):
        raise InputError(f"{path} is a Matrix Market file, but lacks the line of its sizes.")
    rows, columns, *entries = map(int, line.split())
    annotated.check_lengths((rows, columns), path)
    stored = entries[0] if entries else rows * columns
    limits.check(str(path), stored, limits.MATRIX_VALUES, "stored values", "Save a subset.")
    return rows, columns


def _values(path: Path) -> Any:
    with formats.unpacked(path) as stream, warnings.catch_warnings(action="ignore"):
        values = sparse.coo_array(io.mmread(stream))
    data = values.data
    if data.dtype.kind == "i" and data.size and 0 <= data.min() <= data.max() < 2**31:
        values.data = data.astype(np.int32)
    return values


def _obs(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.rename(
        columns=lambda name: f"column{name + 1}" if isinstance(name, int) else name
    )
    named = [name for name in cells if vocabulary.CELL_IDS[0].fullmatch(folded(name))]
    distinct = [name for name in (cells.columns[0], *named) if cells[name].is_unique]
    return cells.set_index(distinct[0] if distinct else cells.columns[0])


def _var(genes: pd.DataFrame) -> pd.DataFrame:
    """Name the genes by symbol if they have one. 10x's columns are id, symbol and type."""
    if not isinstance(genes.columns[0], str):
        titles = ["id", "name", "feature_type"]
        if genes.shape[1] > 1 and 2 * genes.iloc[:, 1].nunique() <= len(genes):
            titles = ["name", "feature_type"]
        genes = genes.iloc[:, : len(titles)].set_axis(titles[: genes.shape[1]], axis=1)
    first = genes.iloc[:, 0]
    symbols = [name for name in genes if vocabulary.SYMBOLS.fullmatch(folded(name))]
    names = genes[symbols[0]] if symbols else first
    return genes.set_axis(names.where(~names.isin(["", "NA"]), first).tolist())


def _stacked(
    folder: Path, matrices: list[Path], samples: list[_Sample], notices: list[str]
) -> tuple[pd.DataFrame, Any]:
    """Return the cells of all the samples, each with its sample's name in front and in a column."""
    within = [path.relative_to(folder).as_posix() for path in matrices]
    names = [_sample_name(name) for name in within]
    separate = len({sample.cell_file for sample in samples}) == len(set(names)) == len(samples)
    if not separate or not all(sample.var.equals(samples[0].var) for sample in samples):
        raise InputError(
            f"{folder} holds {listing(within)}, which are not samples with the same genes. "
            "Name one of them."
        )
    if twice := _same_cells(samples, within):
        raise InputError(
            f"{folder} holds the same cells twice, in {listing(twice)}, which so are not two "
            "samples. Name one of them, or move the other away."
        )
    tables = [
        sample.obs.assign(sample=name).set_axis([f"{name}_{cell}" for cell in sample.obs.index])
        for name, sample in zip(names, samples, strict=True)
    ]
    notices.append(
        f"{folder} holds {counted(len(names), 'sample')}, whose names are in front of the "
        f"barcodes and in the column 'sample': {listing(names, 12)}."
    )
    return pd.concat(tables), sparse.vstack([sample.values for sample in samples], format="csr")


def _same_cells(samples: list[_Sample], paths: list[str]) -> list[str]:
    """Return the paths of two matrices that describe the same cells, if there are such.

    Samples can share barcodes, so the values under them must agree too. They do in a copy, in an
    aggregate, and after filtering, normalising or removing ambient RNA.
    """
    barcodes = [
        sample.obs.index.astype(str).str.replace(_LIBRARY, "", regex=True) for sample in samples
    ]
    kinds = [_SPLICING.sub("", path) for path in paths]
    for one, sample in enumerate(samples):
        if kinds.index(kinds[one]) < one:
            return [paths[kinds.index(kinds[one])], paths[one]]
        deepest = np.argsort(-sample.values.sum(axis=1), kind="stable")[:_COMPARED_CELLS]
        genes = np.argsort(-sample.values.sum(axis=0), kind="stable")[:_COMPARED_GENES]
        rows = dict(zip(barcodes[one][deepest], deepest, strict=True))
        for other in set(range(len(samples))) - {one}:
            theirs = np.flatnonzero(barcodes[other].isin(rows))
            if len(theirs) < max(3, len(rows) / 2):
                continue
            ours = [rows[barcode] for barcode in barcodes[other][theirs]]
            pair = sample.values[ours][:, genes], samples[other].values[theirs][:, genes]
            if _agreement(*(part.toarray() for part in pair)) > _SAME_CELLS:
                return sorted([paths[one], paths[other]])
    return []


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    """Return the correlation of log values, less their leading principal components.

    Those hold the depth and the biology, which two plates with one layout share. What is left is
    mostly each cell's own noise.
    """
    if first.size < _FEWEST_VALUES:
        return float(np.array_equal(first, second))
    residuals = []
    for values in (first, second):
        logged = np.log1p(np.abs(np.nan_to_num(values.astype(float))))
        u, s, vt = np.linalg.svd(logged - logged.mean(axis=0), full_matrices=False)
        leading = min(10, len(s) // 3)
        residuals.append(((u[:, leading:] * s[leading:]) @ vt[leading:]).ravel())
    norms = np.linalg.norm(residuals, axis=1).prod()
    return float(residuals[0] @ residuals[1] / norms) if norms > 1e-9 else 0.0


def _sample_name(relative: str) -> str:
    name = re.sub(r"(?i)(matrix)?\.mtx(\.\w+)?$", "", relative)
    name = re.sub(r"(sample_)?(filtered|raw)_(feature|gene)_bc_matri(x|ces)|(?<=/)outs/", "", name)
    return re.sub(r"/+", "_", name).strip("._-") or relative


def _words(path: Path) -> list[str]:
    """Return those of its name, without the endings."""
    name = re.sub(r"(\.(tsv|csv|txt|mtx|gz|bz2|xz))+$", "", path.name.lower())
    return re.findall(r"[a-z0-9]+", name)


def _find_side_file(matrix: Path, roles: tuple[str, ...], alone: bool) -> Path | None:
    """Find the file whose name shares most with the matrix's, and is not another sample's.

    If ``alone``, the only file with such a role will do, whatever else it is called.
    """
    ignored = {*_CELL_WORDS, *_GENE_WORDS, *_FILLERS}
    own = set(_words(matrix)) - ignored
    ranked, strangers = [], []
    for path in sorted(matrix.parent.iterdir()):
        if path.name.startswith(".") or not _ENDINGS.search(path.name):
            continue
        parts = _words(path)
        told = [word for word in parts if word in _CELL_WORDS or word in _GENE_WORDS]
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
    if len({tuple(_words(path)) for path in best}) > 1:
        raise InputError(
            f"Any of {listing(path.name for path in best)} could go with {matrix}. Put it in a "
            "folder with only its own files."
        )
    return best[0] if best else None


def _read_side_file(path: Path, sizes: tuple[int, int], encoding: str | None) -> pd.DataFrame:
    """Return its columns as text. They are numbered if there is no header, as in 10x's files."""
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
    serial = [[str(k + start) for k in range(len(table))] for start in (0, 1)]
    if table.shape[1] > 1 and table.iloc[:, 0].tolist() in serial:
        table = table.iloc[:, 1:]
    return table


def _is_title(rows: list[list[str]]) -> bool:
    """Return whether the first name is unlike the last, and has no digit as they mostly do."""
    first, last = rows[0][0], rows[-1][0]
    return not _BARCODE.search(first) and not re.search(r"\d", first) and len(first) != len(last)
