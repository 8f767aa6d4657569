"""A condition's rate and delay: its samples' states on the control's clock, against their labels.

The control's samples give a template f. Sample u of the condition, with label t_u, follows

    y_ug = f_g(s_u) + o_g + noise,      s_u = mean(t) - delay + rate (t_u - mean(t)) + e_u.

The offsets o_g have a sparse prior that is learnt from the genes, so a gene that the condition
merely raises does not move the states s_u. The errors e_u belong to samples, not to genes or cells.
Those of the control's samples bend the template, and so enter the standard errors too, as does the
error of interpolating between the control's times.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...core.checks import Array
from ..reference.alignment import squared_distances
from ..reference.template import GeneRegression, Template, mixture_posterior, time_axis
from .samples import Samples

_RATES = np.append(0, np.geomspace(1 / 5, 5, 49))
#: A state is sought within this many gaps of the line, and this share of the range at least.
_WINDOW_GAPS, _WINDOW = 1.5, 0.2
#: The variances of the offsets' mixture components, over that of a gene's mean residual.
_OFFSET_VARIANCES = np.append(0, np.geomspace(4, 4**8, 8))[:, None]
_STEPS, _RANK, _TOLERANCE = 8, 24, 0.02
#: In weighing the samples, their timing errors are taken to be this share of the range at least.
_LEAST_SCATTER = 0.01
#: The shares of a typical state's variance that may be noise, and not the sample's own timing.
_NOISE_SHARES = np.array([0.1, 0.25, 0.5, 0.9, 0.99])[:, None]
#: Genes must leave a typical state less than this share of the window as its standard error.
_VAGUEST = 0.5


class Control(NamedTuple):
    """The template of the control's M samples, and what their own timing errors do to it."""

    template: Template
    smoother: Array  #: (bins, M) from those errors to the error of the template's clock
    samples: Samples
    residual: Array  #: (M,) each one's state less its label
    information: Array  #: (M,) the precision that its genes alone would give its state


class Timing(NamedTuple):
    """The line of one condition with N samples."""

    centre: float  #: their mean label
    delay: float
    rate: float  #: one, if it is not estimated
    covariance: Array  #: (P, P) of the delay and, if P is two, the rate
    df: Array  #: (P,) the degrees of freedom of each
    state: Array  #: (N,) NaN for a sample beyond the control's range
    reliability: Array  #: (N,) the share of a state's departure from the line that is not noise

    def line(self, label: Array) -> Array:
        """Return the state that the straight line gives for each label."""
        return self.centre - self.delay + self.rate * (label - self.centre)

    def summary(self) -> Array:
        """Return the rate and the delay, each with its 90% interval, and the Wald p-value."""
        size = len(self.df)
        half = stats.t.ppf(0.95, self.df) * np.sqrt(np.diag(self.covariance))
        sides = np.array([0, -1, 1])
        rate = self.rate + sides * half[1] if size == 2 else np.full(3, np.nan)
        effect = np.array([self.delay, self.rate - 1])[:size]
        statistic = effect @ np.linalg.solve(self.covariance, effect) / size
        p_value = stats.f.sf(statistic, size, self.df.min())
        return np.array([*rate, *(self.delay + sides * half[0]), p_value])


class NoTimingError(Exception):
    """The samples cannot give a condition's timing. The message says why."""


def fit_control(samples: Samples, period: float | None) -> Control:
    """Fit the template, and find how early or late each of the control's samples is.

    Parameters
    ----------
    samples
        The control's, with no value missing.
    period
        The length of the cycle, if time is cyclic.

    Returns
    -------
    Control
    """
    axis, label = time_axis(samples.label, period), samples.label
    regression = GeneRegression(axis, label, samples.values, _intercepts(samples))
    template = regression.template()
    slopes = axis.interpolate(axis.derivative(template.curves), label)
    say = (slopes**2).mean(axis=0) / template.variance + 1e-300
    information = slopes**2 @ (1 / template.variance) + 1e-300
    residual = samples.values - axis.interpolate(template.curves, label)
    # A sample's own noise tilts the curves at its time, which adds to the score on average.
    noise_share = regression.variance(shrunk=False) / template.variance
    tilt = np.diag(axis.interpolate(axis.derivative(regression.smoother(noise_share)), label))
    score = (residual * slopes) @ (1 / template.variance) - tilt
    smoother = regression.smoother(say / say.sum())
    return Control(template, smoother, samples, score / information, information)


def estimate(control: Control, samples: Samples) -> Timing:
    """Estimate one condition's timing.

    Parameters
    ----------
    control
        The template.
    samples
        The condition's, with the same genes.

    Returns
    -------
    Timing

    Raises
    ------
    NoTimingError
        If too few samples lie within the control's range, or the genes do not tell their time.
    """
    template, label = control.template, samples.label
    axis, centre = template.axis, float(label.mean())
    window = max(_WINDOW_GAPS * axis.gap, _WINDOW * np.ptp(axis.span))
    window = min(window, axis.grid.length / 3)
    sloped = np.ptp(label) > (axis.grid.period or 0)
    design = np.column_stack([-np.ones(len(label)), label - centre])[:, : 1 + sloped]
    line = _search(template, samples.values, label - centre, _RATES if sloped else np.ones(1))
    usual = max(np.mean(control.residual**2), (_LEAST_SCATTER * np.ptp(axis.sampled)) ** 2)
    # A sample from a plateau can be matched with its edge, where the genes still change. So none
    # is taken to be more precise than the control's samples with its label.
    order = control.samples.label.argsort()
    known = control.samples.label[order], control.information[order]
    if_on_time = np.interp(label, *known, period=axis.grid.period)
    for step in range(_STEPS):
        if step < _STEPS // 2:  # then the set is held, or a sample on the boundary would alternate
            used = _within_range(template, line)
        if not used.any() or np.linalg.matrix_rank(design[used]) < design.shape[1]:
            raise NoTimingError("too few of its samples lie within the control's range of states")
        fit = _states(template, samples.values[used], line[used], window)
        variance = _working_variance(np.minimum(fit.information, if_on_time[used]), control)
        # The samples in one gap of the control's times share its error, and so count for less.
        unresolved = axis.interpolation_error(line[used])
        shared = np.abs(unresolved) @ np.abs(unresolved).sum(axis=0)
        weighted = design[used].T / (variance + shared / usual)
        solver = np.linalg.solve(weighted @ design[used], weighted)
        departure = (line - label)[used] + axis.grid.difference(fit.state, line[used])
        effect = solver @ departure
        before, line = line, label + design @ effect
        if step and np.abs(line - before).max() < _TOLERANCE * np.sqrt(usual):
            break
    if np.median(fit.vagueness) > _VAGUEST:
        raise NoTimingError("its genes do not tell time on the control's curves")

    # The states were drawn towards the line, which hides part of their scatter about it.
    shrinkage = 1 / (1 + 4 * np.median(fit.vagueness) ** 2)
    residual = np.append((departure - design[used] @ effect) / shrinkage, control.residual)
    both = np.append(variance, _working_variance(control.information, control))
    covariance, df, scatter = _covariance(
        control, samples.take(used), line[used], design[used], solver, residual, both
    )
    covariance += solver @ (fit.shared_covariance + unresolved @ unresolved.T) @ solver.T
    state, reliability = np.full((2, len(label)), np.nan)
    state[used] = label[used] + departure
    reliability[used] = (1 - 1 / (fit.information * scatter * variance)).clip(0)
    delay = float(axis.grid.difference(effect, np.zeros(1))[0])
    state += effect[0] - delay
    return Timing(
        centre, delay, 1 + effect[1] if sloped else 1.0, covariance, df, state, reliability
    )


def _intercepts(samples: Samples) -> Array:
    """A column of ones and, if each group was followed over most of the times, their offsets.

    Such offsets would otherwise pass for noise, and flatten the curves more than they should.
    """
    member = (samples.group[:, None] == np.unique(samples.group)).astype(float)
    followed = min(np.ptp(samples.label[rows > 0]) for rows in member.T) > np.ptp(samples.label) / 2
    offsets = (member - member.mean(axis=0))[:, 1:] if followed else member[:, :0]
    return np.column_stack([np.ones(len(member)), offsets])


class _States(NamedTuple):
    state: Array
    information: Array
    vagueness: Array  #: the standard error from independent genes, over the window
    shared_covariance: Array  #: (N, N) what the offsets' uncertainty adds


def _search(template: Template, values: Array, label: Array, rates: Array) -> Array:
    """The states on the best of a grid of lines, by the likelihood with normal offsets."""
    axis, root = template.axis, np.sqrt(template.variance)
    origin = template.curves.mean(axis=0)
    left, singular, right = np.linalg.svd((template.curves - origin) / root, full_matrices=False)
    curves, values = (left * singular)[:, :_RANK], (values - origin) / root
    (n, _), mean = values.shape, values.mean(axis=0)
    own, level = (values - mean) @ right[:_RANK].T, right[:_RANK] @ mean
    total, best = ((values - mean) ** 2).sum(), (np.inf, label)
    for rate in rates:
        states = axis.times[:, None] + rate * label
        fitted = axis.interpolate(curves, states)
        expected = fitted.mean(axis=1)
        fitted -= expected[:, None]
        within = total + (fitted * (fitted - 2 * own)).sum(axis=(1, 2)) + 1e-9
        between = n * (mean @ mean + (expected * (expected - 2 * level)).sum(axis=1)) + 1e-9
        pooled = (within + between) / n
        apart = (n - 1) * np.log(within / max(n - 1, 1)) + np.log(between)
        cost = np.where(between > pooled, apart, n * np.log(pooled))
        best = min(best, (cost.min(), states[cost.argmin()]), key=lambda each: each[0])
    return best[1]


def _within_range(template: Template, state: Array) -> np.ndarray:
    axis = template.axis
    distance = np.abs(axis.warp.forward(state) - axis.span.mean())
    return (distance <= (np.ptp(axis.span) + axis.gap) / 2) | axis.grid.cyclic


def _states(template: Template, values: Array, line: Array, window: float) -> _States:
    """Find each sample's state near the line, with the offsets integrated out."""
    axis, n = template.axis, len(values)
    derivative = axis.derivative(template.curves)
    near = axis.warp.forward(line)
    away = np.abs(axis.grid.difference(axis.grid.centres, near[:, None]))
    low, high = (axis.warp.inverse(near + side * window) for side in (-1, 1))
    if not axis.grid.cyclic:
        low, high = np.maximum(low, axis.times[0]), np.minimum(high, axis.times[-1])
    state, ridge = line, (4 / (high - low)) ** 2
    for step in range(4):
        residual = values - axis.interpolate(template.curves, state)
        mean = residual.mean(axis=0)
        scatter = ((residual - mean) ** 2).sum(axis=0)
        weights = (n + 7) / (
            8 * template.variance + np.maximum(scatter, (n - 1) * template.variance)
        )
        absorbed = _absorbed_share(mean**2 * weights / (2 / n))
        if step == 0:
            cost = squared_distances(values - absorbed * mean, template.curves, weights)
            cost = np.where(away <= window, cost + (2 * away / window) ** 2, np.inf)
            state = line + axis.grid.difference(axis.times[cost.argmin(axis=1)], line)
            continue
        slopes = axis.interpolate(derivative, state)
        information = slopes**2 @ weights + 1e-300
        normal = np.diag(information + ridge) - (slopes * weights * absorbed) @ slopes.T / n
        scores = slopes * weights * (residual - absorbed * mean)
        move = np.linalg.solve(normal, scores.sum(axis=1) - ridge * (state - line))
        state = (state + move.clip(-(high - low) / 8, (high - low) / 8)).clip(low, high)
    # Modules of genes disagree about a shift of all the states, by more than the noise of each
    # sample explains, in so far as the genes that tell time have offsets.
    by_module = scores @ (template.modules[:, None] == np.unique(template.modules))
    moves = np.linalg.solve(normal, by_module)
    say = (slopes**2).mean(axis=0) * weights + 1e-300
    shared = moves @ moves.T * (absorbed @ say / say.sum())
    return _States(state, information, 2 / np.sqrt(information) / (high - low), shared)


def _absorbed_share(squares: Array) -> Array:
    """The share of each gene's mean residual that is its offset, given its squared z-score."""
    total = 1 + _OFFSET_VARIANCES
    posterior = mixture_posterior(-(np.log(total) + squares / total) / 2)
    return (posterior * _OFFSET_VARIANCES / total).sum(axis=0)


def _working_variance(information: Array, control: Control) -> Array:
    """A state errs by its sample's own timing, and by noise that is larger where genes are flat.

    The noise's share is averaged over its posterior, given the control's residuals.
    """
    usual = np.median(control.information)
    own = 1 - _NOISE_SHARES + _NOISE_SHARES * np.minimum(usual / control.information, 1e6)
    squares = (control.residual**2 / own).sum(axis=1) + 1e-300
    log_likelihood = -(np.log(own).sum(axis=1) + own.shape[1] * np.log(squares)) / 2
    share = special.softmax(log_likelihood) @ _NOISE_SHARES[:, 0]
    return 1 - share + share * np.minimum(usual / information, 1e6)


def _covariance(
    control: Control,
    samples: Samples,
    line: Array,
    design: Array,
    solver: Array,
    residual: Array,
    variance: Array,
) -> tuple[Array, Array, float]:
    """The covariance of the line, its degrees of freedom, and the variance of a timing error.

    With e the errors of the condition's samples and then the control's, the line's error is L e
    and the residuals are M e. Samples of one group may err together: the covariance is then
    cluster-robust, scaled to be unbiased, with Bell and McCaffrey's degrees of freedom.
    """
    axis, n = control.template.axis, len(line)
    errors = np.hstack([np.eye(n), -axis.interpolate(control.smoother, line)])
    own = np.eye(len(control.residual)) - axis.interpolate(control.smoother, control.samples.label)
    root = np.sqrt(variance)
    influence = solver @ errors * root
    maker = np.vstack([errors - design @ solver @ errors, np.pad(own, ((0, 0), (n, 0)))])
    maker, residual = maker * root / root[:, None], residual / root
    gram = maker @ maker.T
    lost = (
        np.linalg.matrix_rank(np.vstack([samples.design, control.samples.design]))
        if samples.design.size
        else 0
    )
    if np.trace(gram) - lost < 0.75:
        raise NoTimingError("there are too few samples to tell their scatter from a difference")
    scatter = float(residual @ residual / (np.trace(gram) - lost)) + 1e-12 * np.ptp(axis.times) ** 2
    covariance = scatter * influence @ influence.T
    df = np.full(len(solver), max(np.trace(gram) ** 2 / (gram**2).sum() - lost, 1.0))

    groups = np.append(samples.group, control.samples.group)
    replicated = min(len(np.unique(part)) for part in (groups[:n], groups[n:])) > 1
    if replicated and len(np.unique(groups)) < len(groups):
        member = groups == np.unique(groups)[:, None]
        robust = np.empty(len(solver))
        for k, row in enumerate(influence):
            expected = (member * row) @ gram @ (member * row).T
            robust[k] = (((member * row) @ residual) ** 2).sum() * (row @ row) / np.trace(expected)
            df[k] = min(df[k], np.trace(expected) ** 2 / (expected**2).sum())
        factor = np.sqrt(robust / np.diag(covariance)) + 1e-6
        covariance = covariance * np.outer(factor, factor)
    return covariance, df, scatter
