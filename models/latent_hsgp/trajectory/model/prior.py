"""Distributions of the cells' true times and states, by empirical Bayes."""

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from .settings import Settings
from .states import TINY, Grid, normalised

_STEPS, _CAPTURE_STEPS = 100, 10
_BATCH_ROWS = 2000
#: The multiples of the least prior SD that are tried.
_WIDENINGS = 2 ** np.arange(0, 2.1, 0.25)


def deconvolve(grid: Grid, likelihood: Array, bandwidth: float) -> Array:
    """The distribution p of the true times under classical error, by EM with a smoothing step.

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


def mean_label(grid: Grid, labels: Labels) -> Array:
    """p(t) under Berkson error: the mean of the labels' distributions, kept away from zero."""
    starts = range(0, len(labels.centre), _BATCH_ROWS)
    sums = [grid.mass(labels.take(slice(k, k + _BATCH_ROWS))).sum(axis=0) for k in starts]
    return normalised(normalised(np.sum(sums, axis=0)) + np.float32(1e-3 / grid.size))


def is_berkson(labels: Labels) -> bool:
    """Whether labels with an SD are a few planned times, about which the true times scatter.

    If planned times were deconvolved, every cell would seem to lie exactly on one. A measurement
    scatters about the truth, and so gives many cells one value only if it was rounded. Its
    outermost values are then rare, which those of a design are not.
    """
    levels, counts = np.unique(labels.centre, return_counts=True)
    if labels.ends is not None or 2 * len(levels) > len(labels.centre):
        return False
    gap = np.median(np.diff(levels)) / np.median(labels.spread)
    if len(levels) >= 8 and gap < 1 / 3:
        return False
    tapers = labels.period is None and max(counts[0], counts[-1]) <= np.median(counts) / 2
    return not (tapers and len(levels) >= 6 and gap < 2.5)


def state_sd(grid: Grid, likelihood: Array, labels: Labels, least: float, rate: float) -> float:
    """The SD s >= ``least`` of the states about their labels that best explains the genes.

    It maximises the sum over cells of log((1 - rate) sum_t L_i(t) Normal(t; label_i, s) + rate),
    where L_i is p(genes_i | t) / p(genes_i) and ``rate`` is the share of wrong labels.
    """

    def score(sd: float) -> float:
        prior = normalised(grid.mass(labels.with_sd(np.fmax(labels.spread, sd))))
        return float(np.log((1 - rate) * (prior * likelihood).sum(axis=1) + rate).sum())

    return float(max(least * _WIDENINGS, key=score))


def capture_priors(
    grid: Grid, label_free: Array, population: Array, labels: Labels, settings: Settings
) -> dict[float, Array]:
    """p(state | capture) for each large capture, by EM on the likelihoods of its cells.

    EM starts from the distribution of all the cells, so captures that the genes cannot tell apart
    get the same prior. The label's own normal distribution counts as a few more cells. Of the
    result p, only the broad shape is kept: population smooth(p) / smooth(population).
    """
    captures, sizes = np.unique(labels.centre[labels.labelled], return_counts=True)
    priors = {}
    for capture in captures[sizes >= settings.least_capture]:
        rows = np.flatnonzero(labels.centre == capture)
        rows = rows[:: 1 + len(rows) // _BATCH_ROWS]
        likelihood, p = label_free[rows] / population, population
        normal = settings.capture_prior_cells * normalised(grid.mass(labels.take(rows[:1]))[0])
        for _ in range(_CAPTURE_STEPS):
            expected = p * ((1 / (likelihood @ p)) @ likelihood)
            p = normalised(grid.smoothed(expected, labels.spread[rows[0]] / 5) + normal)
        width = settings.capture_smoothing * labels.spread[rows[0]]
        ratio = grid.smoothed(p, width) / grid.smoothed(population, width)
        priors[float(capture)] = normalised(population * (ratio + TINY))
    return priors
