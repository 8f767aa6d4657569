"""The held-out label score, which needs no truth: how probable each cell's label is under the
posterior that its genes alone give."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...core.checks import Array
from .em import PRIOR_ONLY, ModelName

_STEPS, _FOLDS = 300, 5
#: An expert with a smaller share is not worth its time.
_LEAST_SHARE = 0.01
#: The genes must make all the labels together this many times as probable. If they were noise,
#: that would happen by chance less than once in so many times.
_LEAST_RATIO = 50
#: In nats per cell: a gain that narrows an interval by less than about 1% is none.
_LEAST_GAIN = 0.01


class Score(NamedTuple):
    """What the genes add to the log density of a held-out label, in nats per cell."""

    gain: float
    error: float  #: its standard error, over the cells or the groups
    informative: bool  #: whether that is more than chance would give


def stack(densities: Array) -> Array:
    """The shares of the columns whose mixture has the highest sum of logs, by EM."""
    shares = np.full(densities.shape[1], 1 / densities.shape[1])
    for _ in range(_STEPS):
        shares = shares * ((1 / (densities @ shares)) @ densities) / len(densities)
    return shares


def select_weights(
    densities: Mapping[ModelName, Array], units: np.ndarray
) -> tuple[dict[ModelName, float], Score]:
    """The experts' shares and their score. If the genes add nothing, the labels stand alone.

    A cell is scored with shares chosen without it, or choosing would itself seem a gain.
    """
    ratios = np.column_stack(list(densities.values())) / densities[PRIOR_ONLY][:, None]
    units = np.unique(units, return_inverse=True)[1]
    gains = np.zeros(len(units))
    for fold in range(_FOLDS):
        if (scored := units % _FOLDS == fold).any() and not scored.all():
            gains[scored] = np.log(ratios[scored] @ stack(ratios[~scored]))
    score = _score(gains, units)
    # The others also read the noise's size, which depth alone changes. So the means must help too.
    by_means = ratios[:, [kind in ("population", "curves") for kind, _ in densities]]
    if not score.informative or np.log(by_means @ stack(by_means)).mean() < _LEAST_GAIN:
        return {PRIOR_ONLY: 1.0}, score._replace(informative=False)
    shares = stack(ratios)
    shares /= shares[shares >= _LEAST_SHARE].sum()
    return {k: float(v) for k, v in zip(densities, shares, strict=True) if v >= _LEAST_SHARE}, score


def _score(gains: Array, units: np.ndarray) -> Score:
    gain, count = float(gains.mean()), int(units.max()) + 1
    sums = np.bincount(units, gains - gain)
    error = float(np.sqrt((sums**2).sum() * count / max(count - 1, 1)) / len(gains))
    # The cells of a group are not separate evidence, so groups must pass a t test as well.
    margin = error * stdtrit(max(count - 1, 1), 0.95) if count < len(gains) else 0.0
    enough = gains.sum() > np.log(_LEAST_RATIO) and gain > max(_LEAST_GAIN, margin)
    return Score(gain, error, bool(enough))
