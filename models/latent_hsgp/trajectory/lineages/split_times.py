"""When two sets of lineages part, and from that the order of the splits.

The curves of a tree are too flexible to date a split: with an earlier one they only absorb more
of whatever else varies. So each cell is reduced to y, its distance from the middle of the two
sides along the direction in which they end up differing, and

    y | t ~ q Student((1 - q) g(t), s(t)) + (1 - q) Student(-q g(t), s(t))
    g(t) = A h((t - tau) / w)

where q is the left side's share, and h rises from 0 at 0 to 1 at 1. The posterior of tau is
averaged over the shape h, the duration w, and the spread s of the trunk.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..model.states import normalised
from .em import Training, TreeFit
from .tree import NO_TRUNK, Split

_DURATIONS = np.geomspace(0.08, 0.8, 6)  # as shares of the grid
#: y is rounded to this share of an SD, so that cells that are alike are counted together.
_RESOLUTION = 0.4
_MOST_TIMES = 32


class Contrast(NamedTuple):
    """The cells of two sets of lineages, along the direction in which the sets differ."""

    rows: np.ndarray  #: (m,) the cells that are probably on either side
    position: Array  #: (m,) y, in residual SDs
    bins: np.ndarray  #: (m,) the median of each cell's time
    left: Array  #: (m,) the probability of the left side
    share: Array  #: (bins,) q
    gap: Array  #: (bins,) between the fitted curves
    overlap: Array  #: (bins,) the number of cells on the side that has fewer


def contrast(fit: TreeFit, training: Training, left: list[int], right: list[int]) -> Contrast:
    """Project the cells of ``left`` and ``right`` on the late difference between their curves."""
    curves, shares = fit.model.curves, fit.weights.sum(axis=(0, 2)) + 1e-9
    whitener = curves.whiteners[0]
    means = (curves.means @ whitener).reshape(len(shares), training.grid.size, -1)
    first, second = (np.average(means[side], 0, shares[side]) for side in (left, right))
    on_left, on_right = (fit.weights[:, side].sum(axis=1) for side in (left, right))
    share = fit.model.shares[left].sum(axis=0) / fit.model.shares[left + right].sum(axis=0)
    overlap = np.minimum(on_left.sum(axis=0), on_right.sum(axis=0)) + 1e-9
    direction = (overlap * overlap.cumsum() ** 2) @ (first - second)
    direction /= np.linalg.norm(direction) or 1

    below = (on_left + on_right).cumsum(axis=1)
    rows = np.flatnonzero(below[:, -1] > 0.5)
    total = below[rows, -1]
    bins = (below[rows] < total[:, None] / 2).sum(axis=1)
    values = fit.model.features(training.cells).take(rows).adjusted(curves.effects) @ whitener
    position = (values - (second + share[:, None] * (first - second))[bins]) @ direction
    probability = on_left[rows].sum(axis=1) / total
    return Contrast(rows, position, bins, probability, share, (first - second) @ direction, overlap)


def split_posterior(fit: TreeFit, training: Training, left: list[int], right: list[int]) -> Array:
    """(bins,) the posterior of the time at which the two sides part, under a flat prior."""
    cells, size = contrast(fit, training, left, right), training.grid.size
    last = np.searchsorted(normalised(cells.overlap).cumsum(), 0.9)
    starts = np.arange(0, last + 1, 1 + last // _MOST_TIMES)
    elapsed = (np.arange(size) - starts[:, None, None]) / (_DURATIONS[:, None] * size)
    shapes = _shapes(elapsed.clip(0, 1)).reshape(-1, size)

    q, p = cells.share[cells.bins], cells.left
    products = np.bincount(cells.bins, (p - q) * cells.position, size)
    squares = np.bincount(cells.bins, p * (1 - q) ** 2 + (1 - p) * q**2, size)
    amplitudes = shapes @ products / np.maximum(shapes**2 @ squares, 1e-9)

    steps = np.round(cells.position / _RESOLUTION).astype(int)
    codes, counts = np.unique(steps * size + cells.bins, return_counts=True)
    y, bins = (codes // size * _RESOLUTION).astype(np.float32), codes % size
    q = cells.share[bins]
    gaps = (amplitudes[:, None] * shapes).astype(np.float32)[:, bins]
    parted = (shapes / np.maximum(shapes[:, [last]], 1e-3)).clip(0, 1).astype(np.float32)[:, bins]
    from_left, from_right = (y - (1 - q) * gaps) ** 2, (y + q * gaps) ** 2
    log_likelihoods = []
    for spread in training.settings.trunk_spreads:
        sd = spread + (1 - spread) * parted
        scale = 7 * sd**2  # Student's density with 7 degrees of freedom needs only two squarings
        near, far = (np.square(np.square(scale / (scale + d))) for d in (from_left, from_right))
        log_likelihoods.append(np.log((q * near + (1 - q) * far) / sd + 1e-30) @ counts)
    likelihood = np.exp(log_likelihoods - np.max(log_likelihoods)).sum(axis=0)
    at_starts = likelihood.reshape(len(starts), -1).sum(axis=1)
    return normalised(np.interp(np.arange(size), starts, at_starts, right=0))


def _shapes(u: Array) -> Array:
    """Linear, sigmoid, accelerating and slowing onsets, along a new second axis."""
    return np.stack([u, u**2 * (3 - 2 * u), u**1.6, u * (2 - u)], axis=1)


def median_time(fit: TreeFit, training: Training, left: list[int], right: list[int]) -> float:
    """The posterior median of a split's time. Cycles have no trunk."""
    if training.grid.cyclic:
        return NO_TRUNK
    below = split_posterior(fit, training, left, right).cumsum()
    return float(training.grid.centres[np.searchsorted(below, 0.5)])


def pairwise_times(fit: TreeFit, training: Training) -> Array:
    """(L, L) the median time at which each two lineages part."""
    count = len(fit.model.shares)
    times = np.zeros((count, count))
    for i, j in combinations(range(count), 2):
        times[i, j] = times[j, i] = median_time(fit, training, [i], [j])
    return times


def average_linkage(times: Array) -> list[Split]:
    """The tree in which the lineages that part last, by these (L, L) times, are joined first."""
    clades, splits = [[lineage] for lineage in range(len(times))], []
    while len(clades) > 1:
        joins = (Split(a, b, float(times[np.ix_(a, b)].mean())) for a, b in combinations(clades, 2))
        splits.append(split := max(joins, key=lambda join: join.time))
        clades = [clade for clade in clades if clade not in split[:2]]
        clades.append(sorted(split.left + split.right))
    return splits[::-1]
