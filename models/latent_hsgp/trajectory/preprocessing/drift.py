"""Cautions about totals, or whole transcriptomes, that drift with time."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.checks import Array
from . import bins, expression
from .expression import MatrixSummary
from .scale import PANEL, Scale

_TOTALS_LEVEL, _GENES_LEVEL = 0.01, 0.001
#: Totals that were scaled away are worth a caution if they change by this factor.
_SCALED_FOLD = 1.5
#: Others are if they change by this factor.
_UNSCALED_FOLD = 1.1
#: Genes drift together if this share of them lies on one side between two time bins.
_ONE_SIDED = 0.7
_TESTED_CELLS = _TESTED_GENES = 1000


def cautions(values: Any, summary: MatrixSummary, scale: Scale, labels: Array) -> list[str]:
    """Warn if the cells' totals change with time, or most genes move in one direction.

    Parameters
    ----------
    values, summary, scale
        The (N, G) matrix, its summary, and how it is normalised.
    labels
        (N,) time labels; NaN for none.

    Returns
    -------
    At most one sentence. A small panel gets none, since most of its genes may truly change.
    """
    rows = np.flatnonzero(~np.isnan(labels) & (summary.cell_sums != 0))
    if values.shape[1] < PANEL or not rows.size or scale.rescaled:
        return []
    fold = _fold_change(values, summary, rows, labels)
    totals = f"The cells' totals change {fold:.2f}-fold with time"
    if scale.depth != "none":
        scaled = (
            f"{totals}. The counts were scaled to allow for that, so a true change of all genes "
            "together is not seen. Check that the libraries differ in nothing else."
        )
        return [scaled] if fold > _SCALED_FOLD else []
    advice = (
        ", and the values were not scaled. If that comes from sequencing depth, or from a few "
        "abundant genes taking a growing share, many genes will falsely seem to change. "
    ) + ("Give `depth`." if scale.kind == "counts" else "Give counts if you have them.")
    if fold > _UNSCALED_FOLD:
        return [totals + advice]
    if (share := _one_sided_share(values, summary, rows, labels, scale)) > _ONE_SIDED:
        return [f"{share:.0%} of the most abundant genes move the same way over time{advice}"]
    return []


def _fold_change(values: Any, summary: MatrixSummary, rows: np.ndarray, labels: Array) -> float:
    """Return the ratio of the highest time bin's total to the lowest's; 1 if not significant."""
    if summary.least < 0:
        return 1.0
    totals = expression.library_sizes(values, summary, summary.gene_sums / summary.gene_sums.sum())
    means, p_value = bins.anova(np.log(totals[rows]), bins.coarse_bins(labels[rows]))
    return float(np.exp(np.ptp(means))) if p_value < _TOTALS_LEVEL else 1.0


def _one_sided_share(
    values: Any, summary: MatrixSummary, rows: np.ndarray, labels: Array, scale: Scale
) -> float:
    """Return the share of genes that are higher in the bin where the typical gene is highest.

    They are compared with the bin where it is lowest. The share is a half if the typical gene, the
    mean of the standardised ones, does not change significantly.
    """
    rows, _, part = expression.subsample(values, summary, rows, _TESTED_CELLS, _TESTED_GENES)
    part = part if scale.kind == "levels" else np.log1p(part)
    table, time = pd.DataFrame(part), bins.coarse_bins(labels[rows])
    table = ((table - table.mean()) / table.std()).dropna(axis=1, how="all").fillna(0)
    if table.shape[1] < PANEL:
        return 0.5
    means, p_value = bins.anova(table.mean(axis=1).to_numpy(), time)
    rise = table[time == means.argmax()].mean() - table[time == means.argmin()].mean()
    return float((rise > 0).mean()) if p_value < _GENES_LEVEL else 0.5
