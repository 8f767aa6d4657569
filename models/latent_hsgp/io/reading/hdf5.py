"""Matrices in HDF5 that are not AnnData: Cell Ranger's, and loom files."""

import html
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from scipy import sparse

from ...core.errors import InputError, listing
from . import annotated, limits, numbers
from .names import Names, folded
from .table import Table

#: The attributes that loompy, velocyto, scanpy and Seurat keep names in, from the likeliest.
_CELLS = ("cellid", "obs_names", "cell_names", "cell_id", "cellname", "barcode", "cell")
_GENES = ("gene", "var_names", "gene_names", "gene_name", "genename", "symbol", "accession")
_BLOCK_VALUES = 1 << 23


def read_tenx(path: Path, layer: str | None) -> Table:
    """Read the one group of all features or, before Cell Ranger 3, that of a genome."""
    with h5py.File(path) as file:
        names = [
            name
            for name, item in file.items()
            if isinstance(item, h5py.Group) and {"barcodes", "indptr"} <= set(item)
        ]
        if layer is None and len(names) > 1:
            raise InputError(f"{path} has the genomes {listing(names)}. Choose one with --layer.")
        chosen = 0 if layer in (None, "X") else Names(names, str(path), "layer").require(str(layer))
        group = file[names[chosen]]
        annotated.check_size(group, path)
        n_genes, n_cells = shape = list(map(int, group["shape"][()]))
        annotated.check_lengths(shape, path)
        # Stored by column with genes in rows, which is by row with cells in rows.
        parts = tuple(group[name][()] for name in ("data", "indices", "indptr"))
        values = sparse.csr_array(parts, shape=(n_cells, n_genes))
        obs = pd.DataFrame(index=_text(group["barcodes"]))
        var = _features(group)
    return annotated.to_table(obs, var, values, str(path), turned=True)


def _features(group: Any) -> pd.DataFrame:
    if "features" not in group:
        return pd.DataFrame({"id": _text(group["genes"])}, _text(group["gene_names"]))
    features = group["features"]
    known = [name for name in ("id", "gene_id", "feature_type", "genome") if name in features]
    return pd.DataFrame({name: _text(features[name]) for name in known}, _text(features["name"]))


def _text(dataset: Any) -> list[str]:
    return list(map(numbers.spelled, dataset[()].tolist()))


def read_loom(path: Path, layer: str | None, notices: list[str]) -> Table:
    """Read genes by cells, stored dense but compressed, into a sparse matrix."""
    with h5py.File(path) as file:
        keys = {"X": "matrix"} | {name: f"layers/{name}" for name in file.get("layers", ())}
        key = annotated.choose(keys, layer, str(path))
        stored = file[key]
        annotated.check_lengths(stored.shape, path)
        limits.check(str(path), stored.size, limits.LOOM_VALUES, "values", "Save it as h5ad.")
        var, obs = (_attributes(file[name], path) for name in ("row_attrs", "col_attrs"))
        # Some writers put cells in rows, against the specification.
        flipped = bool(_key(var, _CELLS) and _key(obs, _GENES) and not _key(obs, _CELLS))
        if flipped:
            var, obs = obs, var
        values = _sparse(stored, path)
    values = values if flipped else values.T
    if values.shape != (len(obs), len(var)) == values.shape[::-1]:
        values = values.T
    if len(obs.columns) == 0:
        obs = pd.DataFrame(index=range(values.shape[0]))
    genes = _key(var, _GENES) or next((n for n in var if var[n].dtype.kind not in "biuf"), None)
    if genes is None:
        notices.append(f"{path} has no names for its genes, so they are numbered from 1.")
        var = var.reindex(range(values.shape[1])).rename(lambda row: row + 1)
    cells = _key(obs, _CELLS) or next(
        (n for n in obs if obs[n].dtype.kind not in "biuf" and obs[n].is_unique), None
    )
    return annotated.to_table(
        obs if cells is None else obs.set_index(cells),
        var if genes is None else var.set_index(genes, drop=False),
        values,
        str(path),
        turned=True,
        layers=annotated.others(keys, key),
    )


def _key(table: pd.DataFrame, likely: tuple[str, ...]) -> str | None:
    names = {folded(name): name for name in table}
    return next((names[name] for name in likely if name in names), None)


def _attributes(group: Any, path: Path) -> pd.DataFrame:
    """Return those with one value each. The format writes other than ASCII as XML entities."""
    annotated.check_size(group, path)
    columns = {}
    for name, item in group.items():
        is_array = isinstance(item, h5py.Dataset) and item.ndim and item.dtype.names is None
        if is_array and item.size == max(item.shape):  # R and MATLAB write (N, 1)
            values = annotated.enumerated(item[()].ravel(), item.dtype)
            if values.dtype.kind not in "biuf":
                values = [html.unescape(numbers.spelled(text)) for text in values.tolist()]
            columns[name] = values
    return pd.DataFrame(columns)


def _sparse(stored: Any, path: Path) -> Any:
    """Read a band of whole chunks at a time, so that none is unpacked twice."""
    rows, columns = stored.shape
    chunk = stored.chunks[1] if stored.chunks else 1
    step = max(1, _BLOCK_VALUES // max(rows, 1))
    step = max(chunk, step - step % chunk) if chunk <= 8 * step else step
    kind = np.float32 if stored.dtype == np.float16 else stored.dtype.newbyteorder("=")
    blocks, total = [], 0
    for start in range(0, max(columns, 1), step):
        blocks.append(sparse.csc_array(stored[:, start : start + step].astype(kind, copy=False)))
        total += blocks[-1].nnz
        limits.check(str(path), total, limits.MATRIX_VALUES, "stored values", "Save a subset.")
    return sparse.hstack(blocks, format="csc")
