"""The probability that a label is plain wrong, under a contamination model.

With prior probability e a label is drawn from all the labels, whatever the sample; otherwise it is
the sample's time, give or take a tolerance. With r = p(label | genes) / p(label), out of fold,

    p(wrong | genes, label) = e / (e + (1 - e) r).
"""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels
from .base_models import bayes_rule
from .settings import Settings
from .states import Grid

#: A label is a suspect above this probability.
SUSPECT = 0.5
#: The tolerances that are tried, as multiples of the least.
_TOLERANCES = 2 ** np.arange(0, 3.6, 0.5)
#: The cells of one group and label are judged together if they are this many, in this many sets.
_LEAST_CELLS, _LEAST_SETS = 5, 6
_BATCH_ROWS = 4096


def remoteness(labels: Labels) -> Array:
    """How far each label lies beyond the others, in multiples of their range; 0 if under once.

    The others are all but the outermost hundredth, or the outermost one, on each side.
    """
    known = np.sort(labels.centre[labels.labelled])
    outer = max(1, len(known) // 100)
    low, high = known[outer], known[-1 - outer]
    if labels.period is not None or high == low:
        return np.zeros(len(labels.centre))
    beyond = np.fmax(low - labels.centre, labels.centre - high) / (high - low)
    return np.where(beyond > 1, beyond, 0)


def label_ratios(
    grid: Grid,
    label_free: Array,
    population: Array,
    labels: Labels,
    units: np.ndarray,
    settings: Settings,
) -> Array:
    """r for each cell, and NaN without a label. ``labels`` are warped, and within the grid.

    A cell takes the r of its whole sample, the cells of one group and label, where that is lower.
    """
    ratios, rows = np.full(len(units), np.nan), np.flatnonzero(labels.labelled)
    achieved = grid.agreement(label_free[rows], labels.centre[rows])
    power = np.float32(np.interp(achieved, settings.sharpened_agreements, (1, settings.sharpening)))
    sharp = bayes_rule(power * np.log(label_free[rows] / population), population)
    ratios[rows] = _ratios(grid, sharp, population, labels.take(rows), settings)
    keys = np.column_stack([units[rows], labels.centre[rows]])
    _, codes, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    if (sizes >= _LEAST_CELLS).sum() < _LEAST_SETS:
        return ratios
    samples = [rows[codes == code] for code in np.flatnonzero(sizes >= _LEAST_CELLS)]
    log_likelihoods = [
        np.log(label_free[cells] / population).mean(axis=0)
        * min(len(cells), settings.effective_cells)
        for cells in samples
    ]
    pooled = bayes_rule(np.array(log_likelihoods), population)
    firsts = labels.take([cells[0] for cells in samples])
    for cells, ratio in zip(
        samples, _ratios(grid, pooled, population, firsts, settings), strict=True
    ):
        ratios[cells] = np.minimum(ratios[cells], ratio)
    return ratios


def probabilities(ratios: Array, remoteness: Array, settings: Settings) -> Array:
    """p(wrong). The prior odds of a label d ranges beyond the others are (1 + d)^3 times higher."""
    odds = settings.mislabelling_rate / (1 - settings.mislabelling_rate) * (1 + remoteness) ** 3
    return odds / (odds + ratios)


def _ratios(
    grid: Grid, label_free: Array, population: Array, labels: Labels, settings: Settings
) -> Array:
    """r under the tolerance that makes the labels most probable, wrong ones allowed for."""
    rate, n = settings.mislabelling_rate, len(label_free)

    def densities(rows: slice, tolerance: float) -> tuple[Array, Array]:
        part = labels.take(rows)
        kernel = grid.mass(part.with_sd(np.hypot(part.spread, tolerance)))
        return np.einsum("ij,ij->i", kernel, label_free[rows], dtype=float), kernel @ population

    def score(tolerance: float) -> float:
        given_genes, marginal = densities(slice(0, n, 1 + n // settings.most_scored), tolerance)
        return float(np.log((1 - rate) * given_genes + rate * marginal).sum())

    extent = grid.period or np.ptp(labels.centre)
    tolerance = max(settings.least_tolerance * extent * _TOLERANCES, key=score)
    batches = (slice(k, k + _BATCH_ROWS) for k in range(0, n, _BATCH_ROWS))
    return np.concatenate([np.divide(*densities(rows, tolerance)) for rows in batches])


def without(labels: Labels, suspects: np.ndarray) -> Labels:
    """The same labels, with none for the suspects."""
    ends = None if labels.ends is None else np.where(suspects[:, None], np.nan, labels.ends)
    return replace(labels, centre=np.where(suspects, np.nan, labels.centre), ends=ends)
