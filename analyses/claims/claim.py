"""A claim, and the verdicts that it can get."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..summaries.evidence import Evidence, NotComputedError

REPRODUCED, PARTLY, NOT_REPRODUCED = "Reproduced", "Partly", "Not reproduced"
PENDING = "Not computed yet"
VERDICTS = (REPRODUCED, PARTLY, NOT_REPRODUCED, PENDING)
#: The shares of its cells in which a claim must hold, to be reproduced and to be partly so.
NEARLY_ALL, HALF = 0.9, 0.5


class Finding(NamedTuple):
    verdict: str
    ours: str  #: our figures, with their uncertainty


@dataclass(frozen=True)
class Claim:
    statement: str  #: the paper's claim in our words, with its figure if it gives one
    source: str  #: its place in the paper
    rule: str
    scenarios: tuple[str, ...]  #: it is judged in each of these separately
    test: Callable[[Evidence, str], Finding]

    def judge(self, evidence: Evidence, scenario: str) -> Finding:
        try:
            return self.test(evidence, scenario)
        except NotComputedError as error:
            return Finding(PENDING, str(error))


def graded(fully: bool, partly: bool) -> str:
    return REPRODUCED if fully else PARTLY if partly else NOT_REPRODUCED


def by_cells(holds: Iterable[bool], ours: str) -> Finding:
    """The verdict on a claim that is checked in several cells of the design."""
    cells = list(holds)
    if not cells:
        raise ValueError("a claim needs at least one cell")
    share = sum(cells) / len(cells)
    verdict = graded(share >= NEARLY_ALL, share >= HALF)
    return Finding(verdict, f"Holds in {sum(cells)} of {len(cells)} cells. {ours}")
