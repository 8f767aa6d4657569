"""Summaries of each gene's course: the size, direction and timing of its change, or its rhythm."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import stdtrit

from ...core.checks import Array
from .comparisons import Comparison
from .pseudobulk import Block, Index, PlacedCells, ratio
from .regression import Design, fit_means
from .significance import dispersion
from .smoothing import Curves
from .trends import natural

#: The share of the cells at each end that is left out, since a curve is least sure there.
TRIMMED = 0.01
#: The share of the cells that must lie unlabelled beyond the labelled ones to extend the range.
UNLABELLED_BEYOND = 0.05
POINTS = 201
#: The share of the cells in which one count is the least that can be told from none.
SEEN_IN = 1 / 8
#: Half the number of points across which a slope is taken, for smooth genes and for fast ones.
SMOOTH_WINDOW, FAST_WINDOW = 10, 3
#: The steepest slope is located only if it is this many times the mean absolute slope.
STANDS_OUT = 1.25
#: The prior precision of a cosinor's coefficients for counts, which keeps them finite among zeros.
COSINOR_RIDGE = 0.01


def searched_range(cells: PlacedCells) -> tuple[float, float]:
    """The pseudotimes between which peaks and changes are sought.

    Beyond the first and last label, a pseudotime only ranks the cells of one capture, and has no
    clock to be read on. So the range ends there, unless unlabelled cells carry the course further.
    """
    if cells.period is not None:
        return 0.0, float(cells.period)
    first, last = np.quantile(cells.state, [TRIMMED, 1 - TRIMMED])
    known = np.isfinite(cells.label)
    if known.any():
        state, label = cells.state[known], cells.label[known]
        few = max(UNLABELLED_BEYOND * len(known), 1)
        low = first if (cells.state < state.min()).sum() > few else max(first, label.min())
        high = last if (cells.state > state.max()).sum() > few else min(last, label.max())
        if low < high:
            first, last = low, high
    return float(first), float(last)


def describe(
    curves: Curves, over_label: Curves | None, cells: PlacedCells, span: tuple[float, float]
) -> dict[str, Array]:
    """Return the columns that describe the curves within ``span``.

    ``effect`` is on the scale of the curves' link. ``half_change`` is read from the curves
    ``over_label`` where those cover the span, because the pseudotime can run fast or slow against
    the clock. Its interval then spans the intervals from both curves.
    """
    cyclic = cells.period is not None
    times, bands = _on_grid(curves, span, cells)
    values = bands[:, 0]
    low, high = values.min(axis=1), values.max(axis=1)
    # A gene that is switched off has no finite fold change, so add the least rate one could see.
    least = 1 / (SEEN_IN * cells.depth.sum())
    columns = {
        "effect": np.log((high + least) / (low + least)) if cells.counts else high - low,
        "peak": times[values.argmax(axis=1)],
    }
    slopes = np.where(
        curves.prior[:, None] == 0,
        _slopes(values, times, SMOOTH_WINDOW, cyclic),
        _slopes(values, times, FAST_WINDOW, cyclic),
    )
    if cyclic:
        steepest = times[np.abs(slopes).argmax(axis=1)]
        return columns | {"direction": np.full(len(values), "cyclic"), "steepest": steepest}

    net, usual = values[:, -1] - values[:, 0], (values[:, -1] + values[:, 0]) / 2
    direction = np.select(
        [net > (high - low) / 2, -net > (high - low) / 2, usual < (high + low) / 2],
        ["up", "down", "peak"],
        "dip",
    )
    sign = signs(direction)[:, None]
    half, early, late = _half_change(times, bands, sign)
    # A gene that goes up or down is steepest in the unbroken run that holds its half-way point.
    run = np.cumsum(sign * slopes <= 0, axis=1)
    middle = np.abs(times - np.nan_to_num(half)[:, None]).argmin(axis=1)
    in_run = run == run[np.arange(len(run)), middle][:, None]
    one_way = np.isin(direction, ("up", "down"))[:, None]
    speed = np.where(one_way, sign * slopes * in_run, np.abs(slopes))
    # At an end of the range the true maximum may lie outside it, and a straight line has none.
    to_beat = np.maximum(STANDS_OUT * np.abs(slopes).mean(axis=1), speed[:, [0, -1]].max(axis=1))
    steepest = np.where(speed.max(axis=1) > to_beat, times[speed.argmax(axis=1)], np.nan)
    if over_label and over_label.axis.edges[0] <= span[0] and span[1] <= over_label.axis.edges[-1]:
        labels = over_label.axis.edges[0], over_label.axis.edges[-1]
        half, *interval = _half_change(*_on_grid(over_label, labels, cells), sign)
        early, late = np.minimum(early, interval[0]), np.maximum(late, interval[1])
        half = np.where(np.isnan(early), np.nan, half)
    timing = {"half_change": half, "half_change_q05": early, "half_change_q95": late}
    return columns | timing | {"direction": direction, "steepest": steepest}


def _on_grid(curves: Curves, span: tuple[float, float], cells: PlacedCells) -> tuple[Array, Array]:
    """Times that are even on the gentle warp, and the (g, 3, POINTS) bands on the data's scale."""
    edges, gentle = curves.axis.edges, curves.axis.gentle
    first, last = np.interp(span, edges, gentle)
    even = np.linspace(first, last, POINTS, endpoint=cells.period is None)
    times = np.interp(even, gentle, edges).clip(*span)
    bands = PchipInterpolator(edges, np.nan_to_num(curves.bands), axis=-1)(times)
    return times, natural(bands, cells.counts)


def signs(direction: Array) -> Array:
    """-1 for the genes that go down or dip, and 1 for the others."""
    return np.where(np.isin(direction, ("down", "dip")), -1.0, 1.0)


def _slopes(values: Array, times: Array, window: int, cyclic: bool) -> Array:
    """Central differences across 2 ``window`` points."""
    at = np.arange(POINTS)
    if cyclic:
        return values[:, (at + window) % POINTS] - values[:, at - window]
    before, after = np.maximum(at - window, 0), np.minimum(at + window, POINTS - 1)
    return ratio(values[:, after] - values[:, before], times[after] - times[before])


def _half_change(times: Array, bands: Array, sign: Array) -> Array:
    """(3, g) times at which ``sign`` times the curves is half way up to its maximum, and limits.

    The interval inverts the band, as Fieller's does: it spans the times before the maximum at
    which the band, widened by the uncertainty of the half-way level, holds that level.
    """
    bands = np.where(sign[..., None] > 0, bands, -bands[:, [0, 2, 1]])
    values, genes, at = bands[:, 0], np.arange(len(bands)), np.arange(POINTS)
    top = values.argmax(axis=1)
    bottom = np.where(at <= top[:, None], values, np.inf).argmin(axis=1)
    level = (values[genes, top] + values[genes, bottom])[:, None] / 2
    below, above = values - bands[:, 1], bands[:, 2] - values

    def widened(own: Array, opposite: Array) -> Array:
        ends = opposite[genes, top] ** 2 + opposite[genes, bottom] ** 2
        return np.sqrt(own**2 + ends[:, None] / 4)

    start, end = at >= bottom[:, None], at <= top[:, None]
    half = _first_crossing(values - level, start, times)
    early = _first_crossing(values + widened(above, below) - level, start, times)
    late = _first_crossing(
        (level - values + widened(below, above))[:, ::-1], end[:, ::-1], times[::-1]
    )
    return np.where(top > bottom, [half, np.minimum(early, half), np.maximum(late, half)], np.nan)


def _first_crossing(excess: Array, allowed: Index, times: Array) -> Array:
    """The first ``allowed`` time at which each row reaches zero, by linear interpolation."""
    genes, after = np.arange(len(excess)), ((excess >= 0) & allowed).argmax(axis=1)
    before = np.maximum(after - 1, 0)
    share = ratio(excess[genes, after], excess[genes, after] - excess[genes, before]).clip(0, 1)
    return times[after] - share * (times[after] - times[before])


class Cosinor:
    """Regresses each gene on a cos(w label) + b sin(w label), with w = 2 pi / period.

    It uses the units and the adjustment of the test's main comparison, so donors count as they do
    there. Counts have a log link and negative binomial weights.
    """

    def __init__(self, cells: PlacedCells, comparisons: list[Comparison]) -> None:
        self.period, self.counts = float(cells.period or 1), cells.counts
        self.comparison = max(comparisons, key=lambda each: each.share, default=None)
        if self.comparison is None:
            return
        angle = 2 * np.pi * np.nan_to_num(cells.label) / self.period
        waves = np.column_stack([np.cos(angle), np.sin(angle)])
        self.waves = self.comparison.units.mean(waves, cells.depth).T
        null = self.comparison.adjustment
        self.design = Design(np.hstack([null.columns, self.waves.T]), null.block)
        if self.design.rank < null.rank + 2:  # two times of day cannot place a peak
            self.comparison = None

    def fit(self, block: Block) -> dict[str, Array]:
        """Return the phase, and the amplitude on the scale of the link, with 90% intervals."""
        if self.comparison is None:
            (a, b), df = np.full((2, block.values.shape[1]), np.nan), np.ones(1)
            covariance = np.full((len(a), 2, 2), np.nan)
        else:
            (a, b), covariance, df = self._coefficients(block, self.comparison)
        angle, amplitude = np.arctan2(b, a), np.hypot(a, b)
        cos, sin = np.cos(angle), np.sin(angle)
        rotation = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
        scaled = rotation @ covariance @ rotation.mT * stdtrit(df, 0.95)[:, None, None] ** 2
        radial, mixed, tangential = scaled[:, 0, 0], scaled[:, 0, 1], scaled[:, 1, 1]

        # Fieller's interval: the turns d for which the component of (a, b) at right angles to
        # angle + d is not significant. It is the whole cycle if the amplitude is not significant.
        margin = amplitude**2 - radial
        root = np.sqrt(np.maximum(mixed**2 + margin * tangential, 0))
        turns = np.where(
            margin > 0, np.arctan2([-mixed - root, -mixed + root], margin), [[-np.pi], [np.pi]]
        )
        phase = angle % (2 * np.pi) / (2 * np.pi) * self.period % self.period
        early, late = phase + turns / (2 * np.pi) * self.period
        # Noise at right angles only ever lengthens (a, b), so the lower limit allows for it.
        lowest = np.sqrt(np.maximum(amplitude**2 - tangential / 2, 0)) - np.sqrt(radial)
        return {
            "phase": phase,
            "phase_q05": early,
            "phase_q95": late,
            "amplitude": amplitude,
            "amplitude_q05": np.maximum(lowest, 0),
            "amplitude_q95": amplitude + np.sqrt(radial),
        }

    def _coefficients(self, block: Block, comparison: Comparison) -> tuple[Array, Array, Array]:
        """The (2, g) coefficients, their (g, 2, 2) covariance, and its degrees of freedom."""
        null, units = comparison.adjustment, comparison.units
        totals, exposure = block.totals(units), block.exposure(units)
        if self.counts:
            values, weights = self._working_response(totals, exposure, comparison.spread)
        else:
            values = ratio(totals, exposure)
            weights = exposure / (1 + (comparison.spread - 1 / units.cells) * exposure)
        stacked = np.empty((len(values), 3, units.size))
        stacked[:, 0], stacked[:, 1:] = values, self.waves
        stacked = (stacked - null.regress(stacked, weights)[0]) * np.sqrt(weights)[:, None]
        y, x = stacked[:, 0], stacked[:, 1:]
        gram = x @ x.mT
        estimable = np.linalg.det(gram) > 1e-12 * weights.sum(axis=1) ** 2
        inverse = np.linalg.inv(np.where(estimable[:, None, None], gram, np.eye(2)))
        coefficients = inverse @ x @ y[..., None]
        error = y - (coefficients.mT @ x)[:, 0]
        in_block = null.block_sums((weights > 0).astype(int))
        df = np.maximum(in_block.sum(axis=1) - (in_block > 0).sum(axis=1) - null.rank - 2, 1)
        covariance = inverse * ((error**2).sum(axis=1) / df)[:, None, None]
        if comparison.within_donors:  # the cluster-robust covariance, where it is the larger
            donors = np.maximum((in_block > 1).sum(axis=1), 2)
            influence = inverse @ null.block_sums(x * error[:, None])
            robust = influence @ influence.mT * ((donors / (donors - 1)) ** 2)[:, None, None]
            larger = np.einsum("gii->g", robust - covariance) > 0
            covariance[larger], df[larger] = robust[larger], donors[larger] - 1
        return np.where(estimable, coefficients[..., 0].T, np.nan), covariance, df

    def _working_response(
        self, totals: Array, exposure: Array, spread: Array
    ) -> tuple[Array, Array]:
        """The response and weights of one negative binomial scoring step from the Poisson fit."""
        rate, _ = fit_means(self.design, totals, exposure, counts=True, ridge=COSINOR_RIDGE)
        expected = rate * exposure
        residual = ratio(totals - expected, expected)
        _, weights = dispersion(residual, expected, spread)
        return np.log(np.maximum(rate, 1e-100)) + residual, weights
