"""What the figures of an ordering's genes show, for both the page and the plots.

Genes go by their position, since names can repeat.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..io.reading.messages import listing
from ..trajectory import inputs
from ..trajectory.genes import Trends
from ..trajectory.genes.shapes import TRIMMED
from ..trajectory.preprocessing import expression
from ..trajectory.preprocessing.expression import Expression
from ..trajectory.verdict import SIGNIFICANT

if TYPE_CHECKING:
    from ..trajectory.result import Pseudotime

_BINS, _CELLS_IN_A_BIN = 20, 10
_COUNT_TICKS = np.array([0, *np.outer(10.0 ** np.arange(12), [1, 3]).ravel()])


class Panel(NamedTuple):
    """One gene. Without the data, the two sets of points are empty."""

    name: Any
    grid: Array
    curve: Array  #: (3, P) the mean and the ends of its band
    cells: Array  #: (2, n) each cell's pseudotime and value
    means: Array  #: (2, bins) the same, averaged over cells that are close in pseudotime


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


def panels(result: Pseudotime, rows: np.ndarray, data: Expression | None) -> list[Panel]:
    trends, state = _by_position(result.trends), result.pseudotime["mean"].to_numpy()
    values = np.full((len(state), len(rows)), np.nan)
    if data is not None:
        values = trends.observed(replace(data, genes=trends.table.index), rows).to_numpy()
    order = np.argsort(state)
    found = []
    for row, curve, value in zip(rows, _curves(trends, rows, None), values.T, strict=True):
        cells = np.array([state, value])[:, order]
        cells = cells[:, np.isfinite(cells).all(axis=0)]
        name = result.trends.table.index[row]
        found.append(Panel(name, trends.knots, curve, cells, binned(cells)))
    return found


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


def count_ticks(lowest: float, highest: float) -> Array:
    """Round counts for an axis of log(1 + count); none if it is so short that it is linear."""
    if highest < 3:
        return np.empty(0)
    first, last = np.searchsorted(_COUNT_TICKS, [max(lowest, 0), highest], "right")
    ticks = _COUNT_TICKS[max(0, min(first - 1, last - 2)) : last]
    return ticks if len(ticks) <= 7 else np.r_[ticks[0], ticks[3::2]]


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


def binned(cells: Array) -> Array:
    """Means of runs of sorted cells, if there are enough cells to hide their trend."""
    bins = min(_BINS, cells.shape[1] // _CELLS_IN_A_BIN)
    if bins < _BINS // 2:
        return np.empty((2, 0))
    return np.array([run.mean(axis=1) for run in np.array_split(cells, bins, axis=1)]).T
