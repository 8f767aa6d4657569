"""The study as a list of fits, each of which can be run alone, in any order, anywhere."""

import hashlib
import itertools
import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from latent_hsgp.core import checks
from latent_hsgp.core.observations import observe
from latent_hsgp.fitting import MAX_REFITS

from . import datasets, scenarios
from .methods import ARMS, SAMPLERS, SPOT_CHECK_TRIALS, Arm, Method
from .scenarios import OUTPUT_COUNTS, SCENARIOS, TRIALS, Scenario


class Unit(NamedTuple):
    """One method on one scenario: what has a fingerprint, and what is stored whole."""

    scenario: Scenario
    method: Method

    @property
    def name(self) -> str:
        return f"{self.scenario.name}/{self.method.name}"

    @property
    def design(self) -> dict[str, Any]:
        """All that determines a fit, apart from its ``Job.key``. The code is no part of it."""
        scenario, method = asdict(self.scenario), asdict(self.method)
        del scenario["sizes"], method["name"]
        if self.method.max_thin == 1:  # so that older records keep their fingerprint
            del method["max_thin"]
        design = {
            "scenario": scenario,
            "method": method,
            "x_range": scenarios.X_RANGE,
            "x_sd": scenarios.X_SD,
            "jitter": datasets.JITTER,
            "box_factor": scenarios.BOX_FACTOR,
        }
        if self.method.automatic:
            design["automatic_choice"] = _automatic_choice(self)
            design["refits"] = MAX_REFITS
        return design

    @property
    def fingerprint(self) -> str:
        return _fingerprint(self)


@dataclass(frozen=True)
class Job:
    """One fit."""

    unit: Unit
    n: int
    d: int
    trial: int
    n_basis: int | None  #: None unless the method takes a basis size
    repeat: int = 0  #: any other value gives the same fit another seed

    @property
    def key(self) -> str:
        basis = "" if self.n_basis is None else f"-m{self.n_basis}"
        return f"{self.unit.name}/n{self.n}-d{self.d}{basis}-t{self.trial}"

    @property
    def labels(self) -> dict[str, Any]:
        """What names this fit in a table."""
        return {
            "scenario": self.unit.scenario.name,
            "method": self.unit.method.name,
            "n": self.n,
            "d": self.d,
            "trial": self.trial,
            "n_basis": self.n_basis,
        }

    @property
    def seed(self) -> int:
        return (datasets.stable_seed("fit", self.key) >> 32) + self.repeat

    @property
    def dataset(self) -> tuple[Scenario, int, int, int]:
        """The arguments of ``simulate``, which every method shares."""
        return self.unit.scenario, self.n, self.d, self.trial


def plan(trials: int = TRIALS) -> list[Job]:
    """Every fit of the study, scenario by scenario, and last those by NUTS, which is slow."""
    checks.count("trials", trials)
    jobs = [
        job
        for scenario in SCENARIOS.values()
        for arm in ARMS.values()
        for job in _jobs(scenario, arm, trials)
    ]
    return sorted(jobs, key=lambda job: job.unit.method.engine == "nuts")


def select(
    jobs: list[Job], *, sampler: str = "gibbs", **wanted: Collection[str | int] | None
) -> list[Job]:
    """The jobs with a wanted ``scenario``, ``method``, ``n``, ``d`` and ``n_basis``.

    With ``sampler="nuts"``, those that would be sampled by Gibbs are sampled by NUTS instead.
    """
    checks.choice("sampler", sampler, SAMPLERS)
    for name, values in wanted.items():
        if not values:
            continue
        found = [job.labels[name] for job in jobs]
        if unknown := [value for value in values if value not in found]:
            choices = ", ".join(str(value) for value in dict.fromkeys(found) if value is not None)
            raise ValueError(
                f"no selected fit has {name} {unknown[0]!r}; they have {choices or 'none'}"
            )
        jobs = [job for job, value in zip(jobs, found, strict=True) if value in values]
    if sampler == "nuts":
        units = {unit: unit._replace(method=unit.method.by_nuts()) for unit in by_unit(jobs)}
        jobs = list(dict.fromkeys(replace(job, unit=units[job.unit]) for job in jobs))
    return jobs


def by_unit(jobs: Iterable[Job]) -> dict[Unit, list[Job]]:
    units: dict[Unit, list[Job]] = {}
    for job in jobs:
        units.setdefault(job.unit, []).append(job)
    return units


def _jobs(scenario: Scenario, arm: Arm, trials: int) -> Iterator[Job]:
    if arm.scenarios and scenario.name not in arm.scenarios:
        return
    unit = Unit(scenario, arm.method)
    sizes = [n for n in scenario.sizes if n in (arm.sizes or scenario.sizes)]
    bases: tuple[int | None, ...] = (None,)
    if arm.method.takes_basis_size:
        bases = scenario.basis_sizes[: 1 if arm.smallest_basis_only else None]
    outputs = arm.output_counts or OUTPUT_COUNTS
    if scenario.name in arm.spot_checks:
        outputs, trials = (max(outputs),), min(trials, SPOT_CHECK_TRIALS)
    for cell in itertools.product(sizes, outputs, range(trials), bases):
        yield Job(unit, *cell)


@cache
def _fingerprint(unit: Unit) -> str:
    return hashlib.sha256(json.dumps(unit.design, sort_keys=True).encode()).hexdigest()[:16]


def _automatic_choice(unit: Unit) -> list[float]:
    """The library's box and basis size for one fixed input, so that a new rule is a new design."""
    x = np.linspace(*scenarios.X_RANGE, 200)
    data = observe(np.sin(x[:, None] + np.arange(5)), x, scenarios.X_SD)
    spec = unit.method.specify(unit.scenario, data, None)
    return [round(spec.box[0], 3), round(spec.box[1], 3), spec.n_basis]
