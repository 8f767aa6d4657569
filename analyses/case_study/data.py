"""The cell-cycle data of Mahdessian et al. (2021), as the paper's authors published it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .. import downloads
from ..downloads import OFFLINE_VARIABLE as OFFLINE_VARIABLE
from ..downloads import DataUnavailableError as DataUnavailableError

FILE = Path("cell-cycle", "case_study_hsgp_data.csv")
URL = (
    "https://raw.githubusercontent.com/Soham6298/Latent-variable-HSGPs/"
    "4e306fc2abc0b9729cefd65ce1b3ca249e811f4b/case%20study%20data/case_study_hsgp_data.csv"
)
SHA256 = "79b5b747d0d1df2a8126d7db2b6cbd45241155f8e3003ba73c9bdabe3afa6a2d"


@dataclass(frozen=True, eq=False)
class Cells:
    """One row per cell."""

    expression: pd.DataFrame  #: a column per gene
    hours: pd.Series  #: the measured position in the cycle, from 0 to 1
    phase: pd.Series

    def every(self, step: int) -> "Cells":
        """Every ``step``-th cell."""
        return Cells(self.expression.iloc[::step], self.hours.iloc[::step], self.phase.iloc[::step])

    def without(self, labels: list[int]) -> "Cells":
        """Return all cells but these."""
        return Cells(self.expression.drop(labels), self.hours.drop(labels), self.phase.drop(labels))


def load(*, download: bool = False) -> Cells:
    """Read the data, after checking that it is the published file."""
    table = pd.read_csv(locate(download=download), index_col=0)
    # Labels reach the committed results, so they are positions and not the file's own column.
    table.index = pd.RangeIndex(1, len(table) + 1)
    return Cells(table.drop(columns=["t", "p"]), table["t"], table["p"])


def locate(*, download: bool = False) -> Path:
    """The path of a verified copy of the file."""
    return downloads.locate(downloads.PublicFile(FILE, URL, SHA256), download=download)
