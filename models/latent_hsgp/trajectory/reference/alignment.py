"""Timing samples against a template, on its own platform or on another.

A sample from another platform, batch or tissue is first given the template's quantiles. Then

    y_ig = f_g(t_i) + o_g + noise,      o_g ~ Student(0, tau)

where o_g is the gene's offset, which all the new samples share. To centre the genes on the new
samples is to take tau as infinite, and would erase any lateness that they share. Here tau is
learnt, so their mean profile counts for as much as it deserves.

A sample may hold individuals that are less in step than the reference's were, and so show its fast
features faintly. f_g is therefore smoothed over time, by as much as maximises the likelihood.
Where genes have baselines of their own, as between tissues, many have curves of their own too. Each
is then weighted by the share of its variance among the new samples that f_g explains.

Genes err together, so standard errors come from a Bayesian bootstrap over modules of like genes.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .template import Template

#: Above this ``offset_ratio``, as between tissues, the mean profile says little of the time.
OWN_BASELINES = 5.0
#: The degrees of freedom of the offsets, and the weight in samples of the common noise variance.
_STUDENT_DF, _PRIOR_DF = 4, 4
_STEPS, _NEAR_BINS, _DRAWS = 6, 3, 40
#: How firmly the gain is held at one. On a line a smaller gain looks like a shorter range of
#: times; on a cycle, the amplitude can be told from the phases.
_GAIN_PRIOR, _CYCLIC_GAIN_PRIOR = 1.0, 0.25
#: The SDs of the smoothing that are tried, as shares of the range. More would bend slow curves, and
#: with them the times. On a cycle the gain does this work.
_SMOOTHINGS = (0, 0.025, 0.05)
#: Fewer samples than this show nothing of how genes change among them.
_SEVERAL = 3


class Alignment(NamedTuple):
    """What the new samples share, learnt from some of them and applied to all."""

    template: Template  #: on the common scale, with the new samples' own noise variance
    quantiles: Array  #: the common scale's sorted values; empty if the values are kept
    mean: Array  #: (G,) of the new samples
    offset: Array  #: (G,)
    gain: float  #: the size of the new samples' changes over that of the template's
    shared_sd: float = 0.0  #: in warped time, the standard error that the offsets give all samples
    score: float = 0.0  #: the profile log likelihood
    #: The offsets' variance over that of the genes' changes with time, before any smoothing.
    offset_ratio: float = 0.0
    #: A linear change of units that comes first: a number, or one for each gene.
    factor: Array | float = 1.0
    intercept: Array | float = 0.0

    def rescale(self, values: Array) -> Array:
        """Put (N, G) ``values`` on the template's scale."""
        return match_quantiles(values * self.factor + self.intercept, self.quantiles)

    def without_offsets(self, values: Array) -> Array:
        """Take the offsets and the gain out of (N, G) rescaled ``values``."""
        return self.mean + (values - self.mean) / self.gain - self.offset


class Match(NamedTuple):
    """The closest point of the template to each of N samples."""

    place: Array  #: in warped time
    sd: Array  #: its bootstrap standard error
    misfit: Array  #: the mean squared standardised residual there


def match(template: Template, values: Array) -> Match:
    """Find each sample's time by weighted least squares.

    Parameters
    ----------
    template
        The curves, and the variances that weigh the genes.
    values
        (N, G) on the template's scale.

    Returns
    -------
    Match
    """
    grid, inside = template.axis.grid, template.axis.inside()
    curves, places, weights = template.curves[inside], grid.centres[inside], 1 / template.variance
    by_module = np.stack(
        [
            squared_distances(values[:, genes], curves[:, genes], weights[genes])
            for genes in _members(template.modules)
        ],
        axis=-1,
    )
    total = by_module.sum(axis=-1)
    best = total.argmin(axis=1)
    moved = places[(by_module @ _bootstrap(by_module.shape[-1])).argmin(axis=1)]
    moved = grid.difference(moved, places[best, None])
    return Match(
        places[best] + grid.width * parabolic_minimum(total, best),
        np.sqrt((moved**2).mean(axis=1)),
        total.min(axis=1) / len(weights),
    )


def correlation(template: Template, values: Array, place: Array) -> Array:
    """Correlate each of (N, G) ``values``, over the genes, with the template at its warped time."""
    expected = template.axis.interpolate(template.curves, template.axis.warp.inverse(place))
    return (_standardised(values) * _standardised(expected)).sum(axis=1)


def align(template: Template, values: Array, *, by_quantiles: bool) -> Alignment:
    """Learn the scale and the offsets of new samples, together with their times.

    Parameters
    ----------
    template
        The reference's curves for the genes that the new samples have.
    values
        (N, G) on any logarithmic scale, with none missing. One sample is enough.
    by_quantiles
        Whether each sample is given the template's quantiles.

    Returns
    -------
    Alignment
    """
    axis, quantiles = template.axis, np.empty(0)
    if by_quantiles:
        quantiles = np.sort(template.curves[axis.inside()], axis=1).mean(axis=0)
        template = template._replace(curves=match_quantiles(template.curves, quantiles))
        values = match_quantiles(values, quantiles)
    smoothed = len(values) >= _SEVERAL and not axis.grid.cyclic
    fits = [_best_of_starts(template, values, sd) for sd in (_SMOOTHINGS if smoothed else [0])]
    return max(fits, key=lambda fit: fit.score)._replace(quantiles=quantiles)


def match_quantiles(values: Array, quantiles: Array) -> Array:
    """Give each row the sorted values ``quantiles``, if any. Ties share their mean."""
    if not quantiles.size:
        return values
    sums, order = np.append(0, np.cumsum(quantiles, dtype=float)), values.argsort(axis=1)
    matched = np.empty(values.shape)
    for row, target, ranks in zip(values, matched, order, strict=True):
        ends = np.flatnonzero(np.diff(row[ranks], prepend=-np.inf, append=np.inf))
        target[ranks] = np.repeat(np.diff(sums[ends]) / np.diff(ends), np.diff(ends))
    return matched


def squared_distances(values: Array, curves: Array, weights: Array) -> Array:
    """Return the (N, bins) weighted sums of squares between samples and points of the curves."""
    centre = curves.mean(axis=0)
    values, curves = values - centre, curves - centre
    cross = (values * weights) @ curves.T
    return ((values**2 @ weights)[:, None] - 2 * cross + curves**2 @ weights).clip(1e-12)


def parabolic_minimum(cost: Array, best: np.ndarray) -> Array:
    """Return how far from its bin ``best`` each row's minimum lies, in bins."""
    rows, inner = np.arange(len(best)), best.clip(1, cost.shape[1] - 2)
    before, at, after = (cost[rows, inner + k] for k in (-1, 0, 1))
    step = (before - after) / (2 * np.maximum(before - 2 * at + after, 1e-300))
    return np.where(inner == best, step.clip(-0.5, 0.5), 0.0)


def _best_of_starts(template: Template, values: Array, smoothing: float) -> Alignment:
    """Start from rank correlation; if genes have their own baselines, also from centred ones."""
    axis = template.axis
    change = template.curves[axis.inside()].var(axis=0).mean() + 1e-300
    if smoothing:
        sd = smoothing * np.ptp(axis.span)
        template = template._replace(curves=axis.grid.smoothed(template.curves.T, sd).T)

    def refined(own: Array, expected: Array, *, search: bool) -> Alignment:
        fit = _refine(template, values, _most_correlated(own, expected), search=search)
        return fit._replace(offset_ratio=float(np.mean(fit.offset**2) / change))

    curves, ranks = template.curves[axis.inside()], np.arange(values.shape[1], dtype=float)
    fit = refined(match_quantiles(values, ranks), match_quantiles(curves, ranks), search=False)
    if len(values) < _SEVERAL or fit.offset_ratio <= OWN_BASELINES:
        return fit
    other = refined(values - values.mean(axis=0), curves - curves.mean(axis=0), search=True)
    return other if axis.grid.cyclic or other.score > fit.score else fit


def _discounted(noise: Array, own: Array, fitted: Array, shares: Array) -> Array:
    """Inflate each gene's variance by 1 / (r^2 + 1 / n), and first by that of the average gene.

    r is the positive part of its correlation with the template over the n samples.
    """
    products = shares @ (own * fitted)
    explained = products.clip(0) ** 2 / ((shares @ own**2) * (shares @ fitted**2) + 1e-300)
    return (noise + noise.mean()) / (explained + shares @ shares)


def _refine(template: Template, values: Array, bins: np.ndarray, *, search: bool) -> Alignment:
    """Update in turn the gain, the variances, a shift of all times, the offsets and each time.

    ``search`` is for genes with baselines of their own, and tries every shift. On a cycle the
    changes among the samples then fix the phase, and their mean profile is given no say.
    """
    grid, curves = template.axis.grid, template.curves[template.axis.inside()]
    swing = curves.var(axis=0) + 1e-300
    shape = (1 + swing / swing.mean()) / 2  # genes that change more also differ more
    prior = _CYCLIC_GAIN_PRIOR if grid.cyclic else _GAIN_PRIOR
    shares, variance = np.full(len(values), 1 / len(values)), template.variance
    everywhere = np.arange(len(curves)) - len(curves) // 2
    members = _members(template.modules)
    membership = (template.modules[:, None] == np.unique(template.modules)).astype(float)
    for step in range(_STEPS):
        mean, expected, size = shares @ values, shares @ curves[bins], 1 / (shares**2).sum()
        own, fitted = values - mean, curves[bins] - expected
        cross, model, data = (
            shares @ product @ (1 / variance) for product in (own * fitted, fitted**2, own**2)
        )
        gain = float(np.clip((cross + prior * data + 1e-9) / (model + prior * data + 1e-9), 0.1, 3))
        squares = size * shares @ (own - gain * fitted) ** 2
        excess = max(squares.mean() / max(size - 1, 1e-9) - template.variance.mean(), 0)
        noise = (_PRIOR_DF * (template.variance + excess * shape) + squares) / (
            _PRIOR_DF + size - 1
        )
        spread = (
            max(np.mean((mean - expected) ** 2) - noise.mean() / size, 0) * shape + noise / size
        )
        variance = _discounted(noise, own, fitted, shares) if search else noise

        last = step == _STEPS - 1
        wide = last or (search and step in (0, 2))
        shifts = everywhere if wide else np.arange(-_NEAR_BINS, _NEAR_BINS + 1)
        moved = bins + shifts[:, None]
        moved = moved % len(curves) if grid.cyclic else moved.clip(0, len(curves) - 1)
        # (shifts, modules) minus twice the log likelihood, within the samples and of their mean.
        occupied = np.array([np.bincount(each, shares, len(curves)) for each in moved])
        means = occupied @ curves
        within = size * gain**2 * (occupied @ curves**2 - means**2) / variance
        surprise = np.log1p((mean - means) ** 2 / ((_STUDENT_DF - 2) * spread))
        cost = (within + (_STUDENT_DF + 1) * surprise * (not (search and grid.cyclic))) @ membership
        for module, genes in enumerate(members):
            products = (own[:, genes] / variance[genes]) @ curves[:, genes].T
            cost[:, module] -= 2 * size * gain * products[np.arange(len(own)), moved] @ shares
        best = np.abs(shifts).argmin() if last else cost.sum(axis=1).argmin()

        gap = mean - means[best]
        spread = ((_STUDENT_DF - 2) * spread + gap**2) / (_STUDENT_DF + 1)
        offset = (1 - noise / size / spread).clip(0) * gap
        if len(values) == 1:  # its offsets cannot be told from its noise, and are only weighed
            bins = moved[best]
            continue
        distances = squared_distances(mean + own / gain - offset, curves, 1 / variance)
        bins, misfit = distances.argmin(axis=1), distances.min(axis=1)
        shares = 1 / np.maximum(misfit, np.median(misfit))  # samples that fit badly count less
        shares /= shares.sum()

    draws = (cost @ _bootstrap(len(members))).argmin(axis=0)
    change = shifts[draws, None] if grid.cyclic else moved[draws] - moved[best]
    within_score = (len(values) - 1) * np.log(squares / size + template.variance).sum()
    score = -(within_score + np.log(gap**2 + np.mean(gap**2) / 4 + 1e-300).sum()) / 2
    shared_sd = grid.width * float(np.sqrt(np.mean(change**2)))
    template = template._replace(variance=variance / gain**2)
    return Alignment(template, np.empty(0), mean, offset, gain, shared_sd, score)


def _most_correlated(values: Array, curves: Array) -> np.ndarray:
    return (_standardised(values) @ _standardised(curves).T).argmax(axis=1)


def _standardised(rows: Array) -> Array:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)


def _members(modules: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(modules == code) for code in np.unique(modules)]


def _bootstrap(size: int) -> Array:
    """(size, draws) weights, the same at every call so that a prediction repeats."""
    return np.random.default_rng(0).exponential(size=(size, _DRAWS))
