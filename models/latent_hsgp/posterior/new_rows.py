"""New observations, checked against the fit that is to place them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from .draws import Posterior

#: A label rules out inputs further away than this many SDs.
REACH = 8
#: New values are on another scale if this share is half the fitted range or more beyond it.
_FAR_SHARE = 0.05


class ScaleWarning(UserWarning):
    """New values seem not to be transformed as the fitted ones were."""


class NewRows(NamedTuple):
    """New observations. One with no label has NaN in ``x_obs``."""

    y: Array  #: followed by a column for each output that has slopes in the fit
    x_obs: Array
    x_sd: Array
    #: (n, 2) ends of a uniform prior on each x. x_obs and x_sd are then its mean and SD.
    x_interval: Array | None = None

    def take(self, rows: Any) -> "NewRows":
        ends = None if self.x_interval is None else self.x_interval[rows]
        return NewRows(self.y[rows], self.x_obs[rows], self.x_sd[rows], ends)


def checked(
    fit: Posterior,
    y: ArrayLike,
    x_obs: ArrayLike | None = None,
    x_sd: ArrayLike | None = None,
    x_interval: tuple[ArrayLike, ArrayLike] | None = None,
    dy: ArrayLike | None = None,
) -> tuple[NewRows, pd.Index | None]:
    """The arguments of ``Fit.predict``, and the rows' labels if they have any."""
    values, index = _matched(y, fit.measured_outputs)
    values = np.hstack([values, _slopes(fit, y, dy, values.shape)])
    if x_interval is None:
        return NewRows(values, *_labels(fit, x_obs, x_sd, len(values), index)), index
    if x_obs is not None or x_sd is not None:
        raise InputError(
            "takes the place of x_obs and x_sd: leave those out", argument="x_interval"
        )
    ends = _intervals(fit, x_interval, len(values), index)
    return NewRows(values, ends.mean(axis=1), np.ptp(ends, axis=1) / 12**0.5, ends), index


def scale_problem(fitted: Array, new: Array, noun: str = "values") -> str | None:
    """How new values show that they were not transformed as the fitted ones were."""
    new = new[:, : fitted.shape[1]]
    ours, theirs = (values[~np.isnan(values)] for values in (fitted, new))
    if not theirs.size:
        return None
    low, high = np.nanmin(fitted, axis=0), np.nanmax(fitted, axis=0)
    far = (new < low - (high - low) / 2) | (new > high + (high - low) / 2)
    were_counts, are_counts = (
        ((values >= 0) & (values == values.round())).all() for values in (ours, theirs)
    )
    if far.sum() > _FAR_SHARE * theirs.size:
        sign = "lie far outside" + (", and look like raw counts beside" if are_counts else "")
        sign = "lie far outside" if were_counts else sign
    elif are_counts and not were_counts and theirs.size >= 10 and theirs.max() > 1:
        sign = "look like raw counts, unlike"
    elif were_counts and not are_counts and theirs.size >= 10:
        sign = "are not counts, unlike"
    else:
        return None
    return (
        f"The new {noun} ({theirs.min():.3g} to {theirs.max():.3g}) {sign} the fitted ones "
        f"({ours.min():.3g} to {ours.max():.3g}). Were they normalised and transformed in the "
        "same way?"
    )


def _slopes(fit: Posterior, y: Any, dy: Any, shape: tuple[int, ...]) -> Array:
    """The new slopes of the outputs that had slopes in the fit, with NaN for those not given."""
    sloped, outputs = fit.data.slope_outputs, fit.measured_outputs
    if dy is None:
        return np.full((shape[0], len(sloped)), np.nan)
    if not len(sloped):
        raise InputError("cannot be used, because the fit had no slopes", argument="dy")
    if isinstance(dy, pd.Series):
        dy = dy.to_frame().T if len(outputs) > 1 else dy.to_frame(outputs[0])
    if isinstance(dy, pd.DataFrame):
        if isinstance(y, pd.DataFrame) and not dy.index.equals(y.index):
            raise InputError("dy and y have different indexes; use dy.reindex(y.index)")
        dy, names = dy.rename(columns=str), [str(name) for name in outputs]
        if dy.columns.isin(names).any():
            dy = dy.reindex(columns=names)
        elif names != [str(k) for k in range(len(names))]:
            raise InputError("has none of the fit's outputs among its columns", argument="dy")
    values = checks.finite("dy", dy, allow_nan=True)
    if values.shape != shape and not (
        values.ndim == 1 and shape in [(1, values.size), (values.size, 1)]
    ):
        raise InputError(f"must have the shape of y, {shape}, got {values.shape}", argument="dy")
    return values.reshape(shape)[:, sloped]


def _matched(y: Any, outputs: np.ndarray) -> tuple[Array, pd.Index | None]:
    """The new outputs in the fit's order, and their row labels if they have any."""
    d = len(outputs)
    if isinstance(y, pd.Series):
        y = y.to_frame().T if d > 1 else y.to_frame(outputs[0])
    index = None
    if isinstance(y, pd.DataFrame):
        index, y = y.index, _by_name(y, outputs)
    values = checks.finite("y", y, allow_nan=True)
    if values.ndim == 1:
        values = values[None] if d > 1 else values[:, None]
    if values.ndim != 2 or values.shape[1] != d or not values.size:
        raise InputError(
            f"must have one or more rows of the fit's {d} outputs, got shape {values.shape}",
            argument="y",
        )
    return values, index


def _by_name(y: pd.DataFrame, outputs: np.ndarray) -> pd.DataFrame:
    given, wanted = y.columns.map(str), pd.Index([str(name) for name in outputs])
    unnamed = np.array_equal(outputs, np.arange(len(outputs))) and not wanted.isin(given).all()
    if unnamed or given.equals(wanted):
        return y
    if len(absent := wanted.difference(given, sort=False)):
        raise InputError(
            f"lacks {len(absent)} of the fit's outputs ({', '.join(absent[:5])}"
            f"{', ...' if len(absent) > 5 else ''}); give an unmeasured one as a column of NaN",
            argument="y",
        )
    y, given = y.loc[:, given.isin(wanted)], given[given.isin(wanted)]
    for names in (given, wanted):
        if names.has_duplicates:
            raise InputError(
                f"cannot be matched by name: {names[names.duplicated()][0]!r} is repeated",
                argument="y",
            )
    return y.iloc[:, given.get_indexer(wanted)]


def _labels(
    fit: Posterior, x_obs: ArrayLike | None, x_sd: ArrayLike | None, n: int, index: pd.Index | None
) -> tuple[Array, Array]:
    if x_obs is None:
        if x_sd is not None:
            raise InputError("was given without the x_obs that it describes", argument="x_sd")
        return np.full(n, np.nan), np.full(n, np.nan)
    if x_sd is None:
        if fit.data.x_sd is None or np.ptp(fit.data.x_sd) > 0:
            raise InputError(
                "is needed with x_obs, because the fit has no single x_sd", argument="x_sd"
            )
        x_sd = fit.data.x_sd[0]
    label, sd = _per_row("x_obs", x_obs, n, index), _per_row("x_sd", x_sd, n, index)
    if (bad := ~np.isnan(label) & ~(sd > 0)).any():
        raise InputError(
            f"must be positive wherever there is a label, got {sd[bad][0]:g}", argument="x_sd"
        )
    name, (low, high) = ("bounds", fit.spec.bounds) if fit.spec.bounds else ("box", fit.spec.box)
    slack = REACH * sd if fit.spec.bounds else 0
    if not fit.spec.periodic and (far := (label < low - slack) | (label > high + slack)).any():
        raise InputError(
            f"holds {label[far][0]:g}, beyond the fit's {name} ({low:g}, {high:g}): "
            "is it in the same units?",
            argument="x_obs",
        )
    return label, sd


def _intervals(fit: Posterior, x_interval: Any, n: int, index: pd.Index | None) -> Array:
    if not isinstance(x_interval, tuple | list) or len(x_interval) != 2:
        raise InputError(
            "must be a pair (low, high), each with one value per row of y", argument="x_interval"
        )
    low, high = (_per_row("x_interval", end, n, index) for end in x_interval)
    name, (start, end) = ("bounds", fit.spec.bounds) if fit.spec.bounds else ("box", fit.spec.box)
    if (bad := np.flatnonzero((low >= high) | (np.isnan(low) != np.isnan(high)))).size:
        row = bad[0]
        raise InputError(
            f"needs low < high, but row {row} has ({low[row]:g}, {high[row]:g})",
            argument="x_interval",
        )
    if not fit.spec.periodic and (far := (high <= start) | (low >= end)).any():
        raise InputError(
            f"holds ({low[far][0]:g}, {high[far][0]:g}), beyond the fit's {name} "
            f"({start:g}, {end:g}): is it in the same units?",
            argument="x_interval",
        )
    return np.column_stack([low, high])


def _per_row(name: str, value: Any, n: int, index: pd.Index | None) -> Array:
    array = checks.finite(name, value, allow_nan=True)
    if array.shape not in [(), (n,), (n, 1)]:
        raise InputError(
            f"must have one value per row of y ({n}), got shape {array.shape}", argument=name
        )
    if index is not None and hasattr(value, "iloc") and not value.index.equals(index):
        raise InputError(f"{name} and y have different indexes; use {name}.loc[y.index]")
    return np.full(n, array.ravel())
