"""Priors on the per-output parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from . import checks
from .checks import Array
from .errors import InputError

PARAMETERS = ("rho", "alpha", "sigma", "mu")

#: Under Student tails, nu ~ Gamma(shape, rate), as Juárez and Steel (2010) propose.
NU_SHAPE, NU_RATE = 2.0, 0.1
#: asynchrony / its maximum ~ Beta(shape, 1), whose spike at zero lets the data do without it.
ASYNCHRONY_SHAPE = 0.5

Pair = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Priors:
    """Normal priors as (location, scale), in the units of the data.

    A location or scale is one number, or one per output. A prior left out is scaled to the data.

    Parameters
    ----------
    rho, alpha, sigma
        Of the length-scale, the function's SD and the noise's SD. They are truncated at zero.
    mu
        Of the intercept.
    """

    rho: Pair | None = None
    alpha: Pair | None = None
    sigma: Pair | None = None
    mu: Pair | None = None

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            if (pair := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_prior(f"priors.{name}", pair))

    def per_output(self, name: str, n_outputs: int) -> tuple[Array, Array]:
        """The location and scale of one prior, each with one entry per output."""
        location, scale = (np.asarray(part, dtype=float) for part in getattr(self, name))
        for part in (location, scale):
            if part.ndim and part.size != n_outputs:
                raise InputError(
                    f"has {part.size} entries, but y has {n_outputs} outputs",
                    argument=f"priors.{name}",
                )
        return np.full(n_outputs, location), np.full(n_outputs, scale)

    def loading_sd(self, n_outputs: int, n_factors: int) -> Array:
        """The SD of the normal prior on each output's loadings, under correlated noise.

        Together the factors are expected to add about as much variance as sigma does.
        """
        return np.hypot(*self.per_output("sigma", n_outputs)) / np.sqrt(max(n_factors, 1))

    def least_sigma(self, n_outputs: int, n_factors: int) -> Array:
        """Where the prior on sigma is truncated: zero, or with factors a hundredth of its size.

        Outputs can be exact combinations of each other, such as two genes normalised by their
        mean. A factor then explains them fully, and the likelihood has no bound at sigma = 0.
        """
        return np.hypot(*self.per_output("sigma", n_outputs)) * (0.01 if n_factors else 0.0)

    def quantile(self, name: str, probability: ArrayLike, n_outputs: int) -> Array:
        """Per-output quantiles of one of the three truncated priors."""
        location, scale = self.per_output(name, n_outputs)
        return location - scale * ndtri((1 - np.asarray(probability)) * ndtr(location / scale))


def checked_prior(label: str, pair: Any) -> Pair:
    """Return a (location, scale) as floats or tuples, or raise an error that names the argument."""
    name = label.removeprefix("priors.")
    try:
        first, second = pair
    except (TypeError, ValueError):
        raise InputError(f"must be (location, scale), got {pair!r}", argument=label) from None
    location, scale = checks.finite(label, first), checks.finite(label, second)
    if max(location.ndim, scale.ndim) > 1 or (
        location.ndim == scale.ndim == 1 and location.size != scale.size
    ):
        raise InputError("takes one location and scale, or one of each per output", argument=label)
    if (scale <= 0).any():
        raise InputError(f"needs a positive scale, got {scale.min():g}", argument=label)
    if name != "mu" and (location < -3 * scale).any():
        raise InputError(
            f"puts nearly all its mass below zero, but {name} is positive", argument=label
        )
    return _frozen(location), _frozen(scale)


def _frozen(values: Array) -> float | tuple[float, ...]:
    return tuple(values.tolist()) if values.ndim else float(values)
