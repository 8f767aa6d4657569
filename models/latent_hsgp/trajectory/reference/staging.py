"""Comparing new samples with the template: whether they need aligning, and their times."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...core.checks import Array
from ...core.errors import InputError
from . import alignment
from .alignment import Alignment, Match
from .calibration import StagingModel, fill_missing, is_centred, log_values
from .template import Template

_LEARNT_CELLS, _BATCH_ROWS = 300, 1024
#: Samples are on another platform if their misfit is this many times that of held-out ones.
_FOREIGN_MISFIT, _BEST_FITTING = 1.5, 0.15
#: With fewer genes, a sample's quantiles say more of its time than of its platform.
_MANY_GENES = 200
#: Aligned samples may all be beyond an end if the genes' trends put this share of them there.
_MOST_BEYOND = 0.6
#: At this many times, they cannot have been scaled as a centred reference was.
_OTHER_UNITS = 30
#: The bootstrap cannot see the part of the offsets that resembles time in every module. The largest
#: offsets are taken to move the times with an SD of this share of their range.
_HIDDEN_SD = 0.04
#: A sample with this many times the misfit of the others is unlike anything in the reference.
_ODD_MISFIT = 3.0
#: The mean squared z-score of the genes' mean residuals that shows a shift between batches.
_SHIFTED = 1.5
#: A reference is precise if its error is under this share of its range.
_PRECISE = 0.05


class NewValues(NamedTuple):
    """The matrix of new samples, and how to read it."""

    values: Any
    at: np.ndarray  #: the column of each of the template's genes; -1 if absent
    factors: Array | None  #: (N,) what each row is multiplied by
    logged: bool  #: whether log(1 + value) is then taken
    comparable: bool  #: whether the result is of the same kind as the reference's values
    design: Array  #: (N, C) covariates

    def read(self, rows: np.ndarray, genes: np.ndarray) -> Array:
        """Return these rows of these of the template's genes."""
        factors = None if self.factors is None else self.factors[rows]
        return log_values(self.values[rows], self.at[genes], factors, self.logged)


class Staging(NamedTuple):
    """The template's answers for N samples."""

    place: Array  #: in warped time
    sd: Array
    aligned: bool
    precise: bool  #: whether one sample gives a sharp time, as in bulk
    far: np.ndarray
    beyond: np.ndarray  #: -1 or 1 if a sample seems to have passed the first or last time; else 0
    outside: int  #: likewise, for the samples as a whole
    notes: list[str]
    cautions: list[str]


def zero_filled(model: StagingModel, new: NewValues, rows: np.ndarray) -> np.ndarray:
    """Find the genes that are zero in all the new samples, if chance cannot explain so many.

    Parameters
    ----------
    model, new
        The reference, and the new samples.
    rows
        Those of them that have counts.

    Returns
    -------
    numpy.ndarray
        Positions among the template's genes.
    """
    genes, rows = np.flatnonzero(new.at >= 0), _evenly(rows)
    empty = (new.read(rows, genes) == 0).all(axis=0)
    same_counts = new.comparable and new.factors is not None
    exposure = np.minimum(1 / new.factors[rows], 1).sum() if same_counts else len(rows)  # type: ignore[index]
    chance = (1 - model.detection[genes]) ** exposure
    telling = chance < 0.05
    surprising = empty[telling].sum() > 3 * chance[telling].sum() + 3 + 0.01 * telling.sum()
    return genes[empty] if surprising else genes[:0]


def stage(model: StagingModel, new: NewValues, rows: np.ndarray) -> Staging:
    """Time new samples against the template, aligning them first if they fit it badly.

    Parameters
    ----------
    model, new
        The reference, and the new samples.
    rows
        Those of them that have counts.

    Returns
    -------
    Staging
        For ``rows``.
    """
    learnt, genes = _evenly(rows), np.flatnonzero(new.at >= 0)
    genes = genes[~np.isnan(new.read(learnt, genes)).all(axis=0)]
    template, axis = model.template.take(genes), model.template.axis

    def read(rows: np.ndarray) -> Array:
        values = fill_missing(new.read(rows, genes))
        return values - new.design[rows] @ model.effects[:, genes] if new.comparable else values

    sample = read(learnt)
    plain = alignment.match(template, sample)
    precise = model.error_sd < _PRECISE * np.ptp(axis.span)
    # Shallow counts fit worse on any platform: by no more than the factor that they fall short.
    usual = model.misfit * np.clip(1 if new.factors is None else np.median(new.factors), 1, 10)
    # In bulk, a few samples that fit show the platform to be the same, whatever the others are.
    typical = np.quantile(plain.misfit, _BEST_FITTING if precise else 0.5)
    excess = typical / usual if new.comparable else np.inf
    centred = is_centred(fill_missing(new.read(learnt, genes)))
    fit, notes, cautions = None, [], []
    if excess > _FOREIGN_MISFIT:
        fit, how = _align(template, sample, model, excess, centred)
        template = fit.template
        notes.append(_describe(fit, how, len(learnt)))
        cautions.append(_caution(fit, len(learnt), centred or model.centred))
    elif usual < 2 * model.misfit and _is_shifted(template, sample, plain):
        cautions.append(
            "The new samples share a shift in many genes that time does not explain, as from a "
            "batch. Any part of it that resembles time moves all their estimates alike."
        )
    if centred or (fit is not None and model.centred):
        cautions.append(
            "The genes were centred or scaled apart from the reference's, which removes any "
            "lateness that the new samples share. The times hold only if these span the same "
            "range as the fitted ones. Give values that were not scaled gene by gene."
        )

    batches = (rows[start : start + _BATCH_ROWS] for start in range(0, len(rows), _BATCH_ROWS))
    measures = np.hstack([_measure(template, fit, read(batch)) for batch in batches])
    place, sd, misfit, correlation, trend, raw_trend = measures
    beyond, outside = _beyond(model, trend), 0
    if fit is None:
        sd, far = np.maximum(sd, model.error_sd), misfit > _ODD_MISFIT * usual
        # Curves level off or turn, so the trends can miss a sample that an end fits badly.
        at_end = (place + 1.645 * sd >= axis.span[1]) * 1 - (place - 1.645 * sd <= axis.span[0])
        if precise and not axis.grid.cyclic:
            beyond = np.where((at_end != 0) & (misfit > _FOREIGN_MISFIT * usual), at_end, beyond)
    else:
        share = min(fit.offset_ratio / alignment.OWN_BASELINES, 1)
        hidden = _HIDDEN_SD * np.ptp(axis.span) * np.sqrt(share)
        sd = np.sqrt(sd**2 + model.error_sd**2 + fit.shared_sd**2 + hidden**2)
        unrelated = correlation < min(4 / np.sqrt(len(genes)), model.correlation / 2)
        far = (misfit > _ODD_MISFIT * np.quantile(misfit, 0.25)) | (unrelated & (not model.centred))
        # Samples from beyond an end can match an earlier turn of an oscillation, with their true
        # distance taken for offsets. The trends of the values before that adjustment show it.
        if share < 1 and abs(vote := _beyond(model, raw_trend).mean()) > _MOST_BEYOND:
            outside = int(np.sign(vote))
    time = axis.warp.inverse(place)
    unresolved = axis.warp.forward(time + axis.interpolation_error(time).sum(axis=1)) - place
    sd = np.hypot(sd, unresolved)
    return Staging(place, sd, fit is not None, bool(precise), far, beyond, outside, notes, cautions)


def _evenly(rows: np.ndarray) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _LEARNT_CELLS)).astype(int)]


def _measure(template: Template, fit: Alignment | None, values: Array) -> Array:
    """(6, N) a ``Match``, its correlation, and the trend time after and before the offsets."""
    raw = values if fit is None else fit.rescale(values)
    adjusted = raw if fit is None else fit.without_offsets(raw)
    best = alignment.match(template, adjusted)
    alike = alignment.correlation(template, raw, best.place)
    return np.array([*best, alike, template.trend_time(adjusted), template.trend_time(raw)])


def _beyond(model: StagingModel, trend: Array) -> np.ndarray:
    """-1 or 1 where a trend time is outside the range of the held-out samples', and else 0."""
    axis = model.template.axis
    low, high = model.trend_range + np.array([-1, 1]) * min(axis.gap / 4, 0.05)
    return ((trend > high).astype(int) - (trend < low)) * (not axis.grid.cyclic)


def _align(
    template: Template, sample: Array, model: StagingModel, excess: float, centred: bool
) -> tuple[Alignment, str]:
    """Choose how to change the units, and learn the alignment. The text says how."""
    curves = template.curves[template.axis.inside()]
    factor: Array | float = 1.0
    intercept: Array | float = 0.0
    if centred != model.centred and (centred or excess > _OTHER_UNITS):
        if len(sample) < 3:
            raise InputError(
                "has too few samples to be aligned with a reference whose genes were centred. "
                "Scale it with the reference's own means and SDs, or fit unscaled values",
                argument="data",
            )
        sd = np.sqrt(curves.var(axis=0) + template.variance)
        factor = sd / np.where(np.ptp(sample, axis=0) > 0, sample.std(axis=0), np.inf)
        intercept = curves.mean(axis=0) - factor * sample.mean(axis=0)
        how = "by giving each gene the reference's mean and SD"
    elif sample.shape[1] >= _MANY_GENES and not model.centred:
        how = "by giving each sample the reference's quantiles"
        return alignment.align(template, sample, by_quantiles=True), how
    elif np.isfinite(excess):
        how = "with no change of units"
    else:
        factor = np.sqrt(curves.var() + template.variance.mean()) / (sample.std() or 1)
        intercept = curves.mean() - factor * sample.mean()
        how = "with one mean and SD for all genes"
    fit = alignment.align(template, sample * factor + intercept, by_quantiles=False)
    return fit._replace(factor=factor, intercept=intercept), how


def _is_shifted(template: Template, sample: Array, plain: Match) -> bool:
    """Whether the genes' mean residuals are larger than the samples' own scatter explains."""
    if len(sample) < 20:
        return False
    axis = template.axis
    residual = sample - axis.interpolate(template.curves, axis.warp.inverse(plain.place))
    # The allowance is for the template's own error, and for its blur.
    variance = (residual.var(axis=0) + template.variance) / 2 * (1 / len(sample) + 0.02)
    squares = residual.mean(axis=0) ** 2 / variance
    return bool(squares.mean() > max(_SHIFTED, stats.chi2.ppf(0.999, len(squares)) / len(squares)))


def _describe(fit: Alignment, how: str, n: int) -> str:
    offsets = (
        "Each gene's offset was learnt together with the times"
        if n > 1
        else "Genes that differ from the reference at every time were given less weight"
    )
    return (
        f"The new samples are not on the reference's scale, and were aligned on "
        f"{len(fit.offset):,} shared genes, {how}. {offsets}, on the assumption that offsets "
        "are unrelated to the genes' changes with time. To use the values as they are, turn "
        "`align` off."
    )


def _caution(fit: Alignment, n: int, centred: bool) -> str:
    if fit.offset_ratio > alignment.OWN_BASELINES and not centred:
        few = " So few samples cannot show such changes." if n < 3 else ""
        return (
            "The genes' baselines differ from the reference's by far more than they change with "
            "time, as between tissues or species. The times then rest on the changes among the new "
            f"samples, and are reliable only if those span much of the range.{few}"
        )
    return (
        "The new samples differ from the reference in a way that time does not explain, and were "
        "aligned to it. If they are from another platform or batch, any part of that difference "
        "which resembles time moves all their estimates alike. If they are not, they may be from "
        "times that the reference did not sample."
    )
