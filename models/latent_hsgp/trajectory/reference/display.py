"""The stages of new samples as a sentence, a plot and a page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...core import circular
from ...core.labels import Labels
from ...report import figures, layout, scatter, svg
from ...report.layout import counted, number, paragraph, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED, _FOLDED, _MOST_POINTS = 30, 300, 3000
#: An open interval is drawn past the reference's end by this share of its range.
_OVERHANG = 0.08


class Stages(NamedTuple):
    """What is shown of a prediction."""

    table: pd.DataFrame  #: ``mean``, ``q05``, ``q95``, ``edge`` and ``far`` for each sample
    labels: Labels
    span: tuple[float, float]


def summary(stages: Stages) -> str:
    """Say in a sentence or two where the samples lie, and how many are flagged."""
    table, width = stages.table.dropna(subset="mean"), stages.span[1] - stages.span[0]
    if table.empty:
        return "No sample could be staged."
    if len(table) == 1:
        where = f"at {_intervals(table, width)[0]}"
    else:
        where = f"from {number(table['mean'].min(), width)} to {number(table['mean'].max(), width)}"
    flags = {"at its edge": table["edge"].sum(), "unlike any of its samples": table["far"].sum()}
    flagged = ", and ".join(f"{n:,} {'is' if n == 1 else 'are'} {k}" for k, n in flags.items() if n)
    first, last = (number(end, width) for end in stages.span)
    return (
        f"Staged {counted(len(table), 'sample')} {where}, on a reference that runs from {first} "
        f"to {last}{'; ' * bool(flagged)}{flagged}."
    )


def draw(ax: Axes, stages: Stages) -> None:
    """Draw the stages over the reference's range: by label if all have one, and else by rank."""
    known = stages.table["mean"].notna().to_numpy()
    table, x, period = stages.table[known], stages.labels.centre[known], stages.labels.period
    estimates = table[["mean", "q05", "q95"]].to_numpy().T
    if by_label := bool(x.size and np.isfinite(x).all()):
        if period is not None:
            estimates = estimates + circular.nearest(estimates[0], x, (0, period)) - estimates[0]
        ax.plot(*[[x.min(), x.max()]] * 2, color=figures.GREY, linewidth=1, linestyle="--")
    else:
        x = table["mean"].rank(method="first").to_numpy()
        ax.locator_params("x", nbins=5, integer=True, min_n_ticks=1)
    ax.set(
        xlabel="Label" if by_label else "Samples, in order", ylabel="Stage, from the genes alone"
    )
    ax.axhspan(*stages.span, color=figures.GREY, alpha=0.12, linewidth=0)
    if not x.size:
        return
    shown = scatter.evenly(x, _MOST_POINTS)
    x, (mean, low, high) = x[shown], estimates[:, shown]
    edge, far = table[["edge", "far"]].to_numpy()[shown].T
    overhang = _OVERHANG * (stages.span[1] - stages.span[0])
    bottom, top = min(stages.span[0], *mean) - overhang, max(stages.span[1], *mean) + overhang
    for rows, colour in ((~edge, figures.BLUE), (edge, figures.ORANGE)):
        if len(x) <= figures.MAX_BARS:
            ends = np.nan_to_num([low[rows], high[rows]], neginf=bottom, posinf=top)
            ax.vlines(x[rows], ends[0], ends[1], colour, alpha=0.5, linewidth=0.8)
        figures.points(ax, x[rows], mean[rows], colour, len(x))
    marks = (
        (np.isinf(low), bottom, "v", figures.ORANGE, "may be earlier"),
        (np.isinf(high), top, "^", figures.ORANGE, "may be later"),
        (far, mean[far], "x", "black", "unlike the reference"),
    )
    for rows, y, marker, colour, name in marks:
        if rows.any():
            heights = np.broadcast_to(y, rows.sum())
            ax.plot(x[rows], heights, marker, color=colour, markersize=4.5, label=name)
    if edge.any() or far.any():
        above: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "ncols": 3,
            "frameon": False,
        }
        ax.legend(fontsize="small", handletextpad=0, columnspacing=0.5, borderpad=0, **above)


def page(stages: Stages, notes: list[str], cautions: list[str]) -> str:
    """Return the report of a prediction."""
    meaning = (
        "A stage is the time in the reference at which a sample's genes fit best. The sample's own "
        "label has no part in it. It is `label_free`, in Python and in the command's table."
    )
    aid = (
        "The grey band is the reference's range, and bars are 90% intervals. Orange samples are at "
        "its edge, and their stage is only a bound."
    )
    if stages.labels.labelled.all():
        aid += " On the dashed line, a stage equals its label."
    figure = svg.inline(lambda ax: draw(ax, stages), "The stage of each new sample")
    return layout.document(
        f"Stages of {counted(len(stages.table), 'sample')}",
        layout.opening([summary(stages), meaning], cautions, doubtful=bool(cautions)),
        {
            "Stages": figure + paragraph(aid),
            "Samples": _listing(stages),
            "How this was made": layout.bullets(notes) if notes else "",
        },
    )


def _listing(stages: Stages) -> str:
    table, width = stages.table[:_FOLDED], stages.span[1] - stages.span[0]
    columns = {
        "Sample": [*map(short, table.index)],
        "Stage (90% interval)": _intervals(table, width),
    }
    if stages.labels.labelled.any():
        columns["Label"] = [number(label, width) for label in stages.labels.centre[:_FOLDED]]
    flags = table[["edge", "far"]]
    columns["Flags"] = [", ".join(flags.columns[row]) for row in flags.to_numpy()]
    cut = paragraph(f"The first {_FOLDED} are listed.") * (len(stages.table) > _FOLDED)
    return cut + layout.columns(columns, _LISTED, "sample")


def _intervals(table: pd.DataFrame, width: float) -> list[str]:
    texts = []
    for row in table[["mean", "q05", "q95"]].to_numpy():
        mean, low, high = (number(value, width) for value in row)
        interval = {
            (True, True): f"{low} to {high}",
            (True, False): f"{low} or later",
            (False, True): f"{high} or earlier",
            (False, False): "any time",
        }[bool(np.isfinite(row[1])), bool(np.isfinite(row[2]))]
        texts.append(mean if np.isnan(row[0]) else f"{mean} ({interval})")
    return texts
