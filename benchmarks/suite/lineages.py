"""The ``pseudotime`` command with ``--lineages auto``, beside one path through the same cells."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from scipy.stats import spearmanr

from .. import atlas, fresh
from ..measurement import Measurement
from .pseudotime import GENES, LARGEST_GIGABYTES, SIZES, TOY_GENES, TOY_SIZES, written

LINEAGES, MOST_RATIO = 3, 3


def measure(toy: bool) -> Iterator[Measurement]:
    cells, genes = (TOY_SIZES[-1], TOY_GENES) if toy else (SIZES[-1], GENES)
    with TemporaryDirectory() as scratch:
        path, out = Path(scratch, "cells.h5ad"), Path(scratch, "result")
        file = written(f"{cells:,} cells", *atlas.simulate(cells, genes, 1, LINEAGES), path)
        words = ["pseudotime", str(path), "--time", "label", "--seed", "1", "--out", str(out)]
        costs = []
        for name, flags in {"one path": [], "lineages": ["--lineages", "auto", "--force"]}.items():
            costs.append(cost := fresh.run("latent_hsgp", words + flags, None))
            order = spearmanr(pd.read_csv(out / "cells.csv")["pseudotime"], file.truth).statistic
            yield Measurement(f"{file.name}, {name}: CPU-seconds", cost.cpu)
            yield Measurement(
                f"{file.name}, {name}: peak memory in GB", cost.gigabytes, at_most=LARGEST_GIGABYTES
            )
            yield Measurement(f"{file.name}, {name}: Spearman with the true time", float(order))
        found = len(pd.read_csv(out / "branches.csv")) + 1
    yield Measurement("Lineages found", found, LINEAGES, LINEAGES)
    yield Measurement(
        "CPU-seconds, lineages over one path", costs[1].cpu / costs[0].cpu, at_most=MOST_RATIO
    )
