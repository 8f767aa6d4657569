"""Writing a result into an AnnData's ``obs``, ``var`` and ``uns``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.errors import InputError, listing
from ..core.version import __version__
from ..io.reading.names import distinct
from . import lineages, tables, verdict
from .genes import COLUMNS as GENE_COLUMNS
from .model.states import COLUMNS

if TYPE_CHECKING:
    from .result import Pseudotime

_MARK = "latent_hsgp_version"


def _obs_name(key: str, flat_name: str) -> str:
    """The pseudotime's own columns take the key in place of their name; the others, before it."""
    if flat_name.startswith("pseudotime"):
        return key + flat_name.removeprefix("pseudotime")
    return f"{key}_{flat_name}"


def _of_lineages(frame: pd.DataFrame, key: str) -> list[str]:
    """The columns whose names are those that a result with lineages writes."""
    genes = [f"{key}_lineage_{column}" for column in lineages.GENE_COLUMNS]
    return [k for k in frame if k in genes or str(k).startswith(f"{key}_{tables.FATE}")]


def check(adata: Any, key: str, overwrite: bool) -> None:
    """Refuse now what could not be written later. An earlier result of ours may be replaced."""
    if adata.is_view and adata.isbacked:
        raise InputError(
            "is a view of a backed AnnData, which cannot take the results: pass data.to_memory()",
            argument="data",
        )
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"must be a name with no slash in it, got {key!r}", argument="key")
    ours = hasattr(earlier := adata.uns.get(key), "keys") and _MARK in earlier
    flat = [tables.flat_name(name, column) for name in tables.ESTIMATES for column in COLUMNS]
    taken = [name for k in (*flat, "p_mislabelled") if (name := _obs_name(key, k)) in adata.obs]
    taken += [name for column in GENE_COLUMNS if (name := f"{key}_{column}") in adata.var]
    taken += _of_lineages(adata.obs, key) + _of_lineages(adata.var, key)
    taken += [key] if key in adata.uns else []
    if taken and not ours and not overwrite:
        raise InputError(
            f"already has {listing(dict.fromkeys(taken))}: choose another key, or pass "
            "overwrite=True",
            argument="data",
        )


def write(adata: Any, result: Pseudotime, key: str) -> None:
    """Add the cells' estimates, the genes' table and the verdict, under names made from ``key``."""
    for frame in (adata.obs, adata.var):  # left by an earlier run, with other lineages
        for stale in _of_lineages(frame, key):
            del frame[stale]
    for name, estimates in tables.cell_columns(result).items():
        adata.obs[_obs_name(key, name)] = estimates
    genes = result.trends.table
    if (differences := result.lineage_genes) is not None:
        genes = genes.assign(**{f"lineage_{k}": v.to_numpy() for k, v in differences.items()})
    if not genes.index.equals(adata.var_names):  # they are some of them, or those of adata.raw
        names = (distinct(list(map(str, index))) for index in (genes.index, adata.var_names))
        genes = genes.set_axis(next(names)).reindex(next(names))
    for column in set(GENE_COLUMNS) - set(genes):  # left by an earlier run, with another period
        if (stale := f"{key}_{column}") in adata.var:
            del adata.var[stale]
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
    if result.comparison is not None:
        adata.uns[key] |= result.comparison.flat_tables(result.genes.index)
    if result.lineages is not None and result.lineages.trends:
        adata.uns[key]["branches"] = result.lineages.branches.rename(index=str)
    if result.fate_shares is not None:
        shares = result.fate_shares.rename(index=str).reset_index()
        adata.uns[key]["fate_shares"] = shares.rename(index=str)
