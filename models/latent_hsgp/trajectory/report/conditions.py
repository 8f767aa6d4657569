"""The report's sections on conditions: their timing, and the genes that differ beyond it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...report import layout, sections, svg
from ...report.layout import counted, number, paragraph, short
from .. import plots
from ..conditions import plot_progress
from ..verdict import SIGNIFICANT
from .genes import probability

if TYPE_CHECKING:
    from ..result import Pseudotime

_LISTED, _FOLDED = 10, 100


def timing(result: Pseudotime) -> str:
    """Return the table of rates and delays, and the figure of each condition's progress."""
    if (comparison := result.comparison) is None:
        return ""
    table, control = comparison.table(), sections.quoted([comparison.names[comparison.control]])
    if table["delay"].isna().all():
        return paragraph(f"No condition could be timed against {control}. The cautions say why.")
    sizes = np.bincount(comparison.sample_condition, minlength=len(comparison.names)).tolist()
    columns: dict[str, list] = {
        "Condition": [*map(short, table.index)],
        "Samples": [sizes[k] for k in comparison.others],
        "Rate": sections.intervals(table, 1, "rate"),
        "Delay": sections.intervals(table, sections.robust_span(result.labels.centre), "delay"),
        "p-value": [*map(probability, table["p_value"])],
    }
    meanings = {
        "Rate": f"the time that passes for {control} in one unit of the condition's. Above 1, the "
        "condition is faster. It needs several times, and on a cycle more than one turn.",
        "Delay": "label less state, averaged over the condition's samples. Above 0, it is late.",
        "p-value": "for a rate of 1 and a delay of 0 together.",
    }
    figure = svg.inline(
        lambda ax: plot_progress(comparison, ax, plots.label_name(result)),
        "Each condition's state on the control's clock, against its labels",
    )
    aid = (
        f"Each point is a sample, and its state is the time at which {control} looks most like it. "
        "A condition under the grey line is behind."
    )
    if np.isnan(comparison.sample_state).any():
        aid += " Triangles are samples beyond the control's range, whose state is not known."
    opening = f"The control is {control}, with {counted(sizes[comparison.control], 'sample')}."
    return (
        paragraph(f"{opening} Intervals are 90% intervals.")
        + layout.columns(columns)
        + layout.definitions(meanings)
        + figure
        + paragraph(aid)
    )


def genes(result: Pseudotime) -> str:
    """Return, for each condition, the genes that differ from the control at equal states."""
    if (table := result.condition_genes) is None or table["q_value"].isna().all():
        return ""
    everything = (
        "condition_genes.csv" if result.settings.get("command") else "`result.condition_genes`"
    )
    markup = paragraph(
        "A gene differs beyond timing if it differs from the control at the same state. "
        f"The difference ({result.trends.effect_unit}) is the mean one or, if it "
        f"changes with time, the largest. All genes are in {everything}."
    )
    for name, tested in table.dropna().groupby("condition", sort=False):
        called = tested[tested["q_value"] < SIGNIFICANT].sort_values("p_value")
        markup += paragraph(
            f"In {sections.quoted([name])}, {len(called):,} of {counted(len(tested), 'gene')} "
            f"differ beyond timing (q < {SIGNIFICANT})."
        )
        if len(top := called[:_FOLDED]):
            columns = {
                "Gene": [*map(short, top.index.get_level_values("gene"))],
                "q-value": [*map(probability, top["q_value"])],
                "Difference": [number(effect, 1) for effect in top["effect"]],
            }
            markup += layout.columns(columns, _LISTED, "gene")
    return markup
