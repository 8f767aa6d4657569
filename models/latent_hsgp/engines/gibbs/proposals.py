"""Symmetric proposals that rearrange a few inputs, for ``arrangement`` to test against the outputs.

That test is costly, so a proposal is first dropped at random unless it looks promising, by a
measure that it leaves unchanged, and then tested against the labels alone (delayed acceptance).
"""

import numpy as np

from ...core.checks import Array
from ..compiled.simd import kernel
from .state import Labels

_MIRRORS, _SLIDES = 0.7, 0.2  # the shares of the proposals; the rest are hops
_LONGEST = 12
#: The chance that a run of neighbours takes in one more.
_GROWTH = 0.7
#: In length-scales: a distance across which the functions change enough to matter.
_APART = 0.5


@kernel
def propose(
    x: Array, labels: Labels, order: np.ndarray, rho: float, rng: np.random.Generator
) -> bool:
    """Mirror a run of neighbours, slide one between its own neighbours, or hop one input.

    Returns whether the change has passed both cheap tests. If not, the caller restores x.
    """
    kind, apart = rng.random(), _APART * rho
    mirror, hop = kind < _MIRRORS, kind > _MIRRORS + _SLIDES
    length = min(2 if mirror else 1, len(order))
    while not hop and length < min(_LONGEST, len(order)) and rng.random() < _GROWTH:
        length += 1
    first = int(rng.random() * (len(order) - length + 1))
    end = first + length
    low, high = x[order[first]], x[order[end - 1]]
    below = low - x[order[first - 1]] if first else np.inf
    above = x[order[end]] - high if end < len(order) else np.inf
    step = apart * rng.standard_normal()
    if mirror:
        promise = min((high - low) / apart, 1.0) ** 2
        promise *= min(below / apart, 1.0) * min(above / apart, 1.0)
    elif hop:
        step, promise = 2 * step, min(abs(step) / apart, 1.0) ** 2
    else:
        promise = min((below + above) / (4 * apart), 1.0) if -below < step < above else 0.0
    if not rng.random() < promise:
        return False
    log_ratio = 0.0
    for i in order[first:end]:
        at = divmod(i, labels.centre.shape[1])
        new = min(max(low + high - x[i], low), high) if mirror else x[i] + step
        if not labels.low[at] <= new <= labels.high[at]:
            return False
        change = (x[i] - labels.centre[at]) ** 2 - (new - labels.centre[at]) ** 2
        log_ratio += 0.5 * labels.precision[at] * change
        x[i] = new
    return log_ratio > -rng.standard_exponential()
