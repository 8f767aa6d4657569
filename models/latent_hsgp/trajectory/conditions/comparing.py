"""Comparing the conditions, and putting all their labels on the control's clock."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from ...core.checks import Array
from ...core.errors import InputError, counted
from ...core.labels import Labels
from ..inputs import Prepared
from ..model.estimate import Estimates
from ..model.mislabelling import without
from ..model.warp import TimeWarp
from ..reference.template import GeneRegression, time_axis
from . import differences, timing
from .cautions import check_timing, check_values
from .samples import Samples, pool
from .timing import NoTimingError, Timing
from .value import COLUMNS, GENE_COLUMNS, Comparison

_CONTROL_NAMES = r"control|ctrl|ctl|wt|wild.?type|untreated|vehicle|dmso|mock|reference"
_MOST_GENES, _FEWEST_SAMPLES = 5000, 3
#: A gene that is missing in more than this share of either side's samples is not tested.
_MOST_MISSING = 0.25
#: A condition's progress rises at this rate at least, so that it can be inverted.
_LEAST_RATE = 0.02
#: Up to this share of mislabelled cells cannot move a pseudobulk.
_FEW_SUSPECTS = 0.005


def compare(prepared: Prepared) -> tuple[Prepared, Comparison, np.ndarray]:
    """Estimate each condition's timing against the control, and test the genes beyond it.

    Parameters
    ----------
    prepared
        An experiment with a ``condition``.

    Returns
    -------
    tuple
        The experiment for the joint fit, the comparison, and a mask of the control's placed cells.
        The first has its labels on the control's clock, a column of its design for each other
        condition, and the new notes and cautions.
    """
    data, period = prepared.experiment, prepared.labels.period
    assert data.condition is not None
    names, codes = data.condition.categories.tolist(), data.condition.codes[prepared.placed]
    control, notes = _control(names, data.control)
    samples, pooling, cautions = pool(prepared, codes, control, names)
    own = samples.condition == control
    if own.sum() < _FEWEST_SAMPLES or len(np.unique(samples.label[own])) < 2:
        raise InputError(
            f"needs at least {_FEWEST_SAMPLES} labelled samples, at two times or more, to set the "
            f"clock, but {names[control]!r} has {own.sum()}, at "
            f"{counted(len(np.unique(samples.label[own])), 'time')}",
            argument="control",
        )
    timed = _for_timing(samples, own, period)
    reference = timing.fit_control(timed.take(own), period)
    estimates = np.full((len(names), len(COLUMNS)), np.nan)
    genes = np.full((len(names), len(data.genes), len(GENE_COLUMNS)), np.nan)
    state, progress = np.full(len(own), np.nan), samples.label.copy()
    state[own] = samples.label[own] + reference.residual
    for code in (code for code in range(len(names)) if code != control):
        rows = samples.condition == code
        cautions += check_values(prepared, codes == code, codes == control, names[code])
        try:
            if not rows.any():
                raise NoTimingError("none of its cells has a label")
            line = timing.estimate(reference, timed.take(rows))
        except NoTimingError as error:
            cautions.append(
                f"The condition {names[code]!r} has no rate, delay or gene tests, since {error}. "
                "Its labels were taken to be on the control's clock."
            )
            continue
        cautions += check_timing(reference, timed.take(rows), line, names[code])
        estimates[code], state[rows] = line.summary(), line.state
        progress[rows] = _progress(line, samples.label[rows])
        genes[code] = _gene_tests(samples, reference, rows, own, line, progress[rows], period)
        if beyond := int(np.isnan(line.state).sum()):
            (cautions if 3 * beyond > rows.sum() else notes).append(
                f"Of the {rows.sum()} samples of {names[code]!r}, {beyond} lie beyond the "
                "control's range of states. Its rate comes from the others, and its delay assumes "
                "that the straight line goes on."
            )
    comparison = Comparison(
        names, control, estimates, genes,
        samples.condition, samples.label, state, progress, samples.cells,
    )  # fmt: skip

    labels = _mapped(comparison, data.labels, data.condition.codes)
    joint = replace(
        prepared,
        experiment=replace(data, labels=labels, control=names[control]),
        labels=labels.wrapped().take(prepared.placed),
        design=np.hstack([prepared.design, codes[:, None] == np.array(comparison.others)]),
        notes=(*prepared.notes, *notes, *pooling),
        cautions=(*prepared.cautions, *cautions),
    )
    return joint, comparison, codes == control


def conclude(
    comparison: Comparison, fit: Estimates, prepared: Prepared, log2_factor: float
) -> Comparison:
    """Revise a comparison in the light of the joint fit.

    It is made again without the samples whose labels seem wrong, and it is emptied if the genes
    do not tell time.

    Parameters
    ----------
    comparison, prepared
        What ``compare`` returned, and what it was given.
    fit
        The joint fit.
    log2_factor
        Turns a difference of the logged values into one of log2 values.

    Returns
    -------
    Comparison
    """
    suspects = prepared.labels.labelled & ~fit.trusted.labelled
    if suspects.mean() > _FEW_SUSPECTS:
        with suppress(InputError):  # too little of the control is left
            comparison = compare(replace(prepared, labels=without(prepared.labels, suspects)))[1]
    kept = 1.0 if fit.evidence.informative else np.nan
    return comparison._replace(
        estimates=comparison.estimates * kept, genes=comparison.genes * [1, log2_factor, 1] * kept
    )


def on_own_clock(comparison: Comparison, fit: Estimates, prepared: Prepared) -> Array:
    """Read the joint fit's ``time`` on each cell's own condition's clock, as its label is.

    Parameters
    ----------
    comparison, prepared
        What ``compare`` returned, and what it was given.
    fit
        The joint fit, whose times are on the control's clock.

    Returns
    -------
    Array
        (P, 4) the mean, SD and quantiles of the placed cells.
    """
    data, labels, time = prepared.experiment, prepared.labels, fit.time.copy()
    assert data.condition is not None
    for code, warp in _warps(comparison).items():
        rows = data.condition.codes[prepared.placed] == code
        part = time[rows][:, [0, 2, 3]]
        if labels.period is not None:  # to the turn of the cycle that the label is in
            near = warp.forward(np.nan_to_num(data.labels.centre[prepared.placed][rows]))
            part += labels.period * np.round((near - part[:, 0]) / labels.period)[:, None]
        own = warp.inverse(part)
        if labels.period is not None:
            own -= own[:, :1] // labels.period * labels.period
        stretch = (own[:, 2] - own[:, 1]) / np.maximum(part[:, 2] - part[:, 1], 1e-300)
        time[rows] = np.column_stack([own[:, 0], time[rows, 1] * stretch, own[:, 1:]])
    if labels.kind == "capture":
        exact = fit.trusted.labelled
        time[exact] = labels.centre[exact, None] * [1, 0, 1, 1] + 0.0
    return time


def _control(names: list[Any], control: Any) -> tuple[int, list[str]]:
    if control is not None:
        return names.index(control), []
    usual = [k for k, name in enumerate(names) if re.fullmatch(_CONTROL_NAMES, str(name).lower())]
    code = usual[0] if usual else 0
    return code, [f"{names[code]!r} was taken for the control. Name another with `control`."]


def _filled(samples: Samples) -> Array:
    """The values, with each missing one replaced by the mean of its gene in its condition."""
    values = samples.values.copy()
    for code in np.unique(samples.condition):
        part = values[rows := samples.condition == code]
        mean = np.nansum(part, axis=0) / np.isfinite(part).sum(axis=0).clip(1)
        values[rows] = np.where(np.isnan(part), mean, part)
    return values


def _for_timing(samples: Samples, own: np.ndarray, period: float | None) -> Samples:
    """The most variable genes of the control, less the effects of the covariates."""
    missing = np.isnan(samples.values).mean(axis=0)
    values = _filled(samples)[:, missing <= np.median(missing)]
    variance = values[own].var(axis=0)
    varying = int((np.ptp(values[own], axis=0) > 0).sum())
    if not varying:
        raise InputError("has no gene that varies among the control's samples", argument="data")
    values = values[:, np.argsort(-variance, kind="stable")[: min(varying, _MOST_GENES)]]
    if samples.design.size:
        place = time_axis(samples.label, period).warp.forward(samples.label)
        if period is None:
            trend = np.vander(2 * place - 1, 4)
        else:
            angle = 2 * np.pi * place / period
            trend = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
        each = np.hstack(
            [trend * (samples.condition == k)[:, None] for k in set(samples.condition)]
        )
        design = samples.design - each @ np.linalg.lstsq(each, samples.design)[0]
        effects = np.linalg.lstsq(design.round(9), values, rcond=1e-3)[0]
        values = values - samples.design @ effects
    return samples._replace(values=values)


def _progress(line: Timing, label: Array) -> Array:
    """The line, plus as much of a smooth departure from it as the states bear out."""
    used = np.isfinite(line.state)
    if len(np.unique(label[used])) < 5:
        return line.line(label)
    axis, departure = time_axis(label[used], None), (line.state - line.line(label))[used, None]
    curve = GeneRegression(axis, label[used], departure, np.ones_like(departure)).curves()
    held = label.clip(label[used].min(), label[used].max())
    return line.line(label) + axis.interpolate(curve, held)[:, 0]


def _gene_tests(
    samples: Samples,
    reference: timing.Control,
    rows: np.ndarray,
    own: np.ndarray,
    line: Timing,
    progress: Array,
    period: float | None,
) -> Array:
    """(G, GENE_COLUMNS) from the samples within the control's range, at their own states."""
    state = np.full(len(rows), np.nan)
    state[rows] = progress + line.reliability * (line.state - progress)
    state[own] = samples.label[own] + np.nanmedian(line.reliability) * reference.residual
    kept = np.isfinite(state)
    pair, treated = samples.take(kept), rows[kept]
    missing = np.max([np.isnan(pair.values[side]).mean(axis=0) for side in (treated, ~treated)], 0)
    values = _filled(pair)
    tested = (missing <= _MOST_MISSING) & (np.ptp(values, axis=0) > 0)
    table = np.where((missing <= _MOST_MISSING)[:, None], [1.0, 0.0, 1.0], np.nan)
    if tested.any():
        pair = pair._replace(values=values[:, tested])
        p_values, effects = differences.test(pair, state[kept], treated, line, period)
        table[tested] = np.column_stack([false_discovery_control(p_values), effects, p_values])
    return table


def _warps(comparison: Comparison) -> dict[int, TimeWarp]:
    """For each condition with an estimate, the rising map of its labels to the control's clock."""
    warps = {}
    for code in (k for k in comparison.others if np.isfinite(comparison.estimates[k, -1])):
        rows = comparison.sample_condition == code
        labels, first = np.unique(comparison.sample_label[rows], return_index=True)
        states, rate = comparison.sample_progress[rows][first], comparison.estimates[code, 0]
        least = _LEAST_RATE * labels
        states = np.maximum.accumulate(states - least) + least
        # A point past each end makes the map go on at the condition's rate.
        step, rate = np.ptp(labels) or 1.0, 1.0 if np.isnan(rate) else max(rate, _LEAST_RATE)
        warps[code] = TimeWarp(
            np.r_[labels[0] - step, labels, labels[-1] + step],
            np.r_[states[0] - rate * step, states, states[-1] + rate * step],
        )
    return warps


def _mapped(comparison: Comparison, labels: Labels, codes: np.ndarray) -> Labels:
    centre, sd, ends = (
        None if a is None else a.copy() for a in (labels.centre, labels.sd, labels.ends)
    )
    assert centre is not None
    for code, warp in _warps(comparison).items():
        rows = codes == code
        if sd is not None:
            sd[rows] = (
                warp.forward(centre[rows] + sd[rows]) - warp.forward(centre[rows] - sd[rows])
            ) / 2
        if ends is not None:
            ends[rows] = warp.forward(ends[rows])
        centre[rows] = warp.forward(centre[rows]) if ends is None else ends[rows].mean(axis=1)
    return Labels(centre, sd, ends, labels.period)
