"""Reasons to doubt a condition's timing or its genes, which its intervals do not show."""

import numpy as np

from ...core.checks import Array
from ..inputs import Prepared
from ..preprocessing.expression import subsample
from ..reference.calibration import is_centred
from ..reference.template import GeneRegression, time_axis
from .samples import Samples
from .timing import Control, Timing

#: A condition is off the control's course if its residual variance about it is this many times
#: its noise, and the excess is this share of the change over time.
_MISFIT, _UNEXPLAINED, _MOSTLY = 1.2, 0.3, 0.6
#: A response is weaker if a gain under the first leaves less than the second share of the residual.
_WEAKER, _BETTER = 0.75, 0.95
#: The control is sparse if interpolation moves the mean state by this share of its range.
_SPARSE = 0.02
#: Sides differ in depth if one has this many times the other's share of values that are not zero.
_DEEPER = 1.25
#: Zeros are taken for a join's filling if this share of the well detected genes has nothing else.
_FILLED, _WELL_DETECTED, _FEWEST_FILLED = 0.05, 0.5, 10
_CELLS, _GENES = 300, 3000


def check_values(
    prepared: Prepared, treated: np.ndarray, own: np.ndarray, name: object
) -> list[str]:
    """Look for signs that a condition was measured or processed otherwise than the control.

    Parameters
    ----------
    prepared
        The experiment, with P placed cells.
    treated, own
        (P,) masks of the condition's cells, and of the control's.
    name
        The condition's name.

    Returns
    -------
    list of str
    """
    rows = np.flatnonzero(prepared.placed)
    sides = [
        subsample(prepared.experiment.values, prepared.summary, rows[side], _CELLS, _GENES)[2]
        for side in (treated, own)
    ]
    if any(is_centred(np.nan_to_num(side)) for side in sides):
        return [
            f"The genes were centred or scaled within {name!r} or within the control. That removes "
            "part of any difference between them, so the rate and the delay may be wrong by more "
            "than their intervals. Give values that were not scaled gene by gene."
        ]
    detected = np.array([(side != 0).mean(axis=0) for side in sides])
    common = detected.max(axis=0) > _WELL_DETECTED
    filled = (common & (detected.min(axis=0) == 0)).sum()
    if filled >= max(_FILLED * common.sum(), _FEWEST_FILLED) and len(sides[0]) > 2:
        return [
            f"{filled:,} genes are zero throughout {name!r} or the control, and common in the "
            "other. If a join of tables filled absent genes with zeros, these genes will falsely "
            "seem to differ, and so may others: write NaN for them, or drop them."
        ]
    shares = detected.mean(axis=1)
    if prepared.scale.kind != "counts" and shares.max() > _DEEPER * shares.min():
        return [
            f"Of the values of {name!r}, {shares[0]:.0%} are not zero, against {shares[1]:.0%} of "
            "the control's. If that comes from sequencing depth, normalised values make many genes "
            "seem to differ, and can move the timing. Give raw counts."
        ]
    return []


def check_timing(control: Control, samples: Samples, line: Timing, name: object) -> list[str]:
    """Check that the condition follows the control's course, and that the control resolves it.

    Parameters
    ----------
    control
        The template.
    samples, line, name
        The condition's samples, its line and its name.

    Returns
    -------
    list of str
    """
    axis, used, found = control.template.axis, np.isfinite(line.state), []
    share, weaker = _lack_of_fit(control, samples.take(used), line.state[used])
    if weaker and share < _MOSTLY:
        found.append(
            f"The genes of {name!r} fit a weaker response on the control's schedule better than "
            "they fit a change in timing, so its rate and delay may only reflect that weakness."
        )
    elif share > _UNEXPLAINED:
        found.append(
            f"The condition {name!r} does not simply follow the control's course at another pace: "
            f"timing leaves {min(share, 1):.0%} of the change over time unexplained. Its response "
            "may be weaker, of other genes, or outside the control's range, and then its rate and "
            "delay mean little."
        )
    error = np.abs(axis.interpolation_error(line.line(samples.label[used]))).sum(axis=1)
    if error.mean() > _SPARSE * (axis.grid.period or np.ptp(axis.sampled)):
        found.append(
            f"The states of {name!r} fall between the control's {len(axis.sampled)} times, which "
            "are too far apart to show the course there. Its delay is likely to be understated, "
            "and genes may falsely seem to differ beyond it."
        )
    return found


def _lack_of_fit(control: Control, samples: Samples, state: Array) -> tuple[float, bool]:
    """The share of the change over time that the template misses, and whether a gain fits better.

    The noise is the scatter about the condition's own curves. The genes' offsets do not count.
    The gain is one factor on all the template's changes, with the timing left as it is.
    """
    template, label, values = control.template, samples.label, samples.values
    if len(label) < 4 or len(np.unique(label)) < 2:
        return 0.0, False
    signal = template.curves[template.axis.inside()].var(axis=0)
    weights = signal / (signal + template.variance) / template.variance

    def spread(rows: Array) -> float:
        return float(rows.var(axis=0, ddof=1) @ weights)

    own = GeneRegression(time_axis(label, None), label, values, np.ones((len(label), 1)))
    noise = own.variance(shrunk=False) @ weights
    expected, on_time = (template.axis.interpolate(template.curves, t) for t in (state, label))
    residual, change = spread(values - expected), max(spread(values) - noise, spread(expected))
    gain = (spread(values + on_time) - spread(values - on_time)) / (4 * spread(on_time) + 1e-300)
    weaker = gain < _WEAKER and spread(values - gain * on_time) < _BETTER * residual
    return (residual - noise) / change if residual > _MISFIT * noise else 0.0, bool(weaker)
