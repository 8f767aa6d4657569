"""Summaries of each gene's curve: the size, direction and timing of its change."""

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.checks import Array
from .pseudobulk import PlacedCells
from .smoothing import Axis
from .trends import natural

#: The share of the cells at each end that is left out, since a curve is least sure there.
TRIMMED = 0.01
POINTS = 201
#: The share of the cells in which one count is the least that can be told from none.
SEEN_IN = 1 / 8


def describe(curve: Array, axis: Axis, cells: PlacedCells) -> dict[str, Array]:
    """The columns that describe (g, P) curves, held at the edges of the bins."""
    cyclic = axis.period is not None
    if cyclic:
        u = np.linspace(0, 1, POINTS)[:-1]
    else:
        first, last = axis.position(np.quantile(cells.state, [TRIMMED, 1 - TRIMMED]))
        u = np.linspace(first, last, POINTS)
    times = np.interp(u, axis.u, axis.edges)
    fine = curve @ CubicSpline(axis.u, np.eye(len(axis.u)))(u).T
    values = natural(fine, cells.counts)
    low, high = values.min(axis=1), values.max(axis=1)
    net = np.zeros(len(curve)) if cyclic else values[:, -1] - values[:, 0]
    usual = values.mean(axis=1) if cyclic else (values[:, -1] + values[:, 0]) / 2
    direction = np.select(
        [net > (high - low) / 2, -net > (high - low) / 2, usual < (high + low) / 2],
        ["up", "down", "peak"],
        "dip",
    )
    # Slopes are taken across a tenth of the axis. Finer ones would show its stretching.
    reach, at = POINTS // 20, np.arange(len(u))
    if cyclic:
        before, after, run = (at - reach) % len(u), (at + reach) % len(u), np.ones(len(u))
    else:
        before, after = np.maximum(at - reach, 0), np.minimum(at + reach, len(u) - 1)
        run = np.maximum(times[after] - times[before], 1e-100)
    # A gene that is switched off has no finite fold change, so add the least rate one could see.
    least = 1 / (SEEN_IN * cells.depth.sum())
    return {
        "effect": np.log2((high + least) / (low + least)) if cells.counts else high - low,
        "direction": direction,
        "peak": times[values.argmax(axis=1)],
        "steepest": times[(np.abs(values[:, after] - values[:, before]) / run).argmax(axis=1)],
    }
