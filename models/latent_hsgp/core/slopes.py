"""Observed slopes: the settings of their likelihood, and the rules that choose them.

Linked, dy_id = scale_d f'_d(x_i) + Normal(0, dy_sigma_d), where f' has the weights of f on the
derivatives of its basis. Unlinked, the slopes are further columns of y with their own functions.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .observations import Observations
from .priors import PARAMETERS, Pair, Priors, checked_prior

#: The prior SD of a learnt scale, in units of the scale that would explain the slopes in full.
_SCALE_SPREAD = 2.0


@dataclass(frozen=True)
class Slopes:
    """The model of the slopes. Every tuple has an entry for each output that has slopes."""

    outputs: tuple[int, ...]  #: their positions among the outputs
    linked: bool
    scale: tuple[float, ...] | None = None  #: None if it is learnt
    scale_sd: tuple[float, ...] = ()  #: of the zero-mean normal prior on a learnt scale
    sigma_location: tuple[float, ...] = ()  #: of the positive normal prior on dy_sigma
    sigma_scale: tuple[float, ...] = ()

    def signal_ratio(self, alpha: Array) -> Array:
        """Return scale alpha / dy_sigma by output, at typical prior values; 0 without slopes."""
        ratio, noise = np.zeros_like(alpha), Priors(sigma=(self.sigma_location, self.sigma_scale))
        scale = np.abs(self.scale) if self.scale else np.array(self.scale_sd) / _SCALE_SPREAD
        ratio[list(self.outputs)] = scale / noise.quantile("sigma", 0.5, len(self.outputs))
        return ratio * alpha


def specify_slopes(
    data: Observations, kernel: str, priors: Priors, scale: ArrayLike | None, noise: Pair | None
) -> Slopes | None:
    """Check ``dy_scale`` and ``dy_sigma_prior``, and scale those left out to the data."""
    if data.dy is None:
        if scale is not None or noise is not None:
            raise InputError("dy_scale and dy_sigma_prior need slopes: give dy")
        return None
    outputs, d = data.slope_outputs, data.dy.shape[1]
    if not data.has_linked_slopes:
        if scale is not None:
            raise InputError(
                "needs dy_link=True: unlinked slopes have no scale", argument="dy_scale"
            )
        return Slopes(tuple(outputs.tolist()), linked=False)
    if kernel == "matern32":
        raise ValueError(
            'kernel="matern32" is too rough for dy: its derivative is as jagged as Brownian '
            'motion, and no basis resolves it. Use "matern52" or "se", or set dy_link=False'
        )

    def per_slope(name: str, value: ArrayLike) -> tuple[float, ...]:
        values = np.asarray(value, dtype=float)
        if values.shape not in [(), (d,)]:
            raise InputError(
                f"must be one number or one per output ({d}), got {value!r}", argument=name
            )
        return tuple(np.full(d, values)[outputs].tolist())

    size = np.ones(d)  # about zero, since linked slopes have no intercept
    size[outputs] = np.sqrt(np.nanmean(data.dy[:, outputs] ** 2, axis=0))
    noise = (size / 2, size / 2) if noise is None else checked_prior("dy_sigma_prior", noise)
    location, spread = (per_slope("dy_sigma_prior", part) for part in noise)
    slopes = Slopes(tuple(outputs.tolist()), True, None, (), location, spread)
    if scale is None:
        typical_slope = priors.quantile("alpha", 0.5, d) / priors.quantile("rho", 0.5, d)
        return replace(slopes, scale_sd=per_slope("", _SCALE_SPREAD * size / typical_slope))
    fixed = per_slope("dy_scale", checks.finite("dy_scale", scale))
    if not all(fixed):
        raise InputError(
            "must not be zero; to ignore an output's slopes, make them NaN", argument="dy_scale"
        )
    return replace(slopes, scale=fixed)


def unlinked_priors(
    data: Observations, given: Priors, automatic: Priors, noise: Pair | None
) -> Priors:
    """Extend the outputs' priors to their unlinked slopes, which are the last columns of y.

    A slope has its output's prior on rho. Its other priors are scaled to its own values, unless
    ``noise`` gives that on sigma.
    """
    outputs, total = data.slope_outputs, data.y.shape[1]
    d, extended = total - len(outputs), {}
    for name in PARAMETERS:
        pair = np.array(automatic.per_output(name, total))
        if getattr(given, name) is not None:
            pair[:, :d] = given.per_output(name, d)
        if name == "rho":
            pair[:, d:] = pair[:, outputs]
        if name == "sigma" and noise is not None:
            prior = Priors(sigma=checked_prior("dy_sigma_prior", noise))
            pair[:, d:] = np.array(prior.per_output(name, d))[:, outputs]
        extended[name] = pair[0], pair[1]
    return Priors(**extended)
