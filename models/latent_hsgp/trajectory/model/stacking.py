"""Stacking by the held-out label score, which needs no truth: the log density of each cell's label
under the posterior that its genes alone give."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...core.checks import Array
from .crossfit import PRIOR_ONLY, ModelName
from .settings import DEFAULTS, Settings

_STEPS, _FOLDS = 300, 5


class Score(NamedTuple):
    """What the genes add to the log density of a held-out label, in nats per cell."""

    gain: float
    error: float  #: its standard error, over the cells or the groups
    informative: bool  #: whether that is more than chance would give


def stack(densities: Array, counts: Array | float = 0.0) -> Array:
    """The weights w that maximise sum(log(densities @ w)) + sum(counts log w), by EM."""
    weights = np.full(densities.shape[1], 1 / densities.shape[1])
    for _ in range(_STEPS):
        weights = weights * ((1 / (densities @ weights)) @ densities) + counts
        weights /= weights.sum()
    return weights


def select_weights(
    densities: Mapping[ModelName, Array], units: np.ndarray, settings: Settings = DEFAULTS
) -> tuple[dict[ModelName, float], Score]:
    """The stacking weights and their score. If the genes add nothing, the prior stands alone.

    A cell is scored with weights chosen without it, or choosing would itself seem a gain.
    """
    ratios = np.column_stack(list(densities.values())) / densities[PRIOR_ONLY][:, None]
    units = np.unique(units, return_inverse=True)[1]
    gains = np.zeros(len(units))
    for fold in range(_FOLDS):
        if (scored := units % _FOLDS == fold).any() and not scored.all():
            gains[scored] = np.log(ratios[scored] @ stack(ratios[~scored]))
    score = _score(gains, units, settings)
    # Neighbours also read the noise's size, which depth alone changes. So the means must help too.
    by_means = ratios[:, [kind != "neighbours" for kind, _ in densities]]
    if not score.informative or np.log(by_means @ stack(by_means)).mean() < settings.least_gain:
        return {PRIOR_ONLY: 1.0}, score._replace(informative=False)
    last = "curves", max(settings.time_iterations)
    favoured = np.array([name == last or name[0] in ("screened", "linear") for name in densities])
    stacked = stack(ratios, settings.stacking_prior * favoured)
    weights = dict(zip(densities, stacked.tolist(), strict=True))
    kept = {name: weight for name, weight in weights.items() if weight >= settings.least_weight}
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}, score


def _score(gains: Array, units: np.ndarray, settings: Settings) -> Score:
    gain, count = float(gains.mean()), int(units.max()) + 1
    sums = np.bincount(units, gains - gain)
    error = float(np.sqrt((sums**2).sum() * count / max(count - 1, 1)) / len(gains))
    # The cells of a group are not separate evidence, so groups must pass a t test as well.
    margin = error * stdtrit(max(count - 1, 1), 0.95) if count < len(gains) else 0.0
    enough = gains.sum() > np.log(settings.least_ratio) and gain > max(settings.least_gain, margin)
    return Score(gain, error, bool(enough))
