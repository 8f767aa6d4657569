"""Give ``pseudotime`` labels that are wrong in a known way, or right, and see what it says."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, spearmanr

from latent_hsgp.core import circular
from latent_hsgp.core.checks import Array
from latent_hsgp.core.labels import Labels
from latent_hsgp.trajectory.model.mislabelling import SUSPECT
from latent_hsgp.trajectory.model.settings import DEFAULTS
from simulations import probes
from simulations.versions import Probe

from ..experiment import Job
from . import rivals, series
from .datasets import Samples
from .known_times import MAIN, hide, job, read

BULK = ("worm", "fly", *series.BULK)
SINGLE_CELL = ("guo", "kouno", "erythroid", *(n for n in series.CREDITS if n not in series.BULK))
#: A short bulk series has this many samples; in single cells this share of the labels is swapped.
FEW, SWAPPED_SHARE = 15, 0.02
#: The stated SD as a multiple of the true one.
SD_FACTORS = (0.5, 1, 2)
SD_SETS = ("worm", "fly", "worm_meeuse", "worm_ya_sterken", "guo", "kouno", "hsiao", "cell-cycle")
BINNED_SAMPLES, BINS = 24, 4
BINNED_SETS = ("worm", "worm_meeuse", "worm_ya_sterken", "worm_larval_temperature")
_BULK_SEEDS, _NOISE_SEEDS = 4, 10


def swap_jobs() -> list[Job]:
    """Each case is run with swapped labels and with true ones."""
    cases = [(name, FEW, seed) for name in BULK for seed in range(_BULK_SEEDS)]
    cases += [(name, 0, 0) for name in (*BULK, *SINGLE_CELL)]
    return [
        job(_swap, data=name, size=size, seed=seed, swapped=swapped)
        for name, size, seed in cases
        for swapped in (False, True)
    ]


def capture_jobs() -> list[Job]:
    split = ("kouno", "erythroid", "semrau", "guo", "stumpf_neural_lines", "liver_hepatoblast")
    return [
        job(_separation, data="hsmm_myoblast", split=False),
        *(job(_separation, data=name, split=True) for name in split),
    ]


def noise_jobs() -> list[Job]:
    return [
        job(_noise, n=n, labels=labels, seed=seed)
        for n in (15, 60)
        for labels in ("capture", "measured", "cyclic")
        for seed in range(_NOISE_SEEDS)
    ]


def stated_sd_jobs() -> list[Job]:
    return [job(_stated_sd, data=name, factor=k) for name in SD_SETS for k in SD_FACTORS]


def bin_jobs() -> list[Job]:
    return [job(_bins, data=name, seed=seed) for name in BINNED_SETS for seed in range(3)]


def donor_jobs() -> list[Job]:
    return [job(_donors, supervised=supervised) for supervised in (False, True)]


def subsample(samples: Samples, size: int, rng: np.random.Generator) -> Samples:
    """One sample from each of ``size`` equal runs of the samples in the order of time."""
    order = np.lexsort([rng.random(len(samples.time)), samples.time])
    rows = [rng.choice(part) for part in np.array_split(order, min(size, len(order)))]
    depth = None if samples.depth is None else samples.depth[rows]
    return Samples(samples.values[rows], samples.genes, samples.time[rows], samples.period, depth)


def swap(samples: Samples, pairs: int, rng: np.random.Generator) -> Array:
    """The times, exchanged within random pairs that are at least a third of the range apart."""
    time, period = samples.time.copy(), samples.period
    while pairs:
        a, b = rng.choice(np.flatnonzero(time == samples.time), 2, replace=False)
        gap = abs(time[a] - time[b])
        if (min(gap, period - gap) if period else gap) >= (period or np.ptp(time)) / 3:
            time[[a, b]], pairs = time[[b, a]], pairs - 1
    return time


def auc(earlier: Array, later: Array) -> float:
    """The probability that a value of ``later`` exceeds one of ``earlier``."""
    return float(mannwhitneyu(later, earlier).statistic / (len(earlier) * len(later)))


def _probe() -> Iterator[float]:
    """Capture times with a pair exchanged: among many cells, and in triplicates of a passing rise.

    The pseudotime of few samples is left out, since rounding can change its choice of base models.
    """
    rng, constants = np.random.default_rng(0), replace(DEFAULTS, n_folds=(8, 8, 8))
    (counts, _, time), steps = probes.time_course(), np.repeat(np.arange(5.0), 3)
    labels = Labels(swap(Samples(counts, [], np.round(3 * time)), 1, rng))
    fit = rivals.estimates(Samples(counts, [], time), labels, 0, constants=constants)
    yield from (fit.p_mislabelled.sum(), np.abs(fit.state[:, 0] - 3 * time).mean())
    rise = np.exp(-((steps[:, None] - rng.uniform(1, 2, 30)) ** 2))
    steps[[4, 13]] = steps[[13, 4]]
    samples = Samples(rng.normal(rise * rng.normal(0, 1, 30), 0.3), [], steps)
    yield from rivals.estimates(samples, Labels(steps), 0, constants=constants).p_mislabelled[
        [4, 13]
    ]


PROBE = Probe("labels", _probe, tolerance=0.02)


def _swap(data: str, size: int, seed: int, swapped: bool) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    samples = subsample(read(data), size, rng) if size else read(data)
    pairs = max(1, round(SWAPPED_SHARE * len(samples.time) / 2)) if swapped else 0
    time = swap(samples, pairs, rng)
    fit = rivals.estimates(samples, Labels(time, period=samples.period), seed)
    wrong, flagged = time != samples.time, fit.p_mislabelled > SUSPECT
    row = {"data": data, "size": size, "seed": seed, "agreement": fit.evidence.agreement}
    row |= {"wrong": wrong.sum(), "found": (flagged & wrong).sum()}
    return pd.DataFrame([row | {"right": (~wrong).sum(), "accused": (flagged & ~wrong).sum()}])


def _separation(data: str, split: bool) -> pd.DataFrame:
    """The AUC between consecutive captures, or between random halves of the last one."""
    samples = read(data)
    time, captures = samples.time.copy(), np.unique(samples.time)
    if split:
        last = np.random.default_rng(0).permutation(np.flatnonzero(time == captures[-1]))
        captures = captures[-1] + np.array([0, captures[-1] - captures[-2]])
        time[last[: len(last) // 2]] = captures[-1]
    fit = rivals.estimates(samples, Labels(time), 0)
    estimates = {"pseudotime": fit.state[:, 0], "label_free": fit.label_free[:, 0]}
    return pd.DataFrame(
        {"data": data, "split": split, "earlier": a, "later": b}
        | {"n_earlier": (time == a).sum(), "n_later": (time == b).sum()}
        | {name: auc(values[time == a], values[time == b]) for name, values in estimates.items()}
        for a, b in pairwise(captures)
    )


def _noise(n: int, labels: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([n, seed, len(labels)])
    time = rng.uniform(0, 24, n) if labels == "measured" else np.arange(n) % 6 * 4.0
    samples = Samples(rng.normal(size=(n, 1000)), [], time)
    sd, period = np.full(n, 2.0) if labels == "measured" else None, 24 * (labels == "cyclic")
    fit = rivals.estimates(samples, Labels(time, sd, period=period or None), seed)
    row = {"n": n, "labels": labels, "seed": seed, "informative": fit.evidence.informative}
    return pd.DataFrame([row | {"accused": (fit.p_mislabelled > SUSPECT).sum()}])


def _stated_sd(data: str, factor: float) -> pd.DataFrame:
    labels = hide(samples := read(data), MAIN, 0)
    scatter = rivals.estimates(samples, labels.with_sd(factor * labels.spread), 0).scatter
    said = "nothing"
    if scatter is not None and (scatter.too_small(DEFAULTS) or scatter.too_large(DEFAULTS)):
        said = "too small" if scatter.too_small(DEFAULTS) else "too large"
    measured = {} if scatter is None else scatter._asdict()
    return pd.DataFrame([{"data": data, "factor": factor, "said": said, **measured}])


def _bins(data: str, seed: int) -> pd.DataFrame:
    """Spearman's correlation with the hidden time, over all samples and within the bins."""
    samples = subsample(read(data), BINNED_SAMPLES, np.random.default_rng(seed))
    code = np.argsort(np.argsort(samples.time, kind="stable")) * BINS // len(samples.time)
    middle = np.array([samples.time[code == k].mean() for k in range(BINS)])[code]
    features = rivals.variable_genes(samples, rivals.REGRESSION_GENES)
    found = {
        "label": middle,
        "ridge": rivals.out_of_fold(rivals.ridge_model(), features, middle, seed),
        "pseudotime": rivals.estimates(samples, Labels(middle), seed).state[:, 0],
    }

    def agreement(values: Array, rows: np.ndarray) -> float:
        varies = np.ptp(values[rows]) > 0 and np.ptp(samples.time[rows]) > 0
        return spearmanr(values[rows], samples.time[rows])[0] if varies else 0.0

    return pd.DataFrame(
        {"data": data, "seed": seed, "method": name, "all": agreement(values, code >= 0)}
        | {"within": np.mean([agreement(values, code == k) for k in range(BINS)])}
        for name, values in found.items()
    )


def _donors(supervised: bool) -> pd.DataFrame:
    """The mean absolute error, in hours, of the estimates of held-out donors from their genes."""
    samples = read("circadian_oral_mucosa")
    assert samples.obs is not None
    constants = DEFAULTS if supervised else replace(DEFAULTS, screened_genes=(), most_linear=0)
    labels, donors = Labels(samples.time, period=24), samples.obs["donor"].to_numpy()
    found = rivals.estimates(samples, labels, 0, donors, constants=constants).label_free[:, 0]
    error = np.abs(circular.nearest(found, samples.time, (0, 24)) - samples.time).mean()
    return pd.DataFrame([{"supervised": supervised, "error": error}])
