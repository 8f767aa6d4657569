"""Distributions over warped time, as rows of weights on a grid, and their summaries as times."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core import circular
from ...core.checks import Array
from ...core.labels import Labels
from .warp import TimeWarp

COLUMNS = ("mean", "sd", "q05", "q95")
#: Keeps a product of two rows from being all zeros, in single precision too.
TINY = 1e-12
_BINS_PER_SD, _BINS = 5, (64, 200)
_WINDOW_SDS, _WINDOW_BINS = 5, 128


class Grid(NamedTuple):
    """Bins of equal width."""

    edges: Array
    cyclic: bool

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def period(self) -> float | None:
        return self.length if self.cyclic else None

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def mass(self, labels: Labels) -> Array:
        """(N, bins) each label's own distribution."""
        return (labels.mass(self.edges, self.period) + TINY).astype(np.float32)

    def smoothed(self, rows: Array, sd: float) -> Array:
        mode = "wrap" if self.cyclic else "reflect"
        return gaussian_filter1d(rows, sd / self.width, axis=-1, mode=mode)

    def mean(self, rows: Array) -> Array:
        """Each row's mean; on a cycle, its mean direction."""
        if self.cyclic:
            return circular.mean(self.centres, (0, self.length), 1, rows)
        return rows @ self.centres / rows.sum(axis=1)

    def difference(self, a: Array, b: Array) -> Array:
        """Return a - b; on a cycle, by the shorter way round."""
        return (circular.nearest(a, b, (0, self.length)) if self.cyclic else a) - b

    def agreement(self, rows: Array, labels: Array) -> float:
        """The correlation of the rows' means with the labels; on a cycle, the mean cosine."""
        means = self.mean(rows)
        if self.cyclic:
            return float(np.cos(2 * np.pi * (means - labels) / self.length).mean())
        return float(np.corrcoef(means, labels)[0, 1]) if np.ptp(means) and np.ptp(labels) else 0.0

    def at(self, rows: Array, points: Array) -> Array:
        """Each row's values at its own points, by linear interpolation; level beyond the ends."""
        position = (points - self.centres[0]) / self.width
        left = np.floor(position).astype(int)
        ends = (
            k % self.size if self.cyclic else k.clip(0, self.size - 1) for k in (left, left + 1)
        )
        low, high = (np.take_along_axis(rows, k, axis=1) for k in ends)
        return low + (position - left) * (high - low)


def grid_for(labels: Labels, margin: float, period: float | None) -> Grid:
    """A grid that reaches ``margin`` SDs past every label, and resolves the usual one."""
    if period is not None:
        low, high = 0.0, period
    elif labels.ends is not None:
        low, high = labels.ends.min(), labels.ends.max()
    else:  # one very vague label must not cost the others their resolution
        reach = margin * np.minimum(labels.spread, 3 * np.median(labels.spread))
        low, high = (labels.centre - reach).min(), (labels.centre + reach).max()
    size = int(np.clip(_BINS_PER_SD * (high - low) / np.median(labels.spread), *_BINS))
    return Grid(np.linspace(low, high, size + 1), period is not None)


def normalised(rows: Array) -> Array:
    return rows / rows.sum(axis=-1, keepdims=True)


def multiply_by_label(grid: Grid, factor: Array, labels: Labels) -> tuple[Array, Array]:
    """Edges and masses of p(x) proportional to factor(x) label(x), on a fine grid for each label.

    The common grid would be too coarse for a label much sharper than the others.
    """
    centre, half = labels.centre, _WINDOW_SDS * labels.spread
    if labels.ends is not None:
        half = np.ptp(labels.ends, axis=1) / 2
    elif grid.cyclic and (wide := half > grid.length / 2).any():
        centre = np.where(wide, grid.mean(factor * grid.mass(labels)), centre)
        half = np.minimum(half, grid.length / 2)
    edges = centre[:, None] + half[:, None] * np.linspace(-1, 1, _WINDOW_BINS + 1)
    factor = grid.at(factor, (edges[:, 1:] + edges[:, :-1]) / 2)
    return edges, normalised(factor * labels.mass(edges, grid.period))


def unwrap(grid: Grid, rows: Array) -> tuple[Array, Array]:
    """Edges and masses of each row. A cycle is cut open opposite the row's mean."""
    first = np.zeros((len(rows), 1), dtype=int)
    if grid.cyclic:
        first += (grid.mean(rows) // grid.width).astype(int)[:, None] - grid.size // 2
    bins = first + np.arange(grid.size + 1)
    mass = np.take_along_axis(rows, bins[:, :-1] % grid.size, axis=1).astype(float)
    return grid.edges[0] + grid.width * bins, normalised(mass)


def summarise(warp: TimeWarp, edges: Array, mass: Array, period: float | None) -> Array:
    """``COLUMNS`` as times. On a cycle the mean is inside it, and a quantile may be outside."""
    times = warp.inverse(edges)
    middle, width = (times[:, 1:] + times[:, :-1]) / 2, np.diff(times)
    mean = (mass * middle).sum(axis=1)
    variance = (mass * ((middle - mean[:, None]) ** 2 + width**2 / 12)).sum(axis=1)
    tails = warp.inverse(quantiles(edges, mass, np.tile([0.05, 0.95], (len(mass), 1))))
    table = np.column_stack([mean, np.sqrt(variance), tails])
    if period is not None:
        table[:, [0, 2, 3]] -= (mean // period * period)[:, None]
    return table


def quantiles(edges: Array, mass: Array, levels: Array) -> Array:
    """The points at which each row's distribution function reaches that row of ``levels``."""
    below = mass.cumsum(axis=1)
    k = np.column_stack([(below[:, :-1] < level[:, None]).sum(axis=1) for level in levels.T])
    rows = np.arange(len(mass))[:, None]
    short = (below[rows, k] - levels) / np.maximum(mass[rows, k], TINY)
    return edges[rows, k + 1] - short.clip(0, 1) * np.diff(edges)[rows, k]
