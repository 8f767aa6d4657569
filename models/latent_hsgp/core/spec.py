"""The frozen specification of a model, which every engine reads."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from . import checks, defaults
from .checks import Interval
from .errors import InputError
from .kernels import KERNELS
from .observations import Observations
from .options import ModelOptions, completed
from .priors import PARAMETERS, Priors
from .slopes import Slopes, specify_slopes, unlinked_priors

MAX_BASIS = 1000
DEFAULT_FACTORS = 4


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
    n_factors: int = 0  #: the rank of the noise's shared part
    tails: str = "normal"
    periodic: bool = False  #: whether the box is one period of a cycle
    #: The largest SD of progress about x; zero makes them one thing. It is twice the labels' own
    #: SD: much beyond that, they would no longer anchor the functions.
    max_asynchrony: float = 0.0
    slopes: Slopes | None = None
    #: With asynchrony, the posterior may be restricted to every progress lying in this range.
    progress_bounds: Interval | None = None

    @property
    def linked(self) -> Slopes | None:
        """The model of the slopes, if they are the derivatives of the outputs' functions."""
        return self.slopes if self.slopes and self.slopes.linked else None


def specify(data: Observations, **options: Unpack[ModelOptions]) -> Spec:
    """Check the model's options, and choose those left out from the data."""
    given = completed(options)
    kernel, noise = given["kernel"], "independent" if given["noise"] is None else given["noise"]
    period, bounds, box, n_basis = given["period"], given["bounds"], given["box"], given["n_basis"]
    tails, asynchrony, correlated = given["tails"], given["asynchrony"], given["correlated"]
    n_outputs = data.y.shape[1]
    checks.choice("kernel", kernel, KERNELS)
    checks.choice("noise", noise, ("independent", "correlated"))
    if tails is None:
        tails = defaults.choose_tails(data, noise)
    checks.choice("tails", tails, ("normal", "student"))
    n_factors = _n_factors(noise, given["n_factors"], n_outputs)
    checks.choice("asynchrony", asynchrony, (True, False, None))
    if asynchrony and data.x_sd is None:
        raise InputError("needs latent inputs: give x_sd or x_interval", argument="asynchrony")
    if asynchrony is None:
        asynchrony = noise == "correlated" and data.x_sd is not None
    checks.choice("correlated", correlated, (True, False, None))
    if correlated is None:
        correlated = n_outputs <= defaults.MAX_CORRELATED_OUTPUTS
    if bounds is not None:
        bounds = checks.interval("bounds", bounds)
        _check_reachable(data, bounds)

    if period is not None:
        box = _cycle(data, period, bounds, box)
        data = defaults.on_one_turn(data, box)

    priors = Priors() if given["priors"] is None else given["priors"]
    if not isinstance(priors, Priors):
        raise InputError(f"must be a latent_hsgp.Priors, got {priors!r}", argument="priors")
    scale = data.output_sd if priors.alpha is None else np.ones(n_outputs)
    if data.dy is not None and not data.has_linked_slopes:
        automatic, sd = defaults.complete_priors(Priors(), data), data.output_sd
        priors = unlinked_priors(data, priors, automatic, given["dy_sigma_prior"])
        extra, sloped = slice(data.dy.shape[1], None), data.slope_outputs
        scale[extra] = scale[sloped] * sd[extra] / sd[sloped]
    priors = defaults.complete_priors(priors, data)
    for name in PARAMETERS:
        priors.per_output(name, n_outputs)
    slopes = specify_slopes(data, kernel, priors, given["dy_scale"], given["dy_sigma_prior"])

    if box is None:
        box = defaults.choose_box(data, bounds, priors)
    if period is None:
        box = checks.interval("box", box)
        _check_inside(data, bounds, box)
    if n_basis is None:
        # Both bases have as many functions below any one frequency.
        n_basis = defaults.choose_n_basis(data, kernel, box, priors, slopes) | (period is not None)
    n_basis = checks.count("n_basis", n_basis)
    if period is not None and n_basis % 2 == 0:
        raise InputError(
            f"must be odd with a period (a constant, then pairs of waves), got {n_basis}",
            argument="n_basis",
        )
    if n_basis > MAX_BASIS:
        raise InputError(f"must be at most {MAX_BASIS}, got {n_basis}", argument="n_basis")
    correlated = bool(correlated) and n_outputs > 1
    return Spec(
        kernel=kernel,
        box=box,
        n_basis=n_basis,
        bounds=bounds,
        correlated=correlated,
        noise=noise,
        priors=priors,
        output_scale=tuple(scale.tolist()),
        n_factors=n_factors,
        tails=tails,
        periodic=period is not None,
        max_asynchrony=2 * float(np.median(data.x_sd))
        if asynchrony and data.x_sd is not None
        else 0.0,
        slopes=slopes,
    )


def check_exact_noise(spec: Spec) -> None:
    """Refuse a noise model that the exact GP lacks."""
    if spec.noise != "independent":
        raise ValueError(
            f'method="exact" needs noise="independent", got {spec.noise!r}; '
            'use method="hsgp" for any other noise'
        )


def _n_factors(noise: str, n_factors: int | None, n_outputs: int) -> int:
    if noise == "independent":
        if n_factors is not None:
            raise InputError('needs noise="correlated"', argument="n_factors")
        return 0
    if n_outputs == 1:
        raise ValueError('noise="correlated" needs at least two outputs')
    if n_factors is None:
        return min(max(n_outputs // 4, 1), DEFAULT_FACTORS)
    n_factors = checks.count("n_factors", n_factors)
    if n_factors >= n_outputs:
        raise InputError(
            f"must be fewer than the {n_outputs} outputs, got {n_factors}", argument="n_factors"
        )
    return n_factors


def _cycle(
    data: Observations, period: float, bounds: Interval | None, box: Interval | None
) -> Interval:
    """One period, from zero unless the box says where it starts."""
    length = checks.finite("period", period)
    if length.ndim or length <= 0:
        raise InputError(f"must be one positive number, got {period!r}", argument="period")
    if bounds is not None:
        raise InputError("cannot be given with a period: a cycle has no ends", argument="bounds")
    if data.x_interval is not None and (np.ptp(data.x_interval, axis=1) > length).any():
        raise InputError(f"has intervals longer than the period, {length:g}", argument="x_interval")
    box = (0.0, float(length)) if box is None else checks.interval("box", box)
    if not np.isclose(box[1] - box[0], length, rtol=1e-9, atol=0):
        raise InputError(f"{box} must be one period ({length:g}) long", argument="box")
    return box


def _check_reachable(data: Observations, bounds: Interval) -> None:
    """A noisy measurement may fall outside the bounds, but not all of them, by far."""
    if data.x_interval is not None:
        low, high = data.x_interval.T
        if ((high <= bounds[0]) | (low >= bounds[1])).any():
            raise InputError(
                f"{bounds} leave no room for some intervals of x_interval", argument="bounds"
            )
        return
    gap = np.maximum(bounds[0] - data.x_obs, data.x_obs - bounds[1])
    if data.x_sd is None and (gap > 0).any():
        raise InputError(
            f"{bounds} exclude some inputs, which x_sd=None says are exact", argument="bounds"
        )
    if data.x_sd is not None and (gap > 10 * data.x_sd).all():
        raise InputError(
            f"{bounds} lie far from every x_obs: are they in the same units?", argument="bounds"
        )


def _check_inside(data: Observations, bounds: Interval | None, box: Interval) -> None:
    if bounds is not None:
        if bounds[0] < box[0] or bounds[1] > box[1]:
            raise InputError(f"{bounds} must lie inside box {box}", argument="bounds")
    elif data.x_interval is not None:
        if data.x_interval.min() < box[0] or data.x_interval.max() > box[1]:
            raise InputError(
                f"{box} must contain x_interval, unless bounds keep x inside it", argument="box"
            )
    elif data.x_obs.min() < box[0] or data.x_obs.max() > box[1]:
        raise InputError(
            f"{box} must contain x_obs, which runs from {data.x_obs.min():g} to "
            f"{data.x_obs.max():g}, unless bounds keep x inside it",
            argument="box",
        )
