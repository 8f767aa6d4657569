"""How the cells are spread over time, learnt from their labels alone."""

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from .states import Grid

_STEPS = 100


def deconvolve(grid: Grid, likelihood: Array, bandwidth: float) -> Array:
    """The distribution p of the true places, by EM with a smoothing step.

        p <- smooth(mean over cells i of p L_i / sum(p L_i))

    Without the smoothing, EM would end in a few spikes whatever the truth.
    """
    smooth = grid.smoothed(np.eye(grid.size, dtype=np.float32), bandwidth)
    p: np.ndarray = np.full(grid.size, 1 / grid.size, dtype=np.float32)
    for _ in range(_STEPS):
        p = smooth @ (p * ((1 / (likelihood @ p)) @ likelihood)) / len(likelihood) + 1e-7
    return p / p.sum()


def bandwidth(labels: Labels, grid: Grid, n: int) -> float:
    """The SD of the smoothing for n labels: a few standard errors, and at least two usual gaps."""
    extent = grid.period or np.ptp(labels.centre)
    return float(max(2.5 * np.median(labels.spread) / np.sqrt(n), 2 * extent / n))


def is_berkson(labels: Labels) -> bool:
    """Whether the labels are a few planned times, about which the true times scatter.

    A measurement scatters about the truth, and so does not give many cells the same value. If
    planned times were deconvolved, every cell would seem to lie exactly on one.
    """
    levels = np.unique(labels.centre)
    if labels.ends is not None or 2 * len(levels) > len(labels.centre):
        return False
    return bool(len(levels) < 8 or np.median(np.diff(levels)) >= np.median(labels.spread) / 3)
