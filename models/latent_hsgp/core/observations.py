"""The data of one fit, checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """Outputs and measured inputs, with their labels."""

    y: Array  #: (N, D); NaN marks a missing value
    x_obs: Array  #: (N,)
    x_sd: Array | None  #: (N,), or None when the inputs are known exactly
    ids: np.ndarray  #: (N,) labels of the observations
    outputs: np.ndarray  #: (D,) labels of the outputs
    #: (N, 2) ends of a uniform prior on each x. x_obs and x_sd are then its mean and SD.
    x_interval: Array | None = None
    #: (N, D) observed slopes, with NaN where there is none. If they are unlinked, ``y`` and
    #: ``outputs`` have a further column for each output that has slopes.
    dy: Array | None = None

    @property
    def slope_outputs(self) -> np.ndarray:
        """The positions of the outputs that have slopes."""
        return np.arange(0) if self.dy is None else np.flatnonzero(~np.isnan(self.dy).all(axis=0))

    @property
    def has_linked_slopes(self) -> bool:
        """Whether there are slopes, and they are the derivatives of the outputs' functions."""
        return self.dy is not None and self.dy.shape == self.y.shape

    @property
    def linked_slopes(self) -> Array:
        """The columns of ``dy`` that have values, or no columns unless they are linked."""
        if self.dy is None or not self.has_linked_slopes:
            return self.y[:, :0]
        return self.dy[:, self.slope_outputs]

    @property
    def output_sd(self) -> Array:
        """The SD of each output over its observed values."""
        return np.nanstd(self.y, axis=0, ddof=1)


def observe(
    y: ArrayLike,
    x_obs: ArrayLike | None,
    x_sd: ArrayLike | None,
    x_interval: tuple[ArrayLike, ArrayLike] | None = None,
) -> Observations:
    """Check the user's arrays. A DataFrame's index and columns become the labels."""
    values = checks.finite("y", y, allow_nan=True)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[0] < 2 or values.shape[1] < 1:
        raise InputError(
            f"must be (observations, outputs) with at least 2 rows, got shape {values.shape}",
            argument="y",
        )
    n, d = values.shape
    ids, outputs = _labels(y, "index", n), _labels(y, "columns", d)
    for label, column in zip(outputs.tolist(), values.T, strict=True):
        seen = column[~np.isnan(column)]
        if seen.size < 2 or np.ptp(seen) == 0:
            raise InputError(
                f"has fewer than two distinct values in output {label!r}: drop it", argument="y"
            )

    if x_interval is not None:
        if x_obs is not None or x_sd is not None:
            raise InputError(
                "takes the place of x_obs and x_sd: leave those out", argument="x_interval"
            )
        ends = _intervals(x_interval, y, n)
        return Observations(
            values, ends.mean(axis=1), np.ptp(ends, axis=1) / 12**0.5, ids, outputs, ends
        )
    if x_obs is None:
        raise InputError("is needed, with x_sd, unless x_interval is given", argument="x_obs")
    inputs = _per_observation("x_obs", x_obs, y, n)
    if np.ptp(inputs) == 0:
        raise InputError(
            f"is constant ({inputs[0]:g}), so it gives the input no scale", argument="x_obs"
        )
    sd = None
    if x_sd is not None:
        sd = checks.finite("x_sd", x_sd)
        sd = np.full(n, sd) if sd.ndim == 0 else _per_observation("x_sd", x_sd, y, n)
        if (sd <= 0).any():
            raise InputError(
                f"must be positive, got {sd.min():g}; pass x_sd=None for known inputs",
                argument="x_sd",
            )
    return Observations(values, inputs, sd, ids, outputs)


def with_slopes(data: Observations, y: Any, dy: Any, link: bool) -> Observations:
    """Check the slopes of ``y``, and add them to its data. DataFrames are matched by label."""
    checks.choice("dy_link", link, (True, False))
    if dy is None:
        return data
    values = checks.finite("dy", _aligned(dy, y), allow_nan=True)
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != data.y.shape:
        raise InputError(
            f"must have the shape of y, {data.y.shape}, got {values.shape}; "
            "put NaN where a slope was not observed",
            argument="dy",
        )
    data = replace(data, dy=values)
    if not (sloped := data.slope_outputs).size:
        raise InputError("is NaN everywhere: leave it out", argument="dy")
    for label, column in zip(data.outputs[sloped].tolist(), data.linked_slopes.T, strict=True):
        if np.nanmin(column) == np.nanmax(column):
            raise InputError(
                f"has fewer than two distinct values for output {label!r}: "
                "if its slopes were not observed, make them all NaN",
                argument="dy",
            )
    if link:
        return data
    names = [*map(str, data.outputs), *(f"slope of {name}" for name in data.outputs[sloped])]
    return replace(data, y=np.hstack([data.y, data.linked_slopes]), outputs=np.array(names))


def _aligned(dy: Any, y: Any) -> Any:
    """Give a DataFrame of slopes the columns of y. Outputs that it lacks have no slopes."""
    if not (hasattr(dy, "iloc") and hasattr(y, "iloc")):
        return dy
    if not dy.index.equals(y.index):
        raise InputError(
            "dy and y have different indexes; align them with dy.reindex(y.index), "
            "or pass dy.to_numpy() to pair them by position"
        )
    if dy.ndim == 1 and y.ndim == 2:
        dy = dy.to_frame()
    if y.ndim == 1 or dy.columns.equals(y.columns):
        return dy
    if dy.columns.has_duplicates or not dy.columns.isin(y.columns).all():
        name = dy.columns[dy.columns.duplicated() | ~dy.columns.isin(y.columns)][0]
        raise InputError(
            f"has the column {name!r}, which is repeated or is not in y; name its columns "
            "as y's, or pass dy.to_numpy() to pair them by position",
            argument="dy",
        )
    return dy.reindex(columns=y.columns)


def _intervals(x_interval: Any, y: Any, n: int) -> Array:
    if not isinstance(x_interval, tuple | list) or len(x_interval) != 2:
        raise InputError(
            "must be a pair (low, high), each with one value per row of y", argument="x_interval"
        )
    ends = np.column_stack([_per_observation("x_interval", end, y, n) for end in x_interval])
    if (empty := np.flatnonzero(ends[:, 0] >= ends[:, 1])).size:
        low, high = ends[empty[0]]
        raise InputError(
            f"needs low < high, but row {empty[0]} has ({low:g}, {high:g})", argument="x_interval"
        )
    if np.ptp(ends.mean(axis=1)) == 0:
        raise InputError(
            "is centred on one time in every row, so it gives x no order", argument="x_interval"
        )
    return ends


def _per_observation(name: str, value: Any, y: Any, n: int) -> Array:
    array = checks.finite(name, value)
    if array.shape == (n, 1):
        array = array[:, 0]
    if array.shape != (n,):
        raise InputError(
            f"must have one value per row of y ({n}), got shape {array.shape}", argument=name
        )
    if hasattr(y, "iloc") and hasattr(value, "iloc") and not value.index.equals(y.index):
        raise InputError(
            f"{name} and y have different indexes; align them with {name}.loc[y.index], "
            f"or pass {name}.to_numpy() to pair them by position"
        )
    return array


def _labels(table: Any, axis: str, size: int) -> np.ndarray:
    if not (hasattr(table, "iloc") and hasattr(table, axis)):
        return np.arange(size)
    labels = np.asarray(getattr(table, axis))
    return labels if labels.dtype.kind in "iuf" else np.array([str(item) for item in labels])
