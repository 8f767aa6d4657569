"""Claims about the bias and SD of the latent inputs, under the true priors."""

from functools import partial

import pandas as pd

from simulations.scenarios import SCENARIOS

from ..study.sbc import Estimate
from ..summaries.evidence import MAIN, Evidence, hsgp_series
from .claim import Claim, Finding, by_cells, graded
from .measures import cells, change, text, where

#: The paper's change in bias from the VIGP to HSGP(22), at its smallest and largest N.
PUBLISHED_GAIN = {20: -0.18, 200: -0.11}
CLOSE = 0.05
SAME = 0.1


def _gain(evidence: Evidence, scenario: str, column: str = "x_abs_bias") -> dict[int, Estimate]:
    """By N, the smallest HSGP against the VIGP."""
    fits, small = evidence.fits(scenario, "hsgp", "vi"), hsgp_series(scenario)[0]
    return {
        n: change(where(fits, series=small, n=n), where(fits, method="vi", n=n), column)
        for n in SCENARIOS[scenario].sizes
    }


def _by_size(estimates: dict[int, Estimate]) -> str:
    return ", ".join(f"{text(estimate)} at N = {n}" for n, estimate in estimates.items())


def _headline(evidence: Evidence, scenario: str) -> Finding:
    gain = _gain(evidence, scenario)
    lower = [estimate.high < 0 for estimate in gain.values()]
    close = all(abs(gain[n].value - theirs) <= CLOSE for n, theirs in PUBLISHED_GAIN.items())
    verdict = graded(all(lower) and close, 2 * sum(lower) >= len(lower))
    return Finding(verdict, f"Its bias against the VIGP's: {_by_size(gain)}.")


def _beats(evidence: Evidence, scenario: str, rival: str) -> Finding:
    hsgp, other = evidence.fits(scenario, "hsgp"), evidence.fits(scenario, rival)
    hsgp = hsgp[hsgp["n"].isin(other["n"])]
    gaps = [change(cell, other, "x_abs_bias") for cell in cells(hsgp, "n", "d", "series")]
    return by_cells(
        (gap.high < 0 for gap in gaps),
        f"It is clearly higher in {sum(gap.low > 0 for gap in gaps)}. Over all of them, bias "
        f"changes by {text(change(hsgp, other, 'x_abs_bias'))}.",
    )


def _as_good_as_exact(evidence: Evidence, scenario: str) -> Finding:
    hsgp, exact = evidence.fits(scenario, "hsgp"), evidence.fits(scenario, "exact")
    bias, coverage = (change(hsgp, exact, name) for name in ("x_abs_bias", "x_coverage90"))
    holds = bias.high <= CLOSE, coverage.low >= -CLOSE
    ours = f"Against the exact GP at N = 20: bias {text(bias)}, coverage {text(coverage)}."
    return Finding(graded(all(holds), any(holds)), ours)


def _wider_gap(evidence: Evidence, scenario: str) -> Finding:
    varied, plain = (
        change(evidence.fits(name, "hsgp"), evidence.fits(name, "vi"), "x_abs_bias")
        for name in (scenario, "se")
    )
    return Finding(
        graded(varied.high < min(plain.low, 0), varied.value < min(plain.value, 0)),
        f"The HSGPs' bias against the VIGP's: {text(varied)}, and {text(plain)} under SE.",
    )


def _more_sines(evidence: Evidence, scenario: str) -> Finding:
    fits, (small, _, large) = evidence.fits(scenario, "hsgp"), hsgp_series(scenario)
    gain = {
        n: change(where(fits, series=large, n=n), where(fits, series=small), "x_abs_bias")
        for n in SCENARIOS[scenario].sizes
    }
    ours = f"{large} against {small}: {_by_size(gain)}."
    return by_cells((estimate.high < 0 for estimate in gain.values()), ours)


def _more_data(evidence: Evidence, scenario: str, of: str, within: str) -> Finding:
    def ends(fits: pd.DataFrame, column: str) -> Estimate:
        most, least = (fits[fits[of] == end] for end in (fits[of].max(), fits[of].min()))
        return change(most, least, column)

    fits = evidence.fits(scenario, "exact", "hsgp", "vi")
    parts = [cell for cell in cells(fits, "series", within) if cell[of].nunique() > 1]
    columns = "x_abs_bias", "x_sd"
    bias, sd = (text(ends(where(fits, method="hsgp"), column), "+.0%") for column in columns)
    return by_cells(
        (all(ends(cell, column).high < 0 for column in columns) for cell in parts),
        f"From the least {of.upper()} to the most, the HSGPs' bias changes by {bias} and their SD "
        f"by {sd}.",
    )


def _sharpness(evidence: Evidence, scenario: str) -> Finding:
    gap = _gain(evidence, scenario, "x_sd")
    holds = gap[min(gap)].high < 0, abs(gap[max(gap)].value) <= SAME
    ours = f"The HSGP's SD against the VIGP's: {_by_size(gap)}."
    return Finding(graded(all(holds), any(holds)), ours)


HEADLINE = Claim(
    f"The smallest HSGP's bias is about {-PUBLISHED_GAIN[20]:.0%} below the VIGP's at small N, "
    f"and {-PUBLISHED_GAIN[200]:.0%} at large N.",
    "Figure 5",
    f"It is clearly lower at every N, and within {100 * CLOSE:.0f} points of those figures at "
    "N = 20 and 200. Partly, if it is clearly lower at most N.",
    ("se",),
    _headline,
)
CLAIMS = (
    HEADLINE,
    *(
        Claim(
            f"The HSGP has lower bias than the {name} in almost all cases.",
            "Figures 5, 6 and S16 to S19",
            "By cells of N, D and M: it is clearly lower.",
            MAIN,
            partial(_beats, rival=rival),
        )
        for rival, name in (("vi", "VIGP"), ("exact", "exact GP"))
    ),
    Claim(
        "The HSGP's accuracy and calibration are similar to the exact GP's, or better.",
        "Abstract",
        f"Its bias is clearly under {CLOSE:.0%} higher, and its coverage clearly under {CLOSE:.0%} "
        "lower. Partly, if one of those holds.",
        MAIN,
        _as_good_as_exact,
    ),
    Claim(
        "Varied length-scales widen the HSGP's lead over the VIGP.",
        "Figure 6",
        "The two leads' intervals do not overlap. Partly, if the lead is merely larger.",
        ("se_wide_rho",),
        _wider_gap,
    ),
    Claim(
        "More basis functions lower the bias.",
        "Figures 5 and 6",
        "By cells of N: it is clearly lower with the largest basis than with the smallest.",
        ("se", "se_wide_rho"),
        _more_sines,
    ),
    *(
        Claim(
            f"Every method's bias and SD fall with more {word}.",
            "Figures 5, 6 and S16 to S19",
            f"By cells of method and {within.upper()}: both are clearly lower at the largest "
            f"{of.upper()} than at the smallest.",
            MAIN,
            partial(_more_data, of=of, within=within),
        )
        for word, of, within in (("outputs", "d", "n"), ("observations", "n", "d"))
    ),
    Claim(
        "The VIGP's posterior SD is higher than the HSGP's at small N, and about equal at large N.",
        "Figure 5",
        f"The smallest HSGP's is clearly lower at N = 20, and within {SAME:.0%} at N = 200. "
        "Partly, if one of those holds.",
        ("se",),
        _sharpness,
    ),
)
