"""The values that go to ``fit``: made dense, ranked by their dependence on time, and checked."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ...core.errors import InputError, counted, listing, quoted
from .options import ReadOptions
from .table import Matrix, Table, numeric_markers

#: Labels are grouped into at most this many periods to score a gene.
PERIODS = 8
_BLOCK_VALUES = 1 << 22
#: Logarithms of expression stay below this, even to base 2.
_LARGEST_LOG = 25
#: Of two genes among cells of one period, on average. Depth alone gives 0.5 to 0.9.
_SHARED_CORRELATION = 0.3


def dense(matrix: Matrix, genes: Sequence[int], table: Table, options: ReadOptions) -> Array:
    """Return these genes as a dense array, checked and, with ``log1p``, logged."""
    part, log1p = matrix.select(genes), options.log1p
    values = np.array(part.toarray() if sparse.issparse(part) else part, dtype=np.float64)
    for marker in numeric_markers(options.missing):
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
    """Split the genes into runs that are small enough to be made dense."""
    step = max(1, _BLOCK_VALUES // n_cells)
    return (genes[start : start + step] for start in range(0, len(genes), step))


def varies(values: Array) -> np.ndarray:
    """Return whether each gene has two distinct values."""
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)


def copies(values: Array) -> dict[int, int]:
    """Return each gene that is an earlier one in other units or sign, with the first such gene.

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
    """Return the indicators (periods by cells) of the distinct labels, or of quantile bins."""
    count = int(np.clip(len(time) // 4, 2, PERIODS))
    levels, period = np.unique(time, return_inverse=True)
    if len(levels) > count:
        middle_rank = (np.cumsum(sizes := np.bincount(period)) - sizes / 2)[period]
        period = (middle_rank * count / len(time)).astype(int)
    return (period == np.unique(period)[:, None]).astype(float)


def time_dependence(values: Array, time: Array) -> Array:
    """Return the adjusted R^2 of each gene's means over periods of the label.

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


def are_integers(values: Array) -> bool:
    return bool((np.isnan(values) | (values == np.round(values))).all())


def scale_warnings(values: Array, matrix: Matrix, log1p: bool) -> list[str]:
    """Warn of values, as they will be fitted, that look like counts or are logged twice."""
    if np.isnan(values).all():
        return []
    note = _logged_twice(np.expm1(values), matrix) if log1p else _raw_counts(values)
    return [note] if note else []


def cell_warnings(values: Array, ids: list[str], time: Array, log1p: bool) -> list[str]:
    """Warn of cells with no counts, and of counts that follow the cells' library sizes."""
    if values.shape[1] < 3 or np.nanmin(values) < 0:
        return []
    notes = []
    empty = ~(values > 0).any(axis=1)
    if empty.any():
        notes.append(
            f"No counts in any of these genes for {counted(int(empty.sum()), 'cell')}: "
            f"{listing(np.array(ids)[empty])}. Zeros count as low expression, so remove a cell "
            "that failed."
        )
    rows = ~empty & ~np.isnan(time)
    counts = are_integers(np.expm1(values).round(6) if log1p else values)
    if counts and rows.sum() >= 20:
        logged = values[rows] if log1p else np.log1p(values[rows])
        if (shared := _mean_correlation(logged, time[rows])) > _SHARED_CORRELATION:
            notes.append(
                f"Among cells with like labels, the genes' counts rise and fall together (mean "
                f"correlation {shared:.2f}), as they do with sequencing depth. The fit may take "
                "that for time: divide by each cell's library size first, or use pseudotime, "
                "which allows for depth."
            )
    return notes


def _mean_correlation(values: Array, time: Array) -> float:
    """Return the mean correlation of all pairs of genes, within periods of the label."""
    member, seen = periods(time), ~np.isnan(values)
    means = member @ np.nan_to_num(values) / np.maximum(member @ seen, 1)
    residuals = np.nan_to_num(values - member.T @ means, copy=False)
    length = np.linalg.norm(residuals, axis=0)
    d = int((varies := length > 1e-9).sum())
    total = residuals @ np.divide(1, length, out=np.zeros_like(length), where=varies)
    return float(total @ total - d) / (d * (d - 1)) if d > 1 else 0.0


def _logged_twice(values: Array, matrix: Matrix) -> str | None:
    largest = np.nanmax(values)
    if are_integers(values.round(6)) or largest > _LARGEST_LOG:
        return None
    signs = "uns has 'log1p'; " * matrix.logged + f"small fractions, up to {largest:.3g}"
    note = f"The values already look logged ({signs}), and --log1p takes the logarithm again."
    if not matrix.layers:
        return note
    likeliest = sorted(matrix.layers, key=lambda name: "count" not in name.casefold())
    return f"{note} If counts are in {listing(likeliest)}, choose them with --layer."


def _raw_counts(values: Array) -> str | None:
    """Warn of values that are never negative, and are whole or have a long tail."""
    if np.nanmin(values) < 0:
        return None
    largest = np.nanmax(values, axis=0)
    skewed = (largest > 50) & (largest > 5 * np.nanmean(values, axis=0))
    if are_integers(values) and largest.max() > 1:
        sign = f"all are whole numbers, up to {largest.max():,.0f}"
    elif skewed.any():
        sign = f"a long tail in {counted(int(skewed.sum()), 'gene')}, up to {largest.max():,.0f}"
    else:
        return None
    return (
        f"The values look like raw counts ({sign}), but the model's noise has the same SD at "
        "every level. Consider --log1p."
    )
