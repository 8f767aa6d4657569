"""What is known of the cells that were placed, checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.checks import Array
from ..preprocessing.expression import Expression
from .arrays import Index


@dataclass(frozen=True, eq=False)
class Cells:
    """The n cells that have a pseudotime."""

    #: (n,) their rows in the matrix.
    rows: Index
    label: Array
    state: Array
    #: (n, K)
    draws: Array
    counts: bool
    #: (n,) depth over ``median_depth``; ones for values that are not counts.
    depth: Array
    median_depth: float
    #: (n, C) columns of two values as 0 and 1, and the others standardised. None is constant.
    covariates: Array
    groups: Array | None
    period: float | None


def placed_cells(
    expression: Expression,
    label: ArrayLike,
    state: ArrayLike,
    state_draws: ArrayLike,
    period: float | None,
    covariates: ArrayLike | None,
    groups: ArrayLike | None,
) -> Cells:
    """Drop the cells with no pseudotime, and refuse what does not fit the matrix."""
    n = expression.values.shape[0]
    rows = np.flatnonzero(np.isfinite(_per_cell("state", state, n, 1)))
    if not rows.size:
        raise ValueError("No cell has a pseudotime, so there is nothing to fit the genes over.")

    def take(name: str, values: ArrayLike, ndim: int, complete: bool = True) -> Array:
        kept = _per_cell(name, values, n, ndim)[rows]
        if complete and not np.isfinite(kept).all():
            raise ValueError(f"{name} has missing or infinite values in cells with a pseudotime.")
        return kept

    depth = np.ones(len(rows))
    if expression.counts and expression.depth is not None:
        depth = take("depth", expression.depth, 1)
        if (depth <= 0).any():
            raise ValueError("depth must be positive in every cell with a pseudotime.")
    labels = take("label", label, 1, complete=False)
    columns = np.empty((len(rows), 0)) if covariates is None else take("covariates", covariates, 2)
    return Cells(
        rows=rows,
        label=labels if period is None else labels % period,
        state=take("state", state, 1),
        draws=take("state_draws", state_draws, 2),
        counts=bool(expression.counts),
        depth=depth / np.median(depth),
        median_depth=float(np.median(depth)),
        covariates=_scaled(columns),
        groups=None if groups is None else take("groups", groups, 1),
        period=period,
    )


def _per_cell(name: str, values: ArrayLike, n: int, ndim: int) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim != ndim or len(array) != n:
        wanted = "a value" if ndim == 1 else "a row"
        raise ValueError(f"{name} needs {wanted} for each of {n} cells, not shape {array.shape}.")
    return array


def _scaled(columns: Array) -> Array:
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    highest = columns == columns.max(axis=0)
    is_dummy = (highest | (columns == columns.min(axis=0))).all(axis=0)
    return np.where(is_dummy, highest, (columns - columns.mean(axis=0)) / columns.std(axis=0))
