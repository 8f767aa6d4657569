"""What an h5ad file or a zarr store holds beside its matrix, read without the matrix."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from . import annotated, limits
from .messages import InputError, quoted
from .names import Names


def shape(path: Path, layer: str | None) -> tuple[int, int] | None:
    """Of the matrix, if a header says it. Whatever is wrong with the file is left to its reader."""
    key = {None: "X", "X": "X", "raw": "raw/X"}.get(layer, f"layers/{layer}")
    try:
        with annotated.opened(path) as file:
            cells, genes = getattr(file[key], "shape", None) or file[key].attrs["shape"]
            return (int(cells), int(genes)) if "obs" in file else None
    except Exception:
        return None


def components(path: Path, key: str) -> np.ndarray:
    """An entry of ``obsm``, with a row for each cell of the file."""
    import anndata

    try:
        with annotated.opened(path) as file:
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
    if found.ndim != 2 or len(found) != (shape(path, None) or found.shape)[0]:
        raise InputError(f"--components: {quoted(key)} is not a table with a row for each cell.")
    return found
