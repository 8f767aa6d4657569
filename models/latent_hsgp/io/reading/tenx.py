"""Cell Ranger's HDF5 matrices: one group for all features or, before version 3, for each genome."""

from pathlib import Path
from typing import Any

import h5py
import pandas as pd
from scipy import sparse

from . import annotated, numbers
from .messages import InputError, listing
from .names import Names
from .table import Table


def read(path: Path, layer: str | None) -> Table:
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
