"""Matching new samples to a fit: their genes, their kind of values, and their depths."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...core.errors import InputError
from ...io.reading.names import match_genes
from ..experiment import Experiment
from ..preprocessing import expression, scale
from ..preprocessing.scale import Scale

#: Fewer values than this may all be whole by chance.
_ENOUGH_VALUES = 50


class Units(NamedTuple):
    """What the new values are, beside the fitted ones."""

    kind: str  #: a key of ``scale.WORDS``
    #: Whether they can be of the fitted kind. Only what is certain counts against that.
    comparable: bool
    summary: expression.MatrixSummary  #: of the genes that the fit has too


def gene_positions(fitted: pd.Index, new: pd.Index) -> np.ndarray:
    """Find where each fitted gene is among the new ones; -1 if absent. Arrays go by position."""
    unnamed = [index.equals(pd.RangeIndex(len(index))) for index in (fitted, new)]
    if (
        unnamed[1]
        and pd.api.types.is_integer_dtype(fitted)
        and len(fitted) <= fitted.max() < len(new)
    ):
        # The fit dropped a column of its array.
        return fitted.to_numpy().copy()
    if any(unnamed) or fitted.map(str).equals(new.map(str)):
        if len(fitted) != len(new):
            raise InputError(
                f"must have the fit's {len(fitted):,} genes, got {len(new):,}", argument="data"
            )
        return np.arange(len(new))
    fitted, new = fitted.map(str), new.map(str)
    for names in (fitted[fitted.isin(new)], new[new.isin(fitted)]):
        if names.has_duplicates:
            twice = names[names.duplicated()][0]
            raise InputError(
                f"cannot be matched by name: the gene {twice!r} is repeated", argument="data"
            )
    matched = match_genes(fitted, new)
    return np.array([matched.get(k, -1) for k in range(len(fitted))])


def units(fitted: Scale, new: Experiment, at: np.ndarray) -> Units:
    """Recognise the kind of the new values, from the genes at the positions ``at``."""
    values = _shared(new, at)
    summary = expression.summarise(values)
    kind = scale.kind_of(values, summary)
    if fitted.kind == "counts":
        foreign = summary.least < 0 or (fitted.is_integer and not summary.is_integer)
    else:
        foreign = kind == "counts" and not fitted.is_integer and values.size >= _ENOUGH_VALUES
    return Units(kind, not foreign, summary)


def depths(
    fitted: Scale, shares: Array, target: float, new: Experiment, at: np.ndarray, found: Units
) -> Array | None:
    """Compute the new cells' size factors as the fit did; None if the values are not counts."""
    if not found.comparable:
        if found.kind != "counts":
            return None
        return found.summary.cell_sums if new.depth is None else new.depth
    if fitted.kind != "counts":
        return None
    if fitted.depth == "none":
        return np.full(len(new.cells), target)
    if new.depth is not None:
        return new.depth
    if fitted.depth == "given":
        raise InputError(
            "is needed for the new cells, because the fit was given one", argument="depth"
        )
    return fitted.library_sizes(_shared(new, at), found.summary, shares, at >= 0)


def _shared(new: Experiment, at: np.ndarray) -> np.ndarray:
    """The genes that the fit has too. Others must not count towards the depth."""
    shared = at[at >= 0]
    whole = np.array_equal(shared, np.arange(len(new.genes)))
    return new.values if whole else new.values[:, shared]
