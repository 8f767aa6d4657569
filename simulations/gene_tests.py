"""Simulated time courses in which it is known which genes change."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from latent_hsgp.core.checks import Array
from latent_hsgp.trajectory.preprocessing.expression import Expression

CHANGING = 0.1
HOURS = (0, 1, 2, 4, 24, 72)


class Course(NamedTuple):
    expression: Expression
    label: Array
    changes: Any  #: a mask of the genes
    period: float | None = None
    covariates: Array | None = None
    groups: Any = None


@dataclass(frozen=True)
class Scenario:
    """Effects are on the log scale for counts, and in units of the noise for other values."""

    cells: int = 1000
    times: tuple[float, ...] | None = HOURS  #: None for continuous labels
    shares: tuple[float, ...] | None = None  #: of the cells, at each time
    cyclic: bool = False
    effect: float = 1.0  #: from lowest to highest, in the genes that change
    mean: float = 1.0  #: the median over genes, which spread by a factor of e^1.5
    dispersion: float = 0.5
    tails: float | None = None  #: degrees of freedom of Student noise, in place of counts
    outliers: float = 0.0  #: the share of values that are 50 times too large
    hidden: float = 0.0  #: SD of the effects of a state that is independent of time
    depth_rise: float = 1.0  #: from the first time to the last
    batch: float = 0.0  #: SD of the effects of a batch that grows commoner with time
    missing: float = 0.0
    donors: int = 0
    crossed: bool = False  #: whether each donor is seen at every time, or at one
    donor_trend: float = 0.0  #: SD of each donor's own slope

    def draw(self, genes: int, rng: np.random.Generator) -> Course:
        label, progress, donor = self._design(rng)
        changes = np.arange(genes) < CHANGING * genes
        level = self.effect * _shapes(progress, genes, self.cyclic, rng) * changes
        level += self.hidden * np.outer(rng.normal(size=self.cells), rng.normal(size=genes))
        batch = (rng.random(self.cells) < 0.15 + 0.7 * progress)[:, None].astype(float)
        level += self.batch * batch * rng.normal(size=genes)
        if self.donors:
            sample = np.unique(np.column_stack([donor, label]), axis=0, return_inverse=True)[1]
            level += rng.normal(0, 0.15, (sample.max() + 1, genes))[sample]
            level += rng.normal(0, 0.3, (self.donors, genes))[donor]
            slopes = rng.normal(0, self.donor_trend, (self.donors, genes))
            level += slopes[donor] * (progress[:, None] - 0.5)

        if self.tails is None:
            depth = rng.lognormal(0, 0.4, self.cells) * self.depth_rise ** (progress - 0.5)
            rate = np.exp(level) * depth[:, None] * self.mean * rng.lognormal(0, 1.5, genes)
            rate *= rng.gamma(1 / self.dispersion, self.dispersion, rate.shape)
            rate[rng.random(rate.shape) < self.outliers] *= 50
            values = rng.poisson(rate).astype(float)
        else:
            depth, values = None, level + rng.standard_t(self.tails, level.shape)
        if self.missing:
            values[rng.random(values.shape) < self.missing] = np.nan
        return Course(
            as_expression(values, depth),
            label,
            changes,
            period=1.0 if self.cyclic else None,
            covariates=batch if self.batch else None,
            groups=donor if self.donors else None,
        )

    def _design(self, rng: np.random.Generator) -> tuple[Array, Array, Any]:
        """Each cell's label, its progress from 0 to 1, and its donor."""
        if self.times is None:
            progress = rng.random(self.cells)
            return progress + rng.normal(0, 0.1, self.cells), progress, None
        donor, step = None, np.arange(self.cells) % len(self.times)
        if self.shares:
            step = np.searchsorted(np.cumsum(self.shares), np.arange(self.cells) / self.cells)
        if self.donors:
            sizes = rng.lognormal(0, 0.5, self.donors)
            donor = rng.choice(self.donors, self.cells, p=sizes / sizes.sum())
            step = step if self.crossed else donor % len(self.times)
        label = np.array(self.times, float)[step]
        return label, label if self.cyclic else step / (len(self.times) - 1), donor


def as_expression(values: Any, depth: Array | None) -> Expression:
    """Counts if there is a depth."""
    cells, genes = map(pd.RangeIndex, values.shape)
    return Expression(values, cells, genes, depth is not None, depth)


def _shapes(progress: Array, genes: int, cyclic: bool, rng: np.random.Generator) -> Array:
    """Waves on a cycle; otherwise switches and pulses, up or down. Each spans one unit."""
    gap = progress[:, None] - rng.uniform(0.2, 0.8, genes)
    if cyclic:
        return np.cos(2 * np.pi * gap) / 2
    shape = np.where(np.arange(genes) % 3, np.tanh(5 * gap), np.exp(-0.5 * (gap / 0.15) ** 2))
    return ((shape - shape.min(axis=0)) / np.ptp(shape, axis=0) - 0.5) * rng.choice([-1, 1], genes)


_SAMPLES = Scenario(cells=20, times=None, effect=3.0)
_DONORS = Scenario(times=(0, 1, 2, 3), donors=12, effect=2.0, mean=3.0)
_DAY = Scenario(cells=24, times=tuple(step / 12 for step in range(12)), cyclic=True, effect=2.0)
SCENARIOS = {
    "six uneven times": Scenario(),
    "two times": Scenario(times=(0, 1)),
    "noisy labels": Scenario(times=None),
    "cyclic time": Scenario(times=None, cyclic=True),
    "dispersion 10": Scenario(dispersion=10, effect=2.0),
    "very sparse": Scenario(mean=0.005, effect=3.0),
    "sparse, 2% of cells at one time": Scenario(
        times=(0, 1, 2), shares=(0.49, 0.49, 0.02), mean=0.02, dispersion=3, effect=3.0
    ),
    "outlying counts": Scenario(outliers=0.003),
    "Student tails, 2 degrees": Scenario(tails=2),
    "a hidden state": Scenario(hidden=0.7),
    "depth rising 8-fold": Scenario(depth_rise=8),
    "a batch that follows time": Scenario(batch=1.0),
    "30% missing": Scenario(missing=0.3),
    "20 samples, counts": replace(_SAMPLES, mean=50, dispersion=0.2),
    "20 samples, Student tails": replace(_SAMPLES, tails=3, effect=6.0),
    "20 samples, depth rising 8-fold": replace(_SAMPLES, mean=20, depth_rise=8),
    "200 cells, depth rising 8-fold": Scenario(cells=200, mean=10, dispersion=2, depth_rise=8),
    "12 donors, one time each": _DONORS,
    "6 donors, one time each": replace(_DONORS, donors=6, times=(0, 1), effect=3.0),
    "8 donors at every time": replace(_DONORS, donors=8, crossed=True),
    "3 donors at every time": replace(_DONORS, donors=3, crossed=True),
    "8 donors with their own trends": replace(_DONORS, donors=8, crossed=True, donor_trend=0.7),
    "3 donors with their own trends": replace(_DONORS, donors=3, crossed=True, donor_trend=0.7),
    "3 donors with slight own trends": replace(_DONORS, donors=3, crossed=True, donor_trend=0.25),
    "a cycle of 24 samples, counts": replace(_DAY, mean=50, dispersion=0.2),
    "a cycle of 24 samples, Student tails": replace(_DAY, tails=3, effect=5.0),
    "a cycle, outlying counts": replace(_DAY, cells=1000, effect=1.0, outliers=0.003),
    "a cycle, very sparse": replace(_DAY, cells=1000, effect=3.0, mean=0.005),
    "a cycle, 6 donors with slight own trends": replace(
        _DAY, cells=1000, mean=3.0, donors=6, crossed=True, donor_trend=0.25
    ),
}
