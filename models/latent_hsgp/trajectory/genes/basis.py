"""The curves' Gaussian process prior: its time axis, its basis and each gene's length-scale."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...core import basis, kernels
from ...core.checks import Array
from .pseudobulk import Index, ratio

BINS = 64
#: Gaps between quantiles of the times, by which the axis is stretched.
GAPS = 8
#: The weight of the cells' ranks in the axis.
RANK_SHARE = 0.7
#: The candidate priors: a kernel, its length-scale as a share of the axis, and the number of its
#: leading eigenfunctions that are kept. Under a Matern 3/2 kernel one curve can hold both a
#: plateau and a switch. The shorter ones are smoother, so that their curves do not follow noise.
PRIORS = (("matern32", 0.5, 16), ("se", 0.06, 24), ("se", 0.035, 36), ("se", 0.02, 52))
LENGTH_SCALES = np.array([length_scale for _, length_scale, _ in PRIORS])
#: The log Bayes factor by which a shorter length-scale must beat the longest.
LOG_BAYES_FACTOR = 2.0
#: The ratios of the process's variance to that of a typical bin's mean that are tried.
SIGNAL_TO_NOISE = np.geomspace(1e-2, 1e5, 29)
BOX, N_BASIS = (-1.0, 2.0), 192


class Axis:
    """Bins of time, equal on an axis u from 0 to 1.

    A cycle is binned evenly. Otherwise there are two warps of time. On the gentler, which grows
    as the root of the cells' density, a curve can turn quickly among the hours 0, 1 and 2 and
    still run smoothly from 24 to 72. The axis u mixes that with the cells' ranks, so that fast
    features survive where the pseudotime has crowded consecutive samples together.
    """

    def __init__(self, times: Array, period: float | None) -> None:
        self.period = period
        self.u = np.linspace(0, 1, BINS + 1)
        warps = _warps(times, self.u) if period is None else (period * self.u, self.u)
        #: (BINS + 1,) the bins' edges, at which curves are stored, and their gentle warp.
        self.edges: Array = warps[0]
        self.gentle: Array = warps[1]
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
        times, values = self.edges[held], curves[:, held]
        if self.period is None:
            return PchipInterpolator(times, values, axis=1)(self.edges.clip(times[0], times[-1]))
        u, first = np.unique(self.u[held] % 1, return_index=True)
        thrice = np.concatenate([u - 1, u, u + 1])
        return PchipInterpolator(thrice, np.tile(values[:, first], 3), axis=1)(self.u)


class Basis:
    """A Hilbert space approximation to one prior, reduced to its leading eigenfunctions.

    Its columns are an intercept, the plain trend, and terms whose standard normal weights give
    the Gaussian process. ``at_bins`` has them at ``centres``, and ``at_edges`` at the bins' edges.
    """

    def __init__(
        self, axis: Axis, centres: Array, kernel: str, length_scale: float, terms: int
    ) -> None:
        u, cyclic = np.concatenate([centres, axis.u]), axis.period is not None
        gentle = np.interp(u, axis.u, axis.gentle)
        if length_scale == LENGTH_SCALES[0]:
            u = gentle
        box, size = ((0.0, 1.0), terms + 1) if cyclic else (BOX, N_BASIS)
        omega = basis.frequencies(box, size, cyclic)
        density = kernels.log_spectral_density(kernel, omega, length_scale, 1.0)
        process = basis.basis_functions(u, box, size, periodic=cyclic) * np.exp(density / 2)
        process -= process[BINS:].mean(axis=0)
        rotation = np.linalg.svd(process[BINS:], full_matrices=False)[2][:terms].T
        angle = 2 * np.pi * u
        trend = [np.cos(angle) / 2, np.sin(angle) / 2] if cyclic else [gentle - 0.5]
        columns = np.column_stack([np.ones(len(u)), *trend, process @ rotation])
        self.at_bins, self.at_edges = columns[:BINS], columns[BINS:]
        self.products = np.einsum("bi,bj->bij", self.at_bins, self.at_bins).reshape(BINS, -1)
        #: The columns that belong to the Gaussian process.
        self.process = slice(1 + axis.plain, None)


class PriorSelector:
    """Chooses each gene's length-scale by the restricted marginal likelihood of its bin means.

    The means are a plain trend, plus the process, plus independent noise of variance
    sigma^2 ``spread``. With the trend projected out and sigma^2 profiled, n contrasts y_k of
    prior variance sigma^2 (1 + tau lambda_k) have
    -2 log L = sum log(1 + tau lambda_k) + n log sum y_k^2 / (1 + tau lambda_k).
    All genes share the eigenvalues lambda, so the search over tau is one matrix product. The
    scatter within bins is left out, so that a bin's own noise is never taken for a fast feature.
    """

    def __init__(self, axis: Axis, bases: list[Basis], centres: Array, spread: Array) -> None:
        self.filled = filled = spread > 0
        self.typical = float(np.median(spread[filled]))
        root = np.sqrt(self.typical / spread[filled])[:, None]
        trend = root * bases[0].at_bins[filled, : 1 + axis.plain]
        contrasts = root * np.linalg.qr(trend, mode="complete")[0][:, trend.shape[1] :]
        self.spectra = []
        for each in bases:
            terms = contrasts.T @ each.at_bins[filled, each.process]
            eigenvalues, vectors = np.linalg.eigh(terms @ terms.T)
            variances = 1 + np.outer(np.maximum(eigenvalues, 0), SIGNAL_TO_NOISE)
            self.spectra.append((contrasts @ vectors, variances))
        self.neighbours = np.exp(-BINS * axis.distance(centres[filled], centres[filled]))

    def select(
        self, means: Array, measured: Index, may_be_fast: Index | None = None
    ) -> tuple[Index, Array]:
        """Each gene's position in ``PRIORS``, and its process's variance over that of a cell.

        ``means`` is (g, BINS). A bin in which a gene is not ``measured`` takes its neighbours'.
        Genes outside the mask ``may_be_fast`` get the longest length-scale.
        """
        means, measured = means[:, self.filled], measured[:, self.filled]
        if not measured.all():
            nearby = ratio((means * measured) @ self.neighbours, measured @ self.neighbours)
            means = np.where(measured, means, nearby)
        deviance = np.stack(
            [
                np.log(variances).sum(axis=0)
                + len(variances) * np.log((means @ vectors) ** 2 @ (1 / variances) + 1e-12)
                for vectors, variances in self.spectra
            ]
        )
        deviance[1:] += 2 * LOG_BAYES_FACTOR
        if may_be_fast is not None:
            deviance[1:, ~may_be_fast] = np.inf
        prior = deviance.min(axis=2).argmin(axis=0)
        best = deviance[prior, np.arange(len(means))].argmin(axis=1)
        return prior, SIGNAL_TO_NOISE[best] * self.typical


def _warps(times: Array, u: Array) -> tuple[Array, Array]:
    """The times at which the axis reaches ``u``, and the gentle warp at those times."""
    even = _stretched(times, u)
    distinct, number = np.unique(times, return_counts=True)
    if distinct[0] != even[0]:  # all the times are the same
        return even, u
    rank = np.cumsum(number) - number / 2
    rank = (rank - rank[0]) / (rank[-1] - rank[0])
    fine = np.union1d(distinct, even)
    mixed = RANK_SHARE * np.interp(fine, distinct, rank) + (1 - RANK_SHARE) * np.interp(
        fine, even, u
    )
    edges = np.interp(u, mixed, fine)
    # Times that differ only by rounding must not leave two edges equal.
    edges += 1e-4 * (even - edges)
    return edges, np.interp(edges, even, u)


def _stretched(state: Array, u: Array) -> Array:
    """The times at which the gentle warp reaches ``u``."""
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
