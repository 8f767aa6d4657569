"""Whether two lineages of a fitted tree are distinct.

A likelihood cannot say: on real cells one more lineage nearly always raises the held-out density,
since it absorbs skew, outliers and bends. So the tree is judged by its geometry. Lineages must be
clusters with a gap between them, be seen in the same captures, and end off each other's paths.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ...core.checks import Array
from ..model.states import normalised
from .em import Training, TreeFit
from .split_times import contrast

#: The separation is the best among the cells past these quantiles of the times that both reach.
_LATE = (0.3, 0.6, 0.8)
#: A lineage starts and ends at these quantiles of its cells' times.
_START, _END = 0.02, 0.9
_LABEL_BINS = 12


class Separation(NamedTuple):
    """How two lineages differ. ``LineageSettings`` has the least that each measure must be."""

    gap: float  #: between their late cells, over the mean of their SDs, less a standard error
    departure: float  #: the lesser distance, in SDs, from one's end to the other's path
    share: float  #: of the smaller
    together: int  #: the cells of the rarer one in each capture, added over the captures

    def is_distinct(self, training: Training) -> bool:
        """Whether every measure is large enough."""
        settings = training.settings
        return (
            self.gap >= settings.separation
            and self.departure >= settings.departure
            and self.share >= settings.least_share
            and self.together >= settings.least_cells
        )


def separations(fit: TreeFit, training: Training) -> dict[tuple[int, int], Separation]:
    """The separation of each two lineages, the lower number first."""
    pairs = combinations(range(len(fit.model.shares)), 2)
    return {(i, j): _separation(fit, training, i, j) for i, j in pairs}


def standardised_gap(values: Array, residuals: Array, sides: list[np.ndarray]) -> float:
    """The difference of two sides' means over the mean of their SDs, less 1.4 standard errors.

    The mean of the SDs, unlike the pooled SD, gives the tail of a skewed cloud no large gap.
    """
    difference = values[sides[0]].mean() - values[sides[1]].mean()
    spread = np.mean([residuals[side].std(ddof=1) for side in sides])
    relative_error = np.sqrt((1 / np.sum(sides, axis=1)).sum() / 4)
    return float(difference / max(spread, 1e-9) * (1 - relative_error))


def merged(fit: TreeFit, training: Training) -> np.ndarray:
    """(L,) a code for each lineage, which those that are not distinct from each other share."""
    joined = np.eye(len(fit.model.shares), dtype=bool)
    for pair, separation in separations(fit, training).items():
        joined[pair] = not separation.is_distinct(training)
    return connected_components(joined, directed=False)[1]


def always_apart(fit: TreeFit, training: Training) -> list[tuple[int, int]]:
    """The pairs of lineages that share no trunk, judged from a tree that was given none.

    Two that are both among the first cells share none if their paths never meet. A gap before a
    later lineage may only mean that few cells were caught in transit. So it comes from the nearest
    of those, unless it is further from them all than they are from each other.
    """
    settings, count, first = training.settings, len(fit.model.shares), training.first
    sizes = np.bincount(fit.weights[first].sum(axis=2).argmax(axis=1), minlength=count)
    early = np.flatnonzero(sizes >= max(settings.least_cells, settings.least_share * first.sum()))
    if len(early) < 2:
        return []
    paths = [_path(fit, lineage, _END) for lineage in range(count)]
    distances = np.array([[cdist(path, paths[k]).min() for k in early] for path in paths])
    origins = connected_components(distances[early] < settings.separation, directed=False)[1]
    if origins.max() == 0:
        return []
    between = distances[early][origins[:, None] != origins].min()
    own = -1 - np.arange(count)
    origin = np.where(distances.min(axis=1) < between, origins[distances.argmin(axis=1)], own)
    return [(i, j) for i, j in combinations(range(count), 2) if origin[i] != origin[j]]


def _separation(fit: TreeFit, training: Training, first: int, second: int) -> Separation:
    cells = contrast(fit, training, [first], [second])
    is_first = cells.left > 0.5
    residuals = cells.position - (is_first - cells.share[cells.bins]) * cells.gap[cells.bins]
    gap, share, together = 0.0, 0.0, 0
    for start in np.searchsorted(normalised(cells.overlap).cumsum(), _LATE):
        sides = [(cells.bins >= start) & side for side in (is_first, ~is_first)]
        counts = np.sum(sides, axis=1)
        if counts.min() < training.settings.least_cells:
            continue
        gap = max(gap, standardised_gap(cells.position, residuals, sides))
        share = max(share, float(counts.min() / counts.sum()))
        together = max(together, _together(training.labels[cells.rows], sides))
    departure = min(_departure(fit, first, second), _departure(fit, second, first))
    return Separation(gap, departure, share, together)


def _together(labels: Array, sides: list[np.ndarray]) -> int:
    known = ~np.isnan(labels)
    if not known.any():
        return 0
    edges = np.linspace(labels[known].min(), labels[known].max() + 1e-9, _LABEL_BINS + 1)
    return int(np.minimum(*(np.histogram(labels[side & known], edges)[0] for side in sides)).sum())


def _departure(fit: TreeFit, lineage: int, other: int) -> float:
    """From the end of ``lineage`` to the nearest point of ``other``, in residual SDs."""
    return float(cdist(_path(fit, lineage, _END)[-1:], _path(fit, other, 0.99)).min())


def _path(fit: TreeFit, lineage: int, end: float) -> Array:
    """(bins, K) a lineage's whitened curve, from its first cells to this quantile of them."""
    below, curves = (
        normalised(fit.weights[:, lineage].sum(axis=0) + 1e-9).cumsum(),
        fit.model.curves,
    )
    start, stop = np.searchsorted(below, [_START, end]) + lineage * len(below)
    return curves.means[start : stop + 1] @ curves.whiteners[0]
