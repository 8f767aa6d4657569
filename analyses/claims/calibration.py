"""Claims about calibration: by the paper's test, and more strictly by pooled coverage."""

import numpy as np
import pandas as pd

from ..summaries.calibration import mean_scores
from ..summaries.evidence import SELF_CONSISTENT, Evidence, hsgp_series
from .claim import (
    AGAINST,
    FOR,
    NOT_COMPARABLE,
    OTHER_SAMPLER,
    Claim,
    Finding,
    Stricter,
    below,
    by_cells,
    graded,
    within,
)
from .measures import DATASET, cells, change, contrast, mean, span, text, where

NOMINAL = 0.9
#: Coverage is off when its whole interval is further than this from the nominal level.
TOLERANCE = 0.02
#: Mean scores closer than this, to zero or to each other, are within the noise of 50 trials.
SCORE_MARGIN = 0.4
COVERS = f"90% intervals cover within {100 * TOLERANCE:.0f} points of 90%, or not clearly outside"
_GP_DATA = ("se", "matern32", "matern52")


def covers(fits: pd.DataFrame) -> bool:
    return within(mean(fits, "x_coverage90"), TOLERANCE, NOMINAL) != AGAINST


def coverage(fits: pd.DataFrame) -> Finding:
    """Whether each series covers in each cell of N and D."""
    parts = list(cells(fits, "series", "n", "d"))
    worst = min(parts, key=lambda cell: cell["x_coverage90"].mean())
    name, n, d = worst[["series", "n", "d"]].iloc[0]
    lowest = text(mean(worst, "x_coverage90"), ".1%")
    return by_cells(
        (FOR if covers(cell) else AGAINST for cell in parts),
        f"The lowest coverage is {lowest}, for {name} at N = {n} and D = {d}.",
    )


def _positive(scores: pd.DataFrame | pd.Series) -> list[int]:
    values = scores.to_numpy().ravel()
    return np.where(abs(values) > SCORE_MARGIN, np.sign(values), 0).astype(int).tolist()


def _vouched_for(scenario: str) -> list[str]:
    """The paper speaks for all three bases under SE, and for the largest under Matérn kernels."""
    return hsgp_series(scenario)[0 if scenario == "se" else -1 :]


def _hsgp(evidence: Evidence, scenario: str) -> Finding:
    names = _vouched_for(scenario)
    scores = mean_scores(evidence, scenario, "hsgp")[names]
    ours = f"The mean scores of {', '.join(names)} run from {span(scores, '+.1f')}."
    return by_cells(_positive(scores), ours)


def _hsgp_covers(evidence: Evidence, scenario: str) -> Finding:
    return coverage(pd.concat(evidence.select(scenario, name) for name in _vouched_for(scenario)))


def _better_than_vigp(evidence: Evidence, scenario: str) -> Finding:
    scores, names = mean_scores(evidence, scenario, "hsgp", "vi"), hsgp_series(scenario)
    ours, theirs = (
        text(mean(evidence.select(scenario, name), "x_coverage90"), ".1%")
        for name in (names[0], "VIGP")
    )
    return by_cells(
        _positive(scores[names].sub(scores["VIGP"], axis=0)),
        f"Coverage is {ours} for {names[0]}, and {theirs} for the VIGP.",
    )


def _better_than_fair_vigp(evidence: Evidence, scenario: str) -> Finding:
    fair, outcomes = evidence.select(scenario, "VIGP, fair"), []
    for cell in cells(evidence.fits(scenario, "hsgp"), "series", "n", "d"):
        rival = where(fair, n=cell["n"].iloc[0], d=cell["d"].iloc[0])
        ours, theirs = (abs(fits["x_coverage90"].mean() - NOMINAL) for fits in (cell, rival))
        clear = abs(below(change(cell, rival, "x_coverage90")))
        outcomes.append(clear * (FOR if ours < theirs else AGAINST))
    return by_cells(outcomes, f"The fair VIGP covers {text(mean(fair, 'x_coverage90'), '.1%')}.")


def _vigp_fails(evidence: Evidence, scenario: str) -> Finding:
    scores = mean_scores(evidence, scenario, "vi")["VIGP"].xs(20, level="d")
    return by_cells(_positive(-scores), f"Its mean scores run from {span(scores, '+.1f')}.")


def _exact(evidence: Evidence, scenario: str) -> Finding:
    score = mean_scores(evidence, scenario, "exact").loc[(20, 20), "Exact GP"]
    covered = text(mean(evidence.select(scenario, "Exact GP", d=20), "x_coverage90"), ".1%")
    return Finding(NOT_COMPARABLE, f"Ours has a mean score of {score:+.1f}, and covers {covered}.")


def _exact_at_large_x(evidence: Evidence, scenario: str) -> Finding:
    rows = evidence.parameters(scenario, "exact")
    upper = rows.groupby(DATASET)["x_obs"].rank(pct=True) > 0.5
    gap = text(change(rows[upper], rows[~upper], "covered90"))
    return Finding(NOT_COMPARABLE, f"Our coverage in the upper half against the lower: {gap}.")


def _varied_length_scales(evidence: Evidence, scenario: str) -> Finding:
    scores = mean_scores(evidence, scenario, "hsgp").loc[(200, 20)]
    small, _, large = hsgp_series(scenario)
    gain = contrast(evidence, scenario, large, small, "x_coverage90", n=200, d=20)
    return Finding(
        graded(_positive(pd.Series([-scores[small], scores[large] - scores[small]]))),
        f"The mean score is {scores[small]:+.1f} for {small} and {scores[large]:+.1f} for {large}, "
        f"which changes coverage by {text(gain, '+.0%')}.",
    )


CLAIMS = (
    Claim(
        "With similar length-scales, the HSGP is calibrated at every N and D.",
        "Figures 2, 3, S14 and S15",
        "By cells of N and D, and of every M under SE but the largest otherwise: the mean score is "
        f"over {SCORE_MARGIN}.",
        _GP_DATA,
        _hsgp,
        Stricter("By coverage", f"In the same cells, {COVERS}.", _GP_DATA, _hsgp_covers),
        key=True,
    ),
    Claim(
        "The HSGP is better calibrated than the VIGP.",
        "Abstract",
        f"By cells of N, D and M: its mean score is over {SCORE_MARGIN} higher.",
        SELF_CONSISTENT,
        _better_than_vigp,
        Stricter(
            "Against a fair VIGP",
            "In the same cells, its coverage is clearly nearer 90% than the fair VIGP's.",
            SELF_CONSISTENT[:2],
            _better_than_fair_vigp,
        ),
        key=True,
        also_shown=("3", "4"),
    ),
    Claim(
        "The VIGP fails the calibration test at D = 20.",
        "Figures 2, 3 and S12 to S15",
        f"By cells of N: the mean score is under -{SCORE_MARGIN}.",
        _GP_DATA,
        _vigp_fails,
    ),
    Claim(
        "With varied length-scales a small basis struggles at N = 200, and a larger one helps.",
        "Figure 4",
        f"At D = 20 the smallest has a mean score under -{SCORE_MARGIN}, and the largest gains as "
        "much on it.",
        ("se_wide_rho",),
        _varied_length_scales,
    ),
    Claim(
        "The exact GP, whose chains mix poorly, fails the calibration test at D = 20.",
        "Figures 2, 3 and S12 to S15",
        OTHER_SAMPLER,
        _GP_DATA,
        _exact,
        key=True,
    ),
    Claim(
        "The exact GP's calibration worsens at larger inputs.",
        "Figure 3",
        OTHER_SAMPLER,
        ("se",),
        _exact_at_large_x,
    ),
)
