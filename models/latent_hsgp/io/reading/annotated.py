"""AnnData: in memory, in h5ad files and in zarr stores. Other matrices take its shape too."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.errors import InputError, listing, quoted
from . import formats, limits, numbers
from .names import Names
from .table import Matrix, Table, from_frame

#: The name of ``.raw`` when a layer is called raw.
_HIDDEN_RAW = ".raw"
_SUBSET = "Save a subset of the cells or the genes."


def read(path: Path, layer: str | None, notices: list[str]) -> Table:
    import anndata

    with opened(path) as root:
        if hasattr(root.get("obs"), "dtype"):  # h5ad before anndata 0.7; only readable whole
            check_size(root, path)
            return from_anndata(anndata.read_h5ad(path), layer, str(path))
        return _from_store(root, path, layer, notices)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The top group of an h5ad file, or of a zarr folder, or a zip archive of it or its content."""
    kind = formats.format_of(path)
    with warnings.catch_warnings(action="ignore"):  # about older layouts, read all the same
        if kind == formats.H5AD:
            import h5py

            with h5py.File(path) as file:
                yield file
            return
        if kind != formats.ZARR:
            raise OSError(f"{path} is not AnnData")
        import zarr

        if path.is_dir():
            yield zarr.open_group(path.resolve(), mode="r")
            return
        with zipfile.ZipFile(path) as archive:
            parts = [name.rpartition("/") for name in archive.namelist()]
        top = min((folder for folder, _, name in parts if name in formats.ZARR_MARKERS), key=len)
        with closing(zarr.storage.ZipStore(path, mode="r")) as store:
            yield zarr.open_group(store, mode="r", path=top)


def _from_store(root: Any, path: Path, layer: str | None, notices: list[str]) -> Table:
    """Load ``obs``, ``var`` and one matrix, and nothing else that the store holds."""
    import anndata

    if not (_holds(root, "obs") and _holds(root, "var")):
        raise InputError(f"{path} is not AnnData: it has no obs and var at its top.")
    keys = _stored_keys(root)
    key = choose(keys, layer, str(path))
    if key == "layers/raw" and _HIDDEN_RAW in keys:
        notices.append(f"{path} has a layer 'raw', which was read. For .raw, pass --layer .raw")
    elements = [root[name] for name in ("obs", "raw/var" if key == "raw/X" else "var", key)]
    for element in elements:
        check_size(element, path)
    obs, var = map(_read_frame, elements[:2])
    values = anndata.io.read_elem(elements[2])
    logged = key == "X" and _holds(root, "uns") and _holds(root, "uns/log1p")
    return to_table(obs, var, values, str(path), logged=logged, layers=others(keys, key))


def _holds(root: Any, key: str) -> bool:
    return key in root and root[key].attrs.get("encoding-type") != "null"


def _stored_keys(root: Any) -> dict[str, str]:
    layers = list(root["layers"].keys()) if _holds(root, "layers") else []
    return _keys(layers, _holds(root, "X"), _holds(root, "raw") and _holds(root, "raw/X"))


def _read_frame(element: Any) -> pd.DataFrame:
    """Read ``obs`` or ``var``, with the levels of each factor in place of its codes.

    SeuratDisk stores the levels without pointing at them, and may not mark a table as one.
    """
    import anndata

    frame: Any = anndata.io.read_elem(element)
    if isinstance(frame, dict):
        frame.pop("__categories", None)
        frame = _indexed(pd.DataFrame(frame), element.attrs.get("_index", "_index"))
    for name in [name for name in frame if frame[name].dtype.kind in "iuf" and name in element]:
        codes = frame[name].to_numpy()
        if f"__categories/{name}" in element:
            levels = np.asarray(anndata.io.read_elem(element[f"__categories/{name}"]), object)
            known = (codes >= 0) & (codes <= len(levels))
            codes = codes - (codes[known].max(initial=0) == len(levels))  # R counts from one
            frame[name] = np.array([*levels, None], object)[np.where(known, codes, -1).astype(int)]
        elif hasattr(element[name], "dtype"):
            frame[name] = enumerated(codes, element[name].dtype)
    return frame


def enumerated(codes: np.ndarray, dtype: Any) -> Any:
    """Return the names of the codes of an HDF5 enumeration, and any other values as they are."""
    names = {code: name for name, code in (dtype.metadata or {}).get("enum", {}).items()}
    return np.array([names.get(code) for code in codes.tolist()], object) if names else codes


def _indexed(frame: pd.DataFrame, column: str = "_index") -> pd.DataFrame:
    """Name the rows by the column that holds their names, if they are only numbered."""
    numbered = frame.index.astype(str).equals(pd.RangeIndex(len(frame)).astype(str))
    return frame.set_index(column).rename_axis(None) if column in frame and numbered else frame


def gene_table(adata: Any, layer: str | None) -> pd.DataFrame:
    """Return the ``var`` that belongs to a layer of an AnnData in memory."""
    is_raw = choose(_keys_in_memory(adata), layer, "adata") == "raw/X"
    return _indexed(adata.raw.var) if is_raw else adata.var


def _keys_in_memory(adata: Any) -> dict[str, str]:
    layers = [name for name in adata.layers if name is not None]
    return _keys(layers, adata.isbacked or adata.X is not None, adata.raw is not None)


def from_anndata(adata: Any, layer: str | None, source: str = "adata") -> Table:
    keys = _keys_in_memory(adata)
    key = choose(keys, layer, source)
    holder = adata.raw if key == "raw/X" else adata
    values = adata.layers[key.removeprefix("layers/")] if key.startswith("layers/") else holder.X
    for load in ("to_memory", "compute"):  # of a sparse matrix on disk, and of a Dask array
        values = getattr(values, load)() if hasattr(values, load) else values
    logged = key == "X" and "log1p" in adata.uns
    var = gene_table(adata, layer)
    return to_table(adata.obs, var, values, source, logged=logged, layers=others(keys, key))


def _keys(layers: list[str], has_x: bool, has_raw: bool) -> dict[str, str]:
    keys = {"X": "X"} if has_x else {}
    keys |= {_HIDDEN_RAW if "raw" in layers else "raw": "raw/X"} if has_raw else {}
    return keys | {name: f"layers/{name}" for name in layers}


def choose(keys: dict[str, str], layer: str | None, source: str) -> str:
    """Return the path, within the file, of the matrix that the user asked for."""
    if layer is None and "X" not in keys:
        raise InputError(f"{source} has no X. Choose with --layer from: {listing(keys) or 'none'}.")
    names = list(keys)
    return keys[names[Names(names, source, "layer").require(layer or "X")]]


def others(keys: dict[str, str], chosen: str) -> list[str]:
    return [name for name, key in keys.items() if key != chosen]


def check_size(element: Any, path: Path) -> None:
    """Refuse an array or a group, in HDF5 or zarr, that is too large to load."""
    if hasattr(element, "dtype"):
        limits.check(str(path), element.size or 0, limits.MATRIX_VALUES, "stored values", _SUBSET)
        return
    lengths = list(element.attrs.get("shape", ()))
    if "_index" in element.attrs:
        index = element[element.attrs["_index"]]
        if not hasattr(index, "dtype"):  # categorical, or nullable
            index = index["codes" if "codes" in index else "values"]
        lengths.append(index.shape[0])
    check_lengths(lengths, path)
    for name in element.keys():  # noqa: SIM118 (zarr's groups differ)
        check_size(element[name], path)


def check_lengths(lengths: Iterable[int], path: Path) -> None:
    for length in lengths:
        limits.check(str(path), int(length), limits.NAMES, "cells or genes", _SUBSET)


def to_table(
    obs: pd.DataFrame,
    var: pd.DataFrame,
    values: Any,
    source: str,
    *,
    turned: bool = False,
    **about: Any,
) -> Table:
    """Check and wrap a matrix of cells by genes. ``about`` has further fields of ``Matrix``."""
    if values.shape != (len(obs), len(var)):
        raise InputError(
            f"{source} names {len(obs)} cells and {len(var)} genes, but its matrix has shape "
            f"{values.shape}."
        )
    if not all(values.shape):
        raise InputError(f"{source} has no cells, or no genes.")
    if sparse.issparse(values):
        values = (sparse.csc_array if values.format == "csc" else sparse.csr_array)(values)
        values.check_format()  # SciPy trusts the indices, and crashes on bad ones
    elif np.ma.is_masked(values):
        values = np.where(values.mask, np.nan, values.data)
    else:
        values = np.asarray(values)
    if values.dtype.kind in "cmMSU":
        raise InputError(f"{source} has a matrix of {values.dtype}, and not of real numbers.")
    aliases = {
        str(name): list(map(numbers.spelled, column.astype(object).where(column.notna(), None)))
        for name, column in var.items()
        if column.dtype.kind not in "bf"
    }
    matrix = Matrix(list(map(numbers.spelled, var.index)), values, **about)
    return replace(from_frame(obs, source, matrix), aliases=aliases, turned=turned)


def stored_shape(path: Path, layer: str | None) -> tuple[int, int] | None:
    """Return the matrix's shape from the header, or None if the file does not give it."""
    try:
        with opened(path) as file:
            key = choose(_stored_keys(file), layer, str(path))
            cells, genes = getattr(file[key], "shape", None) or file[key].attrs["shape"]
            return (int(cells), int(genes)) if "obs" in file else None
    except Exception:
        return None


def read_components(path: Path, key: str) -> np.ndarray:
    """Return an entry of ``obsm``, with a row for each cell of the file."""
    import anndata

    try:
        with opened(path) as file:
            stored = list(file["obsm"].keys()) if "obsm" in file else []
            if not stored:
                raise InputError(f"--components: {path} has nothing in obsm.")
            element = file["obsm"][stored[Names(stored, str(path), "obsm key").require(key)]]
            size = getattr(element, "size", 0)
            limits.check(quoted(key), size, limits.MATRIX_VALUES, "values", "Keep fewer columns.")
            found: Any = anndata.io.read_elem(element)
    except (OSError, AttributeError):
        raise InputError(
            f"--components names a key of obsm, but {path} cannot be read as an h5ad file."
        ) from None
    found = found.toarray() if sparse.issparse(found) else np.asarray(found)
    if found.ndim != 2 or len(found) != (stored_shape(path, None) or found.shape)[0]:
        raise InputError(f"--components: {quoted(key)} is not a table with a row for each cell.")
    return found
