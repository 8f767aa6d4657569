"""Rules that choose priors, the box and the basis size from the data.

Each rule is equivariant: new units for x or for an output change its choice by the same factor.
"""

from dataclasses import replace

import numpy as np

from .basis import frequencies
from .checks import Array, Interval
from .errors import InputError
from .kernels import log_spectral_density
from .observations import Observations
from .priors import Priors
from .slopes import Slopes

#: A correlation matrix has D (D - 1) / 2 entries, and its update costs D^3.
MAX_CORRELATED_OUTPUTS = 30
#: With fewer outputs, a noise factor cannot be told from the outputs' own noise and the time.
MIN_FACTOR_OUTPUTS = 4
BASIS_RANGE = (8, 128)
#: The basis stops where a weight's prior variance falls to this share of its sampling variance.
NEGLIGIBLE_SIGNAL = 0.1
#: Long length-scales between the inputs and each edge of the box.
MARGIN = 2
#: An output is censored when this share of its values, and this many, sit at one extreme.
CENSORED = (0.05, 5)
#: The label's SD, over the prior's length-scale, from which chains mostly disagree on the inputs.
MAX_LABEL_SD = 0.9


class PriorWarning(UserWarning):
    """The labels are too vague for the length-scale that the prior expects."""


def prior_problem(data: Observations, priors: Priors) -> str | None:
    """A warning if the labels are too vague to order the inputs within one length-scale."""
    if data.x_sd is None:
        return None
    s = float(np.median(data.x_sd))
    rho = float(np.median(priors.quantile("rho", 0.5, data.y.shape[1])))
    if s < MAX_LABEL_SD * rho:
        return None
    return (
        f"The labels' SD ({s:.3g}) is {s / rho:.1f} times the prior's length-scale ({rho:.3g}), so "
        "inputs can trade places across a whole wiggle of the curves, and the chains will probably "
        "disagree: check x_sd and the prior on rho, or keep the outputs that change slowly."
    )


def on_one_turn(data: Observations, cycle: Interval) -> Observations:
    """The data that the rules see on a cycle: whole periods are taken off the labels, so as to
    leave them on the shortest arc. Thirty days of a daily rhythm then span one day."""
    period = cycle[1] - cycle[0]
    phase = data.x_obs % period
    ordered = np.sort(phase)
    gaps = np.diff(ordered, prepend=ordered[-1] - period)
    if gaps.max() > period * (1 - 1e-9):
        raise InputError(
            f"is at one point of the cycle in every row (the period is {period:g}), "
            "so it gives the input no scale",
            argument="x_obs",
        )
    return replace(data, x_obs=phase + period * (phase < ordered[gaps.argmax()]))


def complete_priors(priors: Priors, data: Observations) -> Priors:
    """Fill each prior left out with a weak one on the scale of the data."""
    span, sd = float(np.ptp(data.x_obs)), data.output_sd
    return Priors(
        rho=priors.rho or (0.25 * span, 0.1 * span),
        alpha=priors.alpha or (sd, 0.5 * sd),
        sigma=priors.sigma or noise_prior(data),
        mu=priors.mu or (np.nanmean(data.y, axis=0), 2 * sd),
    )


def noise_prior(data: Observations) -> tuple[Array, Array]:
    """A weak prior on sigma, except for censored outputs, such as genes with many zeros.

    A function can pass through t equal values exactly, so the likelihood grows like sigma^-t as
    sigma falls to zero, and the inputs are rearranged to serve that one output. A prior at r, the
    scatter about a trend in x_obs, bars the way if its scale is under r / (2 sqrt(t)).
    """
    location, scale = 0.5 * data.output_sd, 0.5 * data.output_sd
    tied = censored_counts(data)
    for d in np.flatnonzero(tied):
        seen = ~np.isnan(data.y[:, d])
        x, y = data.x_obs[seen], data.y[seen, d]
        trend = np.vander((x - x.mean()) / np.ptp(data.x_obs), 4)
        residual = y - trend @ np.linalg.lstsq(trend, y)[0]
        location[d] = max(residual.std(), 0.1 * y.std())
        scale[d] = location[d] / (3 * np.sqrt(tied[d]))
    return location, scale


def censored_counts(data: Observations) -> np.ndarray:
    """How many values of each output share its minimum or its maximum; zero if only a few do."""
    y, (share, fewest) = data.y, CENSORED
    tied = np.maximum(*((y == end(y, axis=0)).sum(axis=0) for end in (np.nanmin, np.nanmax)))
    return np.where((tied >= fewest) & (tied >= share * (~np.isnan(y)).sum(axis=0)), tied, 0)


def choose_noise(data: Observations, method: str) -> str:
    """Correlated wherever it can be fitted: real outputs share noise, and assuming that they do
    costs little when they do not."""
    enough = data.y.shape[1] >= MIN_FACTOR_OUTPUTS
    return "correlated" if method == "hsgp" and enough else "independent"


def choose_tails(data: Observations, noise: str) -> str:
    """Student under correlated noise, unless outputs are censored.

    An observation that is all zeros can be fitted exactly, and its own noise scale then falls to
    nothing.
    """
    return "student" if noise == "correlated" and not censored_counts(data).any() else "normal"


def choose_box(data: Observations, bounds: Interval | None, priors: Priors) -> Interval:
    """The range that x can reach, plus two long length-scales on each side.

    An edge at distance m lowers the prior variance by k(2 m), which is then under 1% of it
    for all three kernels.
    """
    if bounds is None:
        reach = 0.0 if data.x_sd is None else 3 * data.x_sd
        bounds = float((data.x_obs - reach).min()), float((data.x_obs + reach).max())
    margin = MARGIN * float(priors.quantile("rho", 0.95, data.y.shape[1]).max())
    return bounds[0] - margin, bounds[1] + margin


def choose_progress_bounds(data: Observations) -> Interval:
    """The range of the labels, widened to hold two SDs about all but the outer 5% at each end.

    Many noisy labels already reach that far beyond the true range. Capture times and bins do not.
    """
    reach = 0.0 if data.x_sd is None else 2 * data.x_sd
    low, high = (data.x_obs, data.x_obs) if data.x_interval is None else data.x_interval.T
    return (
        float(min(low.min(), np.quantile(low - reach, 0.05))),
        float(max(high.max(), np.quantile(high + reach, 0.95))),
    )


def choose_n_basis(
    data: Observations, kernel: str, box: Interval, priors: Priors, slopes: Slopes | None = None
) -> int:
    """Enough sines that the data could not detect the next, even at a short length-scale."""
    d = data.y.shape[1]
    rho = priors.quantile("rho", 0.05, d)
    alpha = priors.quantile("alpha", 0.5, d)
    ratios = alpha / priors.quantile("sigma", 0.5, d), 0 * alpha
    if slopes and slopes.linked:
        ratios = ratios[0], slopes.signal_ratio(alpha)
    return size_for(signal_to_noise(data, kernel, frequencies(box, BASIS_RANGE[1]), rho, *ratios))


def size_for(signal: Array) -> int:
    """The number of sines up to the last whose ``signal_to_noise`` matters for some output."""
    matters = np.flatnonzero((signal > NEGLIGIBLE_SIGNAL).any(axis=1))
    return max(BASIS_RANGE[0], int(matters.max(initial=0)) + 1)


def signal_to_noise(
    data: Observations, kernel: str, omega: Array, rho: Array, ratio: Array, slope_ratio: Array
) -> Array:
    """A weight's prior variance over its sampling variance, by frequency and output.

    With n observations per unit of x it is about n S(omega) (1 / sigma^2 + (omega scale /
    dy_sigma)^2), since a derivative has the spectrum omega^2 S. ``ratio`` is alpha / sigma, and
    ``slope_ratio`` is scale alpha / dy_sigma, or zero for an output without linked slopes.
    """
    both = np.hypot(ratio, omega[:, None] * slope_ratio)
    density = np.exp(log_spectral_density(kernel, omega[:, None], rho, both))
    return density * len(data.y) / np.ptp(data.x_obs)
