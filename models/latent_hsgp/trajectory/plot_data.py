"""The genes, curves and cell values that the plots and the report draw.

Genes go by their position, since names can repeat.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.errors import InputError, listing
from ..report.figures import CellColours, GeneCurve
from . import inputs
from .genes import Trends
from .lineages.cautions import DECIDED
from .model.mislabelling import SUSPECT
from .preprocessing import expression
from .preprocessing.expression import Expression
from .verdict import SIGNIFICANT

if TYPE_CHECKING:
    from .result import Pseudotime


class HeatMap(NamedTuple):
    names: list[Any]
    span: tuple[float, float]  #: of the pseudotime, which the columns divide evenly
    values: Array  #: each row from 0 at its lowest to 1 at its highest; lineages side by side


def top(result: Pseudotime, most: int) -> np.ndarray:
    """Return the genes with the smallest p-values: only significant ones, if there are any."""
    table = result.trends.table.reset_index(drop=True).dropna(subset=["peak", "effect"])
    if (changing := table["q_value"] < SIGNIFICANT).any():
        table = table[changing]
    return table.sort_values(["p_value", "effect"], ascending=[True, False]).index[:most].to_numpy()


def chosen(result: Pseudotime, genes: Any, most: int) -> np.ndarray:
    """Return the genes named, or else the top ones."""
    if genes is None:
        if not (rows := top(result, most)).size:
            raise InputError("No gene varies, so there are no top genes to draw.")
        return rows
    names = list(genes) if pd.api.types.is_list_like(genes) else [genes]
    if not names:
        raise InputError(
            "is empty: name a gene, or leave it out for the top ones", argument="genes"
        )
    result.trends.curves(names, result.trends.knots[:1])  # refuses a name that is not there
    return result.trends.table.index.get_indexer_non_unique(pd.Index(names))[0]


def gene_curves(
    result: Pseudotime, rows: np.ndarray, data: Expression | None, over: str = "pseudotime"
) -> list[GeneCurve]:
    """Return these genes' curves, with their cells' values if there are ``data``."""
    trends = _by_position(result.trends)
    x = result.pseudotime["mean"].to_numpy()
    if over == "label":
        x = result.labels.wrapped().centre.copy()
        x[suspects(result).index.to_numpy(int)] = np.nan
    values = np.full((len(x), len(rows)), np.nan)
    if data is not None:
        values = trends.observed(replace(data, genes=trends.table.index), rows).to_numpy()
    grids, curves = _curves(trends, rows, over)
    each = {k: _curves(v, rows, over) for k, v in by_lineage(result).items() if over != "label"}
    return [
        GeneCurve(
            name,
            grids,
            curves[k],
            np.array([x, values[:, k]]),
            [(lineage, grid, own[k]) for lineage, (grid, own) in each.items()],
        )
        for k, name in enumerate(result.genes.index[rows])
    ]


def _curves(trends: Trends, rows: np.ndarray, over: str) -> tuple[Array, Array]:
    """Return the (P,) times, and the genes' (rows, 3, P) means and bands."""
    table = _by_position(trends).curves(rows, over=over)
    curves = table[[over, "mean", "q05", "q95"]].to_numpy().reshape(len(rows), -1, 4)
    return curves[0, :, 0], curves[..., 1:].swapaxes(1, 2)


def by_lineage(result: Pseudotime) -> dict[Any, Trends]:
    """Return each lineage's curves by its name; none unless the path branches."""
    tree = result.lineages
    return {} if tree is None else dict(zip(tree.fates, tree.trends, strict=False))


def heat_map(result: Pseudotime, rows: np.ndarray, columns: int, *, sort: bool) -> HeatMap:
    """Scale the genes' curves over the range in which their peaks were sought.

    Lineages share that range and each gene's scale. One is NaN where it has no cells.
    """
    trends = result.trends
    low, high = trends.span
    if trends.period is not None or high - low <= 1e-6 * np.ptp(trends.knots):
        low, high = trends.knots[[0, -1]]
    middles = low + (high - low) * (np.arange(columns) + 0.5) / columns
    each = list(by_lineage(result).values()) or [trends]
    means = [_by_position(one).curves(rows, middles)["mean"].to_numpy() for one in each]
    values = np.hstack([mean.reshape(len(rows), -1) for mean in means])
    values = values - np.fmin.reduce(values, axis=1, keepdims=True)
    values /= np.fmax(np.fmax.reduce(values, axis=1, keepdims=True), 1e-300)
    # Many genes peak at an end. Those go by where the bulk of their expression lies.
    filled = np.nan_to_num(values)
    bulk = filled @ np.tile(middles, len(each)) / np.maximum(filled.sum(axis=1), 1e-300)
    peak = trends.table["peak"].to_numpy()[rows] if len(each) == 1 else filled.argmax(axis=1)
    order = np.lexsort([bulk, peak]) if sort else np.arange(len(rows))
    names = trends.table.index[rows[order]].tolist()
    return HeatMap(names, (float(low), float(high)), values[order])


def source(result: Pseudotime, data: Any, depth: Any) -> Expression | None:
    """Return the fitted cells' values: those given again, or else those the result holds."""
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
        sizes = scale.library_sizes(
            values, expression.summarise(values), result.reference.gene_shares
        )
    elif scale.depth == "given":
        if given.depth is None:
            raise InputError(
                "is needed with data: the library sizes that the fit was given", argument="depth"
            )
        sizes = given.depth if rows is None else given.depth[rows]
    return Expression(values, cells, genes, result.trends.counts, sizes)


def suspects(result: Pseudotime) -> pd.Series:
    """Return the names of the cells suspected of a wrong label, by position, likeliest first."""
    if (table := result.label_free) is None:
        return pd.Series([], dtype=object)
    probability = table["p_mislabelled"].to_numpy()
    rows = np.argsort(-probability, kind="stable")[: (probability > SUSPECT).sum()]
    return pd.Series(table.index[rows], index=rows)


def colours(result: Pseudotime, color: Any, data: Any) -> CellColours | None:
    """Return the cells' colours, from a value for each cell or from the name of a column."""
    if color is None:
        return None
    cells = result.pseudotime.index
    values = _column(result, color, data) if isinstance(color, str) else color
    if isinstance(values, pd.Series) and not values.index.equals(pd.RangeIndex(len(cells))):
        argument = "data" if isinstance(color, str) else "color"
        rows = _matched("cells", cells, values.index, True, argument)
        return CellColours.of(values if rows is None else values.iloc[rows])
    if np.shape(values) != (len(cells),):
        problem = f"must be a column's name, or have one value for each of the {len(cells):,} cells"
        raise InputError(problem, argument="color")
    return CellColours.of(pd.Series(values))


def decided_lineage(fates: pd.DataFrame) -> pd.Series:
    """Return each cell's lineage, missing unless that is probable."""
    probability = fates.fillna(0).to_numpy()
    codes = np.where(probability.max(axis=1) > DECIDED, probability.argmax(axis=1), -1)
    return pd.Series(pd.Categorical.from_codes(codes, fates.columns), fates.index, name="lineage")


def _column(result: Pseudotime, name: str, data: Any) -> pd.Series:
    """Look a name up in the ``data`` given again, the fitted data, and the result, in turn."""
    own = {"label": result.labels.centre, "pseudotime": result.pseudotime["mean"].to_numpy()}
    if result.fates is not None:
        own["lineage"] = decided_lineage(result.fates).array
    tables = [
        data.obs if inputs.is_anndata(data) else data,
        result.obs,
        pd.DataFrame(own),
    ]
    frames = [table for table in tables if isinstance(table, pd.DataFrame)]
    for frame in frames:
        if name in frame:
            return frame[name]
    remedy = "Pass the fitted AnnData or DataFrame as `data`, or give a value for each cell"
    if len(frames) > 1:
        remedy = f"There are {listing(frames[0].columns)}"
    raise InputError(f"names no column of the data: {name!r}. {remedy}", argument="color")


def _matched(
    what: str, fitted: pd.Index, given: pd.Index, named: bool, argument: str = "data"
) -> np.ndarray | None:
    """Return where each fitted name is among the given ones; None if they are the same."""
    if len(fitted) == len(given) and (not named or fitted.equals(pd.RangeIndex(len(fitted)))):
        return None
    fitted, given = fitted.map(str), given.map(str)
    if fitted.equals(given):
        return None
    if not named or not given.is_unique:
        raise InputError(
            f"must hold the {len(fitted):,} fitted {what}, in the same order", argument=argument
        )
    if ((at := given.get_indexer(fitted)) < 0).any():
        raise InputError(
            f"lacks some of the fitted {what}: {listing(fitted[at < 0])}", argument=argument
        )
    return at


def _by_position(trends: Trends) -> Trends:
    return replace(trends, table=trends.table.reset_index(drop=True))
