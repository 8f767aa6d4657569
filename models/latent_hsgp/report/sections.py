"""What the two reports say in the same way."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.labels import Labels
from . import layout, pictures, scatter
from .genes import Panel
from .scatter import Scatter

IN_ORDER = (
    "The second figure puts the cells in order, with 90% intervals: where two cells' intervals "
    "overlap, their order is uncertain."
)
_MOVED = 10
_LABELS = {"capture": "Capture time", "measured": "Label", "interval": "Middle of the label"}


def label_name(kind: str, column: str | None) -> str:
    """For the labels' axis."""
    return _LABELS[kind] + (f" ({layout.short(column, 30)})" if column else "")


def reading_aid(found: Scatter, estimate: str, cyclic: bool) -> str:
    """How to read a figure of estimates against labels."""
    n = len(found.across)
    said = [f"Each point is a cell. On an orange line, its {estimate} equals its label."]
    if n <= pictures.BARS:
        said.append("Bars are 90% intervals.")
    if found.levels.size:
        said.append("Cells of one label are spread sideways.")
    if found.aside is not None:
        count = layout.counted(int((~found.labelled).sum()), "cell")
        said.append(f"The strip marked “{scatter.NO_LABEL}” holds the {count} with no label.")
    if cyclic:
        said.append("Time is cyclic, so each cell is drawn in the turn nearest to its label.")
    if n > pictures.CELLS:
        said.append(f"{pictures.CELLS:,} of the {n:,} cells are drawn.")
    return " ".join(said)


def points_aid(panel: Panel, cells: int, most: int) -> str:
    """How to read the points under a gene's curve."""
    which = f"{most:,} of the {cells:,} cells" if cells > most else "the cells"
    means = ", and dark ones are averages of neighbouring cells" * bool(panel.means.size)
    return f"Grey points are {which}{means}."


def moved_most(label: Array, tables: Mapping[str, pd.DataFrame], period: float | None) -> str:
    """The cells furthest from their labels by the first of these named estimates."""
    name, first = next(iter(tables.items()))
    move = scatter.moves(label, first["mean"].to_numpy(), period)
    rows = np.argsort(-np.abs(move), kind="stable")[: min(_MOVED, np.isfinite(move).sum())]
    span = float(np.nanmax(label) - np.nanmin(label))

    def estimate(table: pd.DataFrame, row: int) -> list[str]:
        mean, low, high = (layout.number(table[k].iloc[row], span) for k in ("mean", "q05", "q95"))
        return [mean, f"{low} to {high}"]

    body = [
        [
            layout.short(first.index[row]),
            layout.number(label[row], span),
            "+" * int(move[row] > 0) + layout.number(move[row], span),
            *(text for table in tables.values() for text in estimate(table, row)),
        ]
        for row in rows
    ]
    headings = [text for heading in tables for text in (heading, "90% interval")]
    typical = layout.number(float(np.nanmedian(np.abs(move))), span)
    return layout.paragraph(
        f"A typical cell's {name.lower()} is {typical} from its label. These are the furthest: "
        "they may be ahead of their time or behind it, mislabelled, or of poor quality."
    ) + layout.table(["Cell", "Label", "Moved by", *headings], body)


def repeat(command: str | None, call: str) -> str:
    """The shell command if there was one, and else the Python call."""
    if command:
        return layout.paragraph("This command repeats the run:") + layout.code(command)
    intro = "This call repeats the run. A bare word stands for the values that you gave."
    return layout.paragraph(intro) + layout.code(call)


def about_labels(labels: Labels, columns: Any) -> list[str]:
    known = labels.centre[labels.labelled]
    kind = f"{layout.counted(len(np.unique(known)), 'different time')}, taken as exact"
    if labels.ends is not None:
        known = labels.ends[labels.labelled]
        kind = f"ranges of length {_range(np.ptp(known, axis=1))}"
    elif labels.sd is not None:
        kind = f"measured with an SD of {_range(labels.sd[labels.labelled])}"
    source = f" are from {quoted(columns)}, and" if columns else ""
    said = [f"The labels{source} run from {_range(known)}: {kind}."]
    if labels.period is not None:
        said.append(f"Time is cyclic, with a period of {labels.period:g}.")
    if missing := int((~labels.labelled).sum()):
        said.append(f"There is no label for {layout.counted(missing, 'cell')}.")
    return said


def quoted(names: Any) -> str:
    names = [names] if isinstance(names, str) else names
    return ", ".join(f"“{layout.short(name)}”" for name in names)


def _range(values: Array) -> str:
    low, high = f"{values.min():.6g}", f"{values.max():.6g}"
    return low if low == high else f"{low} to {high}"
