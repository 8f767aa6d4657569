"""Whether the curves keep fast features, and find known times of change."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.special import expit

import latent_hsgp as lh
from latent_hsgp.core.checks import Array

from ..real_cells import series

#: A clear peak stands out by this much in natural logs, in the samples or in a curve.
PROMINENCE = 1.0
SWITCHES, UNCHANGED, SEEDS = 200, 100, 3


class Sampling(NamedTuple):
    """A way to sample a course that lasts from 0 to 10."""

    cells: int
    captures: int | None  #: None for uniform times
    asynchrony: float  #: the SD of the true time about the capture's
    label_sd: float  #: the SD of the label about the true time
    mean: float  #: the typical count


SAMPLINGS = {
    "24 bulk samples at 24 times": Sampling(24, 24, 0.0, 0.0, 50),
    "24 bulk samples at 8 times": Sampling(24, 8, 0.1, 0.0, 50),
    "900 cells in 6 overlapping captures": Sampling(900, 6, 0.6, 0.0, 2),
    "900 cells in 8 separate captures": Sampling(900, 8, 0.1, 0.0, 2),
    "400 cells with noisy labels": Sampling(400, None, 0.0, 1.0, 2),
}


def moulting_peaks() -> pd.DataFrame:
    """The share of the worm's genes whose curves have as many clear peaks as they should."""
    worms = series.converted("worm_meeuse")
    result = _fit(worms, "time")
    in_samples = _peaks(worms.X[np.argsort(worms.obs["time"].to_numpy())].T, PROMINENCE)
    rows = []
    for over in ("pseudotime", "label"):
        curves = result.trends.curves(over=over)["mean"].to_numpy().reshape(worms.n_vars, -1)
        in_curves = _peaks(curves, PROMINENCE)
        for genes, chosen, right in (
            ("three or more peaks", in_samples >= 3, in_curves >= 3),
            ("no peak", in_samples == 0, in_curves == 0),
        ):
            rows.append((over, genes, chosen.sum(), right[chosen].mean()))
    return pd.DataFrame(rows, columns=["over", "genes", "number", "kept"])


def change_points(toy: bool = False) -> pd.DataFrame:
    """Errors in the times of sixfold logistic switches, through the whole of ``lh.pseudotime``."""
    rows = []
    for name, sampling in list(SAMPLINGS.items())[: 1 if toy else None]:
        for seed in range(1 if toy else SEEDS):
            counts, label, change = _switches(sampling, np.random.default_rng(seed))
            result = _fit(counts, label, sampling.label_sd or None, depth=np.ones(len(label)))
            genes = result.genes[:SWITCHES]
            low, high = genes["half_change_q05"], genes["half_change_q95"]
            rows.append(
                {
                    "sampling": name,
                    "seed": seed,
                    "error": (genes["half_change"] - change).abs().mean(),
                    "coverage": ((low <= change) & (change <= high)).mean(),
                    "width": (high - low).median(),
                    "untimed": genes["half_change"].isna().mean(),
                    "steepest_error": (genes["steepest"] - change).abs().mean(),
                    "steepest_missing": genes["steepest"].isna().mean(),
                    "logistic_error": np.abs(
                        _logistic(counts[:, :SWITCHES], label) - change
                    ).mean(),
                    "short_length_scale": (
                        result.genes["length_scale"] < np.ptp(result.trends.knots) / 4
                    ).mean(),
                }
            )
    return pd.DataFrame(rows)


def _fit(data: Any, time: Any, time_sd: float | None = None, depth: Any = None) -> lh.Pseudotime:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lh.PseudotimeWarning)
        return lh.pseudotime(data, time, time_sd, depth=depth, seed=0, progress=False)


def _peaks(rows: Array, prominence: float) -> Array:
    return np.array([len(find_peaks(row, prominence=prominence)[0]) for row in rows])


def _switches(sampling: Sampling, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Negative binomial counts, the labels, and the times at which the first genes switch."""
    n, captures = sampling.cells, sampling.captures
    planned = np.resize(np.linspace(0, 10, captures), n) if captures else rng.uniform(0, 10, n)
    time, label = rng.normal(planned, sampling.asynchrony), rng.normal(planned, sampling.label_sd)
    change, width = rng.uniform(2.5, 7.5, SWITCHES), rng.uniform(0.2, 0.7, SWITCHES)
    on = expit((time[:, None] - change) / width * rng.choice([-1, 1], SWITCHES))
    on = np.hstack([on, np.full((n, UNCHANGED), 0.5)])
    mean = sampling.mean * rng.lognormal(0, 0.7, on.shape[1]) * (1 + 5 * on) / 3
    return rng.poisson(mean * rng.gamma(10, 0.1, on.shape)), label, change


def _logistic(counts: Array, label: Array) -> Array:
    """The midpoints of least-squares logistic curves: a rival that knows the true shape."""
    middle, width = (each.ravel() for each in np.meshgrid(np.linspace(1, 9, 161), [0.2, 0.4, 0.8]))
    shapes = expit((label[:, None] - middle) / width)
    shapes -= shapes.mean(axis=0)
    return middle[np.abs(counts.T @ (shapes / np.linalg.norm(shapes, axis=0))).argmax(axis=1)]
