"""The time warp: a monotone map to the scale on which the curves are stationary.

Times such as 0, 1, 2, 4, 24 and 72 hours were chosen because change is fast at first. On the
warped scale such capture times are evenly spaced, and a long stretch with no cell is shortened.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.labels import Labels

#: A label of known SD keeps the original scale for this many SDs on each side.
_KEPT_SDS = 3


class TimeWarp(NamedTuple):
    """A rising, piecewise linear map from time to warped time, which continues past its ends."""

    times: Array
    warped: Array

    def forward(self, time: Array) -> Array:
        return _extended(time, self.times, self.warped)

    def inverse(self, warped: Array) -> Array:
        return _extended(warped, self.warped, self.times)


def fit_warp(labels: Labels) -> TimeWarp:
    """Return the warp for these labels, which must all be known."""
    if labels.period is not None:
        return TimeWarp(*np.array([[0.0, labels.period]] * 2))
    if labels.kind == "capture":
        times = np.unique(labels.centre)
        return TimeWarp(times, np.arange(len(times), dtype=float))
    reach = _KEPT_SDS * labels.spread[:, None] * np.array([-1, 1])
    covered = labels.centre[:, None] + reach if labels.ends is None else labels.ends
    covered = covered[np.argsort(covered[:, 0])]
    starts, stops = covered[1:, 0], np.maximum.accumulate(covered[:, 1])
    sd = float(np.median(labels.spread))
    empty = starts - stops[:-1] > sd
    inner = np.column_stack([stops[:-1][empty], starts[empty]]).ravel()
    times = np.concatenate([covered[:1, 0], inner, stops[-1:]])
    steps = np.diff(times)
    steps[1::2] = sd * (1 + np.log(steps[1::2] / sd))
    return TimeWarp(times, np.concatenate([[0], np.cumsum(steps)]))


def warp_labels(warp: TimeWarp, labels: Labels) -> Labels:
    """Warp the labels. An exact one has an SD of zero, for the caller to replace."""
    if labels.ends is not None:
        ends = warp.forward(labels.ends)
        return Labels(ends.mean(axis=1), np.ptp(ends, axis=1) / np.sqrt(12), ends)
    low, high = (warp.forward(labels.centre + side * labels.spread) for side in (-1, 1))
    return Labels(warp.forward(labels.centre), (high - low) / 2)


def _extended(value: Array, known: Array, mapped: Array) -> Array:
    slopes = np.diff(mapped) / np.diff(known)
    beyond = slopes[0] * np.minimum(value - known[0], 0)
    return np.interp(value, known, mapped) + beyond + slopes[-1] * np.maximum(value - known[-1], 0)
