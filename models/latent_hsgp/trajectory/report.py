"""The report of ``pseudotime``."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..report import flags, layout, scatter, sections, svg
from ..report.layout import counted, number, paragraph, short
from ..report.sections import one_number, python_call, quoted
from . import plot_data, plots, verdict

if TYPE_CHECKING:
    from .result import Pseudotime

_CURVES, _HEAT_MAP, _LISTED, _FOLDED = 12, 40, 15, 200
_PANEL_CELLS = 600
_DIRECTIONS = {"up": "rises", "down": "falls", "peak": "peaks", "dip": "dips"}


def render(result: Pseudotime) -> str:
    """The whole page."""
    command = result.settings.get("command")
    worded: Callable[[str], str] = flags.marked_as_flags if command else str
    judged = verdict.judge(result)
    # The opening sentences already say that the genes add nothing.
    cautions = [worded(text) for text in result.cautions if text != verdict.NOTHING_ADDED]
    top = plot_data.top(result, _FOLDED)
    return layout.document(
        f"Pseudotime of {counted(len(result.time), 'cell')}",
        layout.opening(map(worded, judged[:3]), cautions, doubtful=judged.doubtful),
        {
            "Cells": _cells(result),
            "Genes over time": _gene_figures(result, top) if top.size else "",
            "Top genes": _gene_tables(result, top) if top.size else paragraph("No gene varies."),
            "Cells that moved most": _moved(result),
            "How this was made": layout.bullets([*_inputs(result), *map(worded, result.notes)])
            + sections.repeat(command, _call(result))
            + _details(result),
        },
    )


def _cells(result: Pseudotime) -> str:
    label, period = result.labels.wrapped().centre, result.labels.period
    name = sections.label_name(result.labels.kind, result.settings.get("time"))
    state = scatter.against_labels(label, result.pseudotime, period)
    figures = [sections.against_labels(state, name, "Pseudotime")]
    meaning = "Pseudotime is how far along a cell looks, in the units of the labels. "
    if result.labels.kind == "capture":
        figures.append(sections.by_rank(result.pseudotime, "Pseudotime"))
        meaning += sections.BY_RANK
    else:
        time = scatter.against_labels(label, result.time, period)
        figures.append(sections.against_labels(time, name, "Time"))
        meaning += "Time is when it was sampled: its label, corrected by its genes."
    aid = sections.reading_aid(state, "estimate", period is not None)
    return paragraph(meaning) + layout.side_by_side(*figures) + paragraph(aid)


def _gene_figures(result: Pseudotime, top: np.ndarray) -> str:
    panels = plot_data.gene_curves(result, top[:_CURVES], result.expression)
    counts = result.trends.counts
    unit = f", in {result.trends.scale} on a logarithmic axis" if counts else ""
    said = [
        _no_change(result),
        f"The top {counted(len(panels), 'gene')} against pseudotime{unit}. The line is the mean, "
        "with its 90% band.",
    ]
    if result.expression is None:
        said.append("A saved result does not hold the cells' own values, so they are not drawn.")
    else:
        said.append(sections.points_aid(panels[0], len(result.time), _PANEL_CELLS))
        if result.settings["adjusted_for"]:
            said.append("The line is adjusted for the covariates, and the points are not.")
    drawn = sections.gene_panels(panels, _PANEL_CELLS, counts=counts)
    return paragraph(" ".join(said).strip()) + drawn + _heat_map(result, top)


def _heat_map(result: Pseudotime, top: np.ndarray) -> str:
    if _no_change(result):  # scaled and sorted, even noise looks like a cascade
        return ""
    rows = top[:_HEAT_MAP]
    figure = svg.inline(
        lambda ax: plots.heat_map_of_rows(result, rows, ax),
        "Genes' scaled curves, in the order of their peaks",
        (svg.FIGURE[0], plots.heat_map_height(len(rows))),
    )
    return (
        paragraph(
            f"The top {counted(len(rows), 'gene')} in the order of their peaks. Each runs from "
            "white at its lowest to blue at its highest, however small that change is."
        )
        + figure
    )


def _gene_tables(result: Pseudotime, top: np.ndarray) -> str:
    table, span = result.trends.table.iloc[top], float(np.ptp(result.trends.knots))
    change = "Change (log2 fold)" if result.trends.counts else "Change"
    header = ["Gene", "q-value", "Course", change, "Peak at", "Fastest at"]
    rows = [
        [
            short(name),
            _q_value(gene["q_value"]),
            _DIRECTIONS.get(gene["direction"], gene["direction"]),
            f"{gene['effect']:.3g}",
            number(gene["peak"], span),
            number(gene["steepest"], span),
        ]
        for name, gene in table.iterrows()
    ]
    everything = "genes.csv" if result.settings.get("command") else "`result.genes`"
    said = (
        f"{_no_change(result)} Genes are listed by the strength of the evidence that they change. "
        "Change is from the lowest point of the curve to the highest. Of the genes with a q-value "
        f"under 0.05, about 5% at most are expected to be false. {everything} has every gene."
    )
    markup = paragraph(said.strip()) + layout.table(header, rows[:_LISTED])
    if rest := rows[_LISTED:]:
        markup += layout.fold(f"The next {counted(len(rest), 'gene')}", layout.table(header, rest))
    return markup


def _no_change(result: Pseudotime) -> str:
    if (result.trends.table["q_value"] < verdict.SIGNIFICANT).any():
        return ""
    return "No gene changes significantly, so these may be chance."


def _q_value(value: float) -> str:
    if np.isnan(value):
        return "not tested"
    return "under 1e-300" if value < 1e-300 else f"{value:.2g}"


def _moved(result: Pseudotime) -> str:
    if not result.evidence.informative:
        return paragraph("The genes add nothing to the labels, so they single out no cell.")
    tables = {"Pseudotime": result.pseudotime}
    if result.labels.kind != "capture":
        tables = {"Time": result.time} | tables
    return sections.moved_most(result.labels.wrapped().centre, tables, result.labels.period)


def _inputs(result: Pseudotime) -> list[str]:
    settings, labels = result.settings, result.labels
    said = [
        f"The data hold {counted(len(labels.centre), 'cell')} and "
        f"{counted(len(result.trends.table), 'gene')}.",
        *sections.about_labels(labels, settings.get("time") or settings.get("interval")),
    ]
    sources = {"layer": "The values", "depth": "Library sizes", "components": "The components"}
    said += [f"{v} are from {quoted(settings[k])}." for k, v in sources.items() if settings.get(k)]
    if settings["adjusted_for"]:
        said.append(f"Adjusted for {quoted(settings['adjusted_for'])}.")
    if settings["n_groups"]:
        column = f" of {quoted(settings['groups'])}" if settings.get("groups") else ""
        said.append(
            f"The {settings['n_groups']:,} groups{column} were held out whole, and the gene tests "
            "count them in place of cells."
        )
    return said


def _details(result: Pseudotime) -> str:
    evidence, settings = result.evidence, result.settings
    rows = {
        "Agreement of the genes with held-out labels": f"{evidence.agreement:.3f}",
        "Gain in a held-out label's log density, per cell": (
            f"{evidence.gain:.3f} (standard error {evidence.gain_se:.3f})"
        ),
        "SD of the time, over what the labels alone leave": number(evidence.narrowing, 1),
        "Genes that shaped the components": f"{settings['n_genes_used']:,}",
        "Components": settings["n_components"],
        "Seed": settings["seed"],
    }
    shown = [row for row in rows.items() if row[1] != "none"]
    return layout.fold("The evidence and the settings", layout.table(["Item", "Value"], shown))


def _call(result: Pseudotime) -> str:
    """Return the Python call that repeats the run. A bare word stands for unrecorded values."""
    settings, labels = result.settings, result.labels
    ranges = labels.kind == "interval"
    given = {"interval": "(low, high)"} if ranges and "time" not in settings else {"time": "time"}
    if labels.kind == "measured":
        given["time_sd"] = one_number(labels.spread[labels.labelled], "time_sd")
    depths = {"given": "depth", "none": "1"} if result.trends.counts else {}
    unnamed = {
        "stages": ranges and "time" in settings and "stages",
        "period": labels.period is not None and repr(labels.period),
        "depth": depths.get(result.reference.scale.depth),
        "covariates": settings["adjusted_for"] and "covariates",
        "groups": settings["n_groups"] and "groups",
        "components": result.reference.given_components and "components",
    }
    given |= {name: value for name, value in unnamed.items() if value}
    named = [*given, "covariates", "depth", "stages", "counts", "layer", "seed"]
    given |= {name: repr(settings[name]) for name in named if settings.get(name) is not None}
    if settings.get("interval"):  # which a saved result holds as a list
        given["interval"] = repr(tuple(settings["interval"]))
    return python_call("pseudotime", "data", given)
