"""The posterior input of new observations, by quadrature under each posterior draw.

    p(x | y, x_obs) = mean over draws theta of p(x | y, x_obs, theta)

Each draw's density is normalised before averaging, so a new observation does not update the
functions. Letting it would weight the draws by their likelihood, and with many outputs all the
weight would fall on one draw.
"""

import warnings
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import circular
from ..core.checks import Array, Interval
from ..core.spec import Spec
from .curves import Draw, expected_values, noise_sd, occupied, spaced_draws
from .draws import Posterior
from .new_rows import REACH, NewRows, ScaleWarning, checked, scale_problem

COLUMNS = ("mean", "sd", "q05", "q95")
_MAX_DRAWS = 200
_BINS = 320
_BATCH_ROWS = 512
#: A posterior whose SD is under this many bins is computed again on a finer grid.
_NARROW = 2
#: Narrow posteriors within this many bins of each other share that finer grid.
_GROUP_BINS = 16
_MAX_ZOOMS = 6
#: The number of places at which a cycle may be cut open.
_CUTS = 8


def log_likelihood(spec: Spec, draw: Draw, y: Array, x: Array) -> Array:
    """log p(y_i | x_g, draw) for each row i and input g, up to a constant in each row.

    Linked slopes are the last columns of y. They have no intercept and no loadings.
    """
    seen, sigma, slopes = ~np.isnan(y), noise_sd(draw), (0, y.shape[1] - len(draw["mu"]))
    mu = np.pad(draw["mu"], slopes)
    # Centred first: expanding the square would otherwise lose digits to a large intercept.
    f = (expected_values(spec, draw, x) - mu) / sigma
    standard = np.where(seen, (y - mu) / sigma, 0)
    squares = np.hstack([standard, seen]) @ np.hstack([-2 * f, f**2]).T
    squares += (standard**2).sum(axis=1, keepdims=True)
    if spec.n_factors:  # the Woodbury identity, on the outputs that each row has
        loadings = seen[:, None] * (np.pad(draw["loadings"].T, ((0, 0), slopes)) / sigma)
        root = np.linalg.cholesky(np.eye(spec.n_factors) + loadings @ loadings.mT)
        for project in (np.linalg.inv(root) @ loadings).swapaxes(0, 1):
            squares -= ((project * standard).sum(axis=1, keepdims=True) - project @ f.T) ** 2
    if spec.tails == "student":
        power = draw["nu"] + seen.sum(axis=1, keepdims=True)
        return -0.5 * power * np.log1p(squares / draw["nu"])
    return -0.5 * squares


def _over_progress(spec: Spec, draw: Draw, y: Array, x: Array) -> Array:
    """``log_likelihood`` at evenly spaced x, with progress ~ Normal(x, asynchrony) averaged out."""
    sd = draw.get("asynchrony", 0.0)
    if sd < (x[1] - x[0]) / 2:
        return log_likelihood(spec, draw, y, x)
    progress = np.linspace(x[0] - REACH * sd, x[-1] + REACH * sd, len(x))
    log_density = log_likelihood(spec, draw, y, progress)
    density = np.exp((log_density - log_density.max(axis=1, keepdims=True)).clip(min=-300))
    return np.log(density @ np.exp((-0.5 * ((progress[:, None] - x) / sd) ** 2).clip(min=-300)))


def log_label(spec: Spec, new: NewRows, x: Array) -> Array:
    """log p(x_obs_i | x_g), up to a constant in each row. On a cycle it is a wrapped normal."""
    gap, sd = np.nan_to_num(x - new.x_obs[:, None]), np.nan_to_num(new.x_sd[:, None], nan=1)
    if not spec.periodic or not gap.any():
        return -0.5 * (gap / sd) ** 2
    gap, period = circular.nearest(gap, np.zeros(1), spec.box), spec.box[1] - spec.box[0]
    turns = int(np.ceil(REACH * sd.max() / period))
    terms = (-0.5 * ((gap + k * period) / sd) ** 2 for k in range(-turns, turns + 1))
    return reduce(np.logaddexp, terms)


def _log_share(spec: Spec, ends: Array, edges: Array) -> Array:
    """The log of how much of each bin lies in each row's interval, which may wrap round a cycle."""
    past, width = edges - ends[:, :1], np.diff(ends)
    turns = np.zeros_like(past)
    if spec.periodic:
        period = spec.box[1] - spec.box[0]
        (turns, past), width = np.divmod(past, period), width.clip(max=period)
    with np.errstate(divide="ignore"):
        return np.log(np.diff(turns * width + past.clip(0, width)).clip(min=0))


def predict(
    fit: Posterior,
    y: ArrayLike,
    x_obs: ArrayLike | None,
    x_sd: ArrayLike | None,
    x_interval: tuple[ArrayLike, ArrayLike] | None = None,
    dy: ArrayLike | None = None,
) -> pd.DataFrame:
    """The table that ``Fit.predict`` returns."""
    draws = spaced_draws(fit, _MAX_DRAWS)
    new, index = checked(fit, y, x_obs, x_sd, x_interval, dy)
    d = len(fit.measured_outputs)
    problem = scale_problem(fit.data.y[:, :d], new.y[:, :d])
    if fit.data.dy is not None and not problem:
        problem = scale_problem(fit.data.dy[:, fit.data.slope_outputs], new.y[:, d:], "slopes")
    if problem:
        warnings.warn(problem, ScaleWarning, stacklevel=3)
    return pd.DataFrame(_table(fit, draws, new, "x"), index=index, columns=list(COLUMNS))


def progress(fit: Posterior, y: ArrayLike, dy: ArrayLike | None = None) -> pd.DataFrame:
    """The same for the progress of rows with no label, on which their outputs depend directly."""
    draws = [draw | {"asynchrony": np.zeros(())} for draw in spaced_draws(fit, _MAX_DRAWS)]
    new, index = checked(fit, y, dy=dy)
    return pd.DataFrame(_table(fit, draws, new, "progress"), index=index, columns=list(COLUMNS))


def _table(fit: Posterior, draws: list[Draw], new: NewRows, name: str) -> Array:
    table = np.empty((len(new.y), len(COLUMNS)))
    unlabelled = np.isnan(new.x_obs)
    for rows in (unlabelled, ~unlabelled):
        if rows.any() and fit.spec.periodic:
            table[rows] = _place_on_cycle(fit.spec, draws, new.take(rows))
        elif rows.any():
            part = new.take(rows)
            table[rows] = _place(fit.spec, draws, part, _support(fit, part, name), _MAX_ZOOMS)
    return table


def _support(fit: Posterior, new: NewRows, name: str) -> Interval:
    """Where the prior on x is flat, for rows that all have a label or all lack one."""
    if fit.spec.bounds is not None and name == "x":
        return fit.spec.bounds
    if np.isnan(new.x_obs).all():
        low, high = occupied(fit, name)
    elif new.x_interval is not None:
        low, high = new.x_interval.min(), new.x_interval.max()
    else:
        low, high = (new.x_obs - REACH * new.x_sd).min(), (new.x_obs + REACH * new.x_sd).max()
    return max(low, fit.spec.box[0]), min(high, fit.spec.box[1])


def _place_on_cycle(spec: Spec, draws: list[Draw], new: NewRows) -> Array:
    """Cut the cycle open about opposite each row's circular mean, and place the row there."""
    edges, period = np.linspace(*spec.box, _BINS + 1), spec.box[1] - spec.box[0]
    x = (edges[:-1] + edges[1:]) / 2
    centre = np.concatenate(
        [
            circular.mean(x, spec.box, 1, _mass(spec, draws[::8], rows, edges))
            for rows in _batches(new)
        ]
    )
    middle = np.round(centre / period * _CUTS) * period / _CUTS
    table = np.empty((len(centre), len(COLUMNS)))
    for at in np.unique(middle):
        within = at - period / 2, at + period / 2
        table[middle == at] = _place(spec, draws, new.take(middle == at), within, _MAX_ZOOMS)
    table[:, [0, 2, 3]] += circular.wrap(table[:, :1], spec.box) - table[:, :1]
    return table


def _batches(new: NewRows) -> Iterator[NewRows]:
    return (new.take(slice(k, k + _BATCH_ROWS)) for k in range(0, len(new.y), _BATCH_ROWS))


def _place(spec: Spec, draws: list[Draw], new: NewRows, within: Interval, zooms: int) -> Array:
    """``COLUMNS`` for each row, zooming in on those that the grid is too coarse for."""
    edges, width = np.linspace(*within, _BINS + 1, retstep=True)
    table = np.vstack(
        [_summarise(_mass(spec, draws, rows, edges), edges) for rows in _batches(new)]
    )
    if new.x_interval is not None and not spec.periodic:  # whose ends fall inside bins
        inside = np.fmin(np.fmax(table, new.x_interval[:, :1]), new.x_interval[:, 1:])
        table[:, [0, 2, 3]] = inside[:, [0, 2, 3]]
    narrow = (table[:, 1] < _NARROW * width) & (zooms > 0)
    group = (table[:, 0] - within[0]) // (_GROUP_BINS * width)
    for k in np.unique(group[narrow]):
        rows = narrow & (group == k)
        means, margin = table[rows, 0], REACH * _NARROW * width
        window = max(within[0], means.min() - margin), min(within[1], means.max() + margin)
        table[rows] = _place(spec, draws, new.take(rows), window, zooms - 1)
    return table


def _mass(spec: Spec, draws: list[Draw], new: NewRows, edges: Array) -> Array:
    """The posterior probability of each bin, by the midpoint rule."""
    x = (edges[:-1] + edges[1:]) / 2
    if new.x_interval is None or np.isnan(new.x_obs).all():
        label = log_label(spec, new, x)
    else:
        label = _log_share(spec, new.x_interval, edges)
    total = np.zeros_like(label)
    for draw in draws:
        log_density = _over_progress(spec, draw, new.y, x) + label
        log_density -= log_density.max(axis=1, keepdims=True)
        density = np.exp(log_density.clip(min=-100))  # underflow is slow
        total += density / density.sum(axis=1, keepdims=True)
    return total / len(draws)


def _summarise(mass: Array, edges: Array) -> Array:
    x = (edges[:-1] + edges[1:]) / 2
    mean = mass @ x
    sd = np.sqrt((mass * (x - mean[:, None]) ** 2).sum(axis=1))
    below = np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.column_stack([mean, sd, [np.interp([0.05, 0.95], row, edges) for row in below]])
