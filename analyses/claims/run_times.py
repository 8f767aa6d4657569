"""The paper's run times, ours, and the claims about their order."""

from functools import partial
from typing import NamedTuple

from ..summaries.evidence import Evidence
from .claim import Claim, Finding, graded
from .measures import change, mean, text, where

MINUTE, HOUR = 60, 3600
_KERNELS = ("se", "matern32", "matern52")


class Timing(NamedTuple):
    """A mean time per data set, as the paper reports it."""

    scenario: str
    method: str
    n: int
    d: int | None  #: None where the paper names no D
    seconds: float


PUBLISHED = (
    Timing("se", "hsgp", 200, 20, 28 * MINUTE),
    Timing("matern32", "hsgp", 200, 20, 42 * MINUTE),
    Timing("matern52", "hsgp", 200, 20, 34 * MINUTE),
    *(Timing(kernel, "vi", 200, 20, 2 * MINUTE) for kernel in _KERNELS),
    Timing("se", "exact", 20, 20, 48 * MINUTE),
    Timing("matern32", "exact", 20, 20, 1.6 * HOUR),
    Timing("matern52", "exact", 20, 20, 2.4 * HOUR),
    Timing("se_n1000", "hsgp", 1000, None, 6.6 * HOUR),
    Timing("matern32_n1000", "hsgp", 1000, None, 11.5 * HOUR),
    Timing("matern52_n1000", "hsgp", 1000, None, 10.2 * HOUR),
)


def duration(seconds: float) -> str:
    unit, name = (HOUR, "h") if seconds >= HOUR else (MINUTE, "min") if seconds >= 100 else (1, "s")
    return f"{seconds / unit:.3g} {name}"


def _faster(evidence: Evidence, scenario: str, quick: str, slow: str, n: int) -> Finding:
    a, b = (where(evidence.fits(scenario, method), n=n, d=20) for method in (quick, slow))
    gap = change(a, b, "cpu_seconds")
    first, second = (duration(mean(fits, "cpu_seconds").value) for fits in (a, b))
    ours = f"At N = {n} and D = 20, {first} against {second} of CPU time: {text(gap, '+.0%')}."
    return Finding(graded(gap.high < 0, gap.value < 0), ours)


_RULE = "Its mean time is clearly lower. Partly, if it is merely lower."
CLAIMS = (
    Claim(
        "The HSGP is faster than the exact GP.",
        "Model specifications",
        _RULE,
        _KERNELS,
        partial(_faster, quick="hsgp", slow="exact", n=20),
    ),
    Claim(
        "The VIGP is faster than the HSGP.",
        "Model specifications",
        _RULE,
        _KERNELS,
        partial(_faster, quick="vi", slow="hsgp", n=200),
    ),
)
