"""``latent-hsgp example``: a simulated experiment, in files such as a laboratory would have."""

import shlex
from argparse import Namespace

import numpy as np
import pandas as pd

from . import arguments, console, fit, output

CELLS, NEW_CELLS, GENES = 200, 20, 12
#: Cells are collected on these days, but each is ahead or behind by a normal amount.
DAYS, SPREAD = (1, 2, 3, 4), 0.4
FILES = COUNTS, METADATA, NEW_COUNTS, TRUTH = "counts.csv", "cells.csv", "new.csv", "truth.csv"


def run(options: Namespace) -> None:
    folder, tables = options.out, simulate()
    results = folder / "fit"
    destination = output.Destination(folder, FILES, options.force)
    destination.check()
    if not options.data_only:
        output.Destination(results, fit.FILES, options.force).check()
    with destination.writing() as scratch:
        for name, table in tables.items():
            table.to_csv(scratch / name)
    console.say(f"Wrote {', '.join(FILES)} in {folder}")

    stages = ",".join(f"day{day}={day}" for day in DAYS)
    labels = [str(folder / COUNTS), "--metadata", str(folder / METADATA), "--time", "stage"]
    labels += ["--stages", stages, "--time-sd", str(SPREAD)]
    # These few genes' total is no library size: it changes with time.
    words = ["pseudotime", *labels, "--depth", "1", "--out", str(folder / "pseudotime")]
    console.say(f"\nTo order these cells in seconds, as you would your own, run:\n{_typed(words)}")
    words = ["fit", *labels, "--log1p", "--seed", "1"]
    words += ["--draws", "2500", "--out", str(results), *["--force"] * options.force]
    console.say(f"\nThe full model:\n$ {_typed(words)}\n")
    if options.data_only:
        return
    fit.run(arguments.parse(words))
    latent = pd.read_csv(results / fit.LATENT, index_col="id")
    errors = latent[["observed", "mean"]].sub(tables[TRUTH]["time"], axis=0).abs().mean()
    console.say(
        f"\nOn average a label is {errors['observed']:.2f} days from the simulated truth, "
        f"and an estimate {errors['mean']:.2f}."
    )


def _typed(words: list[str]) -> str:
    return f"latent-hsgp {shlex.join(words)}"


def simulate() -> dict[str, pd.DataFrame]:
    """Simulate counts of genes that each peak at their own time, with a few values lost."""
    rng = np.random.default_rng(0)
    n = CELLS + NEW_CELLS
    ids = pd.Index([f"cell{k:03}" for k in range(1, n + 1)], name="cell")
    day = rng.choice(DAYS, n)
    time = rng.normal(day, SPREAD)
    peak, width = np.linspace(0, 5, GENES), rng.uniform(0.8, 1.3, GENES)
    level = 2.5 + 2 * np.exp(-0.5 * ((time[:, None] - peak) / width) ** 2)
    values = rng.poisson(np.exp(rng.normal(level, 0.25)))
    counts = pd.DataFrame(values, ids, [f"gene{k:02}" for k in range(1, GENES + 1)], dtype="Int64")
    counts = counts.mask(rng.random(counts.shape) < 0.02)
    stages = pd.DataFrame({"stage": [f"day{value}" for value in day]}, ids)
    return {
        COUNTS: counts[:CELLS],
        METADATA: stages[:CELLS].sort_values("stage", kind="stable"),
        NEW_COUNTS: counts[CELLS:],
        TRUTH: pd.DataFrame({"time": time}, ids),
    }
