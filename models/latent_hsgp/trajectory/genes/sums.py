"""The sums to which curves are fitted, with the covariates' effects taken out."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from .arrays import Index, ratio
from .blocks import Block
from .cells import Cells
from .pools import Pools, divide
from .regression import Design, fit_means

#: Prior precisions of slopes. Where a covariate and time could do the same job, time does.
COVARIATE_RIDGE, TIME_RIDGE = 0.25, 0.01
MOST_TIME_TERMS = 8


@dataclass(frozen=True, eq=False)
class Strata:
    """Pools of cells that are alike in pseudotime and covariates, and a regression on both."""

    pools: Pools
    #: The bin of each pool.
    bins: Index
    design: Design
    ridge: Array
    #: How many of the design's first columns are covariates.
    covariates: int
    counts: bool


def stratify(
    cells: Cells, bins: Pools, terms: Array, at_least: int, rng: np.random.Generator
) -> Strata:
    """``terms`` are functions of time in each bin, of which the first ``at_least`` are all used."""
    covariates = cells.covariates.shape[1]
    pools = divide(bins.codes, cells.covariates, 4 * bins.size if covariates else 0, rng)
    pool_bins = pools.first(bins.codes)
    smooth = terms[pool_bins, : np.clip(len(cells.rows) // 10, at_least, MOST_TIME_TERMS)]
    smooth = ratio(smooth, np.ptp(smooth, axis=0))
    design = Design(np.hstack([pools.mean(cells.covariates, cells.depth), smooth]))
    ridge = np.where(np.arange(design.width) < covariates, COVARIATE_RIDGE, TIME_RIDGE)
    return Strata(pools, pool_bins, design, ridge, covariates, cells.counts)


@dataclass(frozen=True)
class Sums:
    """(g, BINS) sums, adjusted for covariates. Values that are not counts are standardised."""

    totals: Array
    exposure: Array

    def __getitem__(self, genes: Index) -> "Sums":
        return Sums(self.totals[genes], self.exposure[genes])

    def __sub__(self, other: "Sums") -> "Sums":
        left = self.exposure - other.exposure
        kept = left > 1e-9 * self.exposure
        return Sums((self.totals - other.totals) * kept, left * kept)


class Genes:
    """A block's sums, and the effects of the covariates on it."""

    def __init__(self, strata: Strata, block: Block) -> None:
        self.strata, self.block, self.counts = strata, block, strata.counts
        pools = strata.pools
        self.totals, self.exposure = block.totals(pools), block.exposure(pools)
        self.cells = block.exposure(pools, np.ones(len(block.depth)))
        self.means = ratio(self.totals, self.exposure)
        #: The sum of (y - depth mean)^2 / depth about each pool's own mean.
        self.scatter = np.maximum(block.squares(pools) - self.totals * self.means, 0)
        self.mean = self._average(self.means)
        squares = self.scatter + self.exposure * (self.means - self.mean) ** 2
        self.sd = np.sqrt(ratio(squares.sum(axis=1), self.exposure.sum(axis=1)))[:, None]
        #: (g, pools) a factor on counts that averages one, or a shift that averages zero.
        self.effect = self._effect() if strata.covariates else None

    def _average(self, values: Array) -> Array:
        return ratio((values * self.exposure).sum(axis=1), self.exposure.sum(axis=1))[:, None]

    def _effect(self) -> Array:
        design, adjusted = self.strata.design, self.strata.covariates
        _, slopes = fit_means(design, self.totals, self.exposure, self.counts, self.strata.ridge)
        effect = slopes[:, :adjusted] @ design.columns[:, :adjusted].T
        effect -= self._average(effect)
        if not self.counts:
            return effect
        factor = np.exp(np.clip(effect, -20, 20))
        return ratio(factor, self._average(factor))

    def sums(self, bins: Pools) -> Sums:
        totals, exposure = self.block.totals(bins), self.block.exposure(bins)
        if self.effect is not None:
            shared = bins.weighted(self.block.depth) @ self.strata.pools.indicator.T
            effect = ratio(self.effect @ shared.T, shared.sum(axis=1))
            if self.counts:
                exposure = exposure * effect
            else:
                totals = totals - exposure * effect
        if not self.counts:
            totals = ratio(totals - exposure * self.mean, self.sd)
        return Sums(totals, exposure)

    def noise(self, genes: Index, curve: Array, previous: Array, used: Array) -> Array:
        """The dispersion of counts, or the variance of other values, about (g, BINS) ``curve``."""
        cells, exposure = self.cells[genes], self.exposure[genes]
        curve = curve[:, self.strata.bins]
        if self.counts:
            fitted = np.exp(curve) * (1 if self.effect is None else self.effect[genes])
        else:
            fitted = self.mean[genes] + self.sd[genes] * curve
            fitted += 0 if self.effect is None else self.effect[genes]
        n = cells.sum(axis=1)
        spare = np.maximum(n - used - self.strata.covariates, 1)
        squares = self.scatter[genes] + exposure * (self.means[genes] - fitted) ** 2
        squares *= (n / spare)[:, None]
        if not self.counts:
            return np.maximum(ratio(squares.sum(axis=1), n * self.sd[genes, 0] ** 2), 1e-6)
        say = (1 + np.maximum(previous, 0.01)[:, None] * fitted * ratio(exposure, cells)) ** -2
        excess = (say * (squares - cells * fitted)).sum(axis=1)
        return ratio(np.maximum(excess, 0), (say * fitted**2 * exposure).sum(axis=1))
