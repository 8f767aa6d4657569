"""The whole ``pseudotime`` command, beside scanpy's route from counts to diffusion pseudotime."""

import math
from collections.abc import Generator, Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import anndata
import pandas as pd
from scipy import sparse
from scipy.stats import spearmanr

from analyses.downloads import DataUnavailableError
from analyses.real_cells import datasets
from latent_hsgp.core.checks import Array

from .. import atlas, fresh
from ..measurement import Measurement, UnavailableError
from .scaling import TARGET_EXPONENT

SIZES, GENES = (10_000, 30_000, 100_000), 20_000
TOY_SIZES, TOY_GENES = (200, 400), 500
PACKER_SECONDS, LARGEST_SECONDS, LARGEST_GIGABYTES = 30, 300, 4


class File(NamedTuple):
    name: str
    path: Path
    truth: Array
    toy: bool = False

    def caches(self, tool: str) -> Path | None:
        """A folder that is empty at the tool's first run. A toy run keeps the usual caches."""
        return None if self.toy else self.path.with_name(f"{tool}-caches")


def measure(toy: bool) -> Iterator[Measurement]:
    sizes, genes = (TOY_SIZES, TOY_GENES) if toy else (SIZES, GENES)
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "cells.h5ad")
        if not toy:
            packer = _packer(path)
            yield from _beside_scanpy(packer._replace(name="Packer, new install"), PACKER_SECONDS)
            yield from _beside_scanpy(packer._replace(name="Packer, again"))
        costs = {}
        for size in sizes:
            file = written(f"{size:,} cells", *atlas.simulate(size, genes, seed=1), path)
            file = file._replace(toy=toy)
            if size == sizes[-1]:
                costs[size] = yield from _beside_scanpy(file, LARGEST_SECONDS, LARGEST_GIGABYTES)
            else:
                costs[size] = yield from _ours(file)
    for small, large in pairwise(sizes):
        for label, field in {"time": "cpu", "memory": "gigabytes"}.items():
            growth = getattr(costs[large], field) / getattr(costs[small], field)
            yield Measurement(
                f"{small:,} to {large:,} cells: growth exponent of {label}",
                math.log(growth, large / small),
                at_most=TARGET_EXPONENT,
            )


def _packer(path: Path) -> File:
    try:
        cells = datasets.packer(download=True)
    except DataUnavailableError as error:
        raise UnavailableError(str(error)) from error
    assert cells.obs is not None
    return written("Packer", cells, cells.obs["minutes"].to_numpy(), path)


def written(name: str, cells: datasets.Samples, labels: Array, path: Path) -> File:
    obs = pd.DataFrame({"label": labels}, [f"cell{k}" for k in range(len(labels))])
    var = pd.DataFrame(index=anndata.utils.make_index_unique(pd.Index(cells.genes)))
    anndata.AnnData(sparse.csr_matrix(cells.values, dtype="float32"), obs, var).write_h5ad(path)
    return File(name, path, cells.time)


def _beside_scanpy(
    file: File, seconds: float | None = None, gigabytes: float | None = None
) -> Generator[Measurement, None, fresh.Cost]:
    """scanpy needs a root, and gets the cell that is truly the youngest."""
    ours = yield from _ours(file, seconds, gigabytes)
    out = file.path.with_name("scanpy.csv")
    words = [str(file.path), str(file.truth.argmin()), str(out)]
    theirs = fresh.run("benchmarks.diffusion", words, file.caches("scanpy"))
    yield from _figures(f"{file.name}, scanpy", theirs, out, file.truth)
    yield Measurement(f"{file.name}: CPU-seconds, scanpy over ours", theirs.cpu / ours.cpu, 1)
    return ours


def _ours(
    file: File, seconds: float | None = None, gigabytes: float | None = None
) -> Generator[Measurement, None, fresh.Cost]:
    out = file.path.with_name("result")
    words = ["pseudotime", str(file.path), "--time", "label", "--seed", "1", "--out", str(out)]
    cost = fresh.run("latent_hsgp", [*words, "--force"], file.caches("latent-hsgp"))
    yield from _figures(file.name, cost, out / "cells.csv", file.truth, seconds, gigabytes)
    return cost


def _figures(
    name: str,
    cost: fresh.Cost,
    table: Path,
    truth: Array,
    seconds: float | None = None,
    gigabytes: float | None = None,
) -> Iterator[Measurement]:
    yield Measurement(f"{name}: seconds on the clock", cost.wall, at_most=seconds)
    yield Measurement(f"{name}: CPU-seconds", cost.cpu)
    yield Measurement(f"{name}: peak memory in GB", cost.gigabytes, at_most=gigabytes)
    agreement = spearmanr(pd.read_csv(table)["pseudotime"], truth).statistic
    yield Measurement(f"{name}: Spearman with the reference time", float(agreement))
