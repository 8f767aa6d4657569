"""The figures, tables and sentences that the two reports have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.labels import Labels
from . import figures, layout, scatter, svg
from .figures import GeneCurve
from .scatter import Scatter

BY_RANK = (
    "The second figure puts the cells in order, with 90% intervals. The label shapes these, so "
    "two that do not overlap are no evidence that the genes tell those cells apart."
)
_MOVED, _MAX_CELLS, _LINE = 10, 3000, 80
_LABELS = {"capture": "Capture time", "measured": "Label", "interval": "Middle of the label"}


def label_name(kind: str, column: str | None) -> str:
    """Return the title of the labels' axis."""
    if not column or str(column).lower() in ("time", "label"):
        return _LABELS[kind]
    return f"{_LABELS[kind]} ({layout.short(column, 30)})"


def against_labels(
    cells: Scatter, label: str, estimate: str, marked: pd.Series | None = None
) -> str:
    """Return the figure of an estimate against the labels."""
    return svg.inline(
        lambda ax: figures.against_labels(
            ax, cells, (label, estimate), max_cells=_MAX_CELLS, marked=marked
        ),
        f"{estimate} of each cell against its label",
    )


def by_rank(table: pd.DataFrame, estimate: str) -> str:
    """Return the figure of an estimate against its rank."""
    return svg.inline(lambda ax: figures.by_rank(ax, table, estimate), f"{estimate} in rank order")


def gene_panels(genes: list[GeneCurve], max_cells: int, *, counts: bool = False) -> str:
    """Return a grid with a small figure of each gene's curve."""

    def draw(ax: Any, gene: GeneCurve) -> None:
        figures.gene_curve(ax, gene, max_cells)
        if counts:
            figures.count_axis(ax)

    drawn = svg.panels(draw, genes, [f"The curve of {layout.short(gene.name)}" for gene in genes])
    return layout.panels(
        (gene.name, markup if np.isfinite(gene.curve).all() else "<p>Not measured.</p>")
        for gene, markup in zip(genes, drawn, strict=True)
    )


def reading_aid(cells: Scatter, estimate: str, cyclic: bool) -> str:
    """Say how to read a figure of estimates against labels."""
    n = len(cells.x)
    said = [f"Each point is a cell. On an orange line, its {estimate} equals its label."]
    if n <= figures.MAX_BARS:
        said.append("Bars are 90% intervals.")
    if cells.levels.size:
        said.append("Cells of one label are spread sideways.")
    if cells.unlabelled_x is not None:
        count = layout.counted(int((~cells.labelled).sum()), "cell")
        said.append(f"The strip marked “{scatter.NO_LABEL}” holds the {count} with no label.")
    if cyclic:
        said.append("Time is cyclic, so each cell is drawn in the turn nearest to its label.")
    if n > _MAX_CELLS:
        said.append(f"{_MAX_CELLS:,} of the {n:,} cells are drawn.")
    return " ".join(said)


def points_aid(gene: GeneCurve, cells: int, most: int) -> str:
    """Say how to read the points under a gene's curve."""
    which = f"{most:,} of the {cells:,} cells" if cells > most else "the cells"
    means = ", and bold ones are averages of neighbouring cells" * bool(
        gene.binned_means().size and not gene.lineages
    )
    return f"Grey points are {which}{means}."


def moved_most(label: Array, tables: Mapping[str, pd.DataFrame], period: float | None) -> str:
    """Tabulate the cells furthest from their labels by the first of these named estimates."""
    name, first = next(iter(tables.items()))
    move = scatter.moves(label, first["mean"].to_numpy(), period)
    if not np.isfinite(move).any():
        return ""
    rows = np.argsort(-np.abs(move), kind="stable")[: min(_MOVED, np.isfinite(move).sum())]
    span = robust_span(label)
    columns = {
        "Cell": map(layout.short, first.index[rows]),
        "Label": [layout.number(value, span) for value in label[rows]],
        "Moved by": ["+" * int(value > 0) + layout.number(value, span) for value in move[rows]],
        **{f"{k} (90% interval)": intervals(v.iloc[rows], span) for k, v in tables.items()},
    }
    typical = layout.number(float(np.nanmedian(np.abs(move))), span)
    return layout.paragraph(
        f"A typical cell's {name.lower()} is {typical} from its label. These are the furthest "
        "ahead or behind. Some cells always are, so a place here is no sign of a wrong label."
    ) + layout.columns(columns)


def intervals(table: pd.DataFrame, span: float, column: str | None = None) -> list[str]:
    """Return "mean (low to high)" for each row, from ``column`` and its quantiles if given."""
    names = [column, f"{column}_q05", f"{column}_q95"] if column else ["mean", "q05", "q95"]
    texts = [[layout.number(value, span) for value in row] for row in table[names].to_numpy()]
    return [mean if mean == "none" else f"{mean} ({low} to {high})" for mean, low, high in texts]


def robust_span(label: Array) -> float:
    """Return about the range of the labels, which one mistyped label does not stretch."""
    low, high = np.nanquantile(label, [0.1, 0.9])
    return float(min(2 * (high - low) or np.inf, np.nanmax(label) - np.nanmin(label)))


def repeat(command: str | None, call: str) -> str:
    """Show the shell command if there was one, and else the Python call."""
    if command:
        return layout.paragraph("This command repeats the run:") + layout.code(command)
    intro = "This call repeats the run. A bare word stands for the values that you gave."
    return layout.paragraph(intro) + layout.code(call)


def one_number(values: Any, otherwise: str) -> str:
    """Return the source text of the values if they are all one number, and else a bare word."""
    distinct = np.unique(values)
    return repr(float(distinct[0])) if len(distinct) == 1 else otherwise


def python_call(function: str, first: str, keywords: dict[str, str]) -> str:
    """Return the source text of a call, with a line for each argument if it is long."""
    arguments = [first, *(f"{name}={value}" for name, value in keywords.items())]
    if len(line := f"lh.{function}({', '.join(arguments)})") <= _LINE:
        return line
    return "\n".join([f"lh.{function}(", *(f"    {argument}," for argument in arguments), ")"])


def about_labels(labels: Labels, columns: Any) -> list[str]:
    """Return sentences on the labels' source, range and kind."""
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
