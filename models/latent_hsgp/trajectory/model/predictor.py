"""A cell's estimate: its label-free posterior first, and its own label last."""

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from .base_models import Features
from .states import COLUMNS, multiply_by_label, normalised, quantiles, summarise, unwrap
from .training import Predictor
from .warp import TimeWarp

_BATCH_ROWS = 4096


def place(
    predictor: Predictor,
    warp: TimeWarp,
    cells: Features,
    labels: Labels,
    observed: Array,
    out_of_fold: np.ndarray | None = None,
    levels: Array | None = None,
) -> Array:
    """``COLUMNS`` for each cell, and then its quantiles at its row of ``levels``, if given.

    ``observed`` is the share of each cell's values that were not missing, and is the power to
    which its genes' evidence is raised. ``unseen`` is as in ``Ensemble.posterior``.
    """
    n, grid = len(observed), predictor.ensemble.grid
    levels = np.empty((n, 0)) if levels is None else levels
    if predictor.prior_sd:
        labels = labels.with_sd(np.fmax(labels.spread, predictor.prior_sd))
    divisor = predictor.population if predictor.berkson else 1.0
    table = np.empty((n, len(COLUMNS) + levels.shape[1]))

    def record(rows: np.ndarray, edges: Array, mass: Array) -> None:
        table[rows, : len(COLUMNS)] = summarise(warp, edges, mass, grid.period)
        if levels.size:
            table[rows, len(COLUMNS) :] = warp.inverse(quantiles(edges, mass, levels[rows]))

    for start in range(0, n, _BATCH_ROWS):
        rows = np.arange(start, min(n, start + _BATCH_ROWS))
        mask = None if out_of_fold is None else out_of_fold[:, rows]
        free = predictor.ensemble.posterior(cells.take(rows), mask).astype(float)
        if predictor.added_sd:
            free = grid.smoothed(free / divisor, predictor.added_sd) * divisor
        if (observed[rows] < 1).any():
            ratio = (free / predictor.population) ** observed[rows, None]
            free = normalised(ratio * predictor.population)
        none, exact = np.isnan(labels.centre[rows]), labels.spread[rows] == 0
        if none.any():
            record(rows[none], *unwrap(grid, free[none]))
        if (some := ~none & ~exact).any():
            record(
                rows[some], *multiply_by_label(grid, free[some] / divisor, labels.take(rows[some]))
            )
        table[rows[exact & ~none]] = np.nan  # the label is the answer, which the caller has
    return table
