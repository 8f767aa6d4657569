"""Clusters among cells of about the same label, which need no fitted curve or latent time.

They propose lineages to the search, and are the evidence for a lineage that a fit cannot flatter.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ..model.base_models import nearest
from .em import UNKNOWN, Training
from .separation import standardised_gap

#: The cells between these quantiles of a lineage's labels are looked at together.
_LAST = ((0.9, 1.0), (0.7, 1.0), (0.5, 1.0))
#: A lineage that has not been found yet may also end before the last capture.
_WINDOWS = (*_LAST, (0.5, 0.7))
_AXES, _MEANS_STEPS, _SHRINKAGE = 3, 5, 0.5
#: A cell starts in its lineage if that has this probability.
_CONFIDENT = 0.8


class Start(NamedTuple):
    """A proposal of one more lineage."""

    gap: float  #: between the two clusters, as ``standardised_gap`` gives it
    fates: np.ndarray  #: (n,) where each cell starts, or ``UNKNOWN``


class Clusters:
    """The components of the training cells, less the covariates' effects at equal labels."""

    def __init__(self, training: Training) -> None:
        self.labels, self.first = training.labels, training.first
        self.settings, self.prior_sd = training.settings, training.prior_sd
        self.values, covariates = training.cells.components, training.cells.design[:, 1:]
        self.genes = training.cells.genes
        if covariates.size:
            standard = (self.labels - np.nanmean(self.labels)) / np.nanstd(self.labels)
            design = np.hstack([covariates, np.vander(np.nan_to_num(standard), 4)])
            effects = np.linalg.lstsq(design, self.values)[0][: covariates.shape[1]]
            self.values = self.values - covariates @ effects

    def starts(self, fates: Array, least_gap: float) -> list[Start]:
        """The clearest ways to cut the late cells of one lineage in two; no two of them alike.

        ``fates`` (n, L) are those of the present tree. If ``least_gap`` is not zero, the clusters
        must be so far apart, and plausible as lineages.
        """
        new, starts = fates.shape[1], []
        current = np.where(fates.max(axis=1) > _CONFIDENT, fates.argmax(axis=1), UNKNOWN)
        values = self.values[:, : self.settings.components_per_lineage * (new + 1)]
        for lineage in range(new):
            for rows in self._windows(current == lineage, _WINDOWS):
                later = np.flatnonzero(
                    (current == lineage) & (self.labels > self.labels[rows].max())
                )
                residuals = _detrended(values[rows], self.labels[rows])
                for side in self._two_means(residuals):
                    gap = _gap(residuals, side)
                    if least_gap and (gap < least_gap or not self._plausible(rows, side, new + 1)):
                        continue
                    started = np.where(current == lineage, UNKNOWN, current)
                    started[rows] = np.where(side, new, lineage)
                    nearer = _discriminant(values[rows], side, values[later]) > 0
                    started[later] = np.where(nearer, new, lineage)
                    starts.append(Start(gap, started))
        chosen: list[Start] = []
        for start in sorted(starts, key=lambda start: -start.gap):
            if not any(_alike(start.fates, other.fates, current, new) for other in chosen):
                chosen.append(start)
        return chosen[: self.settings.starts]

    def least_gap(self, fates: Array) -> float:
        """The gap between the two lineages that are least apart, where the shorter of them ends."""
        count, lineage, gaps = fates.shape[1], fates.argmax(axis=1), []
        for pair in combinations(range(count), 2):
            gaps.append(0.0)
            labels = [self.labels[(lineage == k) & ~np.isnan(self.labels)] for k in pair]
            end = min(
                np.quantile(own, 0.9, method="higher") if len(own) else -np.inf for own in labels
            )
            for rows in self._windows(np.isin(lineage, pair) & (self.labels <= end), _LAST):
                gaps[-1] = max(gaps[-1], self._checked_gap(rows, lineage[rows] == pair[0], count))
        return min(gaps)

    def first_gap(self, fates: Array, pair: tuple[int, int]) -> float:
        """The gap between two lineages among the first cells; zero if either is rare there."""
        lineage = fates.argmax(axis=1)
        rows = np.flatnonzero(self.first & np.isin(lineage, pair))
        return self._checked_gap(rows, lineage[rows] == pair[0], fates.shape[1])

    def _checked_gap(self, rows: np.ndarray, side: np.ndarray, count: int) -> float:
        """The gap between two clusters, or zero if they are too small or implausible."""
        enough = min(side.sum(), (~side).sum()) >= self._fewest(len(rows))
        if not (enough and self._plausible(rows, side, count)):
            return 0.0
        values = self.values[rows, : self.settings.components_per_lineage * count]
        return _gap(_detrended(values, self.labels[rows]), side)

    @cached_property
    def _ahead(self) -> Array:
        """The mean label of each cell's nearest neighbours, less its own."""
        known, ahead = ~np.isnan(self.labels), np.zeros(len(self.labels))
        points = self.values[known, : 2 * self.settings.components_per_lineage].astype(np.float32)
        ahead[known] = (
            nearest(points, points, others=True) @ self.labels[known] - self.labels[known]
        )
        return ahead

    def _plausible(self, rows: np.ndarray, side: np.ndarray, count: int) -> bool:
        """Whether two clusters differ by more than a gene or two, and by more than their stage."""
        if self.genes is not None:  # the user's own components do not say how many genes differ
            contrast = _detrended(side.astype(float), self.labels[rows])
            squares = (contrast @ np.nan_to_num(self.genes[rows])) ** 2
            least = min(self.settings.least_genes, len(squares) / 4)
            if squares.sum() ** 2 < least * (squares**2).sum():
                return False
        if count == 2:  # a first split has the fitted departure to answer for that
            return True
        lag = abs(self._ahead[rows[side]].mean() - self._ahead[rows[~side]].mean())
        return bool(lag < self.settings.most_lag * self.prior_sd)

    def _windows(self, members: np.ndarray, quantiles: Any) -> Iterator[np.ndarray]:
        own, fewest = (
            np.flatnonzero(members & ~np.isnan(self.labels)),
            2 * self.settings.least_cells,
        )
        if len(own) < fewest:
            return
        labels = self.labels[own]
        for low, high in np.unique(np.quantile(labels, quantiles, method="nearest"), axis=0):
            if len(rows := own[(labels >= low) & (labels <= high)]) >= fewest:
                yield rows

    def _fewest(self, n: int) -> int:
        return max(self.settings.least_cells, int(self.settings.least_share * n))

    def _two_means(self, residuals: Array) -> Iterator[np.ndarray]:
        """Two clusters, started from the best cut across each leading principal axis."""
        n = len(residuals)
        fewest = self._fewest(n)
        cuts = np.arange(fewest, n - fewest + 1)
        for axis in np.linalg.svd(residuals, full_matrices=False)[2][:_AXES]:
            order = np.argsort(scores := residuals @ axis)
            between = scores[order].cumsum()[cuts - 1] ** 2 / (cuts * (n - cuts))
            side = np.argsort(order) >= cuts[between.argmax()]
            for _ in range(_MEANS_STEPS):
                first, second = residuals[side].mean(axis=0), residuals[~side].mean(axis=0)
                nearer = (residuals - (first + second) / 2) @ (first - second) > 0
                if not fewest <= nearer.sum() <= n - fewest:
                    break
                side = nearer
            yield side


def _detrended(values: Array, labels: Array) -> Array:
    """The residuals from a quadratic in the labels."""
    trend = np.vander(labels - labels.mean(), min(3, len(np.unique(labels))))
    return values - trend @ np.linalg.lstsq(trend, values)[0]


def _gap(values: Array, side: np.ndarray) -> float:
    """Along the line through the two clusters' means."""
    scores = values @ (values[side].mean(axis=0) - values[~side].mean(axis=0))
    return standardised_gap(scores, scores, [side, ~side])


def _alike(first: np.ndarray, second: np.ndarray, current: np.ndarray, new: int) -> bool:
    """Whether two starts cut the same lineage, and nearly agree on the cells that both place."""
    lineage = current[first == new][0]
    both = (current == lineage) & (first != UNKNOWN) & (second != UNKNOWN)
    if lineage != current[second == new][0] or not both.any():
        return False
    return bool(abs(np.mean(first[both] == second[both]) - 0.5) > 0.45)


def _discriminant(values: Array, side: np.ndarray, others: Array) -> Array:
    """Fisher's linear discriminant of ``others``, which is positive on the side marked True."""
    first, second = values[side].mean(axis=0), values[~side].mean(axis=0)
    residuals = values - np.where(side[:, None], first, second)
    within = residuals.T @ residuals / len(values)
    within += _SHRINKAGE * np.mean(residuals**2) * np.eye(len(within))
    return (others - (first + second) / 2) @ np.linalg.lstsq(within, first - second)[0]
