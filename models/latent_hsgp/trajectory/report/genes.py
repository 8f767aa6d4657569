"""The report's sections on genes: their curves, and their table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...report import layout, sections, svg
from ...report.layout import counted, number, paragraph, short
from .. import plot_data, plots, verdict

if TYPE_CHECKING:
    from ..result import Pseudotime

_CURVES, _HEAT_MAP, _LISTED, _FOLDED = 12, 40, 15, 200
_PANEL_CELLS, _EXAMPLES = 600, 3
_DIRECTIONS = {"up": "rises", "down": "falls", "peak": "peaks", "dip": "dips"}
_MEANINGS = {
    "q-value": "of the genes under 0.05, about 5% at most are expected to be false.",
    "Course": "whether the curve mainly rises, falls, peaks or dips.",
    "Half done at": "the time, on the labels' clock, by which half of the rise or the fall is "
    "done, with a 90% interval. For a gene that peaks it is the rise, and for a dip the fall.",
    "Change": "from the lowest point of the curve to the highest ({unit}).",
    "Peak at": "the pseudotime at which the curve is highest.",
    "Phase": "when a cosine fitted over the labels is highest. Its 90% interval may run past "
    "the period's ends.",
    "Amplitude": "half of that cosine's rise from trough to peak ({unit}), with a 90% interval.",
}


def curves(result: Pseudotime) -> str:
    """Return the top genes' curves, their heat map and, on a cycle, their phases."""
    if not (top := plot_data.top(result, _HEAT_MAP)).size:
        return ""
    panels = plot_data.gene_curves(result, top[:_CURVES], result.expression)
    counts = result.trends.log_link
    unit = f", in {result.trends.scale} on a logarithmic axis" if counts else ""
    said = [
        _no_change(result),
        f"The top {counted(len(panels), 'gene')} against pseudotime{unit}. The line is the mean, "
        "with its 90% band.",
    ]
    if panels[0].lineages:
        said.append("Each lineage has its own line, in its colour in the tree above.")
    if result.expression is None:
        said.append("A saved result does not hold the cells' own values, so they are not drawn.")
    else:
        said.append(sections.points_aid(panels[0], len(result.time), _PANEL_CELLS))
        if result.settings["adjusted_for"]:
            said.append("The line is adjusted for the covariates, and the points are not.")
    drawn = sections.gene_panels(panels, _PANEL_CELLS, counts=counts)
    if result.trends.label_bands is not None:
        panels = plot_data.gene_curves(result, top[:_CURVES], result.expression, "label")
        drawn += layout.fold(
            "The same genes against the label",
            paragraph("These curves are fitted over the labels, and not over the pseudotime."),
            sections.gene_panels(panels, _PANEL_CELLS, counts=counts),
        )
    return paragraph(" ".join(said).strip()) + drawn + _heat_map(result, top)


def _heat_map(result: Pseudotime, rows: np.ndarray) -> str:
    if _no_change(result):  # scaled and sorted, even noise looks like a cascade
        return ""
    figure = svg.inline(
        lambda ax: plots.heat_map_of_rows(result, rows, ax, sort=True),
        "Genes' scaled curves, in the order of their peaks",
        (svg.FIGURE[0], plots.heat_map_height(len(rows))),
    )
    said = (
        f"The heat map has the top {counted(len(rows), 'gene')} in the order of their peaks. Each "
        "runs from white at its lowest to blue at its highest, however small that change is."
    )
    if not _has_phases(result.genes.iloc[rows]):
        return paragraph(said) + figure
    clock = svg.inline(
        lambda ax: plots.phases(result, None, ax),
        "The phases and amplitudes of the rhythmic genes, on a circle",
        (svg.FIGURE[0], svg.FIGURE[0]),
        projection="polar",
    )
    said += (
        " On the circle, each point is a rhythmic gene at its phase, further out if its amplitude "
        "is larger. The top genes have 90% intervals for both, in orange."
    )
    return paragraph(said) + layout.side_by_side(figure, clock)


def table(result: Pseudotime) -> str:
    """Return the table of the top genes, and what each column means."""
    if not (top := plot_data.top(result, _FOLDED)).size:
        return paragraph("No gene varies.")
    columns = _columns(result, result.genes.iloc[top])
    everything = "genes.csv" if result.settings.get("command") else "`result.genes`"
    said = (
        f"{_no_change(result)} Genes are listed by the strength of the evidence that they change, "
        f"and {everything} has them all. {_examples(result, columns)}"
    )
    unit = result.trends.effect_unit
    meanings = {name: _MEANINGS[name].format(unit=unit) for name in list(columns)[1:]}
    return (
        paragraph(said.strip())
        + layout.definitions(meanings)
        + layout.columns(columns, _LISTED, "gene")
    )


def _columns(result: Pseudotime, genes: pd.DataFrame) -> dict[str, list[str]]:
    """Return the table's text by heading. A result saved by an early release has fewer columns."""
    span = sections.robust_span(result.labels.centre)
    columns = {"Gene": [*map(short, genes.index)], "q-value": [*map(probability, genes["q_value"])]}
    if _has_phases(genes):
        return columns | {
            "Phase": sections.intervals(genes, span, "phase"),
            "Amplitude": sections.intervals(genes, 1, "amplitude"),
        }
    if result.labels.period is None:
        columns["Course"] = [_DIRECTIONS.get(each, each) for each in genes["direction"]]
    if "half_change" in genes:
        columns["Half done at"] = sections.intervals(genes, span, "half_change")
    columns["Change"] = [f"{effect:.3g}" for effect in genes["effect"]]
    return columns | {"Peak at": [number(peak, span) for peak in genes["peak"]]}


def _examples(result: Pseudotime, columns: dict[str, list[str]]) -> str:
    """Read the first rows out as sentences, if those genes change significantly."""
    if _no_change(result):
        return ""
    said = []
    for row in pd.DataFrame(columns)[:_EXAMPLES].to_dict("records"):
        if row.get("Phase", "none") != "none":
            said.append(f"{row['Gene']} is highest at {row['Phase']}.")
        elif row.get("Half done at", "none") != "none":
            change = "rise" if row["Course"] in ("rises", "peaks") else "fall"
            said.append(
                f"{row['Gene']} {row['Course']}, with half of its {change} done by "
                f"{row['Half done at']}."
            )
    return " ".join(said)


def _has_phases(genes: pd.DataFrame) -> bool:
    return "phase" in genes and bool(genes["phase"].notna().any())


def _no_change(result: Pseudotime) -> str:
    if (result.trends.table["q_value"] < verdict.SIGNIFICANT).any():
        return ""
    return "No gene changes significantly, so these may be chance."


def probability(value: float) -> str:
    """Format a p-value or a q-value."""
    if np.isnan(value):
        return "not tested"
    return "under 1e-300" if value < 1e-300 else f"{value:.2g}"
