"""The report's section on lineages: the tree, its splits, their genes, and the shares of fates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...report import layout, sections, svg
from ...report.layout import counted, number, paragraph, short
from .. import plot_data, plots
from ..lineages.cautions import DECIDED
from ..verdict import SIGNIFICANT
from .genes import probability

if TYPE_CHECKING:
    from ..result import Pseudotime

_CURVES, _LISTED, _FOLDED, _PANEL_CELLS = 8, 10, 200, 600


def section(result: Pseudotime) -> str:
    """Return the whole section; nothing unless the path branches."""
    if (tree := result.lineages) is None or not tree.trends:
        return ""
    span = sections.robust_span(result.labels.centre)
    decided = (tree.fates > DECIDED).sum()
    said = (
        "Each point is a cell, placed between the lineages by its probabilities of each. Before a "
        "split those are the shares of all the cells. Orange bars are the splits' 90% intervals. "
        f"A cell has its lineage's colour if that has a probability above {DECIDED:.0%}: "
        f"{', '.join(f'{n:,} in {short(name)}' for name, n in decided.items())}."
    )
    figure = svg.inline(
        lambda ax: plots.fates(result, ax, None, None), "The tree of lineages, and its cells"
    )
    return (
        figure
        + paragraph(said)
        + _splits(tree.branches, span)
        + _shares(tree.shares)
        + _genes(result, tree.genes, span)
    )


def _splits(branches: pd.DataFrame, span: float) -> str:
    times = [
        f"before {number(time, span)}" if np.isinf(low) else text
        for time, low, text in zip(
            branches["time"],
            branches["time_q05"],
            sections.intervals(branches.replace(-np.inf, np.nan), span, "time"),
            strict=True,
        )
    ]
    return layout.columns(
        {
            "Split of": map(short, branches["left"]),
            "From": map(short, branches["right"]),
            "Time (90% interval)": times,
            "Distinct clusters": np.where(branches["distinct"], "yes", "no"),
        }
    )


def _shares(shares: pd.DataFrame | None) -> str:
    if shares is None:
        return ""
    said = "Each lineage's share of the cells, against the control's. Samples count, not cells."
    return paragraph(said) + layout.columns(
        {
            "Condition": map(short, shares.index.get_level_values("condition")),
            "Lineage": map(short, shares.index.get_level_values("lineage")),
            "Share": [number(share, 1) for share in shares["share"]],
            "In the control": [number(share, 1) for share in shares["control_share"]],
            "Difference (90% interval)": sections.intervals(shares, 1, "difference"),
            "p-value": map(probability, shares["p_value"]),
        }
    )


def _genes(result: Pseudotime, genes: pd.DataFrame, span: float) -> str:
    table = genes.reset_index(drop=True)
    table = table[table["q_value"] < SIGNIFICANT]
    if table.empty:
        return paragraph("No gene was found to differ between the lineages.")
    rows = table.sort_values(["p_value", "effect"], ascending=[True, False]).index.to_numpy()
    top, everything = genes.iloc[rows[:_FOLDED]], "`result.lineage_genes`"
    said = (
        f"The lineages differ in {counted(len(rows), 'gene')} (q < {SIGNIFICANT}). Each was tested "
        "against fates that were fitted to other genes. These are the clearest, with a line and a "
        "90% band for each lineage, and "
        f"{'lineage_genes.csv' if result.settings.get('command') else everything} has them all."
    )
    panels = plot_data.gene_curves(result, rows[:_CURVES], result.expression)
    columns = {
        "Gene": [*map(short, top.index)],
        "q-value": [*map(probability, top["q_value"])],
        "Highest in": [*map(short, top["highest"])],
        f"Largest difference ({result.trends.effect_unit})": [f"{k:.3g}" for k in top["effect"]],
        "Differs from": [number(onset, span) for onset in top["onset"]],
    }
    return (
        paragraph(said)
        + sections.gene_panels(panels, _PANEL_CELLS, counts=result.trends.log_link)
        + layout.columns(columns, _LISTED, "gene")
    )
