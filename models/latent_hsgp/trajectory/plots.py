"""Matplotlib plots of an ordering. They change no setting, and use pyplot only if given no axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core import checks
from ..report import genes, scatter, sections, svg
from ..report.layout import short

if TYPE_CHECKING:
    from .result import Pseudotime

_BLUE, _GREY, _ORANGE = "#0b62a4", "#7d8896", "#c4510a"
#: Beyond these numbers of cells, there are no bars; points are pixels, even in a PDF; and a gene's
#: panel shows only some of them.
_BARS, _VECTOR, _PANEL_CELLS = 300, 2000, 10_000
_TOP_CURVES, _MOST_PANELS, _PANEL_COLUMNS = 6, 100, 3
_TOP_ROWS, _NAMED_ROWS, _HEAT_MAP_COLUMNS = 40, 60, 200
_NAME, _POINTS_PER_NAME = 26, 8.5


def labels(result: Pseudotime, estimate: str, ax: Axes | None) -> Axes:
    checks.choice("estimate", estimate, ("pseudotime", "time"))
    given = result.labels
    found = scatter.against_labels(given.wrapped().centre, getattr(result, estimate), given.period)
    ax = _figure(5, 4).subplots() if ax is None else _one(ax)
    mean, low, high = found.estimates
    if len(mean) <= _BARS:
        ax.vlines(found.across, low, high, _BLUE, alpha=0.25, linewidth=0.8)
    for rows, colour in ((found.labelled, _BLUE), (~found.labelled, _GREY)):
        if rows.any():
            _points(ax, found.across[rows], mean[rows], colour, len(mean))
    for line in found.guide:
        ax.plot(*line, color=_ORANGE, linewidth=1.5)
    if found.levels.size or found.aside is not None:
        ticks = found.ticks(np.asarray(MaxNLocator(6).tick_values(*found.ends)))
        ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlabel(sections.label_name(given.kind, result.settings.get("time")), parse_math=False)
    ax.set_ylabel(estimate.capitalize())
    return ax


def curves(result: Pseudotime, names: Any, ax: Any, data: Any, depth: Any) -> Any:
    given = [] if ax is None else [_one(each) for each in np.ravel(np.array(ax, dtype=object))]
    rows = genes.chosen(result, names, len(given) if len(given) > 1 else _TOP_CURVES)
    if ax is None and len(rows) > _MOST_PANELS:
        raise ValueError(
            f"genes names {len(rows):,} genes, and a figure holds {_MOST_PANELS}: use plot_heatmap"
        )
    if ax is not None and not isinstance(ax, Axes) and len(given) < len(rows):
        raise ValueError(f"ax holds {len(given)} axes for {len(rows)} genes: give one, or one each")
    panels = genes.panels(result, rows, genes.source(result, data, depth))
    if isinstance(ax, Axes) and len(panels) > 1:
        _together(ax, panels, result)
        return ax
    axes = given or _grid(len(panels))
    for each, panel in zip(axes, panels, strict=False):
        _panel(each, panel)
        _gene_axes(each, result)
    if ax is not None:
        return ax
    for k, each in enumerate(axes):
        each.set_ylabel(each.get_ylabel() if k % _PANEL_COLUMNS == 0 else "")
        each.set_xlabel(each.get_xlabel() if k >= len(axes) - _PANEL_COLUMNS else "")
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def heat_map(result: Pseudotime, names: Any, ax: Axes | None) -> Axes:
    found = genes.heat_map(result, genes.chosen(result, names, _TOP_ROWS), _HEAT_MAP_COLUMNS)
    n = len(found.names)
    ax = (
        _figure(5.5, max(2.2, 1 + 0.14 * min(n, _NAMED_ROWS))).subplots()
        if ax is None
        else _one(ax)
    )
    extent = (*found.span, n - 0.5, -0.5)
    image = ax.imshow(found.values, "Blues", vmin=0, vmax=1, aspect="auto", extent=extent)
    image.set_interpolation("nearest" if n <= 5 * _NAMED_ROWS else "antialiased")
    room = 72 * ax.bbox.height / ax.figure.dpi / n
    if n <= _NAMED_ROWS and room >= _POINTS_PER_NAME / 2:
        shown = [short(name, _NAME) for name in found.names]
        ax.set_yticks(range(n), shown, fontsize=min(room, _POINTS_PER_NAME), parse_math=False)
    else:
        ax.set_yticks([])
        ax.set_ylabel(f"{n:,} genes, in the order of their peaks")
    ax.grid(False)
    ax.set_xlabel("Pseudotime")
    bar = ax.figure.colorbar(image, ax=ax, shrink=min(1, max(0.4, 12 / n)), aspect=15)
    bar.set_ticks([0, 1])
    bar.set_label("Scaled expression", labelpad=0)
    return ax


def _panel(ax: Axes, panel: genes.Panel) -> None:
    if panel.cells.size:
        x, y = panel.cells[:, scatter.evenly(panel.cells[0], _PANEL_CELLS)]
        _points(ax, x, y, _GREY, min(3 * len(x), _PANEL_CELLS))
    ax.fill_between(panel.grid, *panel.curve[1:], color=_BLUE, alpha=0.3, linewidth=0, zorder=2)
    ax.plot(panel.grid, panel.curve[0], color=_BLUE)
    if panel.means.size:
        ax.scatter(panel.means[0], panel.means[1], s=8, color="black", linewidths=0, zorder=3)
    ax.set_title(short(panel.name, _NAME), parse_math=False)


def _together(ax: Axes, panels: list[genes.Panel], result: Pseudotime) -> None:
    """Several genes on one axes, where single cells would hide each other: their averages."""
    lines = []
    for panel in panels:
        lines += ax.plot(panel.grid, panel.curve[0], label=short(panel.name, _NAME))
        colour = lines[-1].get_color()
        ax.fill_between(panel.grid, *panel.curve[1:], color=colour, alpha=0.25, linewidth=0)
        if (points := panel.means if panel.means.size else panel.cells).size:
            ax.scatter(points[0], points[1], s=9, color=colour, linewidths=0)
    for text in ax.legend(lines, [str(line.get_label()) for line in lines]).get_texts():
        text.set_parse_math(False)
    _gene_axes(ax, result)


def _gene_axes(ax: Axes, result: Pseudotime) -> None:
    ax.set(xlabel="Pseudotime", ylabel=result.trends.scale.capitalize())
    limits = [each.dataLim for each in ax.get_shared_y_axes().get_siblings(ax)]
    lowest, highest = min(each.y0 for each in limits), max(each.y1 for each in limits)
    if result.trends.counts and (ticks := genes.count_ticks(lowest, highest)).size:
        ax.set_yscale("function", functions=(lambda y: np.log1p(np.maximum(y, -0.99)), np.expm1))
        ax.set_yticks(ticks, [f"{tick:,.0f}" for tick in ticks])
        ax.set_ylim(*np.expm1(svg.limits(np.log1p([ticks[0], highest]))))


def _points(ax: Axes, x: Any, y: Any, colour: str, crowd: int) -> None:
    """Smaller and paler in a crowd, so that its density still shows."""
    size, alpha = np.clip(400 / crowd**0.55, 1, 18), np.clip(25 / crowd**0.5, 0.08, 0.8)
    ax.scatter(x, y, s=size, color=colour, alpha=alpha, linewidths=0, rasterized=len(x) > _VECTOR)


def _grid(n: int) -> list[Axes]:
    columns = min(n, _PANEL_COLUMNS)
    rows = -(-n // columns)
    figure = _figure(max(4.5, 2.7 * columns), max(3.2, 2.4 * rows))
    return [figure.add_subplot(rows, columns, k + 1) for k in range(n)]


def _figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _one(ax: Any) -> Axes:
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be a Matplotlib Axes, got {type(ax).__name__}")
    return ax
