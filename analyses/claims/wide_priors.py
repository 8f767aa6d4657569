"""Claims about N = 1000, where the HSGP's priors are wide and off centre."""

from ..summaries.evidence import WIDE_PRIORS, Evidence, hsgp_series
from .claim import Claim, Finding, by_cells, graded
from .measures import cells, change, text, where

SIMILAR = 0.05
_RIVALS = ("vi", "vi_fixed")
_SOURCE = "Figures 7, S20 and S21"


def _bias(evidence: Evidence, scenario: str) -> Finding:
    name = hsgp_series(scenario)[-1]
    hsgp = where(evidence.fits(scenario, "hsgp"), series=name)
    rivals = evidence.fits(scenario, *_RIVALS)
    return by_cells(
        (change(hsgp, cell, "x_abs_bias").high < 0 for cell in cells(rivals, "method", "d")),
        f"{name} against the two VIGPs: {text(change(hsgp, rivals, 'x_abs_bias'))}.",
    )


def _minimum(evidence: Evidence, scenario: str) -> Finding:
    fits, (small, _, large) = where(evidence.fits(scenario, "hsgp"), d=20), hsgp_series(scenario)
    gain = change(where(fits, series=large), where(fits, series=small), "x_abs_bias")
    verdict = graded(gain.high < -SIMILAR, gain.high < 0)
    return Finding(verdict, f"Bias of {large} against {small}: {text(gain)}.")


def _sd(evidence: Evidence, scenario: str) -> Finding:
    hsgp, rivals = evidence.fits(scenario, "hsgp"), evidence.fits(scenario, *_RIVALS)
    return by_cells(
        (change(cell, rivals, "x_sd").high < 0 for cell in cells(hsgp, "series", "d")),
        f"The HSGPs against the two VIGPs: {text(change(hsgp, rivals, 'x_sd'))}.",
    )


def _fixing(evidence: Evidence, scenario: str) -> Finding:
    default, fixed = (evidence.fits(scenario, method) for method in _RIVALS)
    gain = change(fixed, default, "x_abs_bias")
    verdict = graded(gain.low >= -SIMILAR, gain.high >= -SIMILAR)
    return Finding(verdict, f"Bias with fixed hyperparameters against without: {text(gain)}.")


CLAIMS = (
    Claim(
        "Under wide priors, the HSGP with a larger basis still has lower bias than the VIGPs.",
        _SOURCE,
        "By cells of VIGP and D: the largest HSGP's is clearly lower.",
        WIDE_PRIORS,
        _bias,
    ),
    Claim(
        "At D = 20, the HSGP needs many more basis functions than the minimum.",
        "Figure 7",
        f"The largest basis clearly lowers the bias by over {SIMILAR:.0%}. Partly, if by any.",
        WIDE_PRIORS[:1],
        _minimum,
    ),
    Claim(
        "The HSGP's posterior SD is consistently lower than the VIGPs'.",
        _SOURCE,
        "By cells of M and D: it is clearly lower.",
        WIDE_PRIORS,
        _sd,
    ),
    Claim(
        "Fixing the VIGP's hyperparameters at their true means does not improve it.",
        _SOURCE,
        f"A fall in bias of over {SIMILAR:.0%} is ruled out. Partly, if one is not established.",
        WIDE_PRIORS,
        _fixing,
    ),
)
