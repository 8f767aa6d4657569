"""Placing new cells on an ordering, which they do not change."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import Array
from . import pca
from .experiment import Experiment, named, placeable
from .model.estimate import TrajectoryModel
from .pca import Projected, Projection
from .preprocessing import covariates, expression, scale
from .preprocessing.covariates import Term
from .preprocessing.expression import MatrixSummary
from .preprocessing.scale import Scale
from .tables import table

if TYPE_CHECKING:
    from .result import Pseudotime

#: Fewer values than this may all be whole by chance.
_ENOUGH_VALUES = 50
#: A label further than this many times their range from all the fitted ones is a mistake.
_FOREIGN_LABEL = 3


class ReferenceModel(NamedTuple):
    """What it takes to place new cells."""

    scale: Scale
    gene_shares: Array  #: (G,) of all the counts
    projection: Projection
    given_components: bool  #: whether the projection reads the user's components, and not genes
    terms: list[Term]
    model: TrajectoryModel


class Prediction(NamedTuple):
    """The answers for new cells, in the input's order."""

    time: pd.DataFrame
    pseudotime: pd.DataFrame
    far: pd.Series  #: whether a cell is unlike all the fitted ones


def place(fitted: Pseudotime, new: Experiment) -> tuple[Prediction, list[str]]:
    """The answers, and the reasons to doubt them."""
    reference = fitted.reference
    _check_labels(fitted, new)
    design = covariates.encode(reference.terms, new.covariates)
    cautions: list[str] = []
    if reference.given_components:
        placed = np.ones(len(new.cells), dtype=bool)
        projected = _own_components(reference, new)
    else:
        projected, placed, cautions = _from_genes(reference, fitted.trends.table.index, new)
    time, state, far = reference.model.place(projected, design, new.labels.wrapped())
    far &= placed
    if far.any():
        cautions.append(
            f"Far from all the fitted cells, so that an estimate means little, are "
            f"{named(new.cells[far])}. They may be of another type, batch or normalisation."
        )
    tables = (table(part[placed], placed, new.cells) for part in (time, state))
    return Prediction(next(tables), next(tables), pd.Series(far, new.cells, name="far")), cautions


def _check_labels(fitted: Pseudotime, new: Experiment) -> None:
    low, high = np.nanmin(fitted.labels.centre), np.nanmax(fitted.labels.centre)
    beyond = np.fmax(low - new.labels.centre, new.labels.centre - high)
    if fitted.labels.period is None and (foreign := beyond > _FOREIGN_LABEL * (high - low)).any():
        raise ValueError(
            f"time holds {new.labels.centre[foreign][0]:g}, far beyond the fitted labels "
            f"({low:g} to {high:g}): is it in the same units?"
        )


def _own_components(reference: ReferenceModel, new: Experiment) -> Projected:
    columns = reference.projection.columns
    if new.components is None or new.components.shape[1] <= columns.max():
        raise ValueError("components is needed, in the same space as those that the fit was given")
    return pca.project(reference.projection, new.components, None, columns)


def _from_genes(
    reference: ReferenceModel, genes: pd.Index, new: Experiment
) -> tuple[Projected, np.ndarray, list[str]]:
    at = _positions(genes, new.genes)
    used = at[reference.projection.columns]
    if (used < 0).all():
        raise ValueError(f"data has none of the fit's genes, such as {genes[:3].tolist()}")
    # Other genes must not count towards the depth.
    shared = at[at >= 0]
    values = (
        new.values if np.array_equal(shared, np.arange(len(new.genes))) else new.values[:, shared]
    )
    found = expression.summarise(values)
    _check_scale(reference.scale, scale.kind_of(values, found), found, values.size)
    depth = _depth(reference, new, values, found, at >= 0)
    placed, cautions = placeable(new, found, depth, reference.scale)
    if absent := int((used < 0).sum()):
        cautions.append(
            f"The data lack {absent:,} of the {len(used):,} genes that the fit used, which count "
            "as missing."
        )
    return pca.project(reference.projection, new.values, depth, used), placed, cautions


def _positions(fitted: pd.Index, new: pd.Index) -> np.ndarray:
    """Where each fitted gene is among the new ones; -1 if absent. Arrays go by position."""
    unnamed = any(index.equals(pd.RangeIndex(len(index))) for index in (fitted, new))
    fitted, new = fitted.map(str), new.map(str)
    if unnamed or fitted.equals(new):
        if len(fitted) != len(new):
            raise ValueError(f"data must have the fit's {len(fitted):,} genes, got {len(new):,}")
        return np.arange(len(new))
    wanted = np.flatnonzero(new.isin(fitted))
    for names in (fitted, new[wanted]):
        if names.has_duplicates:
            twice = names[names.duplicated()][0]
            raise ValueError(f"data cannot be matched by name: the gene {twice!r} is repeated")
    return np.append(wanted, -1)[new[wanted].get_indexer(fitted)]


def _check_scale(fitted: scale.Scale, new: str, found: MatrixSummary, size: int) -> None:
    """Only what is certain is an error. The check for far cells catches the rest."""
    if fitted.kind == "counts":
        wrong = found.least < 0 or (fitted.is_integer and not found.is_integer)
    else:
        wrong = new == "counts" and not fitted.is_integer and size >= _ENOUGH_VALUES
    if wrong:
        raise ValueError(
            f"data holds {scale.WORDS[new]}, but the fit was made from {scale.WORDS[fitted.kind]}. "
            "Give the new cells on the same scale"
        )


def _depth(
    reference: ReferenceModel, new: Experiment, values: object, found: MatrixSummary, present: Array
) -> Array | None:
    if reference.scale.kind != "counts":
        return None
    if reference.scale.depth == "none":
        return np.full(len(new.cells), reference.projection.target)
    if new.depth is not None:
        return new.depth
    if reference.scale.depth == "given":
        raise ValueError("depth is needed for the new cells, because the fit was given one")
    return reference.scale.library_sizes(values, found, reference.gene_shares, present)
