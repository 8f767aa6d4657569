"""The plot of each condition's progress against the clock."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ...report import figures
from ...report.layout import short
from .value import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND_ROWS = 8


def plot_progress(comparison: Comparison, ax: Axes | None, label_name: str) -> Axes:
    """Draw the samples' states against their labels, with a smooth curve for each condition.

    Parameters
    ----------
    comparison
        The conditions.
    ax
        Where to draw. None for a new figure.
    label_name
        The title of the horizontal axis.

    Returns
    -------
    The Axes. A sample beyond the control's range is a triangle, at the end that it has passed.
    """
    ax, control = figures.axes(ax), comparison.control
    clock = comparison.sample_label[comparison.sample_condition == control]
    colours = {control: figures.GREY} | dict(zip(comparison.others, cycle(figures.PALETTE)))
    lines, names = [], []
    for code, colour in colours.items():
        rows = np.flatnonzero(comparison.sample_condition == code)
        rows = rows[comparison.sample_label[rows].argsort()]
        label, state = comparison.sample_label[rows], comparison.sample_state[rows]
        progress, within = comparison.sample_progress[rows], np.isfinite(state)
        if not within.any():
            continue
        lines += ax.plot(label[within], progress[within], color=colour)
        names.append(comparison.names[code])
        figures.points(ax, label[within], state[within], colour)
        late = progress > clock.mean()
        for side, end, marker in ((late, clock.max(), "^"), (~late, clock.min(), "v")):
            beyond = label[side & ~within]
            ax.plot(beyond, np.full(len(beyond), end), marker, color=colour, fillstyle="none", ms=5)
    figures.legend(ax, lines, names, ncols=1 + len(lines) // (_LEGEND_ROWS + 1), loc="best")
    ax.set_xlabel(label_name, parse_math=False)
    name = short(comparison.names[control], figures.MAX_NAME)
    ax.set_ylabel(f"State, on the clock of {name}", parse_math=False)
    return ax
