"""Coverage, size and false discoveries of the comparison of conditions, in simulations.

The rate, the delay and the gene tests are settled before the joint fit, which changes them only if
it finds wrong labels or no signal. So the runs call the comparison alone, which costs far less.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from latent_hsgp.trajectory import conditions, inputs
from latent_hsgp.trajectory.conditions import Comparison
from simulations.time_courses import BULK, CELLS, SPAN, Sampling, draw_genes, draw_samples, join
from simulations.versions import Probe

from ..experiment import Experiment, Job
from ..paths import Profile

GENES, LEVEL = 300, 0.05
#: A planted gene is doubled or halved.
PLANTED_SHARE, PLANTED_SIZE = 0.1, np.log(2)
#: The rate, the delay and whether genes are planted. On one turn of a cycle the rate stays 1.
EFFECTS = {"null": (1.0, 0.0, False), "delay": (1.0, 2.0, False), "planted": (0.75, 1.0, True)}
_RUNS_IN_A_JOB = 50


class Design(NamedTuple):
    """How the control and the other condition are sampled, and the runs of each effect."""

    control: Sampling
    other: Sampling
    runs: int
    period: float | None = None


_CYCLE = replace(BULK, times=tuple(range(0, 24, 4)))
DESIGNS = {
    "bulk": Design(BULK, BULK, 200),
    "cells": Design(CELLS, CELLS, 200),
    "unequal times": Design(
        replace(BULK, times=(0, 1, 2, 4, 8, 12, 17, 24)),
        replace(BULK, times=(3, 6, 9, 12, 15, 18), replicates=1),
        100,
    ),
    "cycle": Design(_CYCLE, _CYCLE, 100, SPAN),
}


def compare(values: pd.DataFrame, obs: pd.DataFrame, **options: Any) -> tuple[Comparison, bool]:
    """Compare ``obs["condition"]`` with its level "control", and say if that drew a caution."""
    given = inputs.gather(
        values, [], time=obs["time"], condition=obs["condition"], control="control", **options
    )
    prepared = inputs.prepare(given)
    joint, comparison, _ = conditions.compare(prepared)
    return comparison, len(joint.cautions) > len(prepared.cautions)


def run(name: str, effect: str, number: int) -> dict[str, Any]:
    """Simulate one experiment, and score its comparison."""
    design, (rate, delay, plants) = DESIGNS[name], EFFECTS[effect]
    rate = 1.0 if design.period else rate
    rng = np.random.default_rng([list(DESIGNS).index(name), list(EFFECTS).index(effect), number])
    genes = draw_genes(rng, GENES, cyclic=design.period is not None)
    planted = plants & (np.arange(GENES) < PLANTED_SHARE * GENES)
    offsets = np.where(planted, rng.choice([-PLANTED_SIZE, PLANTED_SIZE], GENES), 0.0)
    counts, obs = join(
        control=draw_samples(rng, genes, design.control),
        other=draw_samples(rng, genes, design.other, rate=rate, delay=delay, offsets=offsets),
    )
    comparison, cautioned = compare(counts, obs, groups=obs["sample"], period=design.period)
    found = comparison.table().iloc[0]
    called = comparison.gene_table(counts.columns)["q_value"].to_numpy() < LEVEL
    covered = {
        f"{k}_covered": float(found[f"{k}_q05"] <= truth <= found[f"{k}_q95"])
        for k, truth in (("rate", rate), ("delay", delay))
        if k == "delay" or design.period is None
    }
    return covered | {
        "design": name,
        "effect": effect,
        "rate_error": found["rate"] - rate,
        "delay_error": found["delay"] - delay,
        "rejected": found["p_value"] < LEVEL,
        "called": called.mean(),
        "false_share": (called & ~planted).sum() / max(called.sum(), 1),
        "power": called[planted].mean() if plants else np.nan,
        "failed": np.isnan(found["delay"]),
        "cautioned": cautioned,
    }


def _runs(name: str, effect: str, numbers: range) -> pd.DataFrame:
    return pd.DataFrame([run(name, effect, number) for number in numbers])


def jobs(profile: Profile) -> list[Job]:
    """Batches of runs of each design and effect."""
    batches = []
    for name, design in DESIGNS.items():
        total = 1 if profile.toy else design.runs
        shared = {"sampling": [*map(asdict, design[:2])], "period": design.period, "genes": GENES}
        for effect, truth in EFFECTS.items():
            for first in range(0, total, _RUNS_IN_A_JOB):
                numbers = range(first, min(total, first + _RUNS_IN_A_JOB))
                own = {"truth": truth, "planted": PLANTED_SHARE, "runs": [first, numbers.stop]}
                batches.append(Job(shared | own, partial(_runs, name, effect, numbers)))
    return batches


def _probe() -> Iterator[float]:
    for name in ("bulk", "cells", "cycle"):
        scores = run(name, "planted", 0)
        yield from (scores["delay_error"], scores["called"])


PROBE = Probe("conditions", _probe, tolerance=5e-3)
RUNS = Experiment("conditions/simulation", jobs, (PROBE,))


def summary(profile: Profile) -> pd.DataFrame:
    """A row for each design. Coverage is over all its runs; the rest, over the fitting effect."""
    runs = RUNS.load(profile).fillna({"effect": "null"})  # which a CSV reader takes for missing
    every = runs.groupby("design", sort=False)
    null, delay, planted = (runs[runs["effect"] == k].groupby("design") for k in EFFECTS)
    table = every[["rate_covered", "delay_covered", "cautioned"]].mean()
    return table.assign(
        runs=every.size(),
        failed=every["failed"].sum(),
        size=null["rejected"].mean(),
        called=delay["called"].mean(),
        fdr=planted["false_share"].mean(),
        power=planted["power"].mean(),
    )
