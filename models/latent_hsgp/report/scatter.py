"""Where each cell goes in a figure of estimates against labels, for both pages and plots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core import circular
from ..core.checks import Array

_MOST_STRIPS = 30
HALF_WIDTH = 0.38
_DENSITY_BINS = 30
_AXIS_CHARACTERS = 40
NO_LABEL = "none"


@dataclass(frozen=True, eq=False)
class Scatter:
    """The cells that have an estimate.

    Labels of only a few values get a strip each, evenly spaced however uneven the labels are, and
    as wide as its cells are dense. Cells with no label get a strip on the right.
    """

    #: Their positions among all the cells.
    rows: np.ndarray
    x: Array
    #: (3, n) the mean and the ends of the interval; on a cycle, in the turn nearest the label.
    estimates: Array
    labelled: np.ndarray
    #: The label of the strips at 0, 1, 2...; empty if ``x`` is the label itself.
    levels: Array
    #: Where the cells with no label are, if there are any.
    unlabelled_x: float | None
    #: The least and the greatest label.
    label_range: tuple[float, float]

    @property
    def identity_lines(self) -> list[tuple[Array, Array]]:
        """The (x, y) of the lines on which an estimate equals its label."""
        if not self.levels.size:
            return [(np.array(self.label_range), np.array(self.label_range))]
        reach = np.array([-0.45, 0.45])
        return [(k + reach, np.full(2, level)) for k, level in enumerate(self.levels)]

    def ticks(self, round_labels: Array) -> dict[float, str]:
        """Return what to write along the labels' axis, given round numbers for a continuous one."""
        if self.levels.size:
            words = [f"{level:.4g}" for level in self.levels]
            if len(set(words)) < len(words) or np.abs(self.levels).max() >= 1e4:
                words = [f"{level:.10g}" for level in self.levels]
            step = -(-len(words) * (max(map(len, words)) + 1) // _AXIS_CHARACTERS)
            ticks = {float(k): words[k] for k in range(0, len(words), step)}
        else:
            room = 0.02 * (self.label_range[1] - self.label_range[0])
            inside = (round_labels >= self.label_range[0] - room) & (
                round_labels <= self.label_range[1] + room
            )
            ticks = {float(value): f"{value:.10g}" for value in round_labels[inside]}
        return ticks if self.unlabelled_x is None else ticks | {self.unlabelled_x: NO_LABEL}


def against_labels(label: Array, table: pd.DataFrame, period: float | None) -> Scatter:
    """Lay cells out from their labels, or NaN, and a table of its ``mean``, ``q05`` and ``q95``."""
    placed = table["mean"].notna().to_numpy()
    label, estimates = label[placed], table[["mean", "q05", "q95"]].to_numpy()[placed].T
    labelled = ~np.isnan(label)
    turns = label + moves(label, estimates[0], period) - estimates[0]
    estimates = estimates + np.nan_to_num(turns)
    levels, strip = np.unique(label, return_inverse=True)  # NaN is last
    levels = levels[~np.isnan(levels)]
    ends = float(levels[0]), float(levels[-1])
    rng = np.random.default_rng(0)
    if len(levels) <= min(_MOST_STRIPS, labelled.sum() // 2):
        x, unlabelled_x = strip.astype(float), float(len(levels))
        for k in range(strip.max() + 1):
            x[strip == k] += HALF_WIDTH * _jitter(estimates[0, strip == k], rng)
    else:
        span, levels = ends[1] - ends[0] or 1.0, np.empty(0)
        x, unlabelled_x = label.copy(), ends[1] + 0.16 * span
        x[~labelled] = unlabelled_x + 0.06 * span * _jitter(estimates[0, ~labelled], rng)
    strip_x = None if labelled.all() else unlabelled_x
    return Scatter(np.flatnonzero(placed), x, estimates, labelled, levels, strip_x, ends)


def moves(label: Array, estimate: Array, period: float | None) -> Array:
    """Return estimate minus label; on a cycle, by the shorter way."""
    if period is not None:
        estimate = circular.nearest(estimate, label, (0.0, period))
    return estimate - label


def evenly(x: Array, most: int) -> np.ndarray:
    """Return rows evenly spaced in the order of x, its two ends included."""
    if len(x) <= most:
        return np.arange(len(x))
    return x.argsort(kind="stable")[np.linspace(0, len(x) - 1, most).round().astype(int)]


def _jitter(values: Array, rng: np.random.Generator) -> Array:
    """Return offsets between -1 and 1 that fill the outline of the values' density."""
    offsets = rng.uniform(-1, 1, len(values))
    if len(values) < _DENSITY_BINS or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return offsets
    counts, edges = np.histogram(values, min(_DENSITY_BINS, int(np.sqrt(len(values)))))
    density = np.convolve(counts, [1, 2, 1], "same")
    return offsets * np.interp(values, (edges[1:] + edges[:-1]) / 2, density / density.max())
