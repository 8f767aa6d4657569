"""Whether linked slopes agree with the curves, by tests on the residuals of posterior draws.

If the model holds, the residuals under any one draw are independent noise. If the slopes are not
the curves' derivatives, a curve follows the outputs or the slopes, and the residuals of the other
are left with a trend in x. A learnt scale can also hide a disagreement, by turning negative or by
falling to zero.
"""

import numpy as np
from scipy import special

from ..core.checks import Array
from ..core.errors import listing
from .curves import Draw, expected_values, noise_sd, spaced_draws
from .draws import Posterior

_DRAWS = 9
#: The most cosines across the inputs that a trend in the residuals is sought with.
_TREND_TERMS = 8
#: The chance of a false alarm in a fit, and the least share of the residuals that a trend explains.
_LEVEL, _LEAST_SHARE = 0.001, 0.02
#: The posterior probability at which a learnt scale's sign counts as known.
_CERTAIN = 0.975


class SlopeWarning(UserWarning):
    """The observed slopes disagree with the curves of the outputs."""


def problems(fit: Posterior) -> list[str]:
    """Return one message for each way in which the slopes disagree, naming the outputs."""
    if not fit.spec.linked:
        return []
    names, found = fit.data.outputs[fit.data.slope_outputs], []

    def some(which: np.ndarray) -> str:
        return f"{which.sum()} of {len(names)} outputs ({listing(names[which])})"

    if "dy_scale" in fit.idata.posterior:
        positive = (fit.idata.posterior["dy_scale"].to_numpy() > 0).mean(axis=(0, 1))
        if (backward := positive < 1 - _CERTAIN).any():
            found.append(f"the slopes of {some(backward)} run against their curves")
        elif (positive < _CERTAIN).all():
            found.append("no output's slopes clearly follow its curve, so they add nothing")
    if (trending := has_trend(fit)).any():
        found.append(f"no curve fits both the values and the slopes of {some(trending)}")
    return found


def has_trend(fit: Posterior) -> np.ndarray:
    """Return, for each output with slopes, whether its values or slopes leave a trend in x."""
    tests = np.array([_trend_tests(fit, draw) for draw in spaced_draws(fit, _DRAWS)])
    p_value, share = np.median(tests, axis=0).transpose(2, 0, 1)
    return ((p_value < _LEVEL / p_value.size) & (share > _LEAST_SHARE)).any(axis=1)


def _trend_tests(fit: Posterior, draw: Draw) -> Array:
    """(K, 3, 2): the slopes' residuals on their mean, and both kinds of residual on cosines."""
    data, d = fit.data, fit.data.y.shape[1]
    x = draw.get("progress", draw.get("x", data.x_obs))
    mean = expected_values(fit.spec, draw, x)
    residuals = np.hstack([data.y, data.linked_slopes]) - mean
    if "nu" in draw:  # divide out each observation's own scale, or outliers would lead
        squares = np.nansum((residuals / noise_sd(draw)) ** 2, axis=1, keepdims=True)
        residuals /= np.sqrt(draw["nu"] + squares)
    position = x % np.ptp(fit.spec.box) if fit.spec.periodic else x
    waves = np.cos(
        np.outer(np.pi * (position - position.min()) / np.ptp(position), range(_TREND_TERMS))
    )
    return np.array(
        [
            [
                _f_test(mean[:, d + k, None], residuals[:, d + k]),
                _f_test(waves, residuals[:, d + k]),
                _f_test(waves, residuals[:, output]),
            ]
            for k, output in enumerate(data.slope_outputs)
        ]
    )


def _f_test(design: Array, residual: Array) -> tuple[float, float]:
    """The p-value of a regression through the origin, and the share of squares that it explains."""
    seen = ~np.isnan(residual)
    design, residual = design[seen, : max(1, seen.sum() // 4)], residual[seen]
    weights, _, rank, _ = np.linalg.lstsq(design, residual)
    share = float(np.sum((design @ weights) ** 2) / np.sum(residual**2))
    return float(special.betaincc(max(int(rank), 1) / 2, (len(residual) - rank) / 2, share)), share
