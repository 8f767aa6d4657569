"""Comparisons between the models of the study of slopes."""

import numpy as np
import pandas as pd

from ..claims.measures import change
from ..study.sbc import Estimate
from .simulation import CENTRE

MODELS = {
    "none": "No slopes",
    "unlinked": "Unlinked",
    "linked": "Linked",
    "learnt": "Linked, scale learnt",
}


def along(fits: pd.DataFrame, factor: str | None) -> pd.DataFrame:
    """Return the fits in which every factor but this one has its central value."""
    held = {name: value for name, value in CENTRE.items() if name != factor}
    return fits[(fits[list(held)] == pd.Series(held)).all(axis=1)]


def central(fits: pd.DataFrame) -> pd.DataFrame:
    """Return the fits of the central cell."""
    return along(fits, None)


def ranks(fits: pd.DataFrame, model: str, name: str) -> np.ndarray:
    """Return the (parameter, trial) ranks of one kind of parameter in the central cell."""
    cell = central(fits)
    return np.array([*cell.loc[cell["model"] == model, f"ranks_{name}"].str.split()], int).T


def error_ratio(cell: pd.DataFrame, model: str, reference: str = "none") -> Estimate:
    """Return one model's mean error over another's, on the data sets of one cell."""
    pair = (cell[cell["model"] == name].assign(scenario="") for name in (model, reference))
    return Estimate(*(1 + value for value in change(next(pair), next(pair), "error")))
