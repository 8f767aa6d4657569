"""Comparing new samples with the template: whether they need aligning, and their times."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...core.checks import Array
from ...core.errors import InputError
from . import alignment
from .alignment import Match
from .calibration import StagingModel, fill_missing, is_centred, log_values
from .template import Template

_LEARNT_CELLS, _BATCH_ROWS = 300, 1024
#: Samples are on another platform if their misfit is this many times that of held-out ones.
_FOREIGN_MISFIT = 1.5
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
    beyond: np.ndarray  #: -1 or 1 if the genes' trends have passed the first or last time; else 0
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
    # Shallow counts fit worse on any platform: by no more than the factor that they fall short.
    usual = model.misfit * np.clip(1 if new.factors is None else np.median(new.factors), 1, 10)
    excess = np.median(plain.misfit) / usual if new.comparable else np.inf
    aligned = excess > _FOREIGN_MISFIT
    centred = is_centred(fill_missing(new.read(learnt, genes)))
    notes, cautions, shared_sd = [], [], 0.0
    if aligned:
        centre, factor, level, how = _rescaling(template, sample, model, excess, centred)
        fit = alignment.align(template, (sample - centre) * factor + level, by_quantiles=not how)
        share = min(fit.offset_ratio / alignment.OWN_BASELINES, 1)
        hidden = _HIDDEN_SD * np.ptp(axis.span) * np.sqrt(share)
        template, shared_sd = fit.template, np.hypot(fit.shared_sd, hidden)
        notes.append(_describe(fit, how, len(learnt)))
        cautions += _doubts(fit, len(learnt), centred or model.centred)
    elif usual < 2 * model.misfit and _is_shifted(template, sample, plain):
        cautions.append(
            "The new samples share a shift in many genes that time does not explain, as from a "
            "batch. Any part of it that resembles time moves all their estimates alike."
        )
    if centred or (aligned and model.centred):
        cautions.append(
            "The genes were centred or scaled apart from the reference's, which removes any "
            "lateness that the new samples share. The times hold only if these span the same "
            "range as the fitted ones. Give values that were not scaled gene by gene."
        )
    parts = []
    for start in range(0, len(rows), _BATCH_ROWS):
        values = read(rows[start : start + _BATCH_ROWS])
        values = (values - centre) * factor + level if aligned else values
        adjusted = fit.apply(values) if aligned else values
        best = alignment.match(template, adjusted)
        alike = alignment.correlation(template, values, best.place)
        parts.append([*best, alike, template.progress(adjusted)])
    place, sd, misfit, correlation, progress = np.hstack(parts)

    odd = misfit > _ODD_MISFIT * (np.quantile(misfit, 0.25) if aligned else usual)
    unrelated = correlation < min(4 / np.sqrt(len(genes)), model.correlation / 2)
    low, high = model.progress + np.array([-1, 1]) * min(axis.gap / 4, 0.05)
    beyond = ((progress > high).astype(int) - (progress < low)) * (not axis.grid.cyclic)
    sd = np.hypot(sd, model.error_sd) if aligned else np.maximum(sd, model.error_sd)
    far = odd | (unrelated & aligned & (not model.centred))
    precise = model.error_sd < _PRECISE * np.ptp(axis.span)
    return Staging(
        place, np.hypot(sd, shared_sd), bool(aligned), precise, far, beyond, notes, cautions
    )


def _evenly(rows: np.ndarray) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _LEARNT_CELLS)).astype(int)]


def _rescaling(
    template: Template, sample: Array, model: StagingModel, excess: float, centred: bool
) -> tuple[Any, Any, Any, str]:
    """The map (value - centre) factor + level, and its name; no name if quantiles do the work."""
    curves = template.curves[template.axis.inside()]
    if centred != model.centred and (centred or excess > _OTHER_UNITS):
        if len(sample) < 3:
            raise InputError(
                "has too few samples to be aligned with a reference whose genes were centred. "
                "Scale it with the reference's own means and SDs, or fit unscaled values",
                argument="data",
            )
        sd = np.sqrt(curves.var(axis=0) + template.variance)
        factor = sd / np.where(np.ptp(sample, axis=0) > 0, sample.std(axis=0), np.inf)
        return sample.mean(axis=0), factor, curves.mean(axis=0), "each gene's mean and SD"
    if sample.shape[1] >= alignment.MANY_GENES and not model.centred:
        return 0.0, 1.0, 0.0, ""
    if np.isfinite(excess):
        return 0.0, 1.0, 0.0, "no change of units"
    sd = np.sqrt(curves.var() + template.variance.mean())
    return sample.mean(), sd / (sample.std() or 1), curves.mean(), "one mean and SD for all genes"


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


def _describe(fit: alignment.Alignment, how: str, n: int) -> str:
    scaled = f"with {how}" if how else "by giving each sample the reference's quantiles"
    offsets = (
        "Each gene's offset was learnt together with the times"
        if n > 1
        else "Genes that differ from the reference at every time were given less weight"
    )
    return (
        f"The new samples are not on the reference's scale, and were aligned on "
        f"{len(fit.offset):,} shared genes, {scaled}. {offsets}, on the assumption that offsets "
        "are unrelated to the genes' changes with time. Set `align` to false to use the values as "
        "they are."
    )


def _doubts(fit: alignment.Alignment, n: int, centred: bool) -> list[str]:
    if fit.offset_ratio > alignment.OWN_BASELINES and not centred:
        few = " So few samples cannot show such changes." if n < 3 else ""
        return [
            "The genes' baselines differ from the reference's by far more than they change with "
            "time, as between tissues or species. The times then rest on the changes among the new "
            f"samples, and are reliable only if those span much of the range.{few}"
        ]
    return [
        "The new samples differ from the reference in a way that time does not explain, as from "
        "another platform or batch, and were aligned to it. Any part of that difference which "
        "resembles time moves all their estimates alike."
    ]
