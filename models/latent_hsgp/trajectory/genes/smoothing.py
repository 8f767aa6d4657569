"""Each gene's curve over the pseudotime, and its band.

The mean of a cell is depth exp(f(x)) for counts, with negative binomial variance, and f(x) for
other values. f is a plain trend plus a Gaussian process, whose amplitude each gene sets by its
marginal likelihood. All of it is fitted to sums over bins of x.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import stdtrit

from ...core import basis, kernels
from ...core.checks import Array
from .pseudobulk import Block, Index, PlacedCells, Pseudobulk, divide, ratio
from .regression import Design, fit_means, working

BINS = 64
#: The prior's leading eigenfunctions that are kept. They resolve about a sixteenth of the axis.
TERMS = 16
#: Gaps between quantiles of the pseudotime, by which the axis is stretched.
GAPS = 8
KERNEL = "matern32"
LENGTH_SCALE = 0.5
BOX, N_BASIS = (-1.0, 2.0), 96
#: Prior precisions of slopes. Where a covariate and time could do the same job, time does.
COVARIATE_RIDGE, TIME_RIDGE = 0.25, 0.01
MOST_TIME_TERMS = 8
MOST_DRAWS = 8
MOST_FOLDS = 8
MOST_STEPS = 25
#: Prior SD of the plain trend from end to end, in natural logs or in the gene's own SDs.
TREND_SD = 3.0
AMPLITUDES = (1e-3, 30.0)
#: Half the width of a band, in natural logs, beyond which its normal form is not trusted.
WIDE_BAND = 2.0


class Axis:
    """Bins of the pseudotime, equal on an axis u from 0 to 1.

    A cycle is binned evenly. Otherwise u grows as the root of the cells' density, so that a curve
    can turn quickly among the hours 0, 1 and 2 and still run smoothly from 24 to 72.
    """

    def __init__(self, state: Array, period: float | None) -> None:
        self.period = period
        self.u = np.linspace(0, 1, BINS + 1)
        #: (BINS + 1,) the bins' edges, at which curves are stored.
        self.edges = _stretched(state, self.u) if period is None else period * self.u
        rough = self._spectral(self.u)
        rough -= rough.mean(axis=0)
        self._rotation = np.linalg.svd(rough, full_matrices=False)[2][:TERMS].T
        #: The columns after the intercept that make the plainest trend: a line, or one wave.
        self.plain = 1 if period is None else 2

    def position(self, times: Array) -> Array:
        """u, held at its ends."""
        return np.interp(times if self.period is None else times % self.period, self.edges, self.u)

    def bins(self, times: Array) -> Index:
        return np.minimum((self.position(times) * BINS).astype(int), BINS - 1)

    def distance(self, u: Array, other: Array) -> Array:
        """Between every pair of positions."""
        gap = np.abs(u[:, None] - other)
        return gap if self.period is None else np.minimum(gap, 1 - gap)

    def bridged(self, curves: Array, filled: Index) -> Array:
        """Curves at the edges, led across the bins that are not ``filled`` with no overshoot."""
        held = np.append(filled, False) | np.append(False, filled)
        if held.all():
            return curves
        u, values = self.u[held], curves[:, held]
        if self.period is None:
            return PchipInterpolator(u, values, axis=1)(np.clip(self.u, u[0], u[-1]))
        u, first = np.unique(u % 1, return_index=True)
        thrice = np.concatenate([u - 1, u, u + 1])
        return PchipInterpolator(thrice, np.tile(values[:, first], 3), axis=1)(self.u)

    def columns(self, u: Array) -> Array:
        """An intercept, the plain trend, and terms whose standard normal weights give the GP."""
        angle = 2 * np.pi * u
        trend = [u - 0.5] if self.period is None else [np.cos(angle) / 2, np.sin(angle) / 2]
        rough = self._spectral(u) - self._spectral(self.u).mean(axis=0)
        return np.column_stack([np.ones(len(u)), *trend, rough @ self._rotation])

    def _spectral(self, u: Array) -> Array:
        periodic = self.period is not None
        box, size = ((0.0, 1.0), TERMS + 1) if periodic else (BOX, N_BASIS)
        omega = basis.frequencies(box, size, periodic)
        density = kernels.log_spectral_density(KERNEL, omega, LENGTH_SCALE, 1.0)
        return basis.basis_functions(u, box, size, periodic=periodic) * np.exp(density / 2)


def _stretched(state: Array, u: Array) -> Array:
    knots = np.quantile(state, np.linspace(0, 1, GAPS + 1))
    span = knots[-1] - knots[0]
    if span <= 1e-9 * np.abs(knots).max():
        return knots[0] + (u - 0.5) * max(1.0, 1e-3 * abs(knots[0]))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-6 * span]
    along = np.concatenate([[0], np.cumsum(np.sqrt(np.diff(knots)))])
    # The straight part keeps the edges apart where the spline is level.
    edges = 0.99 * PchipInterpolator(along / along[-1], knots)(u) + 0.01 * (knots[0] + span * u)
    edges[[0, -1]] = state.min(), state.max()
    return edges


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


class Smoother:
    """What the genes share: the bins of the cells, of their draws and of their donors."""

    def __init__(self, cells: PlacedCells, rng: np.random.Generator) -> None:
        self.cells, self.counts = cells, cells.counts
        self.axis = axis = Axis(cells.state, cells.period)
        self.bins = bins = Pseudobulk(axis.bins(cells.state), BINS)
        self.draws = [Pseudobulk(axis.bins(draw), BINS) for draw in cells.draws.T[:MOST_DRAWS]]
        self.folds = [
            Pseudobulk(np.where(fold, bins.codes, -1), BINS) for fold in _folds(cells, rng)
        ]

        u = axis.position(cells.state)
        centres = np.where(bins.cells, bins.mean(u[:, None], cells.depth)[:, 0], _centres(axis.u))
        self.at_bins, self.at_edges = axis.columns(centres), axis.columns(axis.u)
        self.products = np.einsum("bi,bj->bij", self.at_bins, self.at_bins).reshape(BINS, -1)
        self.nearby = axis.distance(_centres(axis.u), axis.u) < 1 / TERMS
        window = axis.distance(axis.u, axis.u) < 2 / TERMS
        self.local_mean = window / window.sum(axis=0)
        self.rough = slice(1 + axis.plain, None)
        #: The variance of a bin's mean over that of a cell, apart from counting noise.
        self.spread = ratio(bins.indicator @ cells.depth**2, (bins.indicator @ cells.depth) ** 2)

        self.strata = stratify(cells, bins, self.at_bins[:, 1:], axis.plain, rng)

    def fit(self, block: Block) -> tuple[Array, Array]:
        """(g, 3, BINS + 1) f and its 5% and 95% points at the bins' edges, and the genes' means."""
        genes = BlockSums(self.strata, block)
        sums = genes.sums(self.bins)
        weights, prior, noise, covariance = self._converge(genes, sums)
        variance = np.einsum("gei,ei->ge", self.at_edges @ covariance, self.at_edges)

        def squared_shift(other: Sums) -> Array:
            precision, score = self._normal_equations(other, weights, prior, noise)
            return (np.linalg.solve(precision, score[..., None])[..., 0] @ self.at_edges.T) ** 2

        # Measured from the curve over the means, and not from their own average, the curves over
        # the draws also show how far the uncertain times blur this gene's shape.
        # That shift passes through zero by accident, so its local average is a floor to it.
        if self.draws:
            blur = np.mean([squared_shift(genes.sums(draw)) for draw in self.draws], axis=0)
            variance += np.maximum(blur, blur @ self.local_mean)
        for fold in self.folds:
            variance += squared_shift(sums - genes.sums(fold)) * (1 - 1 / len(self.folds))

        residual_df = genes.cells.sum(axis=1) - _effective_df(covariance, prior).sum(axis=1)
        half = stdtrit(np.maximum(residual_df, 2), 0.95)[:, None] * np.sqrt(np.maximum(variance, 0))
        free = weights @ self.at_edges.T
        curve = self.axis.bridged(free, self.bins.cells > 0)
        ends = np.minimum(curve, free) - half, np.maximum(curve, free) + half
        bands = np.stack([curve, *ends], axis=1)
        if not self.counts:
            return genes.mean[..., None] + genes.sd[..., None] * bands, genes.mean[:, 0]
        # Among zeros the posterior of f is far from normal: it may be very low, but not high. So
        # a very wide band ends at the rate that would have given three counts nearby.
        unseen = np.log(3 / np.maximum(sums.exposure @ self.nearby, 1))
        bands[:, 2] = np.minimum(bands[:, 2], np.maximum(curve + WIDE_BAND, unseen))
        return bands, genes.mean[:, 0]

    def _converge(self, genes: BlockSums, sums: Sums) -> tuple[Array, Array, Array, Array]:
        """Fisher scoring, with the noise by moments and the amplitude by MacKay's fixed point."""
        g, m = len(sums.totals), self.at_bins.shape[1]
        weights, covariance = np.zeros((g, m)), np.zeros((g, m, m))
        prior = np.ones((g, m))
        prior[:, 0], prior[:, 1 : self.rough.start] = 1e-6, TREND_SD**-2
        if self.counts:
            weights[:, 0] = np.log(np.where(genes.mean > 0, genes.mean, 1e-12))[:, 0]
        noise, used = np.zeros(g), np.ones(g)
        active = np.arange(g)
        for _ in range(MOST_STEPS):
            now = weights[active]
            noise[active] = genes.noise(active, now @ self.at_bins.T, noise[active], used[active])
            precision, score = self._normal_equations(
                sums[active], now, prior[active], noise[active]
            )
            covariance[active] = inverse = np.linalg.inv(precision)
            step = (inverse @ score[..., None])[..., 0]
            if self.counts:
                step /= np.maximum(np.abs(step @ self.at_bins.T).max(axis=1) / 3, 1)[:, None]
            weights[active] = now = now + step
            effective_df = _effective_df(inverse, prior[active])
            used[active] = effective_df.sum(axis=1)
            square = ratio(
                (now[:, self.rough] ** 2).sum(axis=1), effective_df[:, self.rough].sum(axis=1)
            )
            moving = (step * score).sum(axis=1) > 0.02
            active = active[moving]
            if not active.size:
                break
            prior[active, self.rough] = np.clip(np.sqrt(square[moving]), *AMPLITUDES)[:, None] ** -2
        return weights, prior, noise, covariance

    def _normal_equations(
        self, sums: Sums, weights: Array, prior: Array, noise: Array
    ) -> tuple[Array, Array]:
        """The precision of the weights, and the gradient of their log posterior."""
        curve = weights @ self.at_bins.T
        if self.counts:
            expected = sums.exposure * np.exp(curve)
            residual, information = working(sums.totals, expected)
            information /= 1 + noise[:, None] * self._spread(sums) * expected
        else:
            residual = ratio(sums.totals, sums.exposure) - curve
            information = sums.exposure / noise[:, None]
        m = weights.shape[1]
        precision = information @ self.products
        precision[:, :: m + 1] += prior
        pull = prior * weights
        pull[:, 0] = 0
        return precision.reshape(-1, m, m), (information * residual) @ self.at_bins - pull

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
