"""Matplotlib plots of a pseudotime. They change no setting, and use pyplot only without axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import InputError
from ..report import figures, scatter, sections
from ..report.figures import MAX_NAME, GeneCurve
from ..report.layout import short
from . import plot_data
from .lineages.drawing import draw_tree
from .verdict import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .result import Pseudotime

_PANEL_CELLS = 10_000
_TOP_CURVES, _MOST_PANELS, _PANEL_COLUMNS = 6, 100, 3
_TOP_ROWS, _NAMED_ROWS, _HEAT_MAP_COLUMNS = 40, 60, 200
_POINTS_PER_NAME = 8.5
_TOP_PHASES, _NAMED_PHASES = 2000, 12
#: The tables of a result that estimate a time for each cell, and the titles of their axes.
ESTIMATES = {"pseudotime": "Pseudotime", "time": "Time", "label_free": "From the genes alone"}
_EARLIER_RELEASE = "was saved by a release that did not estimate {}: run pseudotime again"


def labels(result: Pseudotime, estimate: str, ax: Axes | None, color: Any, data: Any) -> Axes:
    """Draw ``Pseudotime.plot_labels``."""
    checks.choice("estimate", estimate, tuple(ESTIMATES))
    if (table := getattr(result, estimate)) is None:
        raise InputError("This result " + _EARLIER_RELEASE.format(estimate))
    given, colours = result.labels, plot_data.colours(result, color, data)
    ax = figures.axes(ax, (5 if colours is None else 6.2, 4))
    figures.against_labels(
        ax,
        scatter.against_labels(given.wrapped().centre, table, given.period),
        (label_name(result), ESTIMATES[estimate]),
        colours=colours,
        marked=plot_data.suspects(result),
    )
    return ax


def label_name(result: Pseudotime) -> str:
    """Return the title of an axis of the result's labels."""
    return sections.label_name(result.labels.kind, result.settings.get("time"))


def curves(
    result: Pseudotime,
    names: Any,
    ax: Any,
    data: Any,
    depth: Any,
    color: Any,
    over: str,
) -> Any:
    """Draw ``Pseudotime.plot_genes``."""
    checks.choice("over", over, ("pseudotime", "label"))
    title = label_name(result) if over == "label" else "Pseudotime"
    given = (
        [] if ax is None else [figures.axes(each) for each in np.ravel(np.array(ax, dtype=object))]
    )
    rows = plot_data.chosen(result, names, len(given) if len(given) > 1 else _TOP_CURVES)
    if ax is None and len(rows) > _MOST_PANELS:
        raise InputError(
            f"names {len(rows):,} genes, and a figure holds {_MOST_PANELS}: use plot_heatmap",
            argument="genes",
        )
    single = len(given) == 1 and given[0] is ax
    if given and not single and len(given) < len(rows):
        raise InputError(
            f"holds {len(given)} axes for {len(rows)} genes: give one, or one each", argument="ax"
        )
    panels = plot_data.gene_curves(result, rows, plot_data.source(result, data, depth), over)
    colours = plot_data.colours(result, color, data)
    if colours is not None and result.expression is None and data is None:
        raise InputError("is needed with `color`: a loaded result has no values", argument="data")
    if single and len(panels) > 1:
        if colours is not None:
            raise InputError("needs an Axes for each gene, but `ax` is one", argument="color")
        _together(ax, panels)
        _gene_axes(ax, result, title)
        return ax
    axes = given or _grid(len(panels))
    for each, panel in zip(axes, panels, strict=False):
        figures.gene_curve(each, panel, _PANEL_CELLS, colours)
        each.set_title(short(panel.name, MAX_NAME), parse_math=False)
        _gene_axes(each, result, title)
    if colours is not None:
        colours.add_key(axes[min(len(panels), _PANEL_COLUMNS if ax is None else len(axes)) - 1])
    if lineages := [name for name, *_ in panels[0].lineages]:
        if (key := axes[0].get_legend()) is not None:
            axes[0].add_artist(key)
        figures.legend(axes[0], axes[0].lines[-len(lineages) :], lineages, frameon=False)
    if ax is not None:
        return ax
    for k, each in enumerate(axes):
        each.set_ylabel(each.get_ylabel() if k % _PANEL_COLUMNS == 0 else "")
        each.set_xlabel(each.get_xlabel() if k >= len(axes) - _PANEL_COLUMNS else "")
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def heat_map(result: Pseudotime, names: Any, ax: Axes | None, sort: bool | None) -> Axes:
    """Draw ``Pseudotime.plot_heatmap``."""
    checks.choice("sort", sort, (True, False, None))
    unordered = names is None or isinstance(names, set | frozenset)
    rows = plot_data.chosen(result, names, _TOP_ROWS)
    return heat_map_of_rows(result, rows, ax, sort=unordered if sort is None else sort)


def heat_map_of_rows(result: Pseudotime, rows: np.ndarray, ax: Axes | None, *, sort: bool) -> Axes:
    """Draw the heat map of the genes at these positions."""
    found = plot_data.heat_map(result, rows, _HEAT_MAP_COLUMNS, sort=sort)
    n = len(found.names)
    lineages, (low, high) = list(plot_data.by_lineage(result)), found.span
    ax = figures.axes(ax, (max(5.5, 2 + 1.5 * len(lineages)), heat_map_height(n)))
    extent = (low, high + (high - low) * len(lineages[1:]), n - 0.5, -0.5)
    image = ax.imshow(found.values, "Blues", vmin=0, vmax=1, aspect="auto", extent=extent)
    image.set_interpolation("nearest" if n <= 5 * _NAMED_ROWS else "antialiased")
    room = 72 * ax.bbox.height / ax.figure.dpi / n
    if n <= _NAMED_ROWS and room >= _POINTS_PER_NAME / 2:
        shown = [short(name, MAX_NAME) for name in found.names]
        ax.set_yticks(range(n), shown, fontsize=min(room, _POINTS_PER_NAME), parse_math=False)
    else:
        ax.set_yticks([])
        ax.set_ylabel(f"{n:,} genes" + ", in the order of their peaks" * sort)
    ax.grid(False)
    ax.set_xlabel("Pseudotime")
    if lineages:
        _lineage_panels(ax, lineages, found.span)
    bar = ax.figure.colorbar(image, ax=ax, shrink=min(1, max(0.4, 12 / n)), aspect=15)
    bar.set_ticks([0, 1])
    bar.set_label("Scaled expression", labelpad=0)
    return ax


def _lineage_panels(ax: Axes, names: list[Any], span: tuple[float, float]) -> None:
    """Divide a heat map into a named panel for each lineage, each with the same time axis."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(max(2, 8 // len(names))).tick_values(*span))
    ticks, starts = (
        ticks[(ticks >= span[0]) & (ticks < span[1])],
        np.arange(len(names)) * np.ptp(span),
    )
    ax.set_xticks(np.add.outer(starts, ticks).ravel(), [f"{t:g}" for t in ticks] * len(names))
    ax.set_facecolor("0.85")
    for start in starts[1:]:
        ax.axvline(span[0] + start, color="black", linewidth=1)
    top = ax.secondary_xaxis("top")
    top.set_xticks(np.mean(span) + starts, [short(k, MAX_NAME) for k in names], parse_math=False)
    top.tick_params(length=0)


def fates(result: Pseudotime, ax: Axes | None, color: Any, data: Any) -> Axes:
    """Draw ``Pseudotime.plot_fates``."""
    if result.lineages is None or not result.lineages.trends:
        raise InputError("There is only one path: plot_fates needs a fit with several `lineages`")
    colours = plot_data.colours(result, color, data)
    ax = figures.axes(ax, (6 if colours is None else 7.2, 4))
    draw_tree(ax, result.lineages, result.pseudotime["mean"].to_numpy(), colours)
    return ax


def heat_map_height(n: int) -> float:
    """Return the inches that a heat map of ``n`` genes needs."""
    return max(2.2, 1 + 0.14 * min(n, _NAMED_ROWS))


def phases(result: Pseudotime, names: Any, ax: Axes | None) -> Axes:
    """Draw ``Pseudotime.plot_phases``."""
    if (period := result.labels.period) is None:
        raise InputError("Genes have phases only if pseudotime is given a `period`")
    if "phase" not in result.genes:
        raise InputError("This result " + _EARLIER_RELEASE.format("phases"))
    table = result.genes.iloc[plot_data.chosen(result, names, _TOP_PHASES)]
    if (table := table.dropna(subset=["phase", "amplitude"])).empty:
        raise InputError("These genes have no phase: they do not vary, or there are only two times")
    if ax is None:
        ax = figures.new_figure(4.8, 4.8).add_subplot(projection="polar")
    _phases(figures.axes(ax), table, period)
    if names is None and not (table["q_value"] < SIGNIFICANT).any():
        ax.set_title("No gene is significantly rhythmic")
    return ax


def _phases(ax: Any, genes: pd.DataFrame, period: float) -> None:
    """Draw amplitude against phase: as a clock on polar Axes, and unrolled on ordinary ones."""
    polar = ax.name == "polar"
    unit = 2 * np.pi / period if polar else 1.0
    named = genes[:_NAMED_PHASES]
    figures.points(ax, genes["phase"] * unit, genes["amplitude"], figures.BLUE)
    style = {"color": figures.ORANGE, "linewidth": 0.9}
    for _, gene in named.iterrows():
        arc = np.linspace(gene["phase_q05"], gene["phase_q95"], 40)
        for turn in [0] if polar else [-period, 0, period]:
            ax.plot((arc + turn) * unit, np.full(len(arc), gene["amplitude"]), **style)
        ax.plot([gene["phase"] * unit] * 2, [gene["amplitude_q05"], gene["amplitude_q95"]], **style)
    highest = np.nanmax([1e-3, *genes["amplitude"], *named["amplitude_q95"]])
    ticks = np.arange(8) * period / 8
    ax.set_xticks(ticks * unit, [f"{tick:.3g}" for tick in ticks])
    ax.set_ylim(0, 1.1 * highest)
    if polar:
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
        ax.set_yticks(ax.get_yticks()[2:-1:2])
        ax.set_axisbelow(True)
        ax.tick_params("y", labelsize="small", labelcolor=figures.GREY)
        ax.set_xlabel("Phase (clockwise) and log2 amplitude (outwards)")
    else:
        ax.set(xlim=(0, period), xlabel="Phase", ylabel="Amplitude (log2)")
    figures.name_points(ax, named["phase"] * unit, named["amplitude"], named.index.tolist())


def _together(ax: Axes, genes: list[GeneCurve]) -> None:
    """Draw several genes on one Axes, with binned means since cells would hide each other."""
    if genes[0].lineages:
        raise InputError("must hold an Axes for each gene, to show its lineages", argument="ax")
    lines = []
    for gene in genes:
        lines.append(figures.band(ax, gene.grid, gene.curve, None))
        means = gene.binned_means()
        if (points := means if means.size else gene.cells[:, gene.sorted_rows()]).size:
            ax.scatter(points[0], points[1], s=9, color=lines[-1].get_color(), linewidths=0)
    figures.legend(ax, lines, [gene.name for gene in genes])


def _gene_axes(ax: Axes, result: Pseudotime, title: str) -> None:
    ax.set_xlabel(title, parse_math=False)
    ax.set_ylabel(result.trends.scale.capitalize())
    if result.trends.log_link:
        figures.count_axis(ax)


def _grid(n: int) -> list[Axes]:
    columns = min(n, _PANEL_COLUMNS)
    rows = -(-n // columns)
    figure = figures.new_figure(max(4.5, 2.7 * columns), max(3.2, 2.4 * rows))
    return [figure.add_subplot(rows, columns, k + 1) for k in range(n)]
