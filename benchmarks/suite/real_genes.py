"""Whether the default ``fit`` converges on the public data sets with known times."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import latent_hsgp as lh
from analyses.real_cells import known_times, rivals
from analyses.real_cells.datasets import SETS
from latent_hsgp.posterior import mixing

from ..instruments import compile_gibbs, timed, unwarned
from ..measurement import Measurement
from ..problems import REFERENCE

GENES, CELLS = 50, 1500
TARGET_SETS, TARGET_SECONDS = 5, 300


def measure(toy: bool) -> Iterator[Measurement]:
    compile_gibbs(REFERENCE)
    converged = 0
    for name in () if toy else SETS:
        fit, seconds = timed(partial(unwarned, lh.fit, **arguments(name), seed=0, progress=False))
        converged += not fit.problems
        r_hat = np.concatenate([group.r_hat for group in mixing.of_fit(fit).values()])
        yield Measurement(f"{name}: CPU-seconds", seconds.cpu, at_most=TARGET_SECONDS)
        yield Measurement(f"{name}: largest R-hat", float(r_hat.max()))
        yield Measurement(f"{name}: cells in different modes", len(fit.split_observations))
    yield Measurement("Data sets that converge", converged, at_least=TARGET_SETS)


def arguments(name: str) -> dict[str, Any]:
    """Return a set's most time-dependent genes, and labels with an SD of a tenth of its range."""
    samples = SETS[name].read(True)
    labels, y = known_times.hide(samples, known_times.MAIN, 0), rivals.logged(samples)
    genes = np.argsort(-rivals.time_dependence(y, labels.centre))[:GENES]
    cells = np.sort(np.random.default_rng(0).permutation(len(y))[:CELLS])
    inputs = {"x_obs": labels.centre[cells], "x_sd": np.asarray(labels.sd)[cells]}
    return {"y": y[np.ix_(cells, genes)], **inputs, "period": labels.period}
