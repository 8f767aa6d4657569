"""Every claim, judged. To add one, list it in the ``CLAIMS`` of its topic's module."""

import pandas as pd

from latent_hsgp.core import checks

from ..summaries.evidence import Evidence
from . import (
    calibration,
    case_study,
    convergence,
    hyperparameters,
    recovery,
    run_times,
    wide_priors,
)
from .claim import Claim

TOPICS = {
    "latent recovery": recovery.CLAIMS,
    "calibration": calibration.CLAIMS,
    "wide priors": wide_priors.CLAIMS,
    "hyperparameters": hyperparameters.CLAIMS,
    "case study": case_study.CLAIMS,
    "convergence": convergence.CLAIMS,
    "run times": run_times.CLAIMS,
}


def about(figure: str) -> list[Claim]:
    """The claims that a figure shows."""
    return [claim for claims in TOPICS.values() for claim in claims if figure in claim.figures]


def table(evidence: Evidence, *topics: str, key_only: bool = False) -> pd.DataFrame:
    """A row per claim and scenario, with its ``verdict`` and our figures; by default, of all.

    The columns that begin with ``stricter_`` are those of our own further test, or empty.
    """
    for topic in topics:
        checks.choice("topic", topic, tuple(TOPICS))
    return pd.DataFrame(
        {
            "topic": topic,
            **{name: getattr(claim, name) for name in ("statement", "source", "rule", "anchor")},
            "scenario": scenario,
            **claim.judge(evidence, scenario)._asdict(),
            "key": claim.key,
            "figures": claim.figures,
            "stricter_name": claim.stricter.name if claim.stricter else "",
            "stricter_rule": claim.stricter.rule if claim.stricter else "",
            **{f"stricter_{k}": v for k, v in claim.press(evidence, scenario)._asdict().items()},
        }
        for topic in topics or TOPICS
        for claim in TOPICS[topic]
        if claim.key or not key_only
        for scenario in claim.scenarios
    )
