"""Rules that choose priors, the box and the basis size from the data.

Each rule is equivariant: new units for x or for an output change its choice by the same factor.
"""

import numpy as np

from .basis import frequencies
from .checks import Interval
from .kernels import log_spectral_density
from .observations import Observations
from .priors import Priors

#: A correlation matrix has D (D - 1) / 2 entries, and its update costs D^3.
MAX_CORRELATED_OUTPUTS = 30
BASIS_RANGE = (8, 128)
#: The basis stops where a weight's prior variance falls to this share of its sampling variance.
NEGLIGIBLE_SIGNAL = 0.1


def complete_priors(priors: Priors, data: Observations) -> Priors:
    """Fill each prior left out with a weak one on the scale of the data."""
    span, sd = float(np.ptp(data.x_obs)), data.output_sd
    return Priors(
        rho=priors.rho or (0.25 * span, 0.1 * span),
        alpha=priors.alpha or (sd, 0.5 * sd),
        sigma=priors.sigma or (0.5 * sd, 0.5 * sd),
        mu=priors.mu or (np.nanmean(data.y, axis=0), 2 * sd),
    )


def choose_box(data: Observations, bounds: Interval | None, priors: Priors) -> Interval:
    """The range that x can reach, plus two long length-scales on each side.

    An edge at distance m lowers the prior variance by k(2 m), which is then under 1% of it
    for all three kernels.
    """
    if bounds is None:
        reach = 0.0 if data.x_sd is None else 3 * data.x_sd
        bounds = float((data.x_obs - reach).min()), float((data.x_obs + reach).max())
    margin = 2 * float(priors.quantile("rho", 0.95, data.y.shape[1]).max())
    return bounds[0] - margin, bounds[1] + margin


def choose_n_basis(data: Observations, kernel: str, box: Interval, priors: Priors) -> int:
    """Enough sines that the data could not detect the next, even at a short length-scale.

    With n observations per unit of x, the weight at frequency omega has a signal-to-noise
    ratio of about n S(omega) / sigma^2.
    """
    n, d = data.y.shape
    fewest, most = BASIS_RANGE
    rho = priors.quantile("rho", 0.05, d)
    ratio = priors.quantile("alpha", 0.5, d) / priors.quantile("sigma", 0.5, d)
    log_density = log_spectral_density(kernel, frequencies(box, most)[:, None], rho, ratio)
    signal = np.exp(log_density).max(axis=1) * n / np.ptp(data.x_obs)
    return max(fewest, int((signal > NEGLIGIBLE_SIGNAL).sum()))
