"""A claim, and the verdicts that it can get."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..study.sbc import Estimate
from ..summaries.evidence import Evidence, NotComputedError

REPRODUCED, PARTLY, NOT_REPRODUCED = "Reproduced", "Partly", "Not reproduced"
TIED, NOT_COMPARABLE, PENDING = "Too close to call", "Not comparable", "Not computed yet"
#: What one comparison says of a claim.
FOR, NEITHER, AGAINST = 1, 0, -1
#: The share of its cells that must be for a claim, and the share that chance might put either way.
NEARLY_ALL, FEW = 0.9, 0.2

#: Why a claim cannot be compared, which stands in the place of its rule.
OTHER_SAMPLER = "It describes the paper's chains in Stan, and we sample differently."
OTHER_MACHINE = "It describes the paper's software and cluster, and we use neither."
OTHER_STOP = (
    "It depends on where the VIGP is stopped. The paper's takes a fixed number of steps, and ours "
    "runs to convergence."
)


class Finding(NamedTuple):
    verdict: str
    ours: str  #: our figures, with their uncertainty


type Test = Callable[[Evidence, str], Finding]


class Stricter(NamedTuple):
    """A test that the paper did not make. It never changes the verdict on what the paper did."""

    name: str  #: a few words, for the overview
    rule: str
    scenarios: tuple[str, ...]
    test: Test


@dataclass(frozen=True)
class Claim:
    statement: str  #: the paper's claim in our words, with its figure if it gives one
    source: str  #: its place in the paper
    rule: str
    scenarios: tuple[str, ...]  #: it is judged in each of these separately
    test: Test
    stricter: Stricter | None = None
    key: bool = False  #: whether the paper's conclusions rest on it
    also_shown: tuple[str, ...] = ()  #: figures of the book that ``source`` does not name

    @property
    def anchor(self) -> str:
        """Its address in the chapter of verdicts."""
        return "-".join(["claim", *re.findall(r"[a-z0-9]+", self.statement.lower())])

    @property
    def figures(self) -> list[str]:
        """The names of the figures that show it. In ``source``, "S3 to S5" stands for three."""
        names = []
        for prefix, first, last in re.findall(r"(S?)(\d+)(?: to S?(\d+))?", self.source):
            names += [f"{prefix}{k}" for k in range(int(first), int(last or first) + 1)]
        return [*names, *self.also_shown]

    def judge(self, evidence: Evidence, scenario: str) -> Finding:
        """Whether we get the paper's result."""
        return _run(self.test, evidence, scenario)

    def press(self, evidence: Evidence, scenario: str) -> Finding:
        """Whether it also passes the stricter test; empty where there is none."""
        if self.stricter is None or scenario not in self.stricter.scenarios:
            return Finding("", "")
        return _run(self.stricter.test, evidence, scenario)


def below(estimate: Estimate, limit: float = 0) -> int:
    """What an interval says of the claim that its value is under a limit."""
    return FOR if estimate.high < limit else AGAINST if estimate.low > limit else NEITHER


def within(estimate: Estimate, margin: float, centre: float = 0) -> int:
    """What an interval says of the claim that its value is within a margin of a centre."""
    return min(below(estimate, centre + margin), -below(estimate, centre - margin))


def graded(outcomes: Iterable[int]) -> str:
    """The verdict on a claim, from what each of its comparisons says."""
    found = list(outcomes)
    if not found:
        raise ValueError("a claim needs at least one cell")
    held, opposed = (found.count(side) / len(found) for side in (FOR, AGAINST))
    if held >= NEARLY_ALL or (held >= 1 - FEW and not opposed):
        return REPRODUCED
    if max(held, opposed) <= FEW:
        return TIED
    return PARTLY if held > opposed else NOT_REPRODUCED


def by_cells(outcomes: Iterable[int], ours: str) -> Finding:
    """``graded``, with the count of cells before our figures."""
    found = list(outcomes)
    opposed = f", and fails in {found.count(AGAINST)}" * (AGAINST in found)
    count = f"Holds in {found.count(FOR)} of {len(found)} cells{opposed}."
    return Finding(graded(found), f"{count} {ours}")


def _run(test: Test, evidence: Evidence, scenario: str) -> Finding:
    try:
        return test(evidence, scenario)
    except NotComputedError as error:
        return Finding(PENDING, str(error))
