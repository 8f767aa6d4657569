"""The comparison of conditions, in the form that a result keeps and stores."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array

COLUMNS = ("rate", "rate_q05", "rate_q95", "delay", "delay_q05", "delay_q95", "p_value")
GENE_COLUMNS = ("q_value", "effect", "p_value")


class Comparison(NamedTuple):
    """K conditions, the control among them, with U samples and G genes."""

    names: list[Any]  #: (K,)
    control: int  #: its position in ``names``
    estimates: Array  #: (K, COLUMNS) NaN for the control, and where there is no estimate
    genes: Array  #: (K, G, GENE_COLUMNS) likewise
    sample_condition: np.ndarray  #: (U,) positions in ``names``
    sample_label: Array  #: (U,)
    sample_state: Array  #: (U,) on the control's clock; NaN beyond its range
    sample_progress: Array  #: (U,) the smooth curve through the states
    sample_cells: np.ndarray  #: (U,) how many rows each sample holds

    @property
    def others(self) -> list[int]:
        """The positions of the conditions other than the control."""
        return [k for k in range(len(self.names)) if k != self.control]

    def table(self) -> pd.DataFrame:
        """Return a row for each condition but the control: its rate, delay and p-value."""
        index = pd.Index([self.names[k] for k in self.others], name="condition")
        return pd.DataFrame(self.estimates[self.others], index, list(COLUMNS))

    def gene_table(self, genes: pd.Index) -> pd.DataFrame:
        """Return a row for each of those conditions and each of the fit's ``genes``."""
        index = pd.MultiIndex.from_product([self.table().index, genes], names=["condition", "gene"])
        values = self.genes[self.others].reshape(-1, len(GENE_COLUMNS))
        return pd.DataFrame(values, index, list(GENE_COLUMNS))

    def sample_table(self) -> pd.DataFrame:
        """Return each sample's ``condition``, ``label``, ``state`` and ``progress``."""
        return pd.DataFrame(
            {
                "condition": [self.names[k] for k in self.sample_condition],
                "label": self.sample_label,
                "state": self.sample_state,
                "progress": self.sample_progress,
                "cells": self.sample_cells,
            }
        )

    def flat_tables(self, genes: pd.Index) -> dict[str, pd.DataFrame]:
        """Return ``conditions`` and ``condition_genes`` as an AnnData file can hold them."""
        by_gene = self.gene_table(genes).reset_index().astype({"condition": str, "gene": str})
        return {"conditions": self.table().rename(index=str), "condition_genes": by_gene}

    def sentences(self) -> list[str]:
        """Say how each condition that has an estimate differs from the control in timing."""
        control, said = self.names[self.control], []
        for name, row in self.table().dropna(subset="delay").iterrows():
            text = f"a delay of {row.delay:.3g} ({row.delay_q05:.3g} to {row.delay_q95:.3g})"
            if np.isfinite(row.rate):
                interval = f"{row.rate_q05:.2f} to {row.rate_q95:.2f}"
                text = f"a rate of {row.rate:.2f} ({interval}) and {text}"
            finding = "differs" if row.p_value < 0.05 else "does not clearly differ"
            p_value = f"p = {row.p_value:.2g}" if row.p_value >= 1e-4 else "p < 0.0001"
            said.append(f"{name!r} {finding} from {control!r} in timing ({p_value}), with {text}.")
        return said
