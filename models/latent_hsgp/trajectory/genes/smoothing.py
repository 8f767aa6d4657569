"""Each gene's curve over the pseudotime or the label, and its band.

The mean of a cell is depth exp(f(x)) for counts, with negative binomial variance, and f(x) for
other values. f is a plain trend plus a Gaussian process, whose length-scale and amplitude each
gene sets by its marginal likelihood. All of it is fitted to sums over bins of x.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...core.checks import Array
from .basis import BINS, PRIORS, Axis, Basis, PriorSelector
from .pseudobulk import Block, Index, PlacedCells, Pseudobulk, divide, ratio
from .regression import Design, fit_means, working

#: Prior precisions of slopes. Where a covariate and time could do the same job, time does.
COVARIATE_RIDGE, TIME_RIDGE = 0.25, 0.01
MOST_TIME_TERMS = 8
MOST_DRAWS = 8
#: The draws of the times that vote on whether a fast feature survives their uncertainty.
VOTING_DRAWS = 3
MOST_FOLDS = 8
MOST_STEPS = 25
#: Prior SD of the plain trend from end to end, in natural logs or in the gene's own SDs.
TREND_SD = 3.0
AMPLITUDES = (1e-3, 30.0)
#: Half the width of a band, in natural logs, beyond which its normal form is not trusted.
WIDE_BAND = 2.0
#: The share of the axis within which bins count as near each other.
NEAR = 1 / 16
#: The dispersion whose variance-stabilising transform is used in choosing length-scales.
USUAL_DISPERSION = 0.3


@dataclass(frozen=True, eq=False)
class Strata:
    """Pools of cells that are alike in pseudotime and covariates, and a regression on both."""

    pools: Pseudobulk
    #: The bin of each pool.
    bins: Index
    design: Design
    ridge: Array
    #: How many of the design's first columns are covariates.
    covariates: int
    counts: bool


def stratify(
    cells: PlacedCells, bins: Pseudobulk, terms: Array, at_least: int, rng: np.random.Generator
) -> Strata:
    """``terms`` are functions of time in each bin, of which the first ``at_least`` are all used."""
    covariates = cells.covariates.shape[1]
    pools = divide(bins.codes, cells.covariates, 4 * bins.size if covariates else 0, rng)
    pool_bins = pools.first(bins.codes)
    smooth = terms[pool_bins, : np.clip(bins.cells.sum() // 10, at_least, MOST_TIME_TERMS)]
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


class BlockSums:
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

    def sums(self, bins: Pseudobulk) -> Sums:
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
        residual_df = np.maximum(n - used - self.strata.covariates, 1)
        squares = self.scatter[genes] + exposure * (self.means[genes] - fitted) ** 2
        squares *= (n / residual_df)[:, None]
        if not self.counts:
            return np.maximum(ratio(squares.sum(axis=1), n * self.sd[genes, 0] ** 2), 1e-6)
        weight = (1 + np.maximum(previous, 0.01)[:, None] * fitted * ratio(exposure, cells)) ** -2
        excess = (weight * (squares - cells * fitted)).sum(axis=1)
        return ratio(np.maximum(excess, 0), (weight * fitted**2 * exposure).sum(axis=1))


class Mode(NamedTuple):
    """The Laplace approximation to the posterior of g genes' m weights."""

    weights: Array  #: (g, m)
    prior: Array  #: (g, m) the weights' prior precisions
    noise: Array  #: (g,) the dispersion of counts, or the variance of other values
    covariance: Array  #: (g, m, m)


class Curves(NamedTuple):
    """The fitted curves of a block of genes."""

    axis: Axis
    bands: Array  #: (g, 3, BINS + 1) f and its 5% and 95% points, at the bins' edges
    mean: Array  #: (g,) the mean over cells
    prior: Index  #: (g,) the position of each gene's prior in ``PRIORS``
    noise: Array  #: (g,) the dispersion of counts, or the share of other values' variance left


class Smoother:
    """Fits curves over ``times``, leaving out the cells whose time is NaN.

    ``draws`` is (n, K), from the posterior of the times; K is zero if they are known.
    """

    def __init__(
        self, cells: PlacedCells, times: Array, draws: Array, rng: np.random.Generator
    ) -> None:
        self.counts, known = cells.counts, np.isfinite(times)
        self.axis = axis = Axis(times[known], cells.period)
        times = np.nan_to_num(times)
        self.bins = bins = Pseudobulk(np.where(known, axis.bins(times), -1), BINS)
        self.draws = [Pseudobulk(axis.bins(draw), BINS) for draw in draws.T[:MOST_DRAWS]]
        self.folds = [
            Pseudobulk(np.where(fold, bins.codes, -1), BINS) for fold in _folds(cells, rng)
        ]
        u = axis.position(times)
        centres = np.where(bins.cells, bins.mean(u[:, None], cells.depth)[:, 0], _centres(axis.u))
        self.nearby = axis.distance(_centres(axis.u), axis.u) < NEAR
        window = axis.distance(axis.u, axis.u) < 2 * NEAR
        self.local_mean = window / window.sum(axis=0)
        #: The variance of a bin's mean over that of a cell, apart from counting noise.
        self.spread = ratio(bins.indicator @ cells.depth**2, (bins.indicator @ cells.depth) ** 2)
        self.bases = [Basis(axis, centres, *prior) for prior in PRIORS]
        self.selector = PriorSelector(axis, self.bases, centres, self.spread)
        self.strata = stratify(cells, bins, self.bases[0].at_bins[:, 1:], axis.plain, rng)

    def fit(self, block: Block, over_label: Curves | None = None) -> Curves:
        """Choose each gene's prior, and fit its curve and band.

        The pseudotime is made from the genes, and sorts their noise into bumps. So a short
        length-scale needs other support: from the gene's curve ``over_label``, or from most of the
        first draws of the times. If both curves are fast, the noise about the one over the label
        bounds the noise here, so that small errors of pseudotime do not flatten the peaks.
        """
        genes = BlockSums(self.strata, block)
        sums = genes.sums(self.bins)
        draws = [genes.sums(draw) for draw in self.draws]
        folds = [sums - genes.sums(fold) for fold in self.folds]
        supported = None
        if draws:
            votes = [self._select(draw)[0] > 0 for draw in draws[:VOTING_DRAWS]]
            supported = np.mean(votes, axis=0) > 0.5
            if over_label:
                supported |= over_label.prior > 0
        prior, signal = self._select(sums, supported)
        noise = np.full(len(prior), np.inf)
        if over_label:
            noise = np.where((prior > 0) & (over_label.prior > 0), over_label.noise, noise)
        free, half = np.empty((2, len(prior), BINS + 1))
        for chosen in np.unique(prior):
            rows = np.flatnonzero(prior == chosen)
            basis = self.bases[chosen]
            mode = self._posterior_mode(basis, genes, rows, sums[rows], signal[rows], noise[rows])
            noise[rows] = mode.noise
            free[rows] = mode.weights @ basis.at_edges.T
            variance = self._variance(
                basis, mode, [each[rows] for each in draws], [each[rows] for each in folds]
            )
            used = _effective_df(mode.covariance, mode.prior).sum(axis=1)
            residual_df = np.maximum(genes.cells[rows].sum(axis=1) - used, 2)
            half[rows] = stdtrit(residual_df, 0.95)[:, None] * np.sqrt(np.maximum(variance, 0))

        curve = self.axis.bridged(free, self.bins.cells > 0)
        ends = np.minimum(curve, free) - half, np.maximum(curve, free) + half
        bands = np.stack([curve, *ends], axis=1)
        if self.counts:
            # Among zeros the posterior of f is far from normal: it may be very low, but not high.
            # So a very wide band ends at the rate that would have given three counts nearby.
            unseen = np.log(3 / np.maximum(sums.exposure @ self.nearby, 1))
            bands[:, 2] = np.minimum(bands[:, 2], np.maximum(curve + WIDE_BAND, unseen))
        else:
            bands = genes.mean[..., None] + genes.sd[..., None] * bands
        unmeasured = ~sums.exposure.any(axis=1)
        bands[unmeasured] = np.nan
        return Curves(
            self.axis, bands, np.where(unmeasured, np.nan, genes.mean[:, 0]), prior, noise
        )

    def _select(self, sums: Sums, may_be_fast: Index | None = None) -> tuple[Index, Array]:
        means = ratio(sums.totals, sums.exposure)
        if self.counts:
            means = np.arcsinh(np.sqrt(USUAL_DISPERSION * means))
        return self.selector.select(means, sums.exposure > 0, may_be_fast)

    def _variance(self, basis: Basis, mode: Mode, draws: list[Sums], folds: list[Sums]) -> Array:
        """The posterior variance of f, plus that from uncertain times and from the donors."""
        variance = np.einsum("gei,ei->ge", basis.at_edges @ mode.covariance, basis.at_edges)

        def squared_shift(other: Sums) -> Array:
            precision, score = self._normal_equations(
                basis, other, mode.weights, mode.prior, mode.noise
            )
            return (np.linalg.solve(precision, score[..., None])[..., 0] @ basis.at_edges.T) ** 2

        # Measured from the curve over the means, and not from their own average, the curves over
        # the draws also show how far the uncertain times blur this gene's shape.
        # That shift passes through zero by accident, so its local average is a floor to it.
        if draws:
            blur = np.mean([squared_shift(draw) for draw in draws], axis=0)
            variance += np.maximum(blur, blur @ self.local_mean)
        for fold in folds:
            variance += squared_shift(fold) * (1 - 1 / len(folds))
        return variance

    def _posterior_mode(
        self,
        basis: Basis,
        genes: BlockSums,
        rows: Index,
        sums: Sums,
        signal: Array,
        most_noise: Array,
    ) -> Mode:
        """Fisher scoring, with the noise by moments and the amplitude by MacKay's fixed point."""
        g, m = len(rows), basis.at_bins.shape[1]
        weights, covariance = np.zeros((g, m)), np.zeros((g, m, m))
        # From too small an amplitude, the iteration would settle on calling a fast feature noise.
        prior = np.ones((g, m)) / np.clip(signal, 1, AMPLITUDES[1] ** 2)[:, None]
        prior[:, 0], prior[:, 1 : basis.process.start] = 1e-6, TREND_SD**-2
        if self.counts:
            weights[:, 0] = np.log(np.where(genes.mean > 0, genes.mean, 1e-12))[rows, 0]
        noise, used = np.zeros(g), np.ones(g)
        active = np.arange(g)
        for _ in range(MOST_STEPS):
            now = weights[active]
            curve = now @ basis.at_bins.T
            moments = genes.noise(rows[active], curve, noise[active], used[active])
            noise[active] = np.minimum(moments, most_noise[active])
            precision, score = self._normal_equations(
                basis, sums[active], now, prior[active], noise[active]
            )
            covariance[active] = inverse = np.linalg.inv(precision)
            step = (inverse @ score[..., None])[..., 0]
            if self.counts:
                step /= np.maximum(np.abs(step @ basis.at_bins.T).max(axis=1) / 3, 1)[:, None]
            weights[active] = now = now + step
            effective_df = _effective_df(inverse, prior[active])
            used[active] = effective_df.sum(axis=1)
            square = ratio(
                (now[:, basis.process] ** 2).sum(axis=1), effective_df[:, basis.process].sum(axis=1)
            )
            moving = (step * score).sum(axis=1) > 0.02
            active = active[moving]
            if not active.size:
                break
            amplitude = np.clip(np.sqrt(square[moving]), *AMPLITUDES)
            prior[active, basis.process] = amplitude[:, None] ** -2
        return Mode(weights, prior, noise, covariance)

    def _normal_equations(
        self, basis: Basis, sums: Sums, weights: Array, prior: Array, noise: Array
    ) -> tuple[Array, Array]:
        """The precision of the weights, and the gradient of their log posterior."""
        curve = weights @ basis.at_bins.T
        if self.counts:
            expected = sums.exposure * np.exp(curve)
            residual, information = working(sums.totals, expected)
            information /= 1 + noise[:, None] * self._spread(sums) * expected
        else:
            residual = ratio(sums.totals, sums.exposure) - curve
            information = sums.exposure / noise[:, None]
        m = weights.shape[1]
        precision = information @ basis.products
        precision[:, :: m + 1] += prior
        pull = prior * weights
        pull[:, 0] = 0
        return precision.reshape(-1, m, m), (information * residual) @ basis.at_bins - pull

    def _spread(self, sums: Sums) -> Array:
        return np.where(self.spread > 0, self.spread, np.minimum(ratio(1, sums.exposure), 1))


def _effective_df(covariance: Array, prior: Array) -> Array:
    """Each weight's effective degrees of freedom, 1 - posterior variance / prior variance."""
    return 1 - np.einsum("gii->gi", covariance) * prior


def _centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _folds(cells: PlacedCells, rng: np.random.Generator) -> list[Index]:
    """Masks of whole donors, for a jackknife."""
    if cells.groups is None:
        return []
    names, donor = np.unique(cells.groups, return_inverse=True)
    fold = (rng.permutation(len(names)) % MOST_FOLDS)[donor]
    return [fold == each for each in range(fold.max() + 1)] if len(names) > 1 else []
