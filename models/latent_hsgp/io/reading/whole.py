"""From tables to the whole matrix of cells by genes, as it was stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from . import cohort, columns
from .labels import Labels
from .messages import InputError, listing
from .recipe import Recipe
from .table import Table, numeric_markers


@dataclass(frozen=True, eq=False)
class Whole:
    """In the order of the input."""

    #: Cells by genes: a NumPy array, or a SciPy CSR or CSC array, of the type that was stored. It
    #: may share memory with the user's matrix, so it must not be changed in place.
    values: Any
    cells: pd.Index
    genes: pd.Index
    labels: Labels  #: ``sd`` is None if none was given, and ``time`` is NaN for no label
    annotations: pd.DataFrame  #: indexed by ``cells``, with the columns asked for
    rows: np.ndarray  #: each cell's number in the file


def for_ordering(
    data: Table,
    metadata: Table | None,
    recipe: Recipe,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> Whole:
    """Every gene, constant ones too, with neither ``recipe.log1p`` nor ``recipe.top`` applied."""
    found = cohort.assemble(data, metadata, recipe, notices, annotations)
    if recipe.has_labels:
        cohort.check_labels(found, recipe, notices)
    matrix, chosen = columns.candidates(found, recipe, notices)
    if not chosen:
        raise InputError(f"{data.source} has no genes. Name them with --outputs.")
    return _whole(
        found, matrix.select(chosen, last_use=True), columns.titles(matrix, chosen, notices), recipe
    )


def for_placing(
    data: Table,
    metadata: Table | None,
    recipe: Recipe,
    notices: list[str],
    annotations: Sequence[str] = (),
) -> Whole:
    """New cells, with those genes of ``recipe.outputs`` that they have. Labels are optional."""
    found = cohort.assemble(data, metadata, recipe, notices, annotations)
    matrix, present = columns.matching(found.data, recipe, notices)
    if not present:
        raise InputError(
            f"{data.source} has none of the result's genes ({listing(recipe.outputs or ())}). "
            "If genes are in rows, pass --transpose."
        )
    return _whole(
        found, matrix.select(list(present.values()), last_use=True), list(present), recipe
    )


def _whole(found: cohort.Cohort, values: Any, genes: list[str], recipe: Recipe) -> Whole:
    values, cells = _blanked(values, numeric_markers(recipe.missing)), pd.Index(found.ids)
    return Whole(values, cells, pd.Index(genes), found.labels, found.annotations, found.data.rows)


def _blanked(values: Any, markers: list[float]) -> Any:
    """A copy with NaN for these numbers."""
    if not markers:
        return values
    if sparse.issparse(values) and 0 in markers:
        raise InputError("--missing 0 does not apply to a sparse matrix, which stores no zeros.")
    values = values.astype(np.result_type(values.dtype, np.float32), copy=True)
    stored = values.data if sparse.issparse(values) else values
    stored[np.isin(stored, np.array(markers, stored.dtype))] = np.nan
    return values
