"""Writing an ordering into an AnnData's ``obs``, ``var`` and ``uns``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.version import __version__
from ..io.reading.messages import listing
from . import verdict
from .genes.value import COLUMNS as GENE_COLUMNS
from .model.states import COLUMNS

if TYPE_CHECKING:
    from .result import Pseudotime

_MARK = "latent_hsgp_version"


def flat_names(name: str) -> list[str]:
    """The mean goes under the name itself."""
    return [name if column == "mean" else f"{name}_{column}" for column in COLUMNS]


def check(adata: Any, key: str, overwrite: bool) -> None:
    """Refuse now what could not be written later. An earlier result of ours may be replaced."""
    if adata.is_view and adata.isbacked:
        raise ValueError(
            "data is a view of a backed AnnData, which cannot take the results: pass "
            "data.to_memory()"
        )
    if not isinstance(key, str) or not key or "/" in key:
        raise ValueError(f"key must be a name with no slash in it, got {key!r}")
    ours = hasattr(earlier := adata.uns.get(key), "keys") and _MARK in earlier
    taken = [name for name in flat_names(key) + flat_names(f"{key}_time") if name in adata.obs]
    taken += [name for column in GENE_COLUMNS if (name := f"{key}_{column}") in adata.var]
    taken += [key] if key in adata.uns else []
    if taken and not ours and not overwrite:
        raise ValueError(
            f"data already has {listing(dict.fromkeys(taken))}: choose another key, or pass "
            "overwrite=True"
        )


def write(adata: Any, result: Pseudotime, key: str) -> None:
    for name, table in ((key, result.pseudotime), (f"{key}_time", result.time)):
        for target, column in zip(flat_names(name), table, strict=True):
            adata.obs[target] = table[column].to_numpy()
    genes = result.trends.table
    if not genes.index.equals(adata.var_names):  # they are those of adata.raw
        genes = genes[~genes.index.duplicated()].reindex(adata.var_names)
    for column, values in genes.items():
        numeric = pd.api.types.is_numeric_dtype(values)
        stored = values.to_numpy() if numeric else pd.Categorical(values.to_numpy(object))
        adata.var[f"{key}_{column}"] = stored
    settings = {k: v for k, v in result.settings.items() if isinstance(v, str | int | float)}
    adata.uns[key] = {
        _MARK: __version__,
        "verdict": str(verdict.judge(result)),
        "notes": "\n".join(result.notes),
        "cautions": "\n".join(result.cautions),
        "evidence": result.evidence._asdict(),
        "params": settings | {"seed": str(settings["seed"])},
    }
