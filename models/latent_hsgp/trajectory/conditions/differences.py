"""Genes that differ between a condition and the control beyond their difference in timing.

With s_u the state of sample u, and c_u one for the condition's samples, gene g follows

    y_ug = x_u beta_g + f_g(s_u) + c_u d_g(s_u) + noise,

where f_g is the HSGP curve that both share, and d_g is a polynomial, or one wave on a cycle. The
Wald test of d_g = 0 uses a moderated variance. An error in the fitted timing looks like
d_g = f_g' times that error, so its covariance is added to that of d_g.
"""

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from ...core.checks import Array
from ..reference.template import RATIOS, GeneRegression, time_axis
from .samples import Samples
from .timing import Timing

_MOST_PRIOR_DF = 20.0
#: The trend of the variance with the mean is taken over bins of about this many genes.
_TREND_GENES = 100


def test(
    samples: Samples, state: Array, treated: np.ndarray, timing: Timing, period: float | None
) -> tuple[Array, Array]:
    """Test each gene for a difference at equal states.

    Parameters
    ----------
    samples
        Those of the control and of one condition, with no value missing and no gene constant.
    state
        (U,) each one's state on the control's clock.
    treated
        (U,) whether it belongs to the condition.
    timing
        The condition's line, for its uncertainty.
    period
        The length of the cycle, if time is cyclic.

    Returns
    -------
    tuple
        (G,) p-values, and (G,) differences from the control: the mean one or, where the
        difference changes with time, the largest.
    """
    axis = time_axis(np.append(samples.label[~treated], [state.min(), state.max()]), period)
    axis = axis._replace(gap=time_axis(samples.label[~treated], period).gap)
    shapes = _shapes(axis.warp.forward(state[treated]), samples.label[treated], period)
    contrasts = np.zeros((len(state), shapes.shape[1]))
    contrasts[treated] = shapes
    fixed = np.column_stack([np.ones(len(state)), samples.design])
    full = GeneRegression(axis, state, samples.values, np.hstack([fixed, contrasts]))
    curves = full.curves()
    variance, df = _moderated(full.variance(shrunk=False), full.df, samples.values.mean(axis=0))

    # (P, U, G) what a unit error in the delay, and in the rate, would add to the values.
    slopes = axis.interpolate(axis.derivative(curves), state) * treated[:, None]
    errors = np.stack([-slopes, slopes * (samples.label - timing.centre)[:, None]])
    errors = errors[: len(timing.df)]
    size, genes = contrasts.shape[1], len(variance)
    mean, second = np.zeros((genes, size)), np.zeros((genes, size, size))
    jacobian = np.zeros((genes, size, len(errors)))
    inverse = np.linalg.pinv(fixed, rcond=1e-8)
    contrasts = contrasts - fixed @ (inverse @ contrasts)
    for basis, posterior in zip(axis.bases(), full.posterior, strict=True):
        features = axis.interpolate(basis, state)
        left, singular, _ = np.linalg.svd(features - fixed @ (inverse @ features), False)
        for ratio, weight in zip(RATIOS, posterior, strict=True):
            if not (some := np.flatnonzero(weight > 1e-4)).size:
                continue
            share = ratio * singular**2 / (1 + ratio * singular**2)
            whitened = contrasts.T - (contrasts.T @ left * share) @ left.T
            unit = np.linalg.inv(whitened @ contrasts + 1e-9 * np.eye(size))
            solver, w = unit @ whitened, weight[some, None]
            estimate = (solver @ samples.values[:, some]).T
            mean[some] += w * estimate
            spread = variance[some, None, None] * unit + estimate[:, :, None] * estimate[:, None]
            second[some] += w[..., None] * spread
            jacobian[some] += w[..., None] * (solver @ errors[..., some]).T
    covariance = second - mean[:, :, None] * mean[:, None]
    covariance += jacobian @ timing.covariance @ jacobian.mT

    residual = samples.values - axis.interpolate(curves, state)
    residual -= samples.design @ (full.inverse @ residual)[1 : fixed.shape[1]]
    between, between_df = _between_groups(residual, samples.group, treated)
    covariance[:, 0, 0] = np.maximum(covariance[:, 0, 0], between)
    df_level = min(df, between_df)
    level = 2 * stats.t.sf(np.abs(mean[:, 0]) / np.sqrt(covariance[:, 0, 0]), df_level)
    if size == 1:
        return level, mean[:, 0]
    solved = np.linalg.solve(covariance[:, 1:, 1:], mean[:, 1:, None])[..., 0]
    shape = stats.f.sf((mean[:, 1:] * solved).sum(axis=1) / (size - 1), size - 1, df)
    fitted = mean @ shapes.T
    largest = np.take_along_axis(fitted, np.abs(fitted).argmax(axis=1)[:, None], axis=1)[:, 0]
    simes = np.minimum(2 * np.minimum(level, shape), np.maximum(level, shape))
    return simes, np.where(shape < np.maximum(level, 1e-3), largest, mean[:, 0])


def _shapes(place: Array, label: Array, period: float | None) -> Array:
    """(N, Q) a constant, and then the centred shapes that the condition's times can show."""
    times = len(np.unique(label))
    if period is not None:
        waves = [wave(2 * np.pi * place / period) for wave in (np.cos, np.sin)]
        columns = waves if times >= 4 else []
    else:
        along = (place - place.mean()) / (place.std() or 1)
        columns = [along, along**2][: (times >= 3) + (times >= 6)]
    return np.column_stack([np.ones(len(place)), *(each - each.mean() for each in columns)])


def _moderated(variance: Array, df: int, level: Array) -> tuple[Array, float]:
    """Shrink the variances to their trend with the genes' means, by Smyth's method of moments."""
    logs = np.log(variance + 1e-300) - special.digamma(df / 2) + np.log(df / 2)
    parts = np.array_split(np.argsort(level), max(1, len(level) // _TREND_GENES))
    trend = np.interp(level, *np.array([[level[k].mean(), logs[k].mean()] for k in parts]).T)
    excess = np.var(logs - trend) - special.polygamma(1, df / 2)
    prior_df = _MOST_PRIOR_DF
    if excess > special.polygamma(1, prior_df / 2):
        prior_df = brentq(lambda d: special.polygamma(1, d / 2) - excess, 1e-4, prior_df)
    prior_df = min(prior_df, len(level) - 1.0) + 1e-9
    prior = np.exp(trend + special.digamma(prior_df / 2) - np.log(prior_df / 2))
    return (df * variance + prior_df * prior) / (df + prior_df), df + prior_df


def _between_groups(
    residual: Array, groups: np.ndarray, treated: np.ndarray
) -> tuple[Array, float]:
    """The variance of the mean difference, from groups that were seen at several times."""
    sides = [(residual[rows], groups[rows]) for rows in (treated, ~treated)]
    counts = np.array([len(np.unique(codes)) for _, codes in sides])
    if counts.min() < 2 or counts.sum() == len(groups):
        return np.zeros(residual.shape[1]), np.inf
    squares = np.zeros(residual.shape[1])
    for values, codes in sides:
        means = np.array([values[codes == code].mean(axis=0) for code in np.unique(codes)])
        squares += ((means - means.mean(axis=0)) ** 2).sum(axis=0)
    variance, df = _moderated(squares / (counts.sum() - 2), counts.sum() - 2, residual.std(axis=0))
    return variance * (1 / counts).sum(), df
