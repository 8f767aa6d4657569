"""Hide each public data set's known time behind labels of a known error, and try to get it back."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import latent_hsgp as lh
from latent_hsgp.core import circular
from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory import fitting
from latent_hsgp.trajectory.experiment import Experiment
from latent_hsgp.trajectory.model import estimate, predictor, states, training
from latent_hsgp.trajectory.preprocessing import expression, scale
from simulations.datasets import Dataset, simulate
from simulations.scenarios import SCENARIOS

from . import rivals
from .datasets import SETS, Samples
from .job import Job

#: The label's SD as a share of the time's range; or that range cut into equal bins.
LABELS = {"10%": 0.1, "3%": 0.03, "6 bins": 6}
MAIN = "10%"
QUICK: dict[str, rivals.Method] = {
    "label": rivals.label,
    "no_genes": rivals.no_genes,
    "ridge": rivals.ridge,
    "trees": rivals.trees,
    "pseudotime": rivals.anchored,
}
JOINT: dict[str, rivals.Method] = {"paper": rivals.paper, "fit": rivals.joint}
FEEDBACK_PASSES = (1, 2, 4, 8, 16, 32)
SCENARIO, SIMULATED_N, SIMULATED_D = SCENARIOS["se"], 200, 20
#: The errors of a small set's samples go together, so one seed says less about it.
_SEEDS, _SMALL_SEEDS, _SMALL_SETS = 5, 15, ("worm", "fly")
_FEEDBACK_SEEDS, _TRIALS = 3, 20


def quick_jobs() -> Iterator[Job]:
    for name in SETS:
        for kind in LABELS:
            count = _SMALL_SEEDS if name in _SMALL_SETS and kind == MAIN else _SEEDS
            for seed in range(1 if kind == "6 bins" else count):  # bins have no noise
                for method in QUICK:
                    yield _job(_recover, data=name, labels=kind, seed=seed, method=method)


def joint_jobs() -> Iterator[Job]:
    """One seed, since each of these fits takes as long as all the others together."""
    for name in SETS:
        for method in JOINT:
            yield _job(_recover, data=name, labels=MAIN, seed=0, method=method)


def feedback_jobs() -> Iterator[Job]:
    for name in (*SETS, "simulation"):
        for seed in range(_FEEDBACK_SEEDS):
            yield _job(_feedback, data=name, seed=seed)


def simulation_jobs() -> Iterator[Job]:
    return (_job(_simulation, trial=trial) for trial in range(_TRIALS))


def hide(samples: Samples, kind: str, seed: int) -> Labels:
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


def _job(compute: Any, **case: Any) -> Job:
    return Job({"experiment": compute.__name__, **case}, partial(compute, **case))


@cache
def _read(name: str) -> Samples:
    return SETS[name].read(True)


def _recover(data: str, labels: str, seed: int, method: str) -> pd.DataFrame:
    hidden = hide(samples := _read(data), labels, seed)
    found = (QUICK | JOINT)[method](samples, hidden, seed)
    case = {"data": data, "labels": labels, "seed": seed, "method": method}
    quality = {"converged": found.attrs["converged"]} if method in JOINT else {}
    return pd.DataFrame([case | scores(found, samples, hidden) | quality])


def _simulated(trial: int) -> tuple[Dataset, Samples, Labels]:
    data = simulate(SCENARIO, SIMULATED_N, SIMULATED_D, trial)
    labels = Labels(data.x_obs, np.full(len(data.x_obs), data.x_sd))
    return data, Samples(data.y, [], data.truth["x"]), labels


def _simulation(trial: int) -> pd.DataFrame:
    """The true model has the priors that drew the data, the bounds, and the largest basis."""
    data, samples, labels = _simulated(trial)
    model = SCENARIO.model_options(data.x_obs, SCENARIO.basis_sizes[-1])
    with rivals.quiet():
        fit = lh.fit(data.y, data.x_obs, data.x_sd, **model, chains=1, seed=trial, progress=False)
    found = {"true": fit.summary("x"), "pseudotime": rivals.anchored(samples, labels, trial)}
    return pd.DataFrame(
        {"trial": trial, "method": name} | scores(table, samples, labels)
        for name, table in found.items()
    )


def _feedback(data: str, seed: int) -> pd.DataFrame:
    """The curves alone after each number of passes, and the mixture that the method chooses."""
    if data == "simulation":
        _, samples, labels = _simulated(seed)
    else:
        labels = hide(samples := _read(data), MAIN, seed)
    (n, genes), rng = samples.values.shape, np.random.default_rng(seed)
    given = Experiment(
        samples.values, pd.RangeIndex(n), pd.RangeIndex(genes), labels, pd.DataFrame()
    )
    kind, depth = scale.decide(
        given.values, expression.summarise(given.values), None, samples.depth, []
    )
    _, projected = fitting.reduce(given, depth, kind, np.ones(n, dtype=bool), rng)
    sample, warp = estimate.training_set(projected, np.empty((n, 0)), labels.wrapped(), None)
    fitted = training.cross_fit_time(sample, rng, lambda: None, FEEDBACK_PASSES)
    rows = []
    for name in [("population", 0), *(("curves", count) for count in FEEDBACK_PASSES)]:
        known = sample.cells, sample.labels, projected.observed, fitted.folds.out_of_fold
        found = predictor.place(fitted.predictor({name: 1.0}), warp, *known)
        case = {"data": data, "seed": seed, "passes": name[1]}
        rows.append(
            case | scores(pd.DataFrame(found, columns=list(states.COLUMNS)), samples, labels)
        )
    return pd.DataFrame(rows)
