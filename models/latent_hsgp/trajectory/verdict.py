"""What a result found, whether to trust it, and what to do next, in plain words.

A word in backticks is a keyword of ``pseudotime``, which the command rewrites as its flag.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .result import Pseudotime

SIGNIFICANT = 0.05
#: Below this agreement, most wrong labels go unnoticed.
CLEAR_AGREEMENT = 0.9
NOTHING_ADDED = (
    "The genes add nothing to the labels: they do not predict the labels of held-out cells. "
    "The estimates are what the labels alone support."
)


class PseudotimeWarning(UserWarning):
    """There is a reason to doubt a pseudotime, or some cells have none."""


class Verdict(NamedTuple):
    found: str
    trust: str
    advice: str
    doubtful: bool

    def __str__(self) -> str:
        return f"{self.found} {self.trust} {self.advice}"


def judge(result: Pseudotime) -> Verdict:
    """Sum up the evidence. The verdict is doubtful whenever there is a caution."""
    evidence, genes = result.evidence, result.trends.table
    cells = int(result.pseudotime["mean"].notna().sum())
    changing = int((genes["q_value"] < SIGNIFICANT).sum())
    changes = f"{changing:,} of {len(genes):,} genes change over time (q < {SIGNIFICANT})"
    held = "groups" if result.settings["n_groups"] else "cells"
    if not evidence.informative:
        return Verdict(
            f"The genes add nothing to the labels of these {cells:,} cells, and {changes}.",
            f"They do not predict the labels of held-out {held}, so the estimates repeat what the "
            "labels alone support: do not order cells of one label by them.",
            "Check that the labels belong to these cells, and that the genes are ones that change.",
            True,
        )
    found = f"{cells:,} cells were ordered, and {changes}."
    if result.comparison is not None:
        found = " ".join([found, *result.comparison.sentences()])
    if result.lineages is not None and result.lineages.trends:
        found += f" {result.lineages.summary(SIGNIFICANT)}"
    if result.labels.kind == "capture":
        gain = "A batch effect between captures would do the same."
    else:
        gain = f"They make the time's uncertainty {1 - evidence.narrowing:.0%} smaller."
        gain = gain if evidence.narrowing < 0.995 else "They barely sharpen labels this precise."
    trust = (
        f"The genes do tell time: they predict the labels of held-out {held} "
        f"(agreement {evidence.agreement:.2f}, of at most 1). {gain}"
    )
    if evidence.agreement < CLEAR_AGREEMENT:
        trust += " At this agreement, a wrong label may go unnoticed."
    if result.cautions:
        count = len(result.cautions)
        advice = f"Read the {count} cautions" if count > 1 else "Read the caution"
        return Verdict(found, trust, f"{advice} before you use the order.", True)
    return Verdict(
        found, trust, "Next, see whether genes that you know behave as they should.", False
    )
