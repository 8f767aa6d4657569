"""Claims about calibration, by the paper's test and by pooled coverage."""

from functools import partial

import pandas as pd

from ..summaries.calibration import scores
from ..summaries.evidence import Evidence, hsgp_series
from .claim import HALF, NEARLY_ALL, Claim, Finding, by_cells, graded
from .measures import DATASET, cells, change, mean, text, where

NOMINAL = 0.9
#: Coverage is off when its whole interval is further than this from the nominal level.
TOLERANCE = 0.02
_GP_DATA = ("se", "matern32", "matern52")


def covers(fits: pd.DataFrame) -> bool:
    coverage = mean(fits, "x_coverage90")
    return coverage.high >= NOMINAL - TOLERANCE and coverage.low <= NOMINAL + TOLERANCE


def _hsgp(evidence: Evidence, scenario: str, size: int) -> Finding:
    name = hsgp_series(scenario)[size]
    passed = where(scores(evidence, scenario, "hsgp"), series=name).groupby(["n", "d"])["score"]
    passes = passed.mean() > 0
    parts = list(cells(where(evidence.fits(scenario, "hsgp"), series=name), "n", "d"))
    covered = pd.Series([covers(cell) for cell in parts], passes.index)
    worst = min(parts, key=lambda cell: cell["x_coverage90"].mean())
    return Finding(
        graded((passes & covered).mean() >= NEARLY_ALL, passes.mean() >= HALF),
        f"{name} passes the paper's test in {passes.sum()} of {len(passes)} cells, and its "
        f"coverage in {covered.sum()}. The lowest is {text(mean(worst, 'x_coverage90'), '.1%')}, "
        f"at N = {worst['n'].iloc[0]} and D = {worst['d'].iloc[0]}.",
    )


def _fails(evidence: Evidence, scenario: str, method: str) -> Finding:
    score = where(scores(evidence, scenario, method), d=20).groupby("n")["score"].mean()
    fits = where(evidence.fits(scenario, method), d=20)
    off = [not covers(cell) for cell in cells(fits, "n")]
    ours = "; ".join(
        f"at N = {n}, mean score {value:+.1f} and coverage "
        + text(mean(where(fits, n=n), "x_coverage90"), ".1%")
        for n, value in score.items()
    )
    failed = score < 0
    verdict = graded(failed.all(), (failed | pd.Series(off, score.index)).mean() >= HALF)
    return Finding(verdict, f"With D = 20: {ours}.")


def _exact_at_large_x(evidence: Evidence, scenario: str) -> Finding:
    rows = evidence.parameters(scenario, "exact")
    upper = rows.groupby(DATASET)["x_obs"].rank(pct=True) > 0.5
    gap = change(rows[upper], rows[~upper], "covered90")
    return Finding(
        graded(gap.high < -TOLERANCE, gap.high < 0),
        f"Coverage in the upper half of the measurements against the lower: {text(gap)}.",
    )


def _varied_length_scales(evidence: Evidence, scenario: str) -> Finding:
    table = where(scores(evidence, scenario, "hsgp"), n=200, d=20).groupby("series")["score"].mean()
    fits = where(evidence.fits(scenario, "hsgp"), n=200, d=20)
    small, _, large = hsgp_series(scenario)
    gain = change(where(fits, series=large), where(fits, series=small), "x_coverage90")
    ours = "; ".join(
        f"{name} has mean score {table[name]:+.1f} and coverage "
        + text(mean(where(fits, series=name), "x_coverage90"), ".1%")
        for name in (small, large)
    )
    verdict = graded(table[small] < 0 and gain.low > 0, gain.low > 0)
    return Finding(verdict, f"At N = 200 and D = 20, {ours}.")


def _better_than_vigp(evidence: Evidence, scenario: str) -> Finding:
    fits = evidence.fits(scenario, "hsgp", "vi")
    table = scores(evidence, scenario, "hsgp", "vi").groupby(["n", "d", "series"])["score"].mean()
    wide = table.unstack()
    better = wide[hsgp_series(scenario)].gt(wide["VIGP"], axis=0)
    hsgp, vi = (mean(where(fits, method=method), "x_coverage90") for method in ("hsgp", "vi"))
    ours = f"Coverage is {text(hsgp, '.1%')} for the HSGPs and {text(vi, '.1%')} for the VIGP."
    return by_cells(better.to_numpy().ravel(), ours)


_PASSES = (
    f"In {NEARLY_ALL:.0%} of the cells of N and D, the mean score is positive and the interval for "
    f"coverage reaches within {100 * TOLERANCE:.0f} points of {NOMINAL:.0%}. Partly, if the score "
    "is positive in half."
)
_FAILS = (
    "The mean score is negative at every N. Partly, if at half of them either it is, or coverage "
    "is off."
)
CLAIMS = (
    *(
        Claim(
            f"The HSGP with its {word} basis is calibrated at every N and D.",
            "Figures 2 and 3" + (", S14 and S15" if size == 2 else ""),
            _PASSES,
            _GP_DATA if size == 2 else ("se",),
            partial(_hsgp, size=size),
        )
        for size, word in enumerate(("smallest", "middle", "largest"))
    ),
    *(
        Claim(
            f"The {name} fails the calibration test at D = 20.",
            "Figures 2, 3 and S12 to S15",
            _FAILS,
            _GP_DATA,
            partial(_fails, method=method),
        )
        for method, name in (("exact", "exact GP"), ("vi", "VIGP"))
    ),
    Claim(
        "The HSGP is better calibrated than the VIGP.",
        "Abstract",
        "By cells of N, D and M: its mean score is higher.",
        (*_GP_DATA, "se_wide_rho"),
        _better_than_vigp,
    ),
    Claim(
        "The exact GP's calibration worsens at larger inputs.",
        "Figure 3",
        f"Coverage is clearly over {TOLERANCE:.0%} lower in the upper half. Partly, if it is "
        "clearly lower.",
        ("se",),
        _exact_at_large_x,
    ),
    Claim(
        "With varied length-scales a small basis struggles at N = 200, and a larger one helps.",
        "Figure 4",
        "At D = 20 the smallest has a negative mean score, and the largest clearly covers more. "
        "Partly, if only the second holds.",
        ("se_wide_rho",),
        _varied_length_scales,
    ),
)
