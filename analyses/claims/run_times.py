"""The paper's run times, ours, and the claims about their order."""

from functools import partial
from typing import NamedTuple

import pandas as pd

from simulations.methods import PAPER_ARMS

from .. import timing
from ..records import RecordError
from ..summaries.evidence import Evidence, NotComputedError, hsgp_series
from .claim import AGAINST, FOR, NOT_COMPARABLE, OTHER_MACHINE, Claim, Finding, graded
from .measures import mean

MINUTE, HOUR = 60, 3600
FAR_FASTER = 10
PAPER, FURTHER = "The paper's", "Our further ones"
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
    value = seconds / unit
    return f"{value:.3g} {name}" if value >= 10 else f"{value:.2g} {name}"


def cost_by_processor(evidence: Evidence) -> pd.DataFrame:
    """Count the fits and CPU-hours of the paper's methods and of the others, on each processor.

    A unit that ran on several processors has its time divided by their shares of its fits.
    """
    parts = pd.DataFrame(
        {
            "methods": PAPER if name.partition("/")[2] in PAPER_ARMS else FURTHER,
            "processor": part["processor"],
            "fits": part["fits"],
            "hours": manifest["cpu_seconds"] / HOUR * part["fits"] / manifest["fits"],
        }
        for name, manifest in evidence.manifests.items()
        for part in manifest["environments"]
    )
    return parts.groupby(["methods", "processor"]).sum().sort_index(ascending=False)


def _times(evidence: Evidence, scenario: str, rival: str, n: int) -> Finding:
    names = hsgp_series(scenario)[0], rival
    hsgp, other = (
        duration(mean(evidence.select(scenario, name, n=n, d=20), "cpu_seconds").value)
        for name in names
    )
    ours = f"At N = {n} and D = 20, our {names[0]} takes {hsgp} and its rival {other}."
    return Finding(NOT_COMPARABLE, ours)


def _growth(evidence: Evidence, scenario: str) -> Finding:
    try:
        seconds = timing.means(evidence.profile).dropna()
    except RecordError as error:
        raise NotComputedError(str(error)) from error
    ratio = seconds["exact"] / seconds["hsgp"]
    holds = ratio.is_monotonic_increasing and ratio.iloc[-1] > FAR_FASTER
    listed = ", ".join(f"{value:,.1f} at N = {n}" for n, value in ratio.items())
    return Finding(graded([FOR if holds else AGAINST]), f"The ratio of the times is {listed}.")


CLAIMS = (
    Claim(
        "The HSGP is faster than the exact GP.",
        "Abstract",
        f"With our own samplers for both, its lead grows with N, and is over {FAR_FASTER}-fold at "
        "the largest N at which both were timed.",
        ("se",),
        _growth,
        key=True,
        also_shown=("growth",),
    ),
    Claim(
        "The VIGP is faster than the HSGP.",
        "Discussion",
        OTHER_MACHINE,
        _KERNELS,
        partial(_times, rival="VIGP", n=200),
    ),
)
