"""Compute and store the tables on conditions, and state their finding."""

from .. import paths
from ..paths import Profile
from .real import NULLS, RATES
from .simulation import RUNS


def reproduce(profile: Profile) -> None:
    """Recompute the tables. The series have no toy size, so the smoke profile leaves them out."""
    for experiment in (RUNS,) if profile.toy else (RUNS, NULLS, RATES):
        experiment.reproduce(profile)


def headline(_: Profile) -> str:
    """The chapter's finding, for the front page."""
    worms = RATES.load(paths.FULL).set_index("series").loc["worm_larval_temperature"]
    return (
        f"Worms at 25 °C develop {worms['rate']:.2f} times as fast as at 20 °C (90% interval "
        f"{worms['rate_q05']:.2f} to {worms['rate_q95']:.2f}), from one series at each. Rank "
        f"correlation gives {worms['rule_rate']:.2f}, and a pseudotime that ignores the condition "
        f"gives {worms['pooled_rate']:.2f}."
    )
