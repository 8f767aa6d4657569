"""Counts from a time course with sample effects, for staging and for comparing conditions.

A sample with label t is at the state s = centre - delay + rate (t - centre) + e, where centre is
the mean label and e is the sample's own error in timing. Its cells scatter about s. Gene g has

    log mean = baseline_g + f_g(state) + sample effect,

with negative binomial counts. A curve f_g is flat, a step, a bump or a wave: none is drawn from the
model that is fitted. Half of the sample effects' variance is shared between genes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from latent_hsgp.core.checks import Array

#: Times run from zero to this, which is also the period of a cycle.
SPAN = 24.0
_FLAT, _FACTORS = 0.4, 3


@dataclass(frozen=True)
class Sampling:
    """How one condition is sampled and measured."""

    times: tuple[float, ...] = tuple(np.linspace(0, SPAN, 9).tolist())
    replicates: int = 2
    cells: int = 1  #: in a sample; one for bulk
    depth: float = 200.0  #: about the median gene's mean count in a row
    timing_sd: float = 0.5  #: of a sample's state
    sample_sd: float = 0.15  #: of a gene's log mean in a sample
    cell_sd: float = 0.0  #: of a cell's state about its sample's
    dispersion: float = 0.01


BULK = Sampling()
CELLS = Sampling(tuple(np.linspace(0, SPAN, 7).tolist()), 2, 30, 1.0, cell_sd=1.5, dispersion=0.2)


class Genes(NamedTuple):
    """The parameters of G genes' curves."""

    baseline: Array
    amplitude: Array
    kind: np.ndarray  #: 0 for a step, 1 for a bump and 2 for a wave
    centre: Array
    width: Array
    loadings: Array  #: (factors, G) of the sample effects

    def log_means(self, state: Array) -> Array:
        """Return the (N, G) log means at these states."""
        z = (state[:, None] - self.centre) / self.width
        shapes = [2 * expit(2 * z) - 1, 2 * np.exp(-(z**2) / 2) - 1, np.cos(z)]
        return self.baseline + self.amplitude * np.choose(self.kind, shapes)


def draw_genes(rng: np.random.Generator, n: int = 300, *, cyclic: bool = False) -> Genes:
    """Draw ``n`` genes. On a cycle, each that changes is a wave of one period."""
    return Genes(
        rng.normal(0, 1, n),
        rng.normal(0, 0.7, n) * (rng.random(n) > _FLAT),
        np.full(n, 2) if cyclic else rng.integers(3, size=n),
        SPAN * rng.uniform(-0.1, 1.1, n),
        np.full(n, SPAN / (2 * np.pi)) if cyclic else SPAN * rng.uniform(0.1, 0.3, n),
        rng.normal(0, _FACTORS**-0.5, (_FACTORS, n)),
    )


def draw_samples(
    rng: np.random.Generator,
    genes: Genes,
    sampling: Sampling = BULK,
    *,
    rate: float = 1.0,
    delay: float = 0.0,
    offsets: Array | float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw one condition's samples.

    Parameters
    ----------
    rng, genes, sampling
        The source of randomness, the curves and the design.
    rate, delay
        The condition's timing.
    offsets
        What is added to each gene's log mean, at all times.

    Returns
    -------
    tuple
        The counts, and each row's ``time`` (its label), ``state`` and ``sample``.
    """
    label, size = np.repeat(sampling.times, sampling.replicates), len(genes.baseline)
    state = label.mean() - delay + rate * (label - label.mean())
    state += rng.normal(0, sampling.timing_sd, len(label))
    effects = rng.normal(size=(len(label), _FACTORS)) @ genes.loadings
    effects = (effects + rng.normal(size=effects.shape)) * sampling.sample_sd / np.sqrt(2)
    sample = np.repeat(np.arange(len(label)), sampling.cells)
    state = rng.normal(state[sample], sampling.cell_sd)
    depth = sampling.depth * rng.lognormal(0, 0.2, (len(sample), 1))
    mean = depth * np.exp(genes.log_means(state) + effects[sample] + offsets)
    counts = rng.poisson(rng.gamma(1 / sampling.dispersion, mean * sampling.dispersion))
    return (
        pd.DataFrame(counts, columns=[f"g{k}" for k in range(size)]),
        pd.DataFrame({"time": label[sample], "state": state, "sample": sample}),
    )


def join(**conditions: tuple[pd.DataFrame, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Stack what ``draw_samples`` gave for each named condition, and add a ``condition`` column."""
    rows = [
        obs.assign(condition=name, sample=name + obs["sample"].astype(str))
        for name, (_, obs) in conditions.items()
    ]
    counts = [each for each, _ in conditions.values()]
    return pd.concat(counts, ignore_index=True), pd.concat(rows, ignore_index=True)
