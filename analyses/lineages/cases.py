"""Branching time courses with known fates, in the one form that every method is scored on."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from latent_hsgp.core.checks import Array
from simulations.lineages import branching_course

from ..real_cells import datasets, series
from ..real_cells.datasets import Samples

NEURONS = ("ADL", "ASG", "AWA", "AWB", "AWC")
#: Each progenitor among Packer's cells, and the neurons that it gives rise to.
PARENTS = {"ADL_parent": ("ADL",), "ASG_AWA": ("ASG", "AWA")}
#: A simulated cell is terminal from this true time on.
_TERMINAL = 0.8


class Case(NamedTuple):
    """The cells, and what is known of them."""

    samples: Samples  #: whose ``time`` is the best reference for the order
    label: Array
    #: Each cell's type. Those in ``fates`` are terminal.
    types: np.ndarray
    fates: tuple[str, ...]
    undecided: np.ndarray  #: whether a cell should have no confident fate
    #: The fates that ``lineages`` is given, which are then not scored; None for ``"auto"``.
    given: pd.Series | None = None


def _series(name: str) -> Case:
    """The lung's Clara and ciliated cells are off its tree."""
    data = series.read(name)
    data = data[~data.obs["fate"].isin(["Clara", "ciliated"])].copy()
    label, types = data.obs["time"].to_numpy(float), data.obs["fate"].to_numpy(str)
    samples = Samples(data.X, list(data.var_names), label)
    fates = tuple(sorted(set(types.tolist()) - {"progenitor"}))
    return Case(samples, label, types, fates, label == label.min())


def _embryo() -> Case:
    samples = datasets.SETS["guo"].read(True)
    names = pd.read_csv(datasets.local_path("guo/guo_qpcr.csv", True), index_col=0).index
    label, fates = samples.time, ("64 EPI", "64 PE", "64 TE")
    return Case(samples, label, names.to_numpy(str), fates, label == label.min())


def _worm() -> Case:
    """Its earliest cells are already progenitors of different neurons."""
    samples = datasets.packer(download=True)
    assert samples.obs is not None
    label, types = samples.obs["minutes"].to_numpy(), samples.obs["cell_type"].to_numpy(str)
    given = pd.Series(types).where(np.isin(types, NEURONS) & (label == np.nanmax(label)))
    return Case(samples, label, types, NEURONS, np.zeros(len(label), bool), given)


def _simulated(lineages: int, nuisance: str) -> Case:
    course = branching_course(np.random.default_rng([0, lineages]), lineages, nuisance=nuisance)
    samples = Samples(course.counts, list(map(str, range(course.counts.shape[1]))), course.state)
    types = np.where(course.state > _TERMINAL, course.lineage.astype(str), "progenitor")
    fates = tuple(map(str, range(lineages)))
    return Case(samples, course.label, types, fates, course.state < course.splits[0][2])


REAL: dict[str, Callable[[], Case]] = {
    "blood": partial(_series, "moignard_blood"),
    "liver": partial(_series, "liver_hepatoblast"),
    "lung": partial(_series, "treutlein_lung"),
    "embryo": _embryo,
    "worm": _worm,
}
SIMULATED: dict[str, Callable[[], Case]] = {
    f"{lineages} lineages{suffix}": partial(_simulated, lineages, nuisance)
    for suffix, nuisance in (("", "none"), (", cell cycle", "cell cycle"))
    for lineages in (2, 3, 4)
}


@cache
def read(name: str) -> Case:
    """One of ``REAL`` or ``SIMULATED``."""
    return (REAL | SIMULATED)[name]()
