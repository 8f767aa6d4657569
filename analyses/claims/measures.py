"""Means and comparisons of tables of fits, with intervals from resampling whole data sets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from ..study import sbc
from ..study.sbc import Estimate

DATASET = ["scenario", "n", "d", "trial"]


def where(table: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    for name, value in wanted.items():
        table = table[table[name] == value]
    return table


def cells(table: pd.DataFrame, *by: str) -> Iterator[pd.DataFrame]:
    return (cell for _, cell in table.groupby(list(by)))


def mean(fits: pd.DataFrame, column: str) -> Estimate:
    return sbc.pooled(_by_dataset(fits, column))


def change(fits: pd.DataFrame, reference: pd.DataFrame, column: str) -> Estimate:
    """The mean in ``fits`` over that in ``reference``, minus one.

    If the two share data sets, only those count, and they are resampled in pairs. A data set on
    which a fit failed then counts for neither.
    """
    a, b = _by_dataset(fits, column), _by_dataset(reference, column)
    shared = a.index.intersection(b.index)
    if len(shared):
        a, b = a[shared], b[shared]
    interval = bootstrap(
        (a.to_numpy(), b.to_numpy()),
        lambda a, b, axis: a.mean(axis) / b.mean(axis) - 1,
        paired=bool(len(shared)),
        n_resamples=sbc.RESAMPLES,
        confidence_level=sbc.LEVEL,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return Estimate(a.mean() / b.mean() - 1, float(interval.low), float(interval.high))


def text(estimate: Estimate, spec: str = "+.1%") -> str:
    value, low, high = (format(number, spec) for number in estimate)
    return f"{value} ({low} to {high})"


def direction(estimate: Estimate) -> str:
    """What an interval for a change allows one to say."""
    return (
        "lower" if estimate.high < 0 else "higher" if estimate.low > 0 else "not clearly different"
    )


def _by_dataset(fits: pd.DataFrame, column: str) -> pd.Series:
    return fits.groupby(DATASET)[column].mean().dropna().astype(float)
