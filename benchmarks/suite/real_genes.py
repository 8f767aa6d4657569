"""Whether the default ``fit`` converges on the public data sets with known times."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import latent_hsgp as lh
from analyses.real_cells import known_times, rivals
from analyses.real_cells.datasets import SETS
from analyses.real_cells.headline import SEVEN, TITLES
from latent_hsgp.posterior import adequacy, mixing

from ..instruments import compile_gibbs, timed, unwarned
from ..measurement import Measurement
from ..problems import REFERENCE

GENES, CELLS = 50, 1500
TARGET_SETS, TARGET_SECONDS = 5, 300


def measure(toy: bool) -> Iterator[Measurement]:
    compile_gibbs(REFERENCE)
    converged = 0
    for name in () if toy else SEVEN:
        fit, seconds = timed(partial(unwarned, lh.fit, **arguments(name), seed=0, progress=False))
        converged += not fit.problems
        for column, value in figures(fit).items():
            yield Measurement(f"{TITLES[name]}: {column}", value)
        yield Measurement(
            f"{TITLES[name]}: CPU-seconds", round(seconds.cpu), at_most=TARGET_SECONDS
        )
    yield Measurement("Data sets that converge", converged, at_least=TARGET_SETS)


def figures(fit: lh.Fit) -> dict[str, float]:
    """Return the verdict, how far the chains are from agreeing, and what ``fit`` chose."""
    groups = mixing.of_fit(fit)
    hyperparameters = np.concatenate([groups[k].disagreeing for k in ("rho", "alpha", "sigma")])
    return {
        "converged": int(not fit.problems),
        "largest R-hat": max(float(group.r_hat.max()) for group in groups.values()),
        "% of hyperparameters over 1.05": round(100 * hyperparameters.mean()),
        "cells": len(fit.data.y),
        "cells whose x is over 1.05": int(groups["x"].disagreeing.sum()),
        "cells in different modes": len(fit.split_observations),
        "basis halved": int(adequacy.smoothed(fit)),
        "sweeps per chain": int(fit.idata.attrs["thin"]) * fit.idata.posterior.sizes["draw"],
    }


def arguments(name: str) -> dict[str, Any]:
    """Return a set's most time-dependent genes, and labels with an SD of a tenth of its range."""
    samples = SETS[name].read(True)
    labels, y = known_times.hide(samples, known_times.MAIN, 0), rivals.logged(samples)
    genes = np.argsort(-rivals.time_dependence(y, labels.centre))[:GENES]
    cells = np.sort(np.random.default_rng(0).permutation(len(y))[:CELLS])
    inputs = {"x_obs": labels.centre[cells], "x_sd": np.asarray(labels.sd)[cells]}
    return {"y": y[np.ix_(cells, genes)], **inputs, "period": labels.period}
