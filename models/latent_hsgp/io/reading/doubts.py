"""Notes on values that a fit will take, but that are probably not what it needs."""

import numpy as np

from ...core.checks import Array
from . import genes
from .matrix import Matrix
from .messages import counted, listing

#: Logarithms of expression stay below this, even to base 2.
_LARGEST_LOG = 25
#: Of two genes among cells of one period, on average. Depth alone gives 0.5 to 0.9.
_SHARED_CORRELATION = 0.3


def about_scale(values: Array, matrix: Matrix, log1p: bool) -> list[str]:
    """``values`` are as they will be fitted."""
    if np.isnan(values).all():
        return []
    note = _logged_twice(np.expm1(values), matrix) if log1p else _raw_counts(values)
    return [note] if note else []


def about_cells(values: Array, ids: list[str], time: Array, log1p: bool) -> list[str]:
    """Cells with no counts, and counts that follow the size of each cell's library."""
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
    counts = genes.whole(np.expm1(values).round(6) if log1p else values)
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
    """Over all pairs of genes, within periods of the label."""
    member, seen = genes.periods(time), ~np.isnan(values)
    means = member @ np.nan_to_num(values) / np.maximum(member @ seen, 1)
    residuals = np.nan_to_num(values - member.T @ means, copy=False)
    length = np.linalg.norm(residuals, axis=0)
    d = int((varies := length > 1e-9).sum())
    total = residuals @ np.divide(1, length, out=np.zeros_like(length), where=varies)
    return float(total @ total - d) / (d * (d - 1)) if d > 1 else 0.0


def _logged_twice(values: Array, matrix: Matrix) -> str | None:
    largest = np.nanmax(values)
    if genes.whole(values.round(6)) or largest > _LARGEST_LOG:
        return None
    signs = "uns has 'log1p'; " * matrix.logged + f"small fractions, up to {largest:.3g}"
    note = f"The values already look logged ({signs}), and --log1p takes the logarithm again."
    if not matrix.layers:
        return note
    likeliest = sorted(matrix.layers, key=lambda name: "count" not in name.casefold())
    return f"{note} If counts are in {listing(likeliest)}, choose them with --layer."


def _raw_counts(values: Array) -> str | None:
    """Counts are never negative, and are whole or, once normalised, still have a long tail."""
    if np.nanmin(values) < 0:
        return None
    largest = np.nanmax(values, axis=0)
    skewed = (largest > 50) & (largest > 5 * np.nanmean(values, axis=0))
    if genes.whole(values) and largest.max() > 1:
        sign = f"all are whole numbers, up to {largest.max():,.0f}"
    elif skewed.any():
        sign = f"a long tail in {counted(int(skewed.sum()), 'gene')}, up to {largest.max():,.0f}"
    else:
        return None
    return (
        f"The values look like raw counts ({sign}), but the model's noise has the same SD at "
        "every level. Consider --log1p."
    )
