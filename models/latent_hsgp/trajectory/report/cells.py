"""The report's sections on cells: estimates against labels, and labels that may be wrong."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...report import layout, scatter, sections
from ...report.layout import counted, number, paragraph, short
from .. import plot_data, plots

if TYPE_CHECKING:
    from ..result import Pseudotime

_LISTED, _FOLDED = 15, 200


def estimates(result: Pseudotime) -> str:
    """Return a figure of each estimate against the labels, and how to read them."""
    label, period = result.labels.wrapped().centre, result.labels.period
    meanings = {"pseudotime": "how far along a cell looks, given its genes and its label."}
    if result.labels.kind != "capture":
        meanings["time"] = "when it was sampled: its label, corrected by its genes."
    if result.label_free is not None:
        meanings["label_free"] = (
            "where a model that never saw the cell, or its label, places it. Only its figure "
            "shows whether the genes tell the labels apart."
        )
    suspects = plot_data.suspects(result)
    cells = {key: scatter.against_labels(label, getattr(result, key), period) for key in meanings}
    figures = [
        sections.against_labels(each, plots.label_name(result), plots.ESTIMATES[key], suspects)
        for key, each in cells.items()
    ]
    aid = sections.reading_aid(cells["pseudotime"], "estimate", period is not None)
    if len(figures) == 1:
        figures.append(sections.by_rank(result.pseudotime, "Pseudotime"))
        aid += f" {sections.BY_RANK}"
    if suspects.size:
        aid += " Rings mark cells that are suspected of being mislabelled."
    return (
        layout.definitions({plots.ESTIMATES[key]: text for key, text in meanings.items()})
        + layout.side_by_side(*figures)
        + paragraph(f"Estimates are in the units of the labels. {aid}")
    )


def moved(result: Pseudotime) -> str:
    """List the suspects, if any, and apart from them the cells furthest from their labels."""
    suspects = plot_data.suspects(result).index.to_numpy(int)
    if not result.evidence.informative and not suspects.size:
        return paragraph("The genes add nothing to the labels, so they single out no cell.")
    tables = {"Pseudotime": result.pseudotime}
    if result.labels.kind != "capture":
        tables = {"Time": result.time} | tables
    label = result.labels.wrapped().centre.copy()
    label[suspects] = np.nan
    others = sections.moved_most(label, tables, result.labels.period)
    if suspects.size:
        return _suspects(result, suspects) + layout.fold("Cells that are not suspected", others)
    checked = result.label_free is not None
    return paragraph("No cell is suspected of being mislabelled.") * checked + others


def _suspects(result: Pseudotime, rows: np.ndarray) -> str:
    assert result.label_free is not None
    table, label = result.label_free.iloc[rows[:_FOLDED]], result.labels.wrapped().centre
    span = sections.robust_span(label)
    columns = {
        "Cell": [*map(short, table.index)],
        "Label": [number(value, span) for value in label[rows[:_FOLDED]]],
        "From the genes alone (90% interval)": sections.intervals(table, span),
        "Chance of a wrong label": [
            "over 99%" if p > 0.99 else f"{p:.0%}" for p in table["p_mislabelled"]
        ],
    }
    said = (
        f"{counted(len(rows), 'cell')} may be mislabelled: by the genes, the label is more likely "
        "wrong than right. Check your records. A sample of poor quality, or of another kind, can "
        "look the same."
    )
    if len(rows) > _FOLDED:
        said += f" The likeliest {_FOLDED} are listed."
    return paragraph(said) + layout.columns(columns, _LISTED, "cell")
