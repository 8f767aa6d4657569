"""Everything that ``pseudotime`` is told about a set of cells, in one order of rows."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.checks import Array
from ..core.errors import InputError
from ..core.labels import Labels
from .preprocessing import scale
from .preprocessing.expression import MatrixSummary

_NAMED_CELLS = 6
MOST_CELLS, MOST_GENES = 2_000_000, 200_000


@dataclass(frozen=True, eq=False)
class Experiment:
    """The matrix may be the user's own, and is never changed."""

    values: Any  #: (N, G) NumPy array, or SciPy CSR or CSC array
    cells: pd.Index
    genes: pd.Index
    labels: Labels
    covariates: pd.DataFrame
    depth: Array | None = None
    groups: np.ndarray | None = None  #: (N,) codes from zero
    components: Array | None = None  #: (N, K) to use in place of ours
    condition: pd.Categorical | None = None  #: (N,) with no missing value and no unused level
    control: Any = None  #: one of the condition's categories, or None if none was named
    #: "auto", how many there are, or (N,) each cell's lineage, missing where it is unknown
    lineages: Literal["auto"] | int | pd.Categorical | None = None
    cautions: tuple[str, ...] = ()  #: reasons to doubt how the arguments were read

    def take(self, rows: np.ndarray) -> "Experiment":
        """Return the experiment of some cells, given by a mask or by their positions."""
        rows = np.arange(len(self.cells))[rows]

        def subset(part: Any) -> Any:
            if isinstance(part, pd.Categorical):
                return part[rows].remove_unused_categories()
            return part[rows] if isinstance(part, np.ndarray) else part

        return replace(
            self,
            values=self.values[rows],
            cells=self.cells[rows],
            labels=self.labels.take(rows),
            covariates=self.covariates.iloc[rows].reset_index(drop=True),
            depth=subset(self.depth),
            groups=None if self.groups is None else pd.factorize(self.groups[rows])[0],
            components=subset(self.components),
            condition=subset(self.condition),
            lineages=subset(self.lineages),
        )


def check_size(cells: int, genes: int) -> None:
    for size, most, unit in ((cells, MOST_CELLS, "cells"), (genes, MOST_GENES, "genes")):
        if size > most:
            raise InputError(
                f"has {size:,} {unit}, and the limit is {most:,}. Are the cells in rows? "
                "If so, fit a part of the data",
                argument="data",
            )


def placeable(
    given: Experiment, found: MatrixSummary, depth: Array | None, kind: scale.Scale
) -> tuple[np.ndarray, list[str]]:
    """Find the cells that have counts. Under a given depth, a panel's zeros are a measurement."""
    if depth is None:
        return np.ones(len(given.cells), dtype=bool), []
    placed = (depth > 0) if kind.depth != "sums" else (found.cell_sums > 0)
    if placed.all():
        return placed, []
    return placed, [f"No counts, and so no estimate, for {named(given.cells[~placed])}."]


def named(cells: pd.Index) -> str:
    """Return the number of the cells, and the names of the first few."""
    more = f" and {len(cells) - _NAMED_CELLS:,} more" if len(cells) > _NAMED_CELLS else ""
    names = ", ".join(map(repr, cells[:_NAMED_CELLS].tolist()))
    return f"{len(cells):,} cell{'s' * (len(cells) != 1)}: {names}{more}"
