"""The fits that make up the study under each profile."""

from dataclasses import replace

from simulations.jobs import Job, Unit, by_unit, plan, select
from simulations.scenarios import TRIALS

from ..paths import Profile

TOY_SCENARIOS = ("se", "se_n1000")
TOY_TRIALS = 2
TOY_DRAWS = 100
TOY_TUNE = 50


def jobs(profile: Profile, trials: int | None = None) -> list[Job]:
    """The whole design, or at toy scale every cell of two scenarios, briefly and without NUTS."""
    if not profile.toy:
        return plan(TRIALS if trials is None else trials)
    few = select(plan(TOY_TRIALS if trials is None else trials), scenario=TOY_SCENARIOS)
    return [
        replace(job, unit=_shortened(job.unit)) for job in few if job.unit.method.engine != "nuts"
    ]


def units(profile: Profile) -> dict[Unit, list[Job]]:
    return by_unit(jobs(profile))


def _shortened(unit: Unit) -> Unit:
    return unit._replace(method=replace(unit.method, draws=TOY_DRAWS, tune=TOY_TUNE, max_thin=1))
