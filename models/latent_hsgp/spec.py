"""The frozen specification of a model, which every engine reads."""

from dataclasses import dataclass

import numpy as np

from . import checks, defaults
from .checks import Interval
from .kernels import KERNELS
from .observations import Observations
from .priors import PARAMETERS, Priors

MAX_BASIS = 1000


@dataclass(frozen=True)
class Spec:
    """Everything that defines a model apart from the data, with no choice left open."""

    kernel: str
    box: Interval
    n_basis: int
    bounds: Interval | None
    correlated: bool
    noise: str
    priors: Priors
    #: The functions are mixed in these units, one per output. All ones is the paper's model,
    #: which suits outputs on a common scale only.
    output_scale: tuple[float, ...]


def specify(
    data: Observations,
    *,
    bounds: Interval | None = None,
    kernel: str = "se",
    n_basis: int | None = None,
    box: Interval | None = None,
    correlated: bool | None = None,
    noise: str = "independent",
    priors: Priors | None = None,
) -> Spec:
    """Check the model's options, and choose those left out from the data."""
    n_outputs = data.y.shape[1]
    checks.choice("kernel", kernel, KERNELS)
    checks.choice("noise", noise, ("independent",))
    checks.choice("correlated", correlated, (True, False, None))
    if correlated is None:
        correlated = n_outputs <= defaults.MAX_CORRELATED_OUTPUTS
    if bounds is not None:
        bounds = checks.interval("bounds", bounds)
        _check_reachable(data, bounds)

    if priors is None:
        priors = Priors()
    if not isinstance(priors, Priors):
        raise ValueError(f"priors must be a latent_hsgp.Priors, got {priors!r}")
    scale = data.output_sd if priors.alpha is None else np.ones(n_outputs)
    priors = defaults.complete_priors(priors, data)
    for name in PARAMETERS:
        priors.per_output(name, n_outputs)

    box = defaults.choose_box(data, bounds, priors) if box is None else checks.interval("box", box)
    _check_inside(data, bounds, box)
    if n_basis is None:
        n_basis = defaults.choose_n_basis(data, kernel, box, priors)
    n_basis = checks.count("n_basis", n_basis)
    if n_basis > MAX_BASIS:
        raise ValueError(f"n_basis must be at most {MAX_BASIS}, got {n_basis}")
    correlated = bool(correlated) and n_outputs > 1
    return Spec(kernel, box, n_basis, bounds, correlated, noise, priors, tuple(scale.tolist()))


def _check_reachable(data: Observations, bounds: Interval) -> None:
    """A noisy measurement may fall outside the bounds, but not all of them, by far."""
    gap = np.maximum(bounds[0] - data.x_obs, data.x_obs - bounds[1])
    if data.x_sd is None and (gap > 0).any():
        raise ValueError(f"bounds {bounds} exclude some inputs, which x_sd=None says are exact")
    if data.x_sd is not None and (gap > 10 * data.x_sd).all():
        raise ValueError(f"bounds {bounds} lie far from every x_obs: are they in the same units?")


def _check_inside(data: Observations, bounds: Interval | None, box: Interval) -> None:
    if bounds is not None:
        if bounds[0] < box[0] or bounds[1] > box[1]:
            raise ValueError(f"bounds {bounds} must lie inside box {box}")
    elif data.x_obs.min() < box[0] or data.x_obs.max() > box[1]:
        raise ValueError(
            f"box {box} must contain x_obs, which runs from {data.x_obs.min():g} to "
            f"{data.x_obs.max():g}, unless bounds keep x inside it"
        )
