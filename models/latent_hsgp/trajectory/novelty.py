"""Novelty detection: whether new cells resemble the fitted ones."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array

_MOST_POINTS, _BATCH_ROWS = 1000, 4096
#: A cell is far when it lies this many times beyond all but a hundredth of the fitted cells.
_FACTOR = 1.5


class NoveltyDetector(NamedTuple):
    """Thresholds on two distances, since a cell may differ along the components or off them."""

    points: Array  #: (n, K) components of some fitted cells
    threshold: float  #: the limit on the distance to the nearest of them
    size: float  #: the limit on the root mean square of the standardised genes

    def is_far(self, components: Array, size: Array) -> np.ndarray:
        parts = (components[k : k + _BATCH_ROWS] for k in range(0, len(size), _BATCH_ROWS))
        nearest = np.concatenate([_distances(part, self.points).min(axis=1) for part in parts])
        return (nearest > self.threshold) | (size > self.size)


def fit(components: Array, size: Array, rng: np.random.Generator) -> NoveltyDetector:
    """Set each threshold from the 99th percentile among the fitted cells."""
    points = components[rng.permutation(len(components))[:_MOST_POINTS]]
    distances = _distances(points, points)
    np.fill_diagonal(distances, np.inf)
    limits = (_FACTOR * float(np.quantile(v, 0.99)) for v in (distances.min(axis=1), size))
    return NoveltyDetector(points, *limits)


def _distances(a: Array, b: Array) -> Array:
    return np.sqrt(((a**2).sum(axis=1)[:, None] - 2 * a @ b.T + (b**2).sum(axis=1)).clip(0))
