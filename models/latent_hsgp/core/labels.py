"""Time labels: capture times, measurements with an SD, or intervals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from . import checks
from .checks import Array
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Labels:
    """Capture times, labels with an SD, or intervals. NaN marks a cell with no label."""

    centre: Array  #: (N,) for an interval, its middle
    sd: Array | None = None  #: (N,)
    ends: Array | None = None  #: (N, 2)
    period: float | None = None

    @property
    def kind(self) -> str:
        """``"capture"``, ``"measured"`` or ``"interval"``."""
        if self.ends is not None:
            return "interval"
        return "capture" if self.sd is None else "measured"

    @property
    def labelled(self) -> np.ndarray:
        return ~np.isnan(self.centre)

    @property
    def spread(self) -> Array:
        """The SD of each label's error."""
        if self.ends is not None:
            return np.ptp(self.ends, axis=1) / np.sqrt(12)
        return np.zeros(len(self.centre)) if self.sd is None else self.sd

    def wrapped(self) -> "Labels":
        """On a cycle, the same labels with their centres inside the first period."""
        if self.period is None:
            return self
        turns = self.centre // self.period * self.period
        ends = None if self.ends is None else self.ends - turns[:, None]
        return replace(self, centre=self.centre - turns, ends=ends)

    def take(self, rows: Any) -> "Labels":
        sd, ends = (None if part is None else part[rows] for part in (self.sd, self.ends))
        return replace(self, centre=self.centre[rows], sd=sd, ends=ends)

    def with_sd(self, sd: float | Array) -> "Labels":
        """Return normal labels with the same centres and this SD."""
        return replace(self, sd=np.full(len(self.centre), sd), ends=None)

    def mass(self, edges: Array, period: float | None) -> Array:
        """Each label's probability of each bin. ``edges`` is one row, or a row for each label."""
        if period is None:
            return np.diff(self._cdf(edges))
        middle = np.atleast_2d(edges).mean(axis=1, keepdims=True)
        edges = edges + period * np.round((self.centre[:, None] - middle) / period)
        turns = 1 + int(5 * np.max(self.spread, initial=0) / period)
        return np.diff(sum(self._cdf(edges + k * period) for k in range(-turns, turns + 1)))

    def _cdf(self, edges: Array) -> Array:
        if self.ends is None:
            return ndtr((edges - self.centre[:, None]) / self.spread[:, None])
        low, high = self.ends[:, :1], self.ends[:, 1:]
        return ((edges - low) / (high - low)).clip(0, 1)


def checked(n: int, time: Any, time_sd: Any, interval: Any, period: Any) -> Labels:
    """Labels for ``n`` cells, of which any number may have none."""
    if period is not None:
        length = checks.finite("period", period)
        if length.ndim or length <= 0:
            raise InputError(f"must be one positive number, got {period!r}", argument="period")
        period = float(length)
    if interval is not None:
        if time is not None or time_sd is not None:
            raise InputError(
                "takes the place of time and time_sd: leave those out", argument="interval"
            )
        ends = _ends(interval, n, period)
        return Labels(ends.mean(axis=1), ends=ends, period=period)
    if time is None:
        if time_sd is not None:
            raise InputError("was given without the time that it describes", argument="time_sd")
        return Labels(np.full(n, np.nan), period=period)
    centre = per_cell("time", time, n)
    if time_sd is None:
        return Labels(centre, period=period)
    sd = per_cell("time_sd", time_sd if np.ndim(time_sd) else np.full(n, time_sd), n)
    if (bad := ~np.isnan(centre) & ~(sd > 0)).any():
        raise InputError(
            f"must be positive wherever there is a label, got {sd[bad][0]:g}; "
            "leave it out for capture times, which are exact",
            argument="time_sd",
        )
    return Labels(centre, sd, period=period)


def per_cell(name: str, value: Any, n: int) -> Array:
    """One number, or NaN, for each cell."""
    array = checks.finite(name, value, allow_nan=True)
    if array.shape not in [(n,), (n, 1)]:
        raise InputError(
            f"must have one value per cell ({n:,}), got shape {array.shape}", argument=name
        )
    return array.ravel()


def _ends(interval: Any, n: int, period: float | None) -> Array:
    if not isinstance(interval, tuple | list) or len(interval) != 2:
        raise InputError(
            "must be a pair (low, high), each with one value per cell", argument="interval"
        )
    ends = np.column_stack([per_cell("interval", end, n) for end in interval])
    low, high = ends.T
    if (wrong := np.flatnonzero((np.isnan(low) != np.isnan(high)) | (low >= high))).size:
        row = wrong[0]
        raise InputError(
            f"needs two ends, the lower first, but {{row}} has ({low[row]:g}, {high[row]:g})",
            argument="interval",
            row=row,
        )
    if period is not None and (high - low > period).any():
        raise InputError(f"has ranges longer than the period, {period:g}", argument="interval")
    return ends
