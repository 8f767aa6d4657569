"""Placing new samples: by the trajectory model on its own platform, or else by the template."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import InputError
from ...core.labels import Labels
from .. import pca
from ..experiment import Experiment, named, placeable
from ..lineages import new_fates
from ..lineages.cautions import NO_FATES, UNLIKE_THE_MEAN
from ..model import states
from ..model.estimate import TrajectoryModel
from ..model.warp import warp_labels
from ..pca import Projected, Projection
from ..preprocessing import covariates, scale
from ..preprocessing.covariates import Term
from ..preprocessing.scale import Scale
from ..tables import spread, table
from . import edges, matching, staging
from .calibration import StagingModel
from .prediction import Prediction
from .staging import NewValues, Staging
from .template import TimeAxis

if TYPE_CHECKING:
    from ..result import Pseudotime

#: A label further than this many times their range from all the fitted ones is a mistake.
_FOREIGN_LABEL = 3
#: New cells are called shallow below this share of the fitted cells' median depth.
_SHALLOW = 0.6
_FEWEST_SHARED_GENES = 10
#: In SDs of a gene: the root mean square shift, away from the components, that a lineage may have.
_MOST_SHIFT = 0.22


class ReferenceModel(NamedTuple):
    """What it takes to place new cells."""

    scale: Scale
    gene_shares: Array  #: (G,) of all the counts
    projection: Projection
    given_components: bool  #: whether the projection reads the user's components, and not genes
    terms: list[Term]
    model: TrajectoryModel
    #: None if the user gave components, and in results of the first format.
    staging: StagingModel | None = None


class Query(NamedTuple):
    """New cells, ready to be placed."""

    placed: np.ndarray  #: (N,) false for a cell with no counts
    projected: Projected | None  #: of all N; None if the trajectory model cannot read them
    staged: Staging | None  #: of the placed ones; None if the template was not used
    cautions: list[str]


def place(
    fitted: Pseudotime, new: Experiment, *, align: bool = True
) -> tuple[Prediction, list[str]]:
    """Stage new samples against a fitted time course.

    Parameters
    ----------
    fitted
        The reference.
    new
        The new samples.
    align
        Whether to compare them with the template, and align them if they need it. If not, they
        are taken to be on the reference's scale, and no interval of the tuple is opened.

    Returns
    -------
    tuple
        The answers, and the reasons to doubt them.
    """
    reference, labels = fitted.reference, new.labels.wrapped()
    _check_labels(fitted, new)
    design = _design(fitted, new)
    placed, projected, staged, cautions = read(fitted, new, design, align=align)
    cautions = [*new.cautions, *cautions]
    if align and not fitted.evidence.informative:
        cautions.append(
            "The reference's genes do not tell time, so no stage can be read from them."
        )
    far = np.zeros(len(placed), dtype=bool)
    if projected is not None:
        time, state, far = reference.model.place(projected, design, labels)[:3]
        free = time.copy()
        if labels.labelled.any():
            none = Labels(np.full(len(placed), np.nan), period=labels.period)
            free = reference.model.place(projected, design, none)[0]
    if staged is not None and reference.staging is not None:
        axis = reference.staging.template.axis
        if projected is None or reference.staging.preferred:
            free, time = (spread(part, placed) for part in _tables(axis, staged, labels, placed))
        if projected is None:
            state = free.copy() if labels.kind == "capture" else time.copy()
        if projected is None or staged.precise:
            far[placed] |= staged.far

    span, far = _span(fitted), far & placed
    notes, edge = [] if staged is None else list(staged.notes), np.zeros(len(placed), dtype=bool)
    for end in edges.find(free, span, staged, placed, far) if labels.period is None else ():
        edge |= end.reached
        free[end.reached, end.column] = end.bound
        if staged is not None and end.passed:
            rows = end.reached & ~labels.labelled
            time[rows, end.column] = state[rows, end.column] = end.bound
        if end.reached.any():
            (cautions if align and end.passed else notes).append(end.describe(new.cells))
    if far.any():
        cautions.append(
            f"Far from all the fitted cells, so that an estimate means little, "
            f"{'is' if far.sum() == 1 else 'are'} {named(new.cells[far])}. The cause may be "
            "another type, batch or normalisation, or a time outside the reference's."
        )
    fates = None if fitted.fates is None else pd.DataFrame(np.nan, new.cells, fitted.fates.columns)
    if fates is not None and projected is not None:
        fates[placed] = new_fates(reference.model, projected, design, labels)[placed]
    elif fates is not None:
        cautions.append(NO_FATES)
    when, how_far, stage = (table(part[placed], placed, new.cells) for part in (time, state, free))
    prediction = Prediction(when, how_far, pd.Series(far, new.cells, name="far")).with_details(
        label_free=stage,
        fates=fates,
        edge=pd.Series(edge, new.cells, name="edge"),
        labels=new.labels,
        span=span,
        aligned=projected is None,
        notes=notes,
        cautions=cautions,
    )
    return prediction, cautions


def read(fitted: Pseudotime, new: Experiment, design: Array, *, align: bool) -> Query:
    """Match the new samples' genes and scale to the fit's, and compute their features."""
    reference, genes = fitted.reference, fitted.trends.table.index
    projection, model = reference.projection, reference.staging if align else None
    if reference.given_components:
        return Query(np.ones(len(new.cells), dtype=bool), _own_components(reference, new), None, [])
    at = matching.gene_positions(genes, new.genes)
    if (at[projection.columns] < 0).all():
        raise InputError(
            f"has none of the fit's genes, such as {genes[:3].tolist()}", argument="data"
        )

    def measure() -> tuple[matching.Units, Array | None, np.ndarray, list[str]]:
        units = matching.units(reference.scale, new, at)
        depth = matching.depths(
            reference.scale, reference.gene_shares, projection.target, new, at, units
        )
        return units, depth, *placeable(new, units.summary, depth, reference.scale)

    units, depth, placed, cautions = measure()
    if not units.comparable and (model is None or (at >= 0).sum() < _FEWEST_SHARED_GENES):
        refit = ", or fit the reference again so that they can be aligned" if align else ""
        raise InputError(
            f"holds {scale.WORDS[units.kind]}, but the fit was made from "
            f"{reference.scale.description}. Give the new cells on the same scale"
            f"{refit if model is None else ''}",
            argument="data",
        )
    staged = None
    if model is not None and placed.any():
        rows = np.flatnonzero(placed)
        values = _new_values(reference, model, new, at, units, depth, design)
        if (empty := model.columns[staging.zero_filled(model, values, rows)]).size:
            at[empty] = -1
            units, depth, _, _ = measure()
            values = _new_values(reference, model, new, at, units, depth, design)
            cautions.append(
                f"{len(empty):,} of the fit's genes are zero in every new sample, far more than "
                "chance allows, as when a join of tables fills absent genes with zeros. They "
                "were taken as missing."
            )
        staged = staging.stage(model, values, rows)
        if staged.cautions and units.comparable and _of_known_lineages(fitted, new, depth, at):
            staged = None
        cautions += [UNLIKE_THE_MEAN] if staged is None else staged.cautions
    if staged is not None and staged.aligned:
        return Query(placed, None, staged, cautions + _shallow(reference, units, depth, placed))
    used = at[projection.columns]
    if absent := int((used < 0).sum()):
        cautions.append(
            f"The data lack {absent:,} of the {len(used):,} genes that the fit used, which count "
            "as missing."
        )
    cautions += _shallow(reference, units, depth, placed) if align else []
    return Query(placed, pca.project(projection, new.values, depth, used), staged, cautions)


def _of_known_lineages(
    fitted: Pseudotime, new: Experiment, depth: Array | None, at: np.ndarray
) -> bool:
    """Whether the fit branches, and the new cells differ from its own only as lineages do.

    The template is the mean of the lineages, and would take one lineage for another platform. But
    lineages differ along the components, and platforms mostly away from them.
    """
    if fitted.fates is None or fitted.fates.shape[1] == 1:
        return False
    projection = fitted.reference.projection
    cells = pca.project(projection, new.values, depth, at[projection.columns])
    if projection.rotated and len(cells.genes) > 1 and cells.genes.size:
        residuals = cells.genes - cells.components @ projection.axes[projection.candidates].T
        residuals = np.nan_to_num(residuals)
        shifts = residuals.mean(axis=0) ** 2 - residuals.var(axis=0, ddof=1) / len(residuals)
        if shifts.mean() > _MOST_SHIFT**2:
            return False
    return bool(fitted.reference.model.novelty.is_far(cells.components, cells.size).mean() < 0.5)


def _design(fitted: Pseudotime, new: Experiment) -> Array:
    """The covariates' columns. New samples are read as the control's, if there were conditions."""
    design = covariates.encode(fitted.reference.terms, new.covariates)
    others = 0 if fitted.comparison is None else len(fitted.comparison.others)
    return np.pad(design, ((0, 0), (0, others)))


def _new_values(
    reference: ReferenceModel,
    model: StagingModel,
    new: Experiment,
    at: np.ndarray,
    units: matching.Units,
    depth: Array | None,
    design: Array,
) -> NewValues:
    # Logged and unlogged values cannot always be told apart, so this is not certain enough to
    # refuse them; but the misfit will show whether the fit's own transform suits them.
    logged = reference.scale.kind != "levels" if units.comparable else units.kind != "levels"
    factors = None
    if depth is not None:
        target = model.target if units.comparable else np.median(depth[depth > 0])
        factors = target / np.where(depth > 0, depth, target)
    return NewValues(new.values, at[model.columns], factors, logged, units.comparable, design)


def _shallow(
    reference: ReferenceModel, units: matching.Units, depth: Array | None, placed: np.ndarray
) -> list[str]:
    if depth is None or not units.comparable or not placed.any():
        return []
    share = np.median(depth[placed]) / reference.projection.target
    if share >= _SHALLOW:
        return []
    return [
        f"The new cells have {share:.0%} of the fitted cells' depth. They are noisier than the "
        "model expects, so their intervals may be too narrow."
    ]


def _tables(
    axis: TimeAxis, staged: Staging, labels: Labels, placed: np.ndarray
) -> tuple[Array, Array]:
    """Summarise the template's normal likelihoods, alone and times the samples' labels."""
    period, labels = labels.period, labels.take(placed)
    sd = staged.sd if period is None else np.minimum(staged.sd, period / 3.3)
    free = _summarise(axis, staged.place, sd)
    time = free.copy()
    if labels.kind == "capture":
        time[labels.labelled] = labels.centre[labels.labelled, None] * [1, 0, 1, 1] + 0.0
    elif (rows := labels.labelled).any():
        likelihood = axis.grid.mass(Labels(staged.place[rows], sd[rows], period=period))
        at = warp_labels(axis.warp, labels.take(rows))
        edges, mass = states.multiply_by_label(axis.grid, likelihood, at)
        time[rows] = states.summarise(axis.warp, edges, mass, period)
    return free, time


def _summarise(axis: TimeAxis, place: Array, sd: Array) -> Array:
    """``COLUMNS`` of normal distributions in warped time."""
    place = place if axis.grid.period is None else place % axis.grid.period
    mean, low, high = (axis.warp.inverse(place + z * sd) for z in (0, -1.645, 1.645))
    return np.column_stack([mean, (high - low) / 3.29, low, high])


def _span(fitted: Pseudotime) -> tuple[float, float]:
    if fitted.labels.period is not None:
        return 0.0, fitted.labels.period
    if (model := fitted.reference.staging) is not None:
        first, last = model.template.axis.warp.inverse(model.template.axis.span)
        return float(first), float(last)
    return float(fitted.time["mean"].min()), float(fitted.time["mean"].max())


def _check_labels(fitted: Pseudotime, new: Experiment) -> None:
    low, high = np.nanmin(fitted.labels.centre), np.nanmax(fitted.labels.centre)
    beyond = np.fmax(low - new.labels.centre, new.labels.centre - high)
    if fitted.labels.period is None and (foreign := beyond > _FOREIGN_LABEL * (high - low)).any():
        raise InputError(
            f"holds {new.labels.centre[foreign][0]:g}, far beyond the fitted labels "
            f"({low:g} to {high:g}): is it in the same units?",
            argument="time",
        )


def _own_components(reference: ReferenceModel, new: Experiment) -> Projected:
    columns = reference.projection.columns
    if new.components is None or new.components.shape[1] <= columns.max():
        raise InputError(
            "is needed, in the same space as those that the fit was given", argument="components"
        )
    return pca.project(reference.projection, new.components, None, columns)
