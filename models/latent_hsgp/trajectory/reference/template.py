"""The template: each gene's mean over time, against which other samples are timed.

Gene g in sample i, with covariates x_i and time t_i, follows

    y_ig = x_i beta_g + f_g(t_i) + noise,    f_g ~ HSGP(rho, r sigma_g^2),    noise SD sigma_g.

The length-scale rho and the signal-to-noise ratio r lie on a grid. Their prior is learnt from all
the genes together (empirical Bayes), and each curve is averaged over its gene's posterior. A gene
without signal therefore gets a flat curve, and has no say in any sample's time.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import vq
from scipy.interpolate import PchipInterpolator

from ...core.checks import Array
from ..model.curves import scaled_basis
from ..model.states import Grid
from ..model.warp import TimeWarp

BINS = 128
#: Length-scales, as shares of the range of times, and ratios of signal variance to noise variance.
_LENGTH_SCALES = np.array([1.0, 0.5, 0.25, 0.125, 0.06, 0.03])
RATIOS = np.append(1e-6, np.geomspace(0.03, 3e4, 13))
#: A length-scale under this many gaps between the sampled times cannot be told from noise.
_SHORTEST_GAPS = 0.8
#: The grid passes each end by this many gaps, and by this share of the range at least.
_MARGIN_GAPS, _MARGIN = 1.0, 0.08
#: The variances are shrunk towards their median as if by this many samples.
_PRIOR_DF = 4
_MODULES, _EM_STEPS = 24, 30


class TimeAxis(NamedTuple):
    """A grid that is even in warped time, and passes both ends of the sampled times."""

    grid: Grid
    warp: TimeWarp
    span: Array  #: (2,) the first and last sampled time, warped
    gap: float  #: the mean gap between the sampled times, warped
    sampled: Array  #: the distinct sampled times, in the labels' units

    @property
    def times(self) -> Array:
        """The middle of each bin, in the labels' units."""
        return self.warp.inverse(self.grid.centres)

    def inside(self) -> np.ndarray:
        """Mark the bins that lie within half a gap of the sampled times."""
        reach = np.ptp(self.span) / 2 + self.gap / 2
        return np.abs(self.grid.centres - self.span.mean()) <= reach

    def interpolate(self, rows: Array, times: Array) -> Array:
        """Read (bins, K) ``rows`` at these times, linearly; level beyond the grid."""
        position = (self.warp.forward(times) - self.grid.centres[0]) / self.grid.width
        left = np.floor(position).astype(int)
        mode = "wrap" if self.grid.cyclic else "clip"
        low, high = (rows.take(k, axis=0, mode=mode) for k in (left, left + 1))  # type: ignore[call-overload]
        return low + (position - left)[..., None] * (high - low)

    def derivative(self, rows: Array) -> Array:
        """Differentiate (bins, K) ``rows`` by time."""
        if self.grid.cyclic:
            return (np.roll(rows, -1, axis=0) - np.roll(rows, 1, axis=0)) / (2 * self.grid.width)
        return np.gradient(rows, self.times, axis=0)

    def interpolation_error(self, times: Array) -> Array:
        """Return the (N, gaps) SD that each gap between the sampled times adds to these times.

        Nothing shows how the pace of the course varies within a gap. The remainder of linear
        interpolation between a and b is (t - a)(b - t) f'' / 2. With f'' / f' taken as 2 over the
        range of times, that moves a time by (t - a)(b - t) / range. The outer gaps extrapolate.
        """
        knots = self.sampled
        if (period := self.grid.period) is not None:
            knots, times = (
                np.append(knots, knots[0] + period),
                (times - knots[0]) % period + knots[0],
            )
        gap = (np.searchsorted(knots, times) - 1).clip(0, len(knots) - 2)
        error = np.zeros((len(times), len(knots) - 1))
        error[np.arange(len(times)), gap] = (times - knots[gap]) * (knots[gap + 1] - times)
        return error / np.ptp(knots)

    def bases(self) -> list[Array]:
        """The (bins, M) scaled HSGP basis for each length-scale that the sampling resolves."""
        scales = _LENGTH_SCALES * np.ptp(self.span) / (4 if self.grid.cyclic else 1)
        resolved = (scales >= _SHORTEST_GAPS * self.gap) | (scales == scales[0])
        return [scaled_basis(self.grid, rho) for rho in scales[resolved]]


class Template(NamedTuple):
    """The genes' curves, and how closely the samples behind them follow them."""

    axis: TimeAxis
    curves: Array  #: (bins, G)
    variance: Array  #: (G,) of a sample about the curve
    modules: np.ndarray  #: (G,) codes of clusters of genes with like curves

    def take(self, genes: np.ndarray) -> "Template":
        """Return the template of some genes, in double precision."""
        curves = self.curves[:, genes].astype(float)
        return Template(self.axis, curves, self.variance[genes], self.modules[genes])

    def trend_time(self, values: Array) -> Array:
        """Read a warped time for (N, G) samples from the genes' straight-line trends alone.

        It is coarse, but unlike the closest point of the curves it goes on past their ends.
        """
        inside = self.axis.inside()
        places, curves = self.axis.grid.centres[inside], self.curves[inside]
        along, centre = places - places.mean(), curves.mean(axis=0)
        slopes = along @ curves / (along @ along)
        weights = slopes / (self.variance + (curves - np.outer(along, slopes)).var(axis=0))
        return places.mean() + (values - centre) @ weights / (slopes @ weights + 1e-300)


def time_axis(times: Array, period: float | None) -> TimeAxis:
    """Lay a grid over the sampled times.

    Each gap is warped to its square root, since close sampling is a sign of fast change.

    Parameters
    ----------
    times
        (N,) with two distinct values at least.
    period
        The length of the cycle, if time is cyclic.

    Returns
    -------
    TimeAxis
    """
    if period is not None:
        ends = np.array([0.0, period])
        grid = Grid(np.linspace(0, period, BINS + 1), True)
        distinct = np.unique(times % period)
        return TimeAxis(grid, TimeWarp(ends, ends), ends, period / max(len(distinct), 2), distinct)
    distinct = np.unique(times)
    knots = np.quantile(distinct, np.linspace(0, 1, min(len(distinct), 12)))
    along = np.append(0, np.cumsum(np.sqrt(np.diff(knots))))
    warped = np.linspace(0, 1, BINS + 1)
    # The straight part keeps the warp rising where the spline is level.
    smooth = 0.9 * PchipInterpolator(along / along[-1], knots)(warped)
    warp = TimeWarp(smooth + 0.1 * np.interp(warped, along / along[-1], knots), warped)
    gap = 1 / (len(distinct) - 1)
    margin = max(_MARGIN_GAPS * gap, _MARGIN)
    grid = Grid(np.linspace(-margin, 1 + margin, BINS + 1), False)
    return TimeAxis(grid, warp, np.array([0.0, 1.0]), gap, distinct)


class GeneRegression:
    """The posterior of every gene's curve, given the samples' times.

    Parameters
    ----------
    axis
        The grid that the curves are held on.
    times
        (N,) the samples' times.
    values
        (N, G) with none missing.
    fixed
        (N, C) columns with flat priors. The first is the intercept.
    """

    def __init__(self, axis: TimeAxis, times: Array, values: Array, fixed: Array) -> None:
        self.axis, self.times, self.fixed = axis, times, fixed
        self.inverse = np.linalg.pinv(fixed, rcond=1e-8)
        self.values = values
        self.df = max(len(times) - np.linalg.matrix_rank(fixed), 1)
        self.parts = [self._decompose(basis) for basis in axis.bases()]
        total = ((values - fixed @ (self.inverse @ values)) ** 2).sum(axis=0)
        squares, penalties = [], []
        for left, singular, _ in self.parts:
            signal = RATIOS[:, None] * singular**2
            squares.append(total - (signal / (1 + signal)) @ (left.T @ values) ** 2)
            penalties.append(np.log1p(signal).sum(axis=1))
        #: (length-scales, ratios, G) the generalised residual sums of squares.
        self.squares = np.maximum(squares, 1e-9 * total + 1e-300)
        log_likelihood = -(self.df * np.log(self.squares) + np.array(penalties)[..., None]) / 2
        #: (length-scales, ratios, G) each gene's posterior over the grid.
        self.posterior = mixture_posterior(log_likelihood.reshape(-1, len(total))).reshape(
            self.squares.shape
        )

    def _decompose(self, basis: Array) -> tuple[Array, Array, Array]:
        """The SVD of the basis at the samples, less the fixed columns; its right part as curves."""
        features = self.axis.interpolate(basis, self.times)
        absorbed = self.inverse @ features
        left, singular, right = np.linalg.svd(features - self.fixed @ absorbed, full_matrices=False)
        kept = singular > 1e-6 * max(singular[0], 1e-6)
        return left[:, kept], singular[kept], (basis - absorbed[0]) @ right[kept].T

    def curves(self) -> Array:
        """Return the (bins, G) posterior means, at covariates of zero."""
        curves = np.tile(self.inverse[0] @ self.values, (self.axis.grid.size, 1))
        for (left, singular, shapes), weights in zip(self.parts, self.posterior, strict=True):
            curves += shapes @ ((_gains(singular).T @ weights) * (left.T @ self.values))
        return curves

    def smoother(self, gene_weights: Array) -> Array:
        """Return the (bins, N) matrix from a gene's values to its curve, summed over the genes."""
        total = np.tile(gene_weights.sum() * self.inverse[0], (self.axis.grid.size, 1))
        for (left, singular, shapes), weights in zip(self.parts, self.posterior, strict=True):
            total += (shapes * (weights @ gene_weights @ _gains(singular))) @ left.T
        return total

    def variance(self, *, shrunk: bool = True) -> Array:
        """Return each gene's noise variance, shrunk so that none gets a huge weight by chance."""
        own = (self.posterior * self.squares).sum(axis=(0, 1)) / self.df
        prior_df = _PRIOR_DF * shrunk
        variance = (self.df * own + prior_df * np.median(own)) / (self.df + prior_df)
        return np.maximum(variance, 1e-6 * self.values.var(axis=0).mean() + 1e-300)

    def template(self) -> Template:
        """Return the curves and the variances, with the genes clustered by their curves."""
        curves = self.curves()
        return Template(self.axis, curves, self.variance(), _modules(curves))


def mixture_posterior(log_likelihood: Array) -> Array:
    """Weigh the components of a mixture whose shares are learnt by EM.

    Parameters
    ----------
    log_likelihood
        (K, G) of each gene under each component.

    Returns
    -------
    Array
        (K, G) posterior probabilities.
    """
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=0), -200))
    shares = np.full(len(likelihood), 1 / len(likelihood))
    for _ in range(_EM_STEPS):
        shares = shares * (likelihood @ (1 / (shares @ likelihood))) / likelihood.shape[1] + 1e-8
    return shares[:, None] * likelihood / (shares @ likelihood)


def _gains(singular: Array) -> Array:
    """(ratios, M) the ridge regression's factors r d / (1 + r d^2)."""
    return RATIOS[:, None] * singular / (1 + RATIOS[:, None] * singular**2)


def _modules(curves: Array) -> np.ndarray:
    """Cluster the standardised curves by k-means, from evenly spaced genes."""
    shapes = (curves[::4] - curves[::4].mean(axis=0)).T
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    centres = shapes[np.linspace(0, len(shapes) - 1, min(_MODULES, len(shapes))).astype(int)]
    for _ in range(8):
        codes = np.unique(vq(shapes, centres)[0], return_inverse=True)[1]
        member = codes == np.arange(codes.max() + 1)[:, None]
        centres = member @ shapes / member.sum(axis=1, keepdims=True)
    return codes
