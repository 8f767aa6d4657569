"""A matrix of cells by genes as the user gave it, which is never changed or made dense whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.checks import Array

_BLOCK_VALUES = 1 << 22
_TESTED_CELLS, _TESTED_GENES = 2000, 200


@dataclass(frozen=True, eq=False)
class Expression:
    """All the genes of all the cells."""

    #: (N, G) NumPy array, or SciPy CSR or CSC array, of any real type. NaN marks a missing value.
    values: Any
    cells: pd.Index
    genes: pd.Index
    #: Whether the values are raw counts.
    counts: bool
    #: (N,) library sizes of counts, zero for a cell with none; None for other values.
    depth: Array | None = None


class MatrixSummary(NamedTuple):
    """What one pass over the values finds."""

    least: float
    most: float
    is_integer: bool  #: whether every value is a whole number
    missing: bool  #: whether any is NaN
    cell_sums: Array
    gene_sums: Array


def dense_blocks(values: Any, columns: np.ndarray | None = None) -> Iterator[tuple[slice, Array]]:
    """Runs of rows, as fresh dense arrays of these columns."""
    if sparse.issparse(values) and values.format == "csc":
        values, columns = (values if columns is None else values[:, columns]).tocsr(), None
    n, width = values.shape
    step = max(1, _BLOCK_VALUES // max(1, width if columns is None else len(columns)))
    for start in range(0, n, step):
        rows = slice(start, min(n, start + step))
        block = values[rows] if columns is None else values[rows][:, columns]
        yield rows, np.array(block.toarray() if sparse.issparse(block) else block, dtype=float)


def summarise(values: Any) -> MatrixSummary:
    """Look at every stored value, a block at a time. An infinite one is an error."""
    turned = sparse.issparse(values) and values.format == "csc"
    values = values.T if turned else values
    n, width = values.shape
    step = max(1, _BLOCK_VALUES * n // max(values.size, 1))
    least, most, is_integer, missing = np.inf, -np.inf, True, False
    across, down = np.zeros(n), np.zeros(width)
    for start in range(0, n, step):
        block = values[start : start + step].astype(float)
        stored = block.data if sparse.issparse(block) else block
        missing = missing or bool(np.isnan(stored).any())
        stored[np.isnan(stored)] = 0
        least, most = min(least, stored.min(initial=0)), max(most, stored.max(initial=0))
        is_integer = is_integer and bool((stored == np.round(stored)).all())
        across[start : start + step] = block.sum(axis=1)
        down += block.sum(axis=0)
    if np.isinf([least, most]).any():
        row = np.flatnonzero(~np.isfinite(down if turned else across))[0]
        raise ValueError(
            f"data must be finite, but row {row} is not; write NaN for a missing value"
        )
    return MatrixSummary(
        least, most, is_integer, missing, *((down, across) if turned else (across, down))
    )


def looks_like_counts(values: Any, found: MatrixSummary) -> bool:
    """Whole, never negative, and not scores on a fixed scale, such as ratings or pixels.

    Counts scatter at least as a Poisson variable does, and their genes share no ceiling. A single
    column has no library size.
    """
    if not found.is_integer or found.least < 0 or found.most <= 1 or values.shape[1] < 2:
        return False
    busiest = np.sort(np.argsort(-found.gene_sums)[:_TESTED_GENES])
    rows = np.unique(np.linspace(0, values.shape[0] - 1, _TESTED_CELLS).astype(int))
    part = np.vstack([block for _, block in dense_blocks(values[rows], busiest)])
    part = part[:, np.nansum(part, axis=0) > 0]
    capped = (np.nanmax(part, axis=0, initial=0) == found.most).sum() > max(2, part.shape[1] / 2)
    dispersion = np.nanvar(part, axis=0) / np.nanmean(part, axis=0)
    return not part.size or (not capped and bool(np.median(dispersion) > 0.5))


def library_sizes(values: Any, found: MatrixSummary, shares: Array) -> Array:
    """Each cell's total, scaled up for its missing genes by their usual ``shares`` of a total."""
    present = np.full(len(found.cell_sums), float(shares.sum()))
    if found.missing:
        for rows, block in dense_blocks(values):
            present[rows] = ~np.isnan(block) @ shares
    return found.cell_sums / np.maximum(present, 1e-12)
