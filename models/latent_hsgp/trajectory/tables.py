"""Per-cell estimates as tables with a row for every cell of the input."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import Array
from .model.states import COLUMNS

ESTIMATES = ("pseudotime", "time", "label_free")
#: Comes before a lineage's name, for the column of its probabilities.
FATE = "fate_"


def spread(values: Array, placed: np.ndarray) -> Array:
    """Put the placed cells' values among rows of NaN for the other cells."""
    whole = np.full((len(placed), *values.shape[1:]), np.nan)
    whole[placed] = values
    return whole


def table(values: Array, placed: np.ndarray, cells: pd.Index) -> pd.DataFrame:
    """Name the placed cells' ``COLUMNS``, with rows of NaN for the other cells."""
    return pd.DataFrame(spread(values, placed), index=cells, columns=list(COLUMNS))


def flat_name(estimate: str, column: str) -> str:
    """The name of an estimate's column in one wide table. The mean takes the estimate's name."""
    if column not in COLUMNS:
        return column
    return estimate if column == "mean" else f"{estimate}_{column}"


def cell_columns(result: Any) -> dict[str, np.ndarray]:
    """All that a result or a prediction holds about each cell, under flat names."""
    tables = {name: getattr(result, name, None) for name in ESTIMATES}
    columns = {
        flat_name(name, column): values.to_numpy()
        for name, estimates in tables.items()
        if estimates is not None
        for column, values in estimates.items()
    }
    if (fates := getattr(result, "fates", None)) is not None:
        names = (str(name).replace("/", "_") for name in fates)  # a slash would nest in HDF5
        columns |= dict(zip((f"{FATE}{name}" for name in names), fates.to_numpy().T, strict=True))
    return columns
