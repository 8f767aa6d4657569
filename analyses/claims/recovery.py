"""Claims about the bias and SD of the latent inputs, under the true priors."""

from functools import partial

import pandas as pd

from simulations.scenarios import SCENARIOS

from ..study.sbc import Estimate
from ..summaries.evidence import MAIN, SELF_CONSISTENT, Evidence, hsgp_series
from ..vigp import comparison
from .claim import (
    NOT_COMPARABLE,
    OTHER_SAMPLER,
    OTHER_STOP,
    PARTLY,
    REPRODUCED,
    Claim,
    Finding,
    Stricter,
    below,
    by_cells,
    graded,
)
from .measures import cells, change, contrast, difference, text

#: The paper's change in bias from the VIGP to HSGP(22), at its smallest and largest N.
PUBLISHED_GAIN = {20: -0.18, 200: -0.11}
CLOSE = 0.05
FAIR = "VIGP, fair"
_SE = SELF_CONSISTENT[:2]


def by_size(
    evidence: Evidence, scenario: str, name: str, reference: str, column: str = "x_abs_bias"
) -> dict[int, Estimate]:
    sizes = SCENARIOS[scenario].sizes
    return {n: contrast(evidence, scenario, name, reference, column, n=n) for n in sizes}


def _listed(estimates: dict[int, Estimate]) -> str:
    return ", ".join(f"{text(estimate)} at N = {n}" for n, estimate in estimates.items())


def _each_basis(evidence: Evidence, scenario: str, rival: str) -> str:
    gaps = {name: contrast(evidence, scenario, name, rival) for name in hsgp_series(scenario)[::2]}
    return ", and ".join(f"{text(gap)} for {name}" for name, gap in gaps.items())


def _smallest(evidence: Evidence, scenario: str, rival: str) -> Finding:
    small = hsgp_series(scenario)[0]
    gain = by_size(evidence, scenario, small, rival)
    return Finding(graded(map(below, gain.values())), f"The bias of {small}: {_listed(gain)}.")


def _headline(evidence: Evidence, scenario: str) -> Finding:
    found = _smallest(evidence, scenario, "VIGP")
    gain = by_size(evidence, scenario, hsgp_series(scenario)[0], "VIGP")
    close = all(abs(gain[n].value - theirs) <= CLOSE for n, theirs in PUBLISHED_GAIN.items())
    return found._replace(verdict=PARTLY) if found.verdict == REPRODUCED and not close else found


def _beats(evidence: Evidence, scenario: str, rival: str) -> Finding:
    hsgp, other = evidence.fits(scenario, "hsgp"), evidence.select(scenario, rival)
    gaps = (change(cell, other, "x_abs_bias") for cell in cells(hsgp, "n", "d", "series"))
    ours = f"Over all cells, bias changes by {_each_basis(evidence, scenario, rival)}."
    return by_cells(map(below, gaps), ours)


def _against_published(evidence: Evidence, scenario: str, column: str, **cell: int) -> float:
    """The smallest HSGP against the authors' own VIGP results, which are for other data sets."""
    ours = evidence.select(scenario, hsgp_series(scenario)[0], **cell)
    theirs = comparison.published().loc[scenario].loc[ours["n"].unique()]
    return ours[column].mean() / theirs[column].mean() - 1


def _periodic(evidence: Evidence, scenario: str) -> Finding:
    return Finding(
        NOT_COMPARABLE,
        f"Against our VIGP, bias changes by {_each_basis(evidence, scenario, 'VIGP')}. Against the "
        f"published VIGP it is {_against_published(evidence, scenario, 'x_abs_bias'):+.0%} for the "
        "former.",
    )


def _beats_exact(evidence: Evidence, scenario: str) -> Finding:
    gaps = _each_basis(evidence, scenario, "Exact GP")
    return Finding(NOT_COMPARABLE, f"Against our exact GP, bias changes by {gaps}.")


def _as_good_as_exact(evidence: Evidence, scenario: str) -> Finding:
    gaps = {
        name: [
            contrast(evidence, scenario, name, "Exact GP", column)
            for column in ("x_abs_bias", "x_coverage90")
        ]
        for name in hsgp_series(scenario)
    }
    small, (bias, coverage) = next(iter(gaps.items()))
    return by_cells(
        (min(below(bias, CLOSE), -below(coverage, -CLOSE)) for bias, coverage in gaps.values()),
        f"For {small}, bias changes by {text(bias)} and coverage by {text(coverage)}.",
    )


def _wider_gap(evidence: Evidence, scenario: str) -> Finding:
    leads = {
        name: [contrast(evidence, each, name, "VIGP") for each in (scenario, "se")]
        for name in hsgp_series(scenario)
    }
    ours = "; ".join(
        f"{name}, {varied.value:+.1%} here and {plain.value:+.1%} under SE"
        for name, (varied, plain) in leads.items()
    )
    outcomes = (below(difference(*pair)) for pair in leads.values())
    return by_cells(outcomes, f"Bias against the VIGP's: {ours}.")


def _more_sines(evidence: Evidence, scenario: str) -> Finding:
    small, *larger = hsgp_series(scenario)
    gains = {name: contrast(evidence, scenario, name, small) for name in larger}
    ours = ", and ".join(f"{text(gain)} for {name}" for name, gain in gains.items())
    return Finding(graded(map(below, gains.values())), f"Against {small}: {ours}.")


def _more_sines_at_every_size(evidence: Evidence, scenario: str) -> Finding:
    small, _, large = hsgp_series(scenario)
    gain = by_size(evidence, scenario, large, small)
    return Finding(graded(map(below, gain.values())), f"{large}: {_listed(gain)}.")


def _more_data(evidence: Evidence, scenario: str, of: str, within: str) -> Finding:
    def ends(fits: pd.DataFrame) -> list[Estimate]:
        most, least = (fits[fits[of] == end] for end in (fits[of].max(), fits[of].min()))
        return [change(most, least, column) for column in ("x_abs_bias", "x_sd")]

    fits, large = evidence.fits(scenario, "exact", "hsgp", "vi"), hsgp_series(scenario)[-1]
    parts = [cell for cell in cells(fits, "series", within) if cell[of].nunique() > 1]
    bias, sd = (text(each, "+.0%") for each in ends(evidence.select(scenario, large)))
    return by_cells(
        (min(map(below, ends(cell))) for cell in parts),
        f"For {large}, bias changes by {bias} and SD by {sd}.",
    )


def _sharpness(evidence: Evidence, scenario: str) -> Finding:
    small = hsgp_series(scenario)[0]
    gap = by_size(evidence, scenario, small, "VIGP", "x_sd")
    published = ", ".join(
        f"{_against_published(evidence, scenario, 'x_sd', n=n):+.0%}" for n in gap
    )
    return Finding(
        NOT_COMPARABLE,
        f"The SD of {small} against our VIGP's: {_listed(gap)}. Against the published VIGP's: "
        f"{published}.",
    )


CLAIMS = (
    Claim(
        "The HSGP's accuracy and calibration are similar to the exact GP's, or better.",
        "Abstract",
        f"By cells of M, at N = 20: its bias is clearly under {CLOSE:.0%} higher, and its coverage "
        f"clearly under {CLOSE:.0%} lower.",
        MAIN,
        _as_good_as_exact,
        key=True,
        also_shown=("3", "5"),
    ),
    Claim(
        "On GP data, the HSGP has lower bias than the VIGP in almost all cases.",
        "Abstract, and Figures 5, 6, S16 and S17",
        "By cells of N, D and M: it is clearly lower.",
        SELF_CONSISTENT,
        partial(_beats, rival="VIGP"),
        Stricter(
            "Against a fair VIGP",
            "The same, against the fair VIGP.",
            _SE,
            partial(_beats, rival=FAIR),
        ),
        key=True,
        also_shown=("fair-vigp",),
    ),
    Claim(
        f"The smallest HSGP's bias is about {-PUBLISHED_GAIN[20]:.0%} below the VIGP's at small N, "
        f"and {-PUBLISHED_GAIN[200]:.0%} at large N.",
        "Figure 5",
        f"By cells of N: it is clearly lower. Partly at most, if it is over {100 * CLOSE:.0f} "
        "points from either figure.",
        ("se",),
        _headline,
        Stricter(
            "Against a fair VIGP",
            "By cells of N: it is clearly lower than the fair VIGP's.",
            ("se",),
            partial(_smallest, rival=FAIR),
        ),
        key=True,
    ),
    Claim(
        "More basis functions lower the bias.",
        "Figures 5 and 6",
        "Over all N and D, it is clearly lower with each larger basis than with the smallest.",
        _SE,
        _more_sines,
        Stricter(
            "At every N", "For the largest, that holds at each N.", _SE, _more_sines_at_every_size
        ),
        key=True,
    ),
    Claim(
        "Varied length-scales widen the HSGP's lead over the VIGP.",
        "Figure 6",
        "By cells of M: the lead is clearly larger than under SE.",
        ("se_wide_rho",),
        _wider_gap,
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
        "On periodic data, the HSGP has lower bias than the VIGP.",
        "Figures S18 and S19",
        OTHER_STOP,
        MAIN[4:],
        _periodic,
    ),
    Claim(
        "The VIGP's posterior SD is higher than the HSGP's at small N, and about equal at large N.",
        "Figure 5",
        OTHER_STOP,
        ("se",),
        _sharpness,
    ),
    Claim(
        "The HSGP has lower bias than the exact GP in most cases.",
        "Figures 5, 6 and S16 to S19",
        OTHER_SAMPLER,
        MAIN,
        _beats_exact,
    ),
)
