"""A cell's estimate: its label-free posterior first, and its own label last."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from .base_models import Features
from .crossfit import Ensemble
from .states import COLUMNS, Grid, multiply_by_label, normalised, quantiles, summarise, unwrap
from .warp import TimeWarp

_BATCH_ROWS = 4096


class Predictor(NamedTuple):
    """A fitted ensemble, and the way in which a cell's own label enters its estimate."""

    ensemble: Ensemble
    population: Array  #: (bins,) p(t), the distribution of all the cells
    #: Whether a label gives p(t | label), as under Berkson error, and not p(label | t). p(t) is
    #: then divided out of the label-free posterior.
    berkson: bool
    added_sd: float = 0.0  #: an SD added to every label-free posterior
    prior_sd: float = 0.0  #: if not zero, the least SD of a label, which is then normal
    label_weight: float = 1.0  #: the power to which the label's factor is raised

    @property
    def grid(self) -> Grid:
        return self.ensemble.grid

    def label_free(
        self, cells: Features, observed: Array, out_of_fold: np.ndarray | None = None
    ) -> Array:
        """(N, bins) p(t | genes), from the folds that ``out_of_fold`` allows each cell.

        ``observed`` is the share of each cell's values that were not missing, and is the power
        to which its likelihood is raised.
        """
        posterior: np.ndarray = np.empty((len(observed), self.grid.size), dtype=np.float32)
        for rows in _batches(len(observed)):
            mask = None if out_of_fold is None else out_of_fold[:, rows]
            part = self.ensemble.posterior(cells.take(rows), mask).astype(float)
            if self.added_sd:
                part = self.grid.smoothed(part / self._divisor, self.added_sd) * self._divisor
            if (observed[rows] < 1).any():
                part = (part / self.population) ** observed[rows, None] * self.population
            posterior[rows] = normalised(part)
        return posterior

    def summaries(
        self,
        warp: TimeWarp,
        label_free: Array,
        labels: Labels | None = None,
        levels: Array | None = None,
        capture_priors: dict[float, Array] | None = None,
    ) -> Array:
        """``COLUMNS`` for each cell, and then its quantiles at its row of ``levels``, if given.

        ``labels`` are on the warped scale, and an exact one gives a row of NaN. Where
        ``capture_priors`` has a distribution for a label, that takes the place of its normal one.
        """
        n, grid = len(label_free), self.grid
        levels = np.empty((n, 0)) if levels is None else levels
        if labels is None or self.label_weight == 0:
            labels = Labels(np.full(n, np.nan))
        if self.prior_sd:
            labels = labels.with_sd(np.fmax(labels.spread, self.prior_sd))
        table = np.full((n, len(COLUMNS) + levels.shape[1]), np.nan)

        def record(rows: np.ndarray, edges: Array, mass: Array) -> None:
            table[rows, : len(COLUMNS)] = summarise(warp, edges, mass, grid.period)
            if levels.size:
                table[rows, len(COLUMNS) :] = warp.inverse(quantiles(edges, mass, levels[rows]))

        unlabelled, inexact = ~labels.labelled, labels.labelled & (labels.spread > 0)
        for batch in _batches(n):
            if len(rows := batch[unlabelled[batch]]):
                record(rows, *unwrap(grid, label_free[rows]))
            if len(rows := batch[inexact[batch]]):
                record(rows, *self._with_label(label_free[rows], labels.take(rows), capture_priors))
        return table

    @property
    def _divisor(self) -> Array | float:
        return self.population if self.berkson else 1.0

    def _with_label(
        self, label_free: Array, labels: Labels, capture_priors: dict[float, Array] | None
    ) -> tuple[Array, Array]:
        """Edges and masses of p(t | genes) (label(t) / divisor(t))^label_weight."""
        if self.label_weight == 1 and not capture_priors:
            return multiply_by_label(self.grid, label_free.astype(float) / self._divisor, labels)
        factor = self.grid.mass(labels).astype(float)
        for capture, prior in (capture_priors or {}).items():
            factor[labels.centre == capture] = prior
        return unwrap(self.grid, label_free * (factor / self._divisor) ** self.label_weight)


def _batches(n: int) -> list[np.ndarray]:
    return [np.arange(start, min(n, start + _BATCH_ROWS)) for start in range(0, n, _BATCH_ROWS)]
