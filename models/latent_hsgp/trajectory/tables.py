"""Per-cell estimates as tables with a row for every cell of the input."""

import numpy as np
import pandas as pd

from ..core.checks import Array
from .model.states import COLUMNS


def spread(values: Array, placed: np.ndarray) -> Array:
    """With rows of NaN for the other cells."""
    whole = np.full((len(placed), *values.shape[1:]), np.nan)
    whole[placed] = values
    return whole


def table(values: Array, placed: np.ndarray, cells: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(spread(values, placed), index=cells, columns=list(COLUMNS))
