"""Claims about the RMSE of the hyperparameters, which the paper shows at D = 20."""

from ..study.sbc import Estimate
from ..summaries.evidence import MAIN, Evidence
from .claim import Claim, Finding, graded
from .measures import change, text, where

SIMILAR = 0.1


def _with_more_data(evidence: Evidence, scenario: str, name: str) -> Estimate:
    fits = where(evidence.fits(scenario, "hsgp"), d=20)
    return change(where(fits, n=200), where(fits, n=20), f"{name}_rmse")


def _scales(evidence: Evidence, scenario: str) -> Finding:
    alpha, sigma = (_with_more_data(evidence, scenario, name) for name in ("alpha", "sigma"))
    lower = alpha.high < 0, sigma.high < 0
    ours = rf"From N = 20 to 200: {text(alpha)} for $\alpha$, and {text(sigma)} for $\sigma$."
    return Finding(graded(all(lower), any(lower)), ours)


def _length_scale(evidence: Evidence, scenario: str) -> Finding:
    rho = _with_more_data(evidence, scenario, "rho")
    verdict = graded(max(-rho.low, rho.high) <= SIMILAR, abs(rho.value) <= SIMILAR)
    return Finding(verdict, f"From N = 20 to 200: {text(rho)}.")


def _against_exact(evidence: Evidence, scenario: str) -> Finding:
    hsgp, exact = (where(evidence.fits(scenario, each), n=20, d=20) for each in ("hsgp", "exact"))
    gap = change(hsgp, exact, "rho_rmse")
    return Finding(graded(gap.high < 0, gap.value < 0), f"Against the exact GP's: {text(gap)}.")


CLAIMS = (
    Claim(
        r"The HSGP's RMSE of $\alpha$ and of $\sigma$ falls as N grows.",
        "Figures S1, S2 and S22 to S25",
        "Both are clearly lower at N = 200 than at N = 20. Partly, if one is.",
        MAIN,
        _scales,
    ),
    Claim(
        r"The HSGP's RMSE of $\rho$ is similar at every N.",
        "Figure S1",
        f"The interval for its change lies within {SIMILAR:.0%}. Partly, if the estimate does.",
        ("se",),
        _length_scale,
    ),
    Claim(
        r"With varied length-scales, the HSGP recovers $\rho$ better than the exact GP at N = 20.",
        "Figure S2",
        "Its RMSE is clearly lower. Partly, if it is merely lower.",
        ("se_wide_rho",),
        _against_exact,
    ),
)
