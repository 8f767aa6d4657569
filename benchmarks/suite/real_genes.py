"""Whether the default ``fit`` converges on the public data sets with known times."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import latent_hsgp as lh
from analyses.real_cells import known_times, rivals
from analyses.real_cells.datasets import SETS, Samples
from analyses.real_cells.headline import SEVEN, TITLES
from latent_hsgp.posterior import adequacy, mixing

from ..instruments import compile_gibbs, timed, unwarned
from ..measurement import Measurement
from ..problems import REFERENCE

GENES, CELLS, SEEDS = 50, 1500, 6
TARGET_SETS, TARGET_SECONDS = 5, 300


def measure(toy: bool) -> Iterator[Measurement]:
    compile_gibbs(REFERENCE)
    converged = 0
    for name in () if toy else SEVEN:
        samples, labels = top_genes(name)
        runs = pd.DataFrame([run(samples, labels, seed) for seed in range(SEEDS)])
        count = int(runs.pop("converged").sum())
        converged += count
        yield Measurement(f"{TITLES[name]}: seeds of {SEEDS} that converge", count)
        for column, values in runs.items():
            worst = values.min() if column == "coverage" else values.max()
            limit = TARGET_SECONDS if column == "CPU-seconds" else None
            yield Measurement(f"{TITLES[name]}: {column}", worst.item(), at_most=limit)
    yield Measurement(
        "Data sets that converge, on average", converged / SEEDS, at_least=TARGET_SETS
    )


def run(samples: Samples, labels: rivals.Labels, seed: int) -> dict[str, float]:
    """Fit at the defaults, and return its figures, its scores on the true times and its cost."""
    default = partial(lh.fit, samples.values, labels.centre, labels.sd, period=labels.period)
    fit, seconds = timed(partial(unwarned, default, seed=seed, progress=False))
    scores = known_times.scores(fit.summary("x"), samples, labels)
    return figures(fit) | scores | {"CPU-seconds": round(seconds.cpu)}


def figures(fit: lh.Fit) -> dict[str, float]:
    """Return the verdict, how far the chains are from agreeing, and what ``fit`` chose."""
    groups = mixing.of_fit(fit)
    return {
        "converged": int(not fit.problems),
        "largest R-hat": max(float(group.r_hat.max()) for group in groups.values()),
        "cells": len(fit.data.y),
        "cells whose x is over 1.05": int(groups["x"].disagreeing.sum()),
        "cells in different modes": len(fit.split_observations),
        "basis cut": int(adequacy.smoothed(fit)),
    }


def top_genes(name: str) -> tuple[Samples, rivals.Labels]:
    """Return a set's most time-dependent genes, and labels with an SD of a tenth of its range."""
    samples = SETS[name].read(True)
    labels, y = known_times.hide(samples, known_times.MAIN, 0), rivals.logged(samples)
    genes = np.argsort(-rivals.time_dependence(y, labels.centre))[:GENES]
    cells = np.sort(np.random.default_rng(0).permutation(len(y))[:CELLS])
    return (
        Samples(y[np.ix_(cells, genes)], [], samples.time[cells], samples.period),
        rivals.Labels(labels.centre[cells], np.asarray(labels.sd)[cells], period=labels.period),
    )
