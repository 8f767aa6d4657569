"""``Lineages``: the tables and curves of a fit with lineages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ..genes import Trends

BRANCH_COLUMNS = ("time", "time_q05", "time_q95", "left", "right", "distinct")
GENE_COLUMNS = ("q_value", "p_value", "effect", "onset", "highest")


@dataclass(frozen=True, eq=False)
class Lineages:
    """What ``pseudotime`` adds to its result when it is given ``lineages``."""

    fates: pd.DataFrame  #: cells by lineages; rows sum to one
    branches: pd.DataFrame  #: ``BRANCH_COLUMNS`` for each split, each before those it leads to
    genes: pd.DataFrame  #: ``GENE_COLUMNS`` for each gene
    #: For each row of ``branches``, the positions in ``fates`` of the lineages on its two sides.
    sides: Sequence[Sequence[list[int]]] = ()
    shares: pd.DataFrame | None = None  #: ``shares.COLUMNS`` for each condition and lineage
    #: The curves of each column of ``fates``; none if there is only one lineage.
    trends: tuple[Trends, ...] = ()

    def curves(self, genes: Any = None, grid: ArrayLike | None = None) -> pd.DataFrame:
        """Return every lineage's curves.

        Parameters
        ----------
        genes, grid
            As for ``Trends.curves``. By default each curve spans its own lineage's cells.

        Returns
        -------
        pandas.DataFrame
            The columns of ``Trends.curves``, and then ``lineage``.
        """
        parts = (
            trends.curves(genes, grid).assign(lineage=name)
            for name, trends in zip(self.fates.columns, self.trends, strict=True)
        )
        return pd.concat(parts, ignore_index=True)

    def summary(self, level: float) -> str:
        """One sentence on the tree, which counts the genes whose q-value is below ``level``."""
        count, called = self.fates.shape[1], int((self.genes["q_value"] < level).sum())
        when = "which part" if count == 2 else "the first of which part"
        return (
            f"They follow {count} lineages, {when} at about {self.branches['time'].iloc[0]:.3g}; "
            f"{called:,} genes differ between lineages."
        )
