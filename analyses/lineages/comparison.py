"""Order, fate and CPU time: ``lh.pseudotime`` beside Palantir, Slingshot and k-means."""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr

import latent_hsgp as lh
from latent_hsgp.core.checks import Array
from latent_hsgp.trajectory.lineages.cautions import DECIDED

from ..experiment import Job
from ..real_cells.rivals import variable_genes
from . import cases
from .cases import Case

OURS, RIVALS = "lh.pseudotime", ("Palantir", "Slingshot")
NAMES = (*cases.REAL, *cases.SIMULATED)
#: Those of ``lh.pseudotime``; 1 for any other case.
SEEDS = {"blood": 3, "liver": 3, "lung": 3, "embryo": 3}
_GENES, _COMPONENTS = 2000, 30
#: A root or an end is the cell at this quantile of its type, so that it is no outlier.
_EXTREME = 0.95


class Answer(NamedTuple):
    """What every method gives."""

    order: Array
    fates: Array  #: (N, lineages) in any order
    seconds: float


def jobs() -> Iterator[Job]:
    """Ours case by case, and each other method on all the cases."""
    for name in NAMES:
        for seed in range(SEEDS.get(name, 1)):
            yield Job({"case": name, "seed": seed}, partial(_ours, name, seed))
    for method in RIVALS:
        yield Job({"method": method, "cases": NAMES}, partial(_rival, method))
    yield Job({"method": "k-means", "cases": NAMES}, _k_means)


def score(case: Case, answer: Answer) -> dict[str, float]:
    """Match the lineages to the known fates, and score the cells."""
    terminal = np.isin(case.types, case.fates)
    counts = answer.fates[terminal].T @ (case.types[terminal, None] == np.array(case.fates))
    named = answer.fates @ np.eye(len(case.fates))[_names(counts)]
    called = np.array(case.fates)[named.argmax(axis=1)]
    scored = terminal if case.given is None else terminal & case.given.isna().to_numpy()
    scores = {
        "order": spearmanr(answer.order, case.samples.time).statistic,
        "accuracy": np.mean(called[scored] == case.types[scored]),
        "premature": pd.Series(named.max(axis=1) > DECIDED)[case.undecided].mean(),
        "lineages": answer.fates.shape[1],
        "seconds": answer.seconds,
    }
    for parent, children in cases.PARENTS.items():
        if (rows := case.types == parent).any():
            scores[parent] = np.isin(called[rows], children).mean()
            scores[f"{parent}_probability"] = (named[rows] @ np.isin(case.fates, children)).mean()
    return scores


def _names(counts: Array) -> np.ndarray:
    """The fate of each lineage, from (lineages, fates) counts: one each, and then the commonest."""
    names = counts.argmax(axis=1)
    lineages, fates = linear_sum_assignment(-counts)
    names[lineages] = fates
    return names


def _ours(name: str, seed: int) -> pd.DataFrame:
    """The order is the label-free one, since the other methods do not see a cell's label."""
    case = cases.read(name)
    lineages, fit = "auto" if case.given is None else case.given.to_numpy(), lh.pseudotime
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result: Any = fit(
            case.samples.values, case.label, lineages=lineages, seed=seed, progress=False
        )
    seconds = time.process_time() - start
    answer = Answer(result.label_free["mean"].to_numpy(), result.fates.to_numpy(), seconds)
    first = result.branches[["time", "time_q05", "time_q95"]].head(1).to_dict("records") or [{}]
    row = {"case": name, "method": OURS, "seed": seed, **score(case, answer), **first[0]}
    return pd.DataFrame([row])


@cache
def _inputs(name: str) -> tuple[dict[str, Any], float]:
    """The rivals' components, root and ends; and the CPU time that the components took."""
    from sklearn.decomposition import PCA

    case, start = cases.read(name), time.process_time()
    genes = variable_genes(case.samples, _GENES).clip(-10, 10)
    points = PCA(_COMPONENTS, random_state=0).fit_transform(genes)
    seconds, terminal = time.process_time() - start, np.isin(case.types, case.fates)

    def extreme(own: np.ndarray, others: np.ndarray) -> int:
        """The cell of one type that lies far out, on the side away from the others."""
        rows, direction = np.flatnonzero(own), points[own].mean(0) - points[others].mean(0)
        return int(rows[np.argsort(points[rows] @ direction)[int(_EXTREME * (len(rows) - 1))]])

    youngest = case.samples.time == case.samples.time.min()
    ends = [extreme(case.types == fate, case.types != fate) for fate in case.fates]
    return {"components": points, "root": extreme(youngest, terminal), "ends": ends}, seconds


def _rival(method: str) -> pd.DataFrame:
    """A case on which the method fails has a row with no scores."""
    script, rows = Path(__file__).with_name("rivals.py"), []
    with TemporaryDirectory() as folder:
        for k, name in enumerate(NAMES):
            np.savez(Path(folder, f"{k}.npz"), **_inputs(name)[0])
        uv = [sys.executable, "-m", "uv", "run", "--python", sys.executable, "--script"]
        subprocess.run([*uv, script, method, folder], check=True, stdout=subprocess.DEVNULL)
        for k, name in enumerate(NAMES):
            rows.append({"case": name, "method": method, "seed": 0})
            if (path := Path(folder, f"{k}.out.npz")).exists():
                out = np.load(path)
                answer = Answer(out["order"], out["fates"], out["seconds"] + _inputs(name)[1])
                rows[-1] |= score(cases.read(name), answer)
    return pd.DataFrame(rows)


def _k_means() -> pd.DataFrame:
    """The simplest rival: as many clusters as fates among the late cells, and the first PC."""
    from sklearn.cluster import KMeans

    rows = []
    for name in NAMES:
        case, (given, seconds), start = cases.read(name), _inputs(name), time.process_time()
        points, late = given["components"], case.label >= np.nanquantile(case.label, 0.7)
        model = KMeans(len(case.fates), n_init=10, random_state=0).fit(points[late])
        fates = np.eye(len(case.fates))[model.predict(points)]
        order = points[:, 0] * np.sign(-points[given["root"], 0])
        answer = Answer(order, fates, seconds + time.process_time() - start)
        rows.append({"case": name, "method": "k-means", "seed": 0, **score(case, answer)})
    return pd.DataFrame(rows)
