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
#: The scatter of the states about their labels is winsorised at this quantile.
_WINSORISED = 0.9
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
    grid: Grid, label_free: Array, population: Array, labels: Labels, settings: Settings
) -> Array:
    """Return r under the tolerance that makes the labels most probable, wrong ones allowed for.

    ``labels`` are all known, warped, and within the grid.
    """
    rate, n = settings.mislabelling_rate, len(label_free)
    achieved = grid.agreement(label_free, labels.centre)
    power = np.float32(np.interp(achieved, settings.sharpened_agreements, (1, settings.sharpening)))
    sharp = bayes_rule(power * np.log(label_free / population), population)

    def densities(rows: slice, tolerance: float) -> tuple[Array, Array]:
        part = labels.take(rows)
        kernel = grid.mass(part.with_sd(np.hypot(part.spread, tolerance)))
        return np.einsum("ij,ij->i", kernel, sharp[rows], dtype=float), kernel @ population

    def score(tolerance: float) -> float:
        given_genes, marginal = densities(slice(0, n, 1 + n // settings.most_scored), tolerance)
        return float(np.log((1 - rate) * given_genes + rate * marginal).sum())

    gaps = np.abs(grid.difference(grid.mean(label_free), labels.centre))
    variance = np.mean(np.minimum(gaps, np.quantile(gaps, _WINSORISED)) ** 2 - labels.spread**2)
    least = max(
        settings.least_tolerance * (grid.period or np.ptp(labels.centre)),
        settings.tolerance_share * np.sqrt(max(variance, 0)),
    )
    tolerance = max(least * _TOLERANCES, key=score)
    batches = (slice(k, k + _BATCH_ROWS) for k in range(0, n, _BATCH_ROWS))
    return np.concatenate([np.divide(*densities(rows, tolerance)) for rows in batches])


def probabilities(ratios: Array, remoteness: Array, settings: Settings) -> Array:
    """p(wrong). The prior odds of a label d ranges beyond the others are (1 + d)^3 times higher."""
    odds = settings.mislabelling_rate / (1 - settings.mislabelling_rate) * (1 + remoteness) ** 3
    return odds / (odds + ratios)


def without(labels: Labels, suspects: np.ndarray) -> Labels:
    """The same labels, with none for the suspects."""
    ends = None if labels.ends is None else np.where(suspects[:, None], np.nan, labels.ends)
    return replace(labels, centre=np.where(suspects, np.nan, labels.centre), ends=ends)
