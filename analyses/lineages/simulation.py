"""Simulated trees: the number of lineages, calibration, the splits' intervals, and false genes."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import latent_hsgp as lh
from latent_hsgp.trajectory.verdict import SIGNIFICANT
from simulations.lineages import NUISANCES, ONSETS, BranchingCourse, branching_course

from ..experiment import Job

#: The number of data sets, by their number of lineages.
RUNS = {1: 30, 2: 10, 3: 10, 4: 10}
#: The search was developed on the runs before this one.
FIRST_RUN = 40
FORCED_RUNS = 10
#: The edges of the bins in which fate probabilities are compared with the truth.
BINS = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1])


def jobs() -> Iterator[Job]:
    """``"auto"`` on trees of one to four lineages."""
    for lineages, runs in RUNS.items():
        for run in range(FIRST_RUN, FIRST_RUN + runs):
            yield Job(design := _design(lineages, run), partial(_automatic, design))


def forced_jobs() -> Iterator[Job]:
    """Two lineages, forced on one path."""
    for run in range(FORCED_RUNS):
        yield Job(design := _design(1, run), partial(_forced, design))


def _design(lineages: int, run: int) -> dict[str, Any]:
    onset, nuisance = list(ONSETS)[run % len(ONSETS)], NUISANCES[run % len(NUISANCES)]
    return {"lineages": lineages, "run": run, "onset": onset, "nuisance": nuisance}


def _course(lineages: int, run: int, **options: Any) -> BranchingCourse:
    return branching_course(np.random.default_rng([1, lineages, run]), lineages, **options)


def _fit(course: BranchingCourse, lineages: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return lh.pseudotime(course.counts, course.label, lineages=lineages, seed=0, progress=False)


def _automatic(design: dict[str, Any]) -> pd.DataFrame:
    """Fates, splits and genes are scored only if the number of lineages is right."""
    result = _fit(course := _course(**design), "auto")
    warned = any("lineages" in caution for caution in result.cautions)
    row = design | {"found": result.fates.shape[1], "cautioned": warned}
    if row["found"] == design["lineages"] > 1:
        row |= score(course, result)
    return pd.DataFrame([row])


def score(course: BranchingCourse, result: Any) -> dict[str, float]:
    """Counts that add up over data sets. A true split that the tree lacks is not covered."""
    fates = result.fates.to_numpy()
    truth = course.lineage[:, None] == np.arange(fates.shape[1])
    true_lineage = linear_sum_assignment(-fates.T @ truth)[1]
    truth, bins = truth[:, true_lineage], np.digitize(fates, BINS[1:-1])
    scores = {
        f"{name}_{k}": float(values[bins == k].sum())
        for name, values in {"fates": np.ones_like(fates), "said": fates, "true": truth}.items()
        for k in range(len(BINS) - 1)
    }
    times = {frozenset(map(frozenset, split[:2])): split[2] for split in course.splits}
    keys = [frozenset(frozenset(true_lineage[side]) for side in s) for s in result.lineages.sides]
    true_time, found = np.array([times.get(key, np.nan) for key in keys]), result.branches
    called = (result.lineage_genes["q_value"] < SIGNIFICANT).to_numpy()
    return scores | {
        "splits": len(keys),
        "matched": np.isfinite(true_time).sum(),
        "covered": ((found["time_q05"] <= true_time) & (true_time <= found["time_q95"])).sum(),
        "width": (found["time_q95"] - found["time_q05"]).median(),
        "differing": course.differs.sum(),
        "called": called.sum(),
        "rightly_called": (called & course.differs).sum(),
    }


def _forced(design: dict[str, Any]) -> pd.DataFrame:
    """The share of genes called, with ``lineages=2`` and with its own answer given back as fates.

    The last cells are given back in two halves, by their probability of the first lineage.
    Lineages that are not distinct are not tested, so only the second shows the test's own size.
    """
    counted = _fit(course := _course(**design), 2)
    rank = counted.fates.iloc[:, 0].where(course.label == 1).rank(method="first")
    named = _fit(course, pd.qcut(rank, 2, labels=["A", "B"]).to_numpy())
    shares = {
        name: (result.lineage_genes["q_value"] < SIGNIFICANT).mean()
        for name, result in {"counted": counted, "named": named}.items()
    }
    return pd.DataFrame([design | shares])
