"""The values of genes, and which genes go into the fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ...core.checks import Array
from .matrix import Matrix
from .messages import InputError, quoted
from .recipe import Recipe
from .table import Table, numeric_markers

#: Labels are grouped into at most this many periods to score a gene.
PERIODS = 8
_BLOCK_VALUES = 1 << 22


def dense(matrix: Matrix, genes: Sequence[int], table: Table, recipe: Recipe) -> Array:
    """These genes as a checked, and if asked transformed, array with a row per row of ``table``."""
    part, log1p = matrix.select(genes), recipe.log1p
    values = np.array(part.toarray() if sparse.issparse(part) else part, dtype=np.float64)
    for marker in numeric_markers(recipe.missing):
        values[values == (part.dtype.type(marker) if part.dtype.kind == "f" else marker)] = np.nan
    if (bad := np.isinf(values) | (log1p & (values < 0))).any():
        row, k = np.argwhere(bad)[0]
        name, value = matrix.genes[genes[k]], values[row, k]
        place = f"{table.source}, row {table.rows[row]}, gene {quoted(name)}"
        if table.matrix is None and name in table.names:
            place = table.place(row, table.names.index(name))
        if np.isinf(value):
            raise InputError(f"{place}: {value} is not a finite number.")
        raise InputError(
            f"{place}: {value:g} is negative, so --log1p does not apply. "
            "Are the values already transformed?"
        )
    return np.log1p(values) if log1p else values


def blocks(genes: list[int], n_cells: int) -> Iterator[list[int]]:
    """Runs of genes few enough to be made dense together."""
    step = max(1, _BLOCK_VALUES // n_cells)
    return (genes[start : start + step] for start in range(0, len(genes), step))


def varies(values: Array) -> np.ndarray:
    """Whether each gene has two distinct values."""
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)


def copies(values: Array) -> dict[int, int]:
    """Each gene that is an earlier one in other units or sign, with the first such gene.

    Normalising to the mean of two reference genes makes such a pair. Its evidence would count
    twice, and correlated noise would explain it with no variance left.
    """
    if len(values) < 8:
        return {}
    unit = np.nan_to_num(values - np.nanmean(values, axis=0), copy=False)
    unit /= np.linalg.norm(unit, axis=0)
    first = (abs(unit.T @ unit) > 1 - 1e-9).argmax(axis=0).tolist()
    return {gene: original for gene, original in enumerate(first) if original < gene}


def periods(time: Array) -> Array:
    """Periods by cells, 1 for a member: the distinct labels if few, or equally many cells each."""
    count = int(np.clip(len(time) // 4, 2, PERIODS))
    levels, period = np.unique(time, return_inverse=True)
    if len(levels) > count:
        middle_rank = (np.cumsum(sizes := np.bincount(period)) - sizes / 2)[period]
        period = (middle_rank * count / len(time)).astype(int)
    return (period == np.unique(period)[:, None]).astype(float)


def time_dependence(values: Array, time: Array) -> Array:
    """The adjusted R^2 of each gene's means over periods of the label.

    Unlike a correlation, it finds genes that rise and then fall.
    """
    member = periods(time)
    seen = ~np.isnan(values)
    n, sizes = seen.sum(axis=0), member @ seen
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = np.where(seen, values - np.nansum(values, axis=0) / n, 0)
        explained = np.nansum((member @ centred) ** 2 / sizes, axis=0) / (centred**2).sum(axis=0)
        score = 1 - (1 - explained) * (n - 1) / (n - (sizes > 0).sum(axis=0))
    return np.where(np.isfinite(score), score, -np.inf)


def whole(values: Array) -> bool:
    return bool((np.isnan(values) | (values == np.round(values))).all())
