"""Matplotlib drawings that the plots and both reports share. Each draws on the Axes it is given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.errors import InputError
from .layout import short
from .scatter import Scatter, evenly

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, GREY, ORANGE = "#1f77b4", "#7d8896", "#c4510a"
#: Colours for categories, such as conditions or lineages, that show on white and on black.
PALETTE = (
    *(BLUE, "#e08a00", "#1a9e6e", "#cc5fa0", "#8466d4", "#56b4e9", "#a6761d", "#d9453d"),
    *("#8fb030", "#17becf", "#f2a0a0", "#6b7f3a", "#b9a3e3", "#d4c020", "#9c4f6b", "#7fd1ae"),
)
#: The most cells that get an interval bar, and the most characters of a name.
MAX_BARS, MAX_NAME = 300, 26
_MAX_VECTOR_POINTS, _MAX_RINGS, _NAMED_RINGS = 2000, 200, 8
_NAME_SIZE = 8
_DASHES = ("-", "--", ":", "-.", (0, (6, 1)), (0, (4, 1, 1, 1, 1, 1)))
_BINS, _CELLS_PER_BIN = 20, 10
_COUNT_TICKS = np.array([0, *np.outer(10.0 ** np.arange(12), [1, 3]).ravel()])


class GeneCurve(NamedTuple):
    """One gene's fitted curve, and its cells' values."""

    name: Any
    grid: Array
    curve: Array  #: (3, P) the mean and the ends of its 90% band
    cells: Array  #: (2, n) each cell's position and value; NaN where either is unknown
    #: Each lineage's name, grid and curve, which are drawn in place of the one curve.
    lineages: Sequence[tuple[Any, Array, Array]] = ()

    def sorted_rows(self) -> np.ndarray:
        """Return the cells that have both a position and a value, in the order of position."""
        rows = np.flatnonzero(np.isfinite(self.cells).all(axis=0))
        return rows[self.cells[0, rows].argsort()]

    def binned_means(self) -> Array:
        """Return (2, bins) means of neighbouring cells; none if the cells are few."""
        cells = self.cells[:, self.sorted_rows()]
        bins = min(_BINS, cells.shape[1] // _CELLS_PER_BIN)
        if bins < _BINS // 2:
            return np.empty((2, 0))
        changes = np.flatnonzero(np.diff(cells[0])) + 1  # a few capture times get a mean each
        runs = np.array_split(cells, changes if len(changes) < bins else bins, axis=1)
        return np.array([run.mean(axis=1) for run in runs]).T


@dataclass(frozen=True, eq=False)
class CellColours:
    """A colour for each cell: by category, or on a continuous scale. Missing values are grey."""

    rgba: Array  #: (n, 4)
    title: str
    categories: dict[str, str]  #: the colour of each; empty on a continuous scale
    scale: Any = None  #: a ScalarMappable

    @classmethod
    def of(cls, values: pd.Series) -> CellColours:
        """Colour numbers with many distinct values on a scale, and anything else by category."""
        from matplotlib import cm, colors

        title = "" if values.name is None else short(values.name, MAX_NAME)
        if pd.api.types.is_numeric_dtype(values) and values.nunique() > len(PALETTE) // 2:
            numbers = np.ma.masked_invalid(values.to_numpy(float, na_value=np.nan))
            scale = cm.ScalarMappable(colors.Normalize(numbers.min(), numbers.max()), "viridis")
            rgba = np.asarray(scale.to_rgba(numbers))
            rgba[np.ma.getmaskarray(numbers)] = colors.to_rgba(GREY)
            return cls(rgba, title, {}, scale)
        levels = pd.Categorical(values).remove_unused_categories()
        if rare := max(len(levels.categories) - len(PALETTE), 0):
            common = levels.value_counts().nlargest(len(PALETTE)).index
            levels = levels.set_categories([k for k in levels.categories if k in common])
        names = [short(name, MAX_NAME) for name in levels.categories]
        categories = dict(zip(names, PALETTE, strict=False))
        if levels.isna().any():
            categories[f"{rare:,} others" if rare else "missing"] = GREY
        return cls(colors.to_rgba_array([*PALETTE, GREY])[levels.codes], title, categories)

    def add_key(self, ax: Axes) -> None:
        """Add a legend or a colour bar to the right of the Axes."""
        from matplotlib.lines import Line2D

        if self.scale is not None:
            ax.figure.colorbar(self.scale, ax=ax).set_label(self.title, parse_math=False)
            return
        dots = [Line2D([], [], color=c, marker="o", ls="", ms=5) for c in self.categories.values()]
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handletextpad": 0}
        legend(ax, dots, list(self.categories), title=self.title, frameon=False, **place)


def axes(ax: Any, size: tuple[float, float] = (5, 4)) -> Axes:
    """Return the user's Axes, checked; or if that is None, those of a new pyplot figure."""
    from matplotlib.axes import Axes

    if ax is None:
        return new_figure(*size).subplots()
    if not isinstance(ax, Axes):
        raise InputError(f"must be a Matplotlib Axes, got {type(ax).__name__}", argument="ax")
    return ax


def new_figure(width: float, height: float) -> Figure:
    """Return a pyplot figure, so that a notebook shows it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def legend(ax: Axes, handles: list[Any], names: list[Any], **options: Any) -> None:
    """Add a legend of users' names, which are shortened and never read as mathematics."""
    key = ax.legend(handles, [short(name, MAX_NAME) for name in names], fontsize="small", **options)
    for text in (*key.get_texts(), key.get_title()):
        text.set_parse_math(False)


def points(ax: Axes, x: Any, y: Any, colour: Any = BLUE, crowd: int | None = None) -> None:
    """Scatter cells, smaller and paler in a larger ``crowd`` so that its density still shows."""
    crowd = max(crowd or len(x), 1)
    size, alpha = np.clip(400 / crowd**0.55, 1, 18), np.clip(25 / crowd**0.5, 0.08, 0.8)
    if not isinstance(colour, str):  # in a random order, so that no colour hides the others
        order = np.random.default_rng(0).permutation(len(x))
        x, y, colour, alpha = x[order], y[order], colour[order], max(alpha, 0.6)
    raster = len(x) > _MAX_VECTOR_POINTS
    ax.scatter(x, y, s=size, color=colour, alpha=alpha, linewidths=0, rasterized=raster)


def name_points(ax: Axes, x: Any, y: Any, names: Sequence[Any]) -> None:
    """Write names beside the first points, leaving out any that finds no free place."""
    from matplotlib.transforms import Bbox

    ax.autoscale_view()
    ax.apply_aspect()
    pixels = ax.figure.dpi / 72
    places = np.column_stack([x, y])
    taken = [Bbox([at - 3 * pixels, at + 3 * pixels]) for at in ax.transData.transform(places)]
    for point, name in zip(places, names, strict=False):
        text = short(name, 18)
        width, height = 0.62 * _NAME_SIZE * len(text), 1.1 * _NAME_SIZE
        at = ax.transData.transform(point)
        for right, up in [(r, u) for u in (0, 1, -1, 2, -2) for r in (1, -1)]:
            offset = np.array([7 if right > 0 else -7 - width, (up - 0.5) * height])
            left, bottom = at + offset * pixels
            box = Bbox.from_bounds(left, bottom, width * pixels, height * pixels)
            if ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box)
                ax.annotate(
                    text,
                    tuple(point),
                    (7 * right, up * height),
                    textcoords="offset points",
                    arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5} if up else None,
                    ha="left" if right > 0 else "right",
                    va="center",
                    fontsize=_NAME_SIZE,
                    parse_math=False,
                )
                break


def band(ax: Axes, x: Any, curve: Any, colour: Any = BLUE) -> Any:
    """Draw a curve from its (3, P) mean, lower end and upper end, and return its line."""
    (line,) = ax.plot(x, curve[0], color=colour)
    ax.fill_between(x, *curve[1:], color=line.get_color(), alpha=0.3, linewidth=0, zorder=2)
    return line


def against_labels(
    ax: Axes,
    scatter: Scatter,
    titles: tuple[str, str],
    *,
    max_cells: int | None = None,
    colours: CellColours | None = None,
    marked: pd.Series | None = None,
) -> None:
    """Draw estimates against labels, with a line on which the two are equal.

    ``marked`` holds the names of cells to ring, indexed by their positions among all the cells.
    """
    from matplotlib.ticker import MaxNLocator

    shown = evenly(scatter.x, max_cells or len(scatter.x))
    x, (mean, low, high) = scatter.x[shown], scatter.estimates[:, shown]
    if len(x) <= MAX_BARS:
        colour: Any = BLUE if colours is None else colours.rgba[scatter.rows[shown]]
        ax.vlines(x, low, high, colour, alpha=0.3, linewidth=0.8)
    if colours is not None:
        points(ax, x, mean, colours.rgba[scatter.rows[shown]])
        colours.add_key(ax)
    else:
        for rows, colour in ((scatter.labelled[shown], BLUE), (~scatter.labelled[shown], GREY)):
            if rows.any():
                points(ax, x[rows], mean[rows], colour, len(x))
    for line in scatter.identity_lines:
        ax.plot(*line, color=ORANGE, linewidth=1.5)
    if scatter.levels.size or scatter.unlabelled_x is not None:
        ticks = scatter.ticks(np.asarray(MaxNLocator(6).tick_values(*scatter.label_range)))
        ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlabel(titles[0], parse_math=False)
    ax.set_ylabel(titles[1])
    if marked is not None and (marked := marked[marked.index.isin(scatter.rows)]).size:
        at = np.searchsorted(scatter.rows, marked.index[:_MAX_RINGS])
        x, y = scatter.x[at], scatter.estimates[0, at]
        ax.plot(x, y, "o", color=ORANGE, markersize=9 if len(at) < 30 else 5, fillstyle="none")
        if len(at) <= 4 * _NAMED_RINGS:
            name_points(ax, x, y, marked.tolist()[:_NAMED_RINGS])


def by_rank(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """Draw cells' estimates and 90% intervals against their rank."""
    estimates = table[["mean", "q05", "q95"]].dropna().sort_values("mean").to_numpy().T
    shown = evenly(estimates[0], MAX_BARS)
    mean, low, high = estimates[:, shown]
    ax.vlines(shown + 1, low, high, BLUE, alpha=0.3, linewidth=0.8)
    points(ax, shown + 1, mean)
    ax.locator_params("x", nbins=5, integer=True)
    ax.set(xlabel="Cells, in order", ylabel=name)


def gene_curve(
    ax: Axes, gene: GeneCurve, max_cells: int, colours: CellColours | None = None
) -> None:
    """Draw a gene's curve and band over some of its cells, and the binned means of them all."""
    rows = gene.sorted_rows()
    if rows.size:
        rows = rows[evenly(gene.cells[0, rows], max_cells)]
        x, y = gene.cells[:, rows]
        colour = GREY if colours is None else colours.rgba[rows]
        points(ax, x, y, colour, min(3 * len(rows), 10_000))
    recoloured = colours is not None and colours.title != "lineage"
    for (_, grid, curve), colour, dashes in zip(gene.lineages, cycle(PALETTE), cycle(_DASHES)):
        line = band(ax, grid, curve, "black" if recoloured else colour)
        line.set_linestyle(dashes if recoloured else "-")
    if gene.lineages:
        return
    band(ax, gene.grid, gene.curve, BLUE if colours is None else "black")
    if (means := gene.binned_means()).size:
        ax.scatter(means[0], means[1], s=8, color="black", linewidths=0, zorder=3)


def count_axis(ax: Axes) -> None:
    """Put the y axis on the scale log(1 + count), unless counts are so low that it is linear."""
    limits = [each.dataLim for each in ax.get_shared_y_axes().get_siblings(ax)]
    lowest, highest = min(each.y0 for each in limits), max(each.y1 for each in limits)
    if not highest >= 3:
        return
    first, last = np.searchsorted(_COUNT_TICKS, [max(lowest, 0), highest], "right")
    ticks = _COUNT_TICKS[max(0, min(first - 1, last - 2)) : last]
    ticks = ticks if len(ticks) <= 7 else np.r_[ticks[0], ticks[3::2]]
    ax.set_yscale("function", functions=(lambda y: np.log1p(np.maximum(y, -0.99)), np.expm1))
    ax.set_yticks(ticks, [f"{k:,.0f}" if k < 1e4 else f"{k / 1e3:,.0f}k" for k in ticks])
    low, high = np.log1p([ticks[0], highest])
    ax.set_ylim(np.expm1(low - 0.04 * (high - low)), np.expm1(high + 0.04 * (high - low)))


def correlations(ax: Axes, matrix: Array, names: list[str]) -> None:
    """Draw a correlation matrix: blue if positive, red if negative."""
    image = ax.imshow(matrix, "RdBu", vmin=-1, vmax=1, interpolation="none")
    names, size = [short(name, 16) for name in names], min(9, 210 / len(names))
    ax.set_xticks(range(len(names)), names, rotation=90, fontsize=size)
    ax.set_yticks(range(len(names)), names, fontsize=size)
    ax.figure.colorbar(image, ax=ax, shrink=0.5, ticks=[-1, 0, 1])
