"""Claims about R-hat and ESS. These describe a sampler too, and ours is not Stan's."""

import pandas as pd

from ..summaries.evidence import HYPERPARAMETERS, MAIN, Evidence
from .claim import Claim, Finding, graded
from .measures import change, mean, text, where

STRICT, RELAXED = 1.01, 1.1
CONSISTENTLY = 0.99
MUCH_HIGHER = 0.5


def _hsgp_r_hat(evidence: Evidence, scenario: str) -> Finding:
    x, *others = (
        evidence.parameters(scenario, "hsgp", variable=name) for name in ("x", *HYPERPARAMETERS)
    )
    strict, relaxed = (
        [
            mean(rows.assign(within=rows["r_hat"] <= limit), "within")
            for rows in (x, pd.concat(others))
        ]
        for limit in (STRICT, RELAXED)
    )
    return Finding(
        graded(*(min(part.value for part in each) >= CONSISTENTLY for each in (strict, relaxed))),
        f"Within {STRICT}: {text(strict[0], '.1%')} of latent inputs and {text(strict[1], '.1%')} "
        f"of hyperparameters. Within {RELAXED}: {relaxed[0].value:.2%} and {relaxed[1].value:.2%}.",
    )


def _exact_r_hat(evidence: Evidence, scenario: str) -> Finding:
    fits = where(evidence.fits(scenario, "exact", "hsgp"), n=20)
    worst = fits[[f"{name}_rhat_max" for name in ("x", *HYPERPARAMETERS)]].max(axis=1)
    fits = fits.assign(over=~(worst <= RELAXED))
    exact, hsgp = (mean(where(fits, method=method), "over") for method in ("exact", "hsgp"))
    return Finding(
        graded(exact.low > hsgp.high, exact.value > hsgp.value),
        f"At N = 20, some R-hat is above {RELAXED} in {text(exact, '.1%')} of exact fits and "
        f"{text(hsgp, '.1%')} of HSGP fits.",
    )


def _ess(evidence: Evidence, scenario: str) -> Finding:
    hsgp, exact = (where(evidence.fits(scenario, method), n=20) for method in ("hsgp", "exact"))
    bulk, tail = (change(hsgp, exact, f"x_ess_{kind}_median") for kind in ("bulk", "tail"))
    least = min(bulk.low, tail.low)
    return Finding(
        graded(least > MUCH_HIGHER, least > 0),
        f"HSGP against exact GP at N = 20: bulk ESS of x {text(bulk, '+.0%')}, tail ESS "
        f"{text(tail, '+.0%')}.",
    )


CLAIMS = (
    Claim(
        f"The HSGP consistently keeps R-hat within {STRICT}.",
        "Figures 1 and S3 to S7",
        f"At least {CONSISTENTLY:.0%} of latent inputs, and of hyperparameters, are within it, "
        f"on average over data sets. Partly, if as many are within {RELAXED}.",
        MAIN,
        _hsgp_r_hat,
    ),
    Claim(
        f"The exact GP, unlike the HSGP, exceeds an R-hat of {RELAXED} on some data sets.",
        "Figures 1 and S3 to S7",
        "Its interval for the share of such fits lies above the HSGP's. Partly, if the share is "
        "merely higher.",
        MAIN,
        _exact_r_hat,
    ),
    Claim(
        "The HSGP has much higher bulk and tail ESS than the exact GP.",
        "Figures 1 and S3 to S8",
        f"Both are clearly over {MUCH_HIGHER:.0%} higher. Partly, if both are clearly higher.",
        MAIN,
        _ess,
    ),
)
