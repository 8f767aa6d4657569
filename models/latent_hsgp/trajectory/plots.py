"""Matplotlib plots of a pseudotime. They change no setting, and use pyplot only without axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..report import figures, scatter, sections
from ..report.figures import MAX_NAME, GeneCurve
from ..report.layout import short
from . import plot_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .result import Pseudotime

_PANEL_CELLS = 10_000
_TOP_CURVES, _MOST_PANELS, _PANEL_COLUMNS = 6, 100, 3
_TOP_ROWS, _NAMED_ROWS, _HEAT_MAP_COLUMNS = 40, 60, 200
_POINTS_PER_NAME = 8.5


def labels(result: Pseudotime, estimate: str, ax: Axes | None) -> Axes:
    checks.choice("estimate", estimate, ("pseudotime", "time"))
    given = result.labels
    cells = scatter.against_labels(given.wrapped().centre, getattr(result, estimate), given.period)
    ax = figures.axes(ax)
    label = sections.label_name(given.kind, result.settings.get("time"))
    figures.against_labels(ax, cells, (label, estimate.capitalize()))
    return ax


def curves(result: Pseudotime, names: Any, ax: Any, data: Any, depth: Any) -> Any:
    given = (
        [] if ax is None else [figures.axes(each) for each in np.ravel(np.array(ax, dtype=object))]
    )
    rows = plot_data.chosen(result, names, len(given) if len(given) > 1 else _TOP_CURVES)
    if ax is None and len(rows) > _MOST_PANELS:
        raise ValueError(
            f"genes names {len(rows):,} genes, and a figure holds {_MOST_PANELS}: use plot_heatmap"
        )
    single = len(given) == 1 and given[0] is ax
    if given and not single and len(given) < len(rows):
        raise ValueError(f"ax holds {len(given)} axes for {len(rows)} genes: give one, or one each")
    panels = plot_data.gene_curves(result, rows, plot_data.source(result, data, depth))
    if single and len(panels) > 1:
        _together(ax, panels, result)
        return ax
    axes = given or _grid(len(panels))
    for each, panel in zip(axes, panels, strict=False):
        figures.gene_curve(each, panel, _PANEL_CELLS)
        each.set_title(short(panel.name, MAX_NAME), parse_math=False)
        _gene_axes(each, result)
    if ax is not None:
        return ax
    for k, each in enumerate(axes):
        each.set_ylabel(each.get_ylabel() if k % _PANEL_COLUMNS == 0 else "")
        each.set_xlabel(each.get_xlabel() if k >= len(axes) - _PANEL_COLUMNS else "")
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def heat_map(result: Pseudotime, names: Any, ax: Axes | None) -> Axes:
    return heat_map_of_rows(result, plot_data.chosen(result, names, _TOP_ROWS), ax)


def heat_map_of_rows(result: Pseudotime, rows: np.ndarray, ax: Axes | None) -> Axes:
    found = plot_data.heat_map(result, rows, _HEAT_MAP_COLUMNS)
    n = len(found.names)
    ax = figures.axes(ax, (5.5, heat_map_height(n)))
    extent = (*found.span, n - 0.5, -0.5)
    image = ax.imshow(found.values, "Blues", vmin=0, vmax=1, aspect="auto", extent=extent)
    image.set_interpolation("nearest" if n <= 5 * _NAMED_ROWS else "antialiased")
    room = 72 * ax.bbox.height / ax.figure.dpi / n
    if n <= _NAMED_ROWS and room >= _POINTS_PER_NAME / 2:
        shown = [short(name, MAX_NAME) for name in found.names]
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


def heat_map_height(n: int) -> float:
    """Return the inches that a heat map of ``n`` genes needs."""
    return max(2.2, 1 + 0.14 * min(n, _NAMED_ROWS))


def _together(ax: Axes, genes: list[GeneCurve], result: Pseudotime) -> None:
    """Draw several genes on one Axes, with binned means since cells would hide each other."""
    lines = []
    for gene in genes:
        lines.append(figures.band(ax, gene.grid, gene.curve, None))
        means = gene.binned_means()
        if (points := means if means.size else gene.cells[:, gene.sorted_rows()]).size:
            ax.scatter(points[0], points[1], s=9, color=lines[-1].get_color(), linewidths=0)
    figures.legend(ax, lines, [gene.name for gene in genes])
    _gene_axes(ax, result)


def _gene_axes(ax: Axes, result: Pseudotime) -> None:
    ax.set(xlabel="Pseudotime", ylabel=result.trends.scale.capitalize())
    if result.trends.counts:
        figures.count_axis(ax)


def _grid(n: int) -> list[Axes]:
    columns = min(n, _PANEL_COLUMNS)
    rows = -(-n // columns)
    figure = figures.new_figure(max(4.5, 2.7 * columns), max(3.2, 2.4 * rows))
    return [figure.add_subplot(rows, columns, k + 1) for k in range(n)]
