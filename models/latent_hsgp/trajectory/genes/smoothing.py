"""Each gene's curve over the pseudotime, and its band.

The mean of a cell is depth exp(f(x)) for counts, with negative binomial variance, and f(x) for
other values. f is a plain trend plus a Gaussian process, whose amplitude each gene sets by its
marginal likelihood. All of it is fitted to sums over bins of x.
"""

import numpy as np
from scipy.special import stdtrit

from ...core.checks import Array
from .arrays import Index, ratio
from .axis import BINS, TERMS, Axis
from .blocks import Block
from .cells import Cells
from .pools import Pools
from .regression import working
from .sums import Genes, Sums, stratify

MOST_DRAWS = 8
MOST_FOLDS = 8
MOST_STEPS = 25
#: Prior SD of the plain trend from end to end, in natural logs or in the gene's own SDs.
TREND_SD = 3.0
AMPLITUDES = (1e-3, 30.0)
#: Half the width of a band, in natural logs, beyond which its normal form is not trusted.
WIDE_BAND = 2.0


class Smoother:
    """What the genes share: the bins of the cells, of their draws and of their donors."""

    def __init__(self, cells: Cells, rng: np.random.Generator) -> None:
        self.cells, self.counts = cells, cells.counts
        self.axis = axis = Axis(cells.state, cells.period)
        self.bins = bins = Pools(axis.bins(cells.state), BINS)
        self.draws = [Pools(axis.bins(draw), BINS) for draw in cells.draws.T[:MOST_DRAWS]]
        self.folds = [Pools(np.where(fold, bins.codes, -1), BINS) for fold in _folds(cells, rng)]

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
        genes = Genes(self.strata, block)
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

        spare = genes.cells.sum(axis=1) - _learnt(covariance, prior).sum(axis=1)
        half = stdtrit(np.maximum(spare, 2), 0.95)[:, None] * np.sqrt(np.maximum(variance, 0))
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

    def _converge(self, genes: Genes, sums: Sums) -> tuple[Array, Array, Array, Array]:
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
            learnt = _learnt(inverse, prior[active])
            used[active] = learnt.sum(axis=1)
            square = ratio((now[:, self.rough] ** 2).sum(axis=1), learnt[:, self.rough].sum(axis=1))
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


def _learnt(covariance: Array, prior: Array) -> Array:
    """How far the data decide each weight, from 0 to 1. They add up to the degrees of freedom."""
    return 1 - np.einsum("gii->gi", covariance) * prior


def _centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _folds(cells: Cells, rng: np.random.Generator) -> list[Index]:
    """Masks of whole donors, for a jackknife."""
    if cells.groups is None:
        return []
    names, donor = np.unique(cells.groups, return_inverse=True)
    fold = (rng.permutation(len(names)) % MOST_FOLDS)[donor]
    return [fold == each for each in range(fold.max() + 1)] if len(names) > 1 else []
