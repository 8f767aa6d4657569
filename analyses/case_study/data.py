"""The cell-cycle data of Mahdessian et al. (2021), as the paper's authors published it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pooch

from .. import paths

FILE = Path("cell-cycle", "case_study_hsgp_data.csv")
URL = (
    "https://raw.githubusercontent.com/Soham6298/Latent-variable-HSGPs/"
    "4e306fc2abc0b9729cefd65ce1b3ca249e811f4b/case%20study%20data/case_study_hsgp_data.csv"
)
SHA256 = "79b5b747d0d1df2a8126d7db2b6cbd45241155f8e3003ba73c9bdabe3afa6a2d"
OFFLINE_VARIABLE = "LATENT_HSGP_OFFLINE"
_TIMEOUT_SECONDS = 20


class DataUnavailableError(Exception):
    """The data file is not on this machine, and was not downloaded."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The cell-cycle data are not available ({reason}). Download {URL} and save it as "
            f"{paths.data_folders()[0] / FILE}, or set {paths.DATA_VARIABLE} to a folder that "
            f"holds {FILE}."
        )


@dataclass(frozen=True, eq=False)
class Cells:
    """One row per cell."""

    expression: pd.DataFrame  #: a column per gene
    hours: pd.Series  #: the measured position in the cycle, from 0 to 1
    phase: pd.Series

    def every(self, step: int) -> "Cells":
        """Every ``step``-th cell."""
        return Cells(self.expression.iloc[::step], self.hours.iloc[::step], self.phase.iloc[::step])


def load(*, download: bool = False) -> Cells:
    """Read the data, after checking that it is the published file."""
    table = pd.read_csv(locate(download=download), index_col=0)
    # Labels reach the committed results, so they are positions and not the file's own column.
    table.index = pd.RangeIndex(1, len(table) + 1)
    return Cells(table.drop(columns=["t", "p"]), table["t"], table["p"])


def locate(*, download: bool = False) -> Path:
    """The path of a verified copy of the file."""
    for folder in paths.data_folders():
        if (path := folder / FILE).is_file():
            if (found := hashlib.sha256(path.read_bytes()).hexdigest()) != SHA256:
                raise ValueError(
                    f"{path} is not the published file: its SHA-256 is {found}, not {SHA256}. "
                    f"Delete it, or replace it with {URL}"
                )
            return path
    if not download:
        raise DataUnavailableError("no local copy")
    if os.environ.get(OFFLINE_VARIABLE, "") not in ("", "0"):
        raise DataUnavailableError(f"no local copy, and {OFFLINE_VARIABLE} is set")
    try:
        pooch.retrieve(
            URL,
            f"sha256:{SHA256}",
            fname=FILE.name,
            path=paths.DOWNLOADS / FILE.parent,
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )
    except OSError as error:
        raise DataUnavailableError(f"the download failed with {type(error).__name__}") from error
    except ValueError as error:  # such as a proxy's log-in page in place of the file
        raise DataUnavailableError("the download had the wrong SHA-256") from error
    return paths.DOWNLOADS / FILE
