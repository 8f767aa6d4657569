"""Whether real series draw the caution about branching, and how many lineages ``"auto"`` finds."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import latent_hsgp as lh
from latent_hsgp.trajectory.lineages.cautions import MAYBE_MORE

from ..experiment import Job
from ..real_cells import datasets, series
from . import cases

#: Series with one path, and the further arguments that their designs call for.
UNBRANCHED: dict[str, dict[str, str]] = {
    "kouno": {},
    "erythroid": {},
    "stumpf_neural_lines": {"covariates": "condition"},
    "acinar_ageing": {},
    "worm_meeuse": {},
}


def jobs() -> Iterator[Job]:
    """One for each series."""
    for name in (*cases.REAL, *UNBRANCHED):
        yield Job({"series": name, "options": UNBRANCHED.get(name)}, partial(_detect, name))


def _arguments(name: str) -> dict[str, Any]:
    if name in cases.REAL:
        return {"data": cases.read(name).samples.values, "time": cases.read(name).label}
    if name in datasets.SETS:
        samples = datasets.SETS[name].read(True)
        return {"data": samples.values, "time": samples.time, "depth": samples.depth}
    return {"data": series.read(name), "time": "time", **UNBRANCHED[name]}


def _detect(name: str) -> pd.DataFrame:
    fit = partial(lh.pseudotime, **_arguments(name), seed=0, progress=False)
    with warnings.catch_warnings(action="ignore"):
        path, tree = fit(), fit(lineages="auto")
    assert tree.fates is not None
    row = {
        "series": name,
        "known": len(cases.read(name).fates) if name in cases.REAL else 1,
        "cautioned": any("`lineages`" in caution for caution in path.cautions),
        "found": tree.fates.shape[1],
        "maybe_more": MAYBE_MORE in tree.cautions,
    }
    return pd.DataFrame([row])
