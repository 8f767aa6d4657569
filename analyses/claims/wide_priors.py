"""Claims about N = 1000, where the HSGP's priors are wide and off centre."""

from functools import partial

from simulations.scenarios import OUTPUT_COUNTS

from ..summaries.evidence import WIDE_PRIORS, Evidence, hsgp_series
from .calibration import COVERS, coverage
from .claim import Claim, Finding, Stricter, below, by_cells, graded
from .measures import contrast, text

SIMILAR = 0.05
#: The paper calls them VIGP (default) and VIGP (prior).
RIVALS = {"VIGP": "default VIGP", "VIGP, fixed": "fixed VIGP"}
_SOURCE = "Figures 7, S20 and S21"


def _bias(evidence: Evidence, scenario: str) -> Finding:
    gap = partial(contrast, evidence, scenario, large := hsgp_series(scenario)[-1])
    ours = ", and ".join(f"{text(gap(name))} against the {words}" for name, words in RIVALS.items())
    outcomes = (below(gap(name, d=d)) for name in RIVALS for d in OUTPUT_COUNTS)
    return by_cells(outcomes, f"{large}: {ours}.")


def _covers(evidence: Evidence, scenario: str) -> Finding:
    return coverage(evidence.select(scenario, hsgp_series(scenario)[-1]))


def _minimum(evidence: Evidence, scenario: str) -> Finding:
    small, _, large = hsgp_series(scenario)
    gain = contrast(evidence, scenario, large, small, d=20)
    return Finding(graded([below(gain, -SIMILAR)]), f"{large} against {small}: {text(gain)}.")


def _sd(evidence: Evidence, scenario: str, rival: str) -> Finding:
    names = hsgp_series(scenario)
    gap = partial(contrast, evidence, scenario, reference=rival, column="x_sd")
    return by_cells(
        (below(gap(name, d=d)) for name in names for d in OUTPUT_COUNTS),
        f"For {names[-1]}: {text(gap(names[-1], d=5))} at D = 5, and "
        f"{text(gap(names[-1], d=20))} at D = 20.",
    )


def _fixing(evidence: Evidence, scenario: str) -> Finding:
    gain = contrast(evidence, scenario, "VIGP, fixed", "VIGP")
    return Finding(graded([-below(gain, -SIMILAR)]), f"Fixing them changes bias by {text(gain)}.")


CLAIMS = (
    Claim(
        "The HSGP is robust to wide priors: with a larger basis it still beats both VIGPs in bias.",
        f"Discussion, and {_SOURCE}",
        "By cells of VIGP and D: the largest HSGP's is clearly lower.",
        WIDE_PRIORS,
        _bias,
        Stricter("By coverage", f"By cells of D: that HSGP's {COVERS}.", WIDE_PRIORS, _covers),
        key=True,
    ),
    Claim(
        "At D = 20, the HSGP needs many more basis functions than the minimum.",
        "Figure 7",
        f"The largest basis clearly lowers the bias by over {SIMILAR:.0%}.",
        WIDE_PRIORS[:1],
        _minimum,
    ),
    *(
        Claim(
            f"The HSGP's posterior SD is consistently lower than the {words}'s.",
            _SOURCE,
            "By cells of M and D: it is clearly lower.",
            WIDE_PRIORS,
            partial(_sd, rival=name),
        )
        for name, words in RIVALS.items()
    ),
    Claim(
        "Fixing the VIGP's hyperparameters at their true means does not improve it by much.",
        _SOURCE,
        f"Its bias clearly falls by under {SIMILAR:.0%}, if at all.",
        WIDE_PRIORS,
        _fixing,
    ),
)
