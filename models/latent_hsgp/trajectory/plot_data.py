"""The genes, curves and cell values that the plots and the report draw.

Genes go by their position, since names can repeat.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..io.reading.messages import listing
from ..report.figures import GeneCurve
from . import inputs
from .genes import Trends
from .genes.shapes import TRIMMED
from .preprocessing import expression
from .preprocessing.expression import Expression
from .verdict import SIGNIFICANT

if TYPE_CHECKING:
    from .result import Pseudotime


class HeatMap(NamedTuple):
    names: list[Any]  #: by the time of their peak
    span: tuple[float, float]  #: of the pseudotime, which the columns divide evenly
    values: Array  #: each row from 0 at its lowest to 1 at its highest


def top(result: Pseudotime, most: int) -> np.ndarray:
    """The genes with the strongest evidence of change; none with less, if any is significant."""
    table = result.trends.table.reset_index(drop=True).dropna(subset=["peak", "effect"])
    if (changing := table["q_value"] < SIGNIFICANT).any():
        table = table[changing]
    return table.sort_values(["p_value", "effect"], ascending=[True, False]).index[:most].to_numpy()


def chosen(result: Pseudotime, genes: Any, most: int) -> np.ndarray:
    """The genes named, or else the top ones."""
    if genes is None:
        if not (rows := top(result, most)).size:
            raise ValueError("No gene varies, so there are no top genes to draw.")
        return rows
    names = list(genes) if pd.api.types.is_list_like(genes) else [genes]
    if not names:
        raise ValueError("genes is empty: name at least one gene, or leave it out for the top ones")
    result.trends.curves(names, result.trends.knots[:1])  # refuses a name that is not there
    return result.trends.table.index.get_indexer_non_unique(pd.Index(names))[0]


def gene_curves(result: Pseudotime, rows: np.ndarray, data: Expression | None) -> list[GeneCurve]:
    """Return these genes' curves, with their cells' values if there are ``data``."""
    trends, state = _by_position(result.trends), result.pseudotime["mean"].to_numpy()
    values = np.full((len(state), len(rows)), np.nan)
    if data is not None:
        values = trends.observed(replace(data, genes=trends.table.index), rows).to_numpy()
    names, curves = result.trends.table.index[rows], _curves(trends, rows, None)
    return [
        GeneCurve(name, trends.knots, curve, np.array([state, value]))
        for name, curve, value in zip(names, curves, values.T, strict=True)
    ]


def heat_map(result: Pseudotime, rows: np.ndarray, columns: int) -> HeatMap:
    """Over the same range of pseudotime as that in which the peaks were sought."""
    trends = result.trends
    low, high = np.nanquantile(result.pseudotime["mean"], [TRIMMED, 1 - TRIMMED])
    if trends.period is not None or high - low <= 1e-6 * np.ptp(trends.knots):
        low, high = trends.knots[[0, -1]]
    middles = low + (high - low) * (np.arange(columns) + 0.5) / columns
    values = _curves(_by_position(trends), rows, middles)[:, 0]
    values = values - values.min(axis=1, keepdims=True)
    values /= np.maximum(values.max(axis=1, keepdims=True), 1e-300)
    # Many genes peak at an end. Those go by where the bulk of their expression lies.
    bulk = values @ middles / np.maximum(values.sum(axis=1), 1e-300)
    order = np.lexsort([bulk, trends.table["peak"].to_numpy()[rows]])
    names = trends.table.index[rows[order]].tolist()
    return HeatMap(names, (float(low), float(high)), values[order])


def source(result: Pseudotime, data: Any, depth: Any) -> Expression | None:
    """The fitted cells' values: those given again, or else those that the result still holds."""
    if data is None:
        return result.expression
    named = inputs.is_anndata(data) or isinstance(data, pd.DataFrame)
    layer = result.settings.get("layer") if inputs.is_anndata(data) else None
    if depth is None and named:
        depth = result.settings.get("depth")
    given = inputs.gather(data, [], depth=depth, layer=layer)
    cells, genes = result.pseudotime.index, result.trends.table.index
    values = given.values
    rows = _matched("cells", cells, given.cells, named)
    columns = _matched("genes", genes, given.genes, named)
    values = values if rows is None else values[rows]
    values = values if columns is None else values[:, columns]
    scale, sizes = result.reference.scale, None
    if scale.depth == "sums":
        sizes = expression.library_sizes(
            values, expression.summarise(values), result.reference.gene_shares
        )
    elif scale.depth == "given":
        if given.depth is None:
            raise ValueError("depth is needed with data: the library sizes that the fit was given")
        sizes = given.depth if rows is None else given.depth[rows]
    return Expression(values, cells, genes, result.trends.counts, sizes)


def _matched(what: str, fitted: pd.Index, given: pd.Index, named: bool) -> np.ndarray | None:
    """Where each fitted name is among the given ones; None if they are the same."""
    if len(fitted) == len(given) and (not named or fitted.equals(pd.RangeIndex(len(fitted)))):
        return None
    fitted, given = fitted.map(str), given.map(str)
    if fitted.equals(given):
        return None
    if not named or not given.is_unique:
        raise ValueError(f"data must hold the {len(fitted):,} fitted {what}, in the same order")
    if ((at := given.get_indexer(fitted)) < 0).any():
        raise ValueError(f"data lacks some of the fitted {what}: {listing(fitted[at < 0])}")
    return at


def _by_position(trends: Trends) -> Trends:
    return replace(trends, table=trends.table.reset_index(drop=True))


def _curves(trends: Trends, rows: np.ndarray, grid: Array | None) -> Array:
    """(genes, 3, points)"""
    bands = trends.curves(rows, grid)[["mean", "q05", "q95"]].to_numpy()
    return bands.reshape(len(rows), -1, 3).transpose(0, 2, 1)
