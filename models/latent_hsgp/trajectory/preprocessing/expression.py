"""A matrix of cells by genes as the user gave it, which is never changed or made dense whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.checks import Array
from ...core.errors import InputError

_BLOCK_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class Expression:
    """The expression matrix, with its names and each cell's depth."""

    #: (N, G) NumPy array, or SciPy CSR or CSC array, of any real type. NaN marks a missing value.
    values: Any
    cells: pd.Index
    genes: pd.Index
    #: Whether the values are modelled as counts. They need not be whole numbers.
    counts: bool
    #: (N,) size factors in units of total counts, zero for an empty cell; None if not counts.
    depth: Array | None = None


class MatrixSummary(NamedTuple):
    """The range and the margins of a matrix. Missing values count as zeros."""

    least: float
    most: float
    is_integer: bool  #: whether every value is a whole number
    missing: bool  #: whether any is NaN
    cell_sums: Array
    gene_sums: Array


def dense_blocks(values: Any, columns: np.ndarray | None = None) -> Iterator[tuple[slice, Array]]:
    """Yield consecutive blocks of rows, each as a new dense array of the chosen columns."""
    if sparse.issparse(values) and values.format == "csc":
        values, columns = (values if columns is None else values[:, columns]).tocsr(), None
    n, width = values.shape
    step = max(1, _BLOCK_VALUES // max(1, width if columns is None else len(columns)))
    for start in range(0, n, step):
        rows = slice(start, min(n, start + step))
        block = values[rows] if columns is None else values[rows][:, columns]
        yield rows, np.array(block.toarray() if sparse.issparse(block) else block, dtype=float)


def stored_blocks(values: Any) -> Iterator[tuple[slice, slice, Any]]:
    """Yield the rows, columns and values of blocks that are cut the way the matrix is stored."""
    by_column = sparse.issparse(values) and values.format == "csc"
    length = values.shape[by_column]
    step = max(1, _BLOCK_VALUES * length // max(values.size, 1))
    for start in range(0, length, step):
        part, whole = slice(start, start + step), slice(None)
        yield (whole, part, values[:, part]) if by_column else (part, whole, values[part])


def summarise(values: Any) -> MatrixSummary:
    """Summarise a matrix in one blockwise pass. An infinite value is an error."""
    least, most, is_integer, missing = np.inf, -np.inf, True, False
    cell_sums, gene_sums = np.zeros(values.shape[0]), np.zeros(values.shape[1])
    for rows, columns, block in stored_blocks(values):
        block = block.astype(float)
        stored = block.data if sparse.issparse(block) else block
        missing = missing or bool(np.isnan(stored).any())
        stored[np.isnan(stored)] = 0
        least, most = min(least, stored.min(initial=0)), max(most, stored.max(initial=0))
        is_integer = is_integer and bool((stored == np.round(stored)).all())
        cell_sums[rows] += block.sum(axis=1)
        gene_sums[columns] += block.sum(axis=0)
    if np.isinf([least, most]).any():
        row = np.flatnonzero(~np.isfinite(cell_sums))[0]
        raise InputError(
            "must be finite, but {row} is not; write NaN for a missing value",
            argument="data",
            row=row,
        )
    return MatrixSummary(least, most, is_integer, missing, cell_sums, gene_sums)


def subsample(
    values: Any, summary: MatrixSummary, rows: np.ndarray, n_cells: int, n_genes: int
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Take a dense part of the matrix: some of ``rows``, and the genes with the largest sums.

    Returns its rows, its columns and its values. The same matrix always gives the same part.
    """
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:n_cells])
    columns = np.sort(np.argsort(-summary.gene_sums, kind="stable")[:n_genes])
    if not sparse.issparse(values):
        return rows, columns, values[np.ix_(rows, columns)].astype(float)
    return rows, columns, values[rows][:, columns].toarray().astype(float, copy=False)


def library_sizes(
    values: Any, summary: MatrixSummary, shares: Array, weights: Array | None = None
) -> Array:
    """Compute each cell's size factor from its own counts, in units of total counts.

    Parameters
    ----------
    values, summary
        The (N, G) counts y, and their summary.
    shares
        (G,) each gene's share p of all the counts of the reference cells.
    weights
        (G,) the weights w from ``size_factors.gene_weights``. None weights all genes alike.

    Returns
    -------
    (N,) the ratio sum(w y) / sum(w p) over the genes measured in the cell. One pseudocount draws
    it towards the unweighted ratio, so that it is positive in every cell with any counts.
    """
    w = np.ones(len(shares)) if weights is None else weights
    present = np.full((len(summary.cell_sums), 2), [shares.sum(), w @ shares])
    weighted = np.zeros(len(present))
    if summary.missing:
        for rows, block in dense_blocks(values):
            present[rows] = np.column_stack([~np.isnan(block) @ p for p in (shares, w * shares)])
            weighted[rows] = np.nan_to_num(block, copy=False) @ w
    elif weights is not None:
        for rows, columns, block in stored_blocks(values):
            weighted[rows] += block @ weights[columns]
    totals = summary.cell_sums / np.maximum(present[:, 0], 1e-12)
    return totals if weights is None else totals * (weighted + 1) / (totals * present[:, 1] + 1)
