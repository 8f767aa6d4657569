"""A pseudotime result as one NetCDF file.

The group ``cells`` has the estimates and ``genes`` the trends, both readable with xarray, as are
the lineages' own trends in ``lineage_0`` and so on. The
labels and the model for new cells are trees of named tuples: their shape is JSON in the attributes
of the group ``model``, and their arrays are slices of its few long variables.

Format 2 added members, types and fields. A file of format 1 loads with their defaults.
"""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.labels import Labels
from ..core.version import __version__
from ..io.netcdf import write_tree
from . import novelty, pca
from .conditions import Comparison
from .genes import Trends
from .lineages import Lineages, TreeModel
from .model import base_models, crossfit, estimate, predictor, states, warp
from .preprocessing.covariates import Term
from .preprocessing.scale import Scale
from .reference import ReferenceModel, StagingModel, template

if TYPE_CHECKING:
    from .result import Pseudotime

FORMAT_VERSION = 2
KIND = "pseudotime"
_ANSWERS = ("time", "pseudotime")
#: The result's nested members, by their stored names.
_NESTED = {name: name for name in ("evidence", "notes", "cautions", "settings", "labels")}
_NESTED |= {"reader": "reference", "comparison": "comparison", "lineages": "lineages"}
#: The file format: each stored type's name, the class that holds it, and its stored fields.
#: ``attribute=field`` stores an attribute under another name. Stored names never change.
_STORED: dict[str, tuple[Any, str]] = {
    "Timing": (Labels, "centre sd ends period"),
    "Term": (Term, "name levels centre scale"),
    "Scale": (Scale, "kind depth is_integer=whole gene_weights rescaled"),
    "Reader": (ReferenceModel, "scale gene_shares projection given_components terms model staging"),
    "Staging": (
        StagingModel,
        "columns target template effects detection centred error_sd misfit correlation "
        "trend_range preferred",
    ),
    "Template": (template.Template, "axis curves variance modules"),
    "TimeAxis": (template.TimeAxis, "grid warp span gap sampled"),
    "Comparison": (
        Comparison,
        "names control estimates genes sample_condition sample_label sample_state "
        "sample_progress sample_cells",
    ),
    "Projection": (
        pca.Projection,
        "columns logged target knots artefact centre scale axes common rotated n_principal "
        "candidates",
    ),
    "Clock": (warp.TimeWarp, "times warped=places"),
    "Grid": (states.Grid, "edges cyclic"),
    "Evidence": (estimate.Evidence, "informative gain gain_se agreement narrowing"),
    "Model": (
        estimate.TrajectoryModel,
        "warp=clock time=when pseudotime=how_far novelty=territory",
    ),
    "Answer": (
        predictor.Predictor,
        "ensemble population berkson=nominal added_sd=blur prior_sd=scatter label_weight",
    ),
    "Ensemble": (crossfit.Ensemble, "grid models=experts weights=shares folds=members"),
    "Territory": (novelty.NoveltyDetector, "points threshold=reach size"),
    "Population": (base_models.PriorOnly, "prior"),
    "Curves": (base_models.CurveModel, "prior effects means whiteners df"),
    "Screened": (base_models.ScreenedModel, "columns curves"),
    "Linear": (base_models.LinearModel, "coefficients curves"),
    "Tree": (TreeModel, "curves shares"),
    "Lineages": (Lineages, "fates branches genes sides shares"),
    "Neighbours": (base_models.NeighbourModel, "effects metric points weights"),
}
_STORED_NAMES = {cls: name for name, (cls, _) in _STORED.items()}


def save(result: "Pseudotime", path: str | os.PathLike[str], *, overwrite: bool) -> None:
    index = result.time.index
    ids = index.to_numpy() if index.dtype.kind in "iuf" else np.array(list(map(str, index)), object)
    cells = xr.Dataset(
        {name: (("cell", "summary"), getattr(result, name).to_numpy()) for name in _ANSWERS},
        {"cell": ids, "summary": list(states.COLUMNS)},
        {"index": json.dumps(None if index.name is None else str(index.name))},
    )
    packer = _Packer()
    shape = json.dumps({k: packer.pack(getattr(result, name)) for k, name in _NESTED.items()})
    arrays = {name: (f"{name}_at", np.concatenate(parts)) for name, parts in packer.parts.items()}
    if result.label_free is not None:
        columns = {"label_free_summary": list(result.label_free)}
        cells["label_free"] = ("cell", *columns), result.label_free.to_numpy()
        cells = cells.assign_coords(columns)
    model = xr.Dataset(arrays, attrs={"shape": shape})
    tree = xr.DataTree.from_dict(
        {"cells": cells, "genes": result.trends.to_dataset(), "model": model}
    )
    for k, trends in enumerate(result.lineages.trends if result.lineages else ()):
        tree[f"lineage_{k}"] = trends.to_dataset()
    tree.attrs = {
        "kind": KIND,
        "format_version": FORMAT_VERSION,
        "latent_hsgp_version": __version__,
    }
    write_tree(tree, path, overwrite=overwrite)


def restore(tree: xr.DataTree, path: Path) -> dict[str, Any]:
    """Read the fields of a ``Pseudotime`` from the loaded tree of a file that ``save`` wrote."""
    try:
        cells, model = tree["cells"].to_dataset(), tree["model"].to_dataset()
        index = pd.Index(cells["cell"].values.tolist(), name=json.loads(cells.attrs["index"]))
        tables = {k: pd.DataFrame(cells[k].values, index, list(states.COLUMNS)) for k in _ANSWERS}
        if "label_free" in cells:
            columns = cells["label_free_summary"].values.tolist()
            tables["label_free"] = pd.DataFrame(cells["label_free"].values, index, columns)
        arrays = {str(name): values.to_numpy() for name, values in model.data_vars.items()}
        shape = json.loads(model.attrs["shape"])
        nested = {_NESTED[k]: _unpack(v, arrays) for k, v in shape.items()}
        if (lineages := nested.get("lineages")) and (count := lineages.fates.shape[1]) > 1:
            each = [Trends.from_dataset(tree[f"lineage_{k}"].to_dataset()) for k in range(count)]
            nested["lineages"] = replace(lineages, trends=tuple(each))
        return tables | nested | {"trends": Trends.from_dataset(tree["genes"].to_dataset())}
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: it is incomplete ({error})") from None


class _Packer:
    """Turns a tree into JSON, and sets its arrays aside by type. One that recurs is kept once."""

    def __init__(self) -> None:
        self.parts: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}
        #: By id: each array, held so that its id is not used again, and its entry in the JSON.
        self._seen: dict[int, tuple[np.ndarray, Any]] = {}

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in self._seen:
                name, start = value.dtype.name, self._sizes.get(value.dtype.name, 0)
                self.parts.setdefault(name, []).append(value.ravel())
                self._sizes[name] = start + value.size
                entry = {"array": name, "start": start, "shape": value.shape}
                self._seen[id(value)] = value, entry
            return self._seen[id(value)][1]
        if isinstance(value, pd.DataFrame):
            levels = [value.index.get_level_values(k) for k in range(value.index.nlevels)]
            return {
                "index": [[level.name, self._column(level)] for level in levels],
                "columns": [[self.pack(k), self._column(column)] for k, column in value.items()],
            }
        if stored_name := _STORED_NAMES.get(type(value)):
            attributes = _attributes(stored_name)
            content = {field: self.pack(getattr(value, k)) for field, k in attributes.items()}
            return {"type": stored_name, "fields": content}
        if isinstance(value, dict):
            return {"type": None, "fields": {k: self.pack(v) for k, v in value.items()}}
        if isinstance(value, list | tuple):
            return [self.pack(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    def _column(self, values: pd.Series | pd.Index) -> Any:
        """Numbers go into an array, and anything else into the JSON as text."""
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            return self.pack(values.to_numpy())
        return [v if isinstance(v, bool | int | float | None) else str(v) for v in values.tolist()]


def _unpack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        start, shape = value["start"], value["shape"]
        return arrays[value["array"]][start : start + int(np.prod(shape))].reshape(shape)
    if "columns" in value:
        levels = [pd.Index(_unpack(level, arrays), name=name) for name, level in value["index"]]
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        return pd.DataFrame({k: _unpack(column, arrays) for k, column in value["columns"]}, index)
    content = {name: _unpack(item, arrays) for name, item in value["fields"].items()}
    if value["type"] is None:
        return content
    attributes = _attributes(value["type"])
    return _STORED[value["type"]][0](**{attributes[k]: item for k, item in content.items()})


def _attributes(stored_name: str) -> dict[str, str]:
    """Map each stored field of a type to the attribute that holds it."""
    pairs = (entry.split("=") for entry in _STORED[stored_name][1].split())
    return {pair[-1]: pair[0] for pair in pairs}
