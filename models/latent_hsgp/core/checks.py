"""Argument checks. Each raises an ``InputError`` that carries the argument's name."""

import math
from collections.abc import Collection
from datetime import date, timedelta
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

#: Real numbers. The samplers work in double precision, and much of ``pseudotime`` in single.
Array = NDArray[Any]
Interval = tuple[float, float]
_DENSE_VALUES = 100_000_000


def numbers(name: str, value: Any) -> Array:
    """Return a fresh float array, with NaN for an entry that is masked or pandas' NA."""
    if hasattr(value, "toarray") and hasattr(value, "nnz"):
        if math.prod(value.shape) > _DENSE_VALUES:
            raise InputError(
                f"is a sparse matrix of shape {value.shape}, too large to make dense: "
                "choose some genes, as fit_anndata does with top",
                argument=name,
            )
        value = value.toarray()
    try:
        masked = isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
        array = np.ma.stack(value) if masked else np.asanyarray(value)
        kinds = {array.dtype.kind}
        if array.dtype.kind == "O":
            kinds = set(map(_kind, set(map(type, array.flat))))
        if "NA" in kinds:
            absent = np.reshape([_kind(type(item)) == "NA" for item in array.flat], array.shape)
            array = np.where(absent, np.nan, array)
        if not kinds & set("cmM"):
            result = np.array(array, dtype=np.float64, order="C")
            result[np.ma.getmask(array)] = np.nan
            return result
    except (TypeError, ValueError) as error:
        raise InputError(f"must hold numbers only ({error})", argument=name) from None
    if "c" in kinds:
        raise InputError("must hold real numbers, not complex ones", argument=name)
    what, span = ("dates", "(dates - dates.min())") if "M" in kinds else ("timedeltas", "deltas")
    raise InputError(
        f"holds {what}, but must hold numbers, all in one unit that you choose: "
        f'for days, pass {span} / np.timedelta64(1, "D")',
        argument=name,
    )


def _kind(cls: type) -> str:
    """Return ``dtype.kind`` for an entry of an array of objects, without importing pandas."""
    if issubclass(cls, date | np.datetime64) or cls.__name__ == "Period":
        return "M"
    if issubclass(cls, timedelta | np.timedelta64):
        return "m"
    if issubclass(cls, complex | np.complexfloating):
        return "c"
    return "NA" if cls.__name__ == "NAType" else "O"


def finite(name: str, value: Any, *, allow_nan: bool = False) -> Array:
    """Return a fresh float array with no infinite entry, and no NaN unless allowed."""
    array = numbers(name, value)
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        index = ", ".join(map(str, np.argwhere(bad)[0]))
        where = f"{name}[{index}]" if index else "it"
        raise InputError(f"must be finite, but {where} is {array[bad][0]}", argument=name)
    return array


def interval(name: str, value: Any) -> Interval:
    """Return an increasing pair of finite numbers."""
    ends = finite(name, value)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"must be (lower, upper) with lower < upper, got {value!r}", argument=name)
    return float(ends[0]), float(ends[1])


def count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number no smaller than ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(
            f"must be a whole number of at least {minimum}, got {value!r}", argument=name
        )
    return int(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not one of the options."""
    if value not in tuple(options):
        raise InputError(
            f"must be one of {', '.join(map(repr, options))}, got {value!r}", argument=name
        )
