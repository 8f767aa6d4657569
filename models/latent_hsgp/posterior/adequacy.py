"""Whether the basis and the box were right for the functions that a fit found.

The limits are looser than the rules in ``defaults``, so that a basis chosen by those rules for
the length-scales found passes with room to spare.
"""

from dataclasses import replace

import numpy as np

from ..core import defaults
from ..core.basis import frequencies
from ..core.checks import Array, Interval
from ..core.kernels import covariance
from ..core.spec import MAX_BASIS, Spec
from .curves import argument, occupied
from .draws import Posterior

#: A sine that was left out matters once its signal-to-noise ratio would be above this.
DETECTABLE_SIGNAL = 1.0
#: The share of a function's prior variance that the box's edge may take away at any input.
EDGE_LOSS = 0.05
#: Chains disagree on the order of the inputs when this share of them has an R-hat above this.
DISAGREEMENT = (0.02, 1.2)
#: Up to this share of the outputs are too few to shuffle the inputs, unless asynchrony is large.
_STRAY = 0.02


class BasisWarning(UserWarning):
    """The basis or the box does not suit the functions that were found."""


def problems(fit: Posterior) -> list[str]:
    """What is amiss, each with the setting that mends it."""
    if fit.method != "hsgp":
        return []
    if follows_noise(fit):
        return [
            f"the chains disagree and a length-scale fell to {_median(fit, 'rho').min():.3g}, "
            "finer than the labels can anchor, so the curves may follow noise: set bounds, "
            "correlated=False and a small n_basis, such as 10, "
            "or a larger one if that detail is real"
        ]
    spec, found = fit.spec, []
    box = _roomy_box(fit) if _cramped(fit) else spec.box
    size = _ample_size(fit, box, MAX_BASIS)
    if box != spec.box:
        found.append(
            f"x comes too close to the edge of the box ({spec.box[0]:g}, {spec.box[1]:g}), where "
            f"the functions are forced flat: set box=({box[0]:g}, {box[1]:g}) and n_basis={size}"
        )
    if smoothed(fit):
        bounded = " (progress was also kept near the labels' range, and may truly reach further)"
        found.append(
            f"the basis was cut to {spec.n_basis} functions because a larger one seemed to follow "
            "noise, so if the outputs do have finer detail, intervals are too narrow"
            f"{bounded if spec.progress_bounds else ''}: to keep that detail, give a prior on rho"
        )
    elif (coarse := _unresolved(fit)).any():
        rho = _median(fit, "rho")
        worst = np.where(coarse, rho, np.inf).argmin()
        remedy = f"set n_basis={size}" if size > spec.n_basis else "narrow the box"
        found.append(
            f"{spec.n_basis} basis functions do not resolve {coarse.sum()} of {coarse.size} "
            f"outputs (shortest length-scale {rho[worst]:.3g}, for {fit.data.outputs[worst]}), "
            f"so intervals may be too narrow: {remedy}"
        )
    return found


def revised(fit: Posterior) -> Spec:
    """The fit's specification, with whatever was both automatic and unsuitable changed."""
    spec = fit.spec
    if fit.method != "hsgp":
        return spec
    if should_shrink(fit):
        smaller = spec.n_basis // (4 if _asynchronous(fit) else 2)
        smaller = max(smaller, defaults.BASIS_RANGE[0]) | spec.periodic
        # Correlations let the wiggles pass from one function to another, and so add modes.
        correlated = spec.correlated and "correlated" not in fit.automatic
        if _asynchronous(fit) and not spec.periodic:
            # Beyond the labels a few outliers have the curves to themselves, which adds modes.
            spec = replace(spec, progress_bounds=defaults.choose_progress_bounds(fit.data))
        return replace(spec, n_basis=smaller, correlated=correlated)
    if "box" in fit.automatic and _cramped(fit):
        spec = replace(spec, box=_roomy_box(fit))
    if smoothed(fit):
        return fit.spec
    if "n_basis" in fit.automatic and (spec.box != fit.spec.box or _unresolved(fit).any()):
        # By half at least, and double at most: a coarse basis misjudges short length-scales.
        most = min(defaults.BASIS_RANGE[1], 2 * spec.n_basis)
        size = max(_ample_size(fit, spec.box, most), min(most, spec.n_basis * 3 // 2))
        spec = replace(spec, n_basis=size | spec.periodic)
    return spec


def should_shrink(fit: Posterior) -> bool:
    """A basis too coarse for real detail also makes chains disagree, and calls for the opposite.

    So a short length-scale is believed, and the basis grows, under a prior that the user gave.
    """
    return {"n_basis", "priors.rho"} <= set(fit.automatic) and follows_noise(fit)


def smoothed(fit: Posterior) -> bool:
    """Whether the basis was cut down because a larger one followed noise."""
    return bool(fit.idata.attrs.get("smoothed"))


def _median(fit: Posterior, name: str) -> Array:
    return np.median(fit.idata.posterior[name].to_numpy(), axis=(0, 1))


def _signal(fit: Posterior, omega: Array, rho: Array) -> Array:
    alpha = _median(fit, "alpha")
    ratio, slope_ratio = alpha / _median(fit, "sigma"), np.zeros_like(alpha)
    if slopes := fit.spec.linked:
        scale = np.asarray(slopes.scale or _median(fit, "dy_scale"))
        slope_ratio[list(slopes.outputs)] = np.abs(scale) / _median(fit, "dy_sigma")
    data = defaults.on_one_turn(fit.data, fit.spec.box) if fit.spec.periodic else fit.data
    return defaults.signal_to_noise(data, fit.spec.kernel, omega, rho, ratio, alpha * slope_ratio)


def _unresolved(fit: Posterior) -> np.ndarray:
    """For each output, whether the data could have detected the first sine left out."""
    omega = frequencies(fit.spec.box, fit.spec.n_basis + 1, fit.spec.periodic)[-1:]
    return _signal(fit, omega, _median(fit, "rho"))[0] > DETECTABLE_SIGNAL


def follows_noise(fit: Posterior) -> bool:
    """Whether each chain has shuffled the inputs its own way, to trace wiggles that are not there.

    That happens when the outputs vary in ways that one input cannot explain. A larger basis only
    offers more wiggles.
    """
    if fit.data.x_sd is None:
        return False
    share, r_hat = DISAGREEMENT
    fine = _unresolved(fit) & (_median(fit, "rho") < 2 * np.median(fit.data.x_sd))
    enough = fine.mean() > (0 if _asynchronous(fit) else _STRAY)
    return bool(enough and (fit.summary(argument(fit))["r_hat"] > r_hat).mean() > share)


def _asynchronous(fit: Posterior) -> bool:
    """Whether the asynchrony surely exceeds the labels' SD, so that they hold progress weakly."""
    if fit.data.x_sd is None or not fit.spec.max_asynchrony:
        return False
    return bool(np.quantile(fit.idata.posterior["asynchrony"], 0.05) > np.median(fit.data.x_sd))


def _ample_size(fit: Posterior, box: Interval, most: int) -> int:
    signal = _signal(fit, frequencies(box, most), _median(fit, "rho"))
    return defaults.size_for(signal) | fit.spec.periodic  # a periodic basis is odd


def _cramped(fit: Posterior) -> bool:
    """An edge at distance m lowers the prior variance by k(2 m)."""
    if fit.spec.periodic:
        return False
    (low, high), box = occupied(fit), fit.spec.box
    gap = max(0.0, min(low - box[0], box[1] - high))
    return bool(covariance(fit.spec.kernel, 2 * gap, _median(fit, "rho").max(), 1) > EDGE_LOSS)


def _roomy_box(fit: Posterior) -> Interval:
    (low, high), box = occupied(fit), fit.spec.box
    margin = defaults.MARGIN * float(fit.summary("rho")["q95"].max())
    return min(box[0], low - margin), max(box[1], high + margin)
