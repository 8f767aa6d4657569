"""Hide each public data set's known time behind labels of a known error, and try to get it back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh
from latent_hsgp.core import circular
from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory.model.settings import DEFAULTS
from simulations import probes
from simulations.datasets import simulate
from simulations.scenarios import SCENARIOS
from simulations.versions import Probe

from ..experiment import Job
from . import rivals, series
from .datasets import SETS, Samples

#: The label's SD as a share of the time's range; or that range cut into equal bins.
LABELS = {"10%": 0.1, "3%": 0.03, "6 bins": 6}
MAIN = "10%"
RIVALS: dict[str, rivals.Method] = {
    "label": rivals.label,
    "no_genes": rivals.no_genes,
    "ridge": rivals.ridge,
    "trees": rivals.trees,
}
JOINT: dict[str, rivals.Method] = {"paper": rivals.paper, "fit": rivals.joint}
METHODS = RIVALS | JOINT | {"pseudotime": rivals.ours}
#: Each takes one ingredient of the time model away, or changes one constant.
ABLATIONS: dict[str, dict[str, Any]] = {
    "Nothing changed": {},
    "50 genes, not 2,000": {"n_genes": 50, "candidate_values": 0, "least_candidates": 50},
    "Diagonal residual covariance": {"full_covariance": False},
    "Normal, not Student, residuals": {"student_df": 1000},
    "Flat distribution of times": {"learn_prior": False},
    "Curves that have seen the cell": {"cross_fitted": False},
    "One EM iteration only": {"time_iterations": (1,), "supervised_iterations": 1},
    "16 EM iterations only": {"time_iterations": (16,)},
    "No neighbour model": {"neighbour_iterations": 0},
    "No screened genes": {"screened_genes": ()},
    "No ridge model": {"most_linear": 0},
    "No SD added for the shared error": {"added_standard_errors": 0},
    "Length-scale doubled": {"length_scale_sds": 6, "length_scale_limits": (0.04, 0.12)},
    "At most 10 components": {"n_components": (5, 10)},
}
ABLATED_SETS = (
    *("cell-cycle", "hsiao", "worm", "kouno", "erythroid", "fly"),
    *("worm_meeuse", "worm_ageing", "circadian_oral_mucosa"),
)
#: Fewer fold models than the default, for the baseline too, since the fits are many.
ABLATED_FOLDS = (12, 6, 6)
SCENARIO, SIMULATED_N, SIMULATED_D = SCENARIOS["se"], 200, 20
#: The errors of a small set's samples go together, so one seed says less about it.
_SEEDS, _SMALL_SEEDS = 2, 6
_SMALL_SETS = ("worm", "fly", *series.BULK)
_TRIALS = 6


def recovery_jobs(names: Iterable[str], methods: Iterable[str]) -> list[Job]:
    """Every set gets the main kind of label. The eight that can be downloaded get all three."""
    return [
        job(_recover, data=name, labels=kind, seed=seed, method=method)
        for name in names
        for kind in (LABELS if name in SETS else [MAIN])
        for seed in range(1 if kind != MAIN else _SMALL_SEEDS if name in _SMALL_SETS else _SEEDS)
        for method in methods
    ]


def joint_jobs() -> list[Job]:
    """One seed, since each of these fits takes as long as all the others together."""
    return [job(_recover, data=name, labels=MAIN, seed=0, method=k) for name in SETS for k in JOINT]


def ablation_jobs() -> list[Job]:
    return [
        job(_ablate, data=name, seed=seed, change=change)
        for name in ABLATED_SETS
        for seed in range(2 if name in _SMALL_SETS else 1)
        for change in ABLATIONS
    ]


def simulation_jobs() -> list[Job]:
    return [job(_simulation, trial=trial) for trial in range(_TRIALS)]


def hide(samples: Samples, kind: str, seed: int) -> Labels:
    """Labels of one of the kinds in ``LABELS``, made from the true times."""
    time, period = samples.time, samples.period
    start, extent = (0, period) if period else (time.min(), np.ptp(time))
    if kind == "6 bins":
        width = extent / LABELS[kind]
        low = start + width * np.minimum((time - start) // width, LABELS[kind] - 1)
        return Labels(low + width / 2, ends=np.column_stack([low, low + width]), period=period)
    sd = np.full(len(time), LABELS[kind] * extent)
    return Labels(np.random.default_rng(seed).normal(time, sd), sd, period=period)


def scores(found: pd.DataFrame, samples: Samples, labels: Labels) -> dict[str, float]:
    """The mean absolute error over the label's own, and the coverage of the 90% intervals."""
    mean, low, high = (found[name].to_numpy() for name in ("mean", "q05", "q95"))
    truth = samples.time
    if samples.period:
        truth = circular.nearest(truth, mean, (0, samples.period))
    error = np.abs(mean - truth).mean() / np.abs(labels.centre - samples.time).mean()
    return {"error": error, "coverage": ((low <= truth) & (truth <= high)).mean()}


def job(compute: Callable[..., pd.DataFrame], **case: Any) -> Job:
    """The job that calls ``compute`` with these keywords."""
    return Job({"experiment": compute.__name__, **case}, partial(compute, **case))


@cache
def read(name: str) -> Samples:
    """One of ``datasets.SETS``, or the converted copy of a series."""
    return SETS[name].read(True) if name in SETS else series.samples(name)


def _probe() -> Iterator[float]:
    counts, _, time = probes.time_course(60, 10)
    samples = Samples(counts, [], time)
    labels = hide(samples, MAIN, 0)
    for name in ("no_genes", "ridge"):
        yield scores(RIVALS[name](samples, labels, 0), samples, labels)["error"]


PROBE = Probe("rivals", _probe, tolerance=1e-3)


def _recover(data: str, labels: str, seed: int, method: str) -> pd.DataFrame:
    hidden = hide(samples := read(data), labels, seed)
    found = METHODS[method](samples, hidden, seed)
    case = {"data": data, "labels": labels, "seed": seed, "method": method}
    quality = {"converged": found.attrs["converged"]} if method in JOINT else {}
    return pd.DataFrame([case | scores(found, samples, hidden) | quality])


def _ablate(data: str, seed: int, change: str) -> pd.DataFrame:
    labels = hide(samples := read(data), MAIN, seed)
    constants = replace(DEFAULTS, n_folds=ABLATED_FOLDS, **ABLATIONS[change])
    found = rivals.summaries(rivals.estimates(samples, labels, seed, constants=constants).time)
    case = {"data": data, "seed": seed, "change": change}
    return pd.DataFrame([case | scores(found, samples, labels)])


def _simulation(trial: int) -> pd.DataFrame:
    """The true model has the priors that drew the data, the bounds, and the largest basis."""
    data = simulate(SCENARIO, SIMULATED_N, SIMULATED_D, trial)
    labels = Labels(data.x_obs, np.full(len(data.x_obs), data.x_sd))
    samples = Samples(data.y, [], data.truth["x"])
    model = SCENARIO.model_options(data.x_obs, SCENARIO.basis_sizes[-1])
    with rivals.quiet():
        fit = lh.fit(data.y, data.x_obs, data.x_sd, **model, chains=1, seed=trial, progress=False)
    found = {"true": fit.summary("x"), "pseudotime": rivals.ours(samples, labels, trial)}
    return pd.DataFrame(
        {"trial": trial, "method": name} | scores(table, samples, labels)
        for name, table in found.items()
    )
