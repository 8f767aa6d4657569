"""A fit as one NetCDF file: ArviZ's groups, and what it takes to rebuild the ``Fit``.

The root's attributes hold ``format_version`` and, as JSON, the ``Spec``. The group ``fit_data``
holds each field of ``Observations``. Both are written and read field by field, so a file from
before a field existed loads with that field's default.
"""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.observations import Observations
from ..core.priors import Priors
from ..core.slopes import Slopes
from ..core.spec import Spec
from ..io.netcdf import foreign, too_new, write_tree
from .draws import FORMAT_VERSION, Posterior

_DATA_GROUP = "fit_data"


def save(fit: Posterior, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    tree = fit.idata.copy()
    tree.attrs |= {"format_version": FORMAT_VERSION, "spec": json.dumps(asdict(fit.spec))}
    tree[_DATA_GROUP] = _data_group(fit.data)
    write_tree(tree, path, overwrite=overwrite)


def restore(tree: xr.DataTree, path: Path) -> Posterior:
    """From the loaded tree of a file that ``save`` wrote."""
    if not {"posterior", "sample_stats", _DATA_GROUP} <= set(tree.children):
        raise foreign(path)
    try:
        settings = {name: _tuples(value) for name, value in json.loads(tree.attrs["spec"]).items()}
        settings["priors"] = _rebuild(Priors, settings["priors"], path)
        if settings.get("slopes"):
            slopes = {name: _tuples(value) for name, value in settings["slopes"].items()}
            settings["slopes"] = _rebuild(Slopes, slopes, path)
        spec = _rebuild(Spec, settings, path)
        data = _rebuild(Observations, _data_fields(tree[_DATA_GROUP].to_dataset()), path)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is damaged: its settings are incomplete ({error})") from None
    return Posterior(tree.drop_nodes(_DATA_GROUP), spec, data)


def _data_group(data: Observations) -> xr.Dataset:
    """Arrays become variables, and every other field goes into one JSON attribute."""
    arrays, others = {}, {}
    for field in fields(data):
        value = getattr(data, field.name)
        if isinstance(value, np.ndarray):
            arrays[field.name] = [f"{field.name}_{axis}" for axis in range(value.ndim)], value
        else:
            others[field.name] = value
    return xr.Dataset(arrays, attrs={"others": json.dumps(others)})


def _data_fields(group: xr.Dataset) -> dict[str, Any]:
    found = {name: _tuples(value) for name, value in json.loads(group.attrs["others"]).items()}
    for name, variable in group.data_vars.items():
        values = variable.to_numpy()
        found[name] = values if values.dtype.kind in "biuf" else np.array(values.tolist())
    return found


def _tuples(value: Any) -> Any:
    """JSON has lists where the frozen values had tuples."""
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _rebuild[T](kind: type[T], values: dict[str, Any], path: Path) -> T:
    if unknown := set(values) - {field.name for field in fields(kind)}:  # type: ignore[arg-type]
        raise too_new(path, f"has unknown settings ({', '.join(sorted(unknown))})")
    return kind(**values)
