"""Pseudobulk sums of the expression matrix, read a block of genes at a time.

Cells that are alike in time and covariates are summed into pools. After that one pass over the
matrix, the cost of a test or a curve no longer grows with the number of cells.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ...core.checks import Array
from ...core.errors import InputError
from ..preprocessing.expression import Expression

#: Integer codes or positions, or a mask.
type Index = NDArray[Any]
#: The most pools that are made in order to keep the levels of covariates apart.
MOST_POOLS = 1500
MOST_GENES = 1024
MOST_DENSE_VALUES = 2**22


def ratio(top: Any, bottom: Any) -> Any:
    """top / bottom, and zero where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)


@dataclass(frozen=True, eq=False)
class PlacedCells:
    """The labels, pseudotimes and covariates of the n cells that have a pseudotime."""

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
) -> PlacedCells:
    """Drop the cells with no pseudotime, and refuse what does not fit the matrix."""
    n = expression.values.shape[0]
    rows = np.flatnonzero(np.isfinite(_per_cell("state", state, n, 1)))
    if not rows.size:
        raise ValueError("No cell has a pseudotime, so there is nothing to fit the genes over.")

    def take(name: str, values: ArrayLike, ndim: int, complete: bool = True) -> Array:
        kept = _per_cell(name, values, n, ndim)[rows]
        if complete and not np.isfinite(kept).all():
            raise InputError(
                "has missing or infinite values in cells with a pseudotime.", argument=name
            )
        return kept

    depth = np.ones(len(rows))
    if expression.counts and expression.depth is not None:
        depth = take("depth", expression.depth, 1)
        if (depth <= 0).any():
            raise InputError("must be positive in every cell with a pseudotime.", argument="depth")
    labels = take("label", label, 1, complete=False)
    columns = np.empty((len(rows), 0)) if covariates is None else take("covariates", covariates, 2)
    return PlacedCells(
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
        raise InputError(
            f"needs {wanted} for each of {n} cells, not shape {array.shape}.", argument=name
        )
    return array


def _scaled(columns: Array) -> Array:
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    highest = columns == columns.max(axis=0)
    is_dummy = (highest | (columns == columns.min(axis=0))).all(axis=0)
    return np.where(is_dummy, highest, (columns - columns.mean(axis=0)) / columns.std(axis=0))


class Pseudobulk:
    """An assignment of cells to ``size`` pools. A cell with a negative code is in none."""

    def __init__(self, codes: Index, size: int | None = None) -> None:
        self.codes = codes
        self.size = int(codes.max()) + 1 if size is None else size
        cells = np.flatnonzero(codes >= 0)
        where = codes[cells].astype(np.int32), cells.astype(np.int32)
        self.indicator = sparse.csr_array((np.ones(len(cells)), where), (self.size, len(codes)))
        self.cells = np.diff(self.indicator.indptr)

    def weighted(self, weights: Array) -> Any:
        """The indicator, with each cell's weight in place of its one."""
        ones = self.indicator
        return sparse.csr_array((weights[ones.indices], ones.indices, ones.indptr), ones.shape)

    def mean(self, columns: Array, weights: Array) -> Array:
        """The weighted mean in each pool, of (N, C) columns; zero in an empty pool."""
        total = self.indicator @ weights
        return self.weighted(weights) @ columns / np.where(total > 0, total, 1)[:, None]

    def sums(self, values: Any) -> Array:
        """The (g, size) sums of (N, g) dense or CSR values."""
        if not sparse.issparse(values):
            return _dense(self.indicator @ values)
        # Moving each entry to its pool's row is three times as fast as a sparse product.
        rows = np.where(self.codes < 0, self.size, self.codes).astype(values.indices.dtype)
        where = rows.repeat(np.diff(values.indptr)), values.indices
        moved = sparse.coo_array((values.data, where), (self.size + 1, values.shape[1]))
        return _dense(moved.toarray()[:-1])

    def first(self, values: Index) -> Index:
        """The value of each pool's first cell. No pool may be empty."""
        return values[self.indicator.indices[self.indicator.indptr[:-1]]]


def divide(
    strata: Index, covariates: Array, target: int, rng: np.random.Generator, at_least: int = 1
) -> Pseudobulk:
    """Split the strata into about ``target`` pools, numbered in the order of the strata.

    Pools are split until the levels of dummy covariates are apart. After that the largest is
    halved, along the covariate that varies most in it or else at random. No gene has a say. A
    stratum with enough cells gets ``at_least`` pools, and cells of negative strata get none.
    """
    is_dummy = np.isin(covariates, (0, 1)).all(axis=0)
    shuffled = rng.permutation(np.flatnonzero(strata >= 0))
    shuffled = shuffled[np.argsort(strata[shuffled], kind="stable")]
    heap: list[tuple[int, int, int, Index]] = []
    mixed, large, settled = range(3)

    def push(cells: Index, largest: float) -> None:
        is_mixed = np.ptp(covariates[cells][:, is_dummy], axis=0).any()
        urgency = mixed if is_mixed else large if len(cells) > max(largest, 1) else settled
        heapq.heappush(heap, (urgency, -len(cells), int(cells[0]), cells))

    largest = np.bincount(strata[shuffled]) / at_least
    for cells in np.split(shuffled, np.flatnonzero(np.diff(strata[shuffled])) + 1):
        push(cells, largest[strata[cells[0]]])
    while len(heap[0][-1]) > 1 and len(heap) < (target if heap[0][0] == settled else MOST_POOLS):
        urgency, *_, cells = heapq.heappop(heap)
        for half in _halves(cells, covariates[cells], is_dummy if urgency == mixed else ~is_dummy):
            push(half, largest[strata[cells[0]]])

    codes = np.full(len(strata), -1)
    for code, (*_, cells) in enumerate(sorted(heap, key=lambda each: (strata[each[2]], each[2]))):
        codes[cells] = code
    return Pseudobulk(codes)


def _halves(cells: Index, covariates: Array, eligible: Index) -> tuple[Index, Index]:
    spread = covariates.var(axis=0) * eligible
    if spread.max(initial=0) < 1e-12:
        return cells[: len(cells) // 2], cells[len(cells) // 2 :]
    column = covariates[:, spread.argmax()]
    upper = column > column.mean()
    return cells[~upper], cells[upper]


@dataclass(frozen=True, eq=False)
class Block:
    """A copy of some genes in the cells that count. Sums come back with genes in rows."""

    #: (n, g) dense or CSR, with zeros for the missing values.
    values: Any
    #: (n, g) ones where a value is missing, or None if none is.
    missing: Any
    #: (n,) relative depth of counts; ones for other values.
    depth: Array

    def totals(self, pools: Pseudobulk) -> Array:
        """The sum of y."""
        return pools.sums(self.values)

    def squares(self, pools: Pseudobulk) -> Array:
        """The sum of y^2 / depth."""
        squared = self.values.power(2) if sparse.issparse(self.values) else self.values**2
        return _dense(pools.weighted(1 / self.depth) @ squared)

    def exposure(self, pools: Pseudobulk, depth: Array | None = None) -> Array:
        """The sum of the depths, of the cells in which the gene was measured."""
        depth = self.depth if depth is None else depth
        whole = pools.indicator @ depth
        if self.missing is None:
            return np.broadcast_to(whole, (self.values.shape[1], pools.size))
        left = whole - _dense(pools.weighted(depth) @ self.missing)
        return np.where(left > 1e-12 * whole, left, 0.0)

    def transformed(self, function: Callable[[Array], Array]) -> "Block":
        """The block with ``function``, which must keep zero at zero, applied to its values."""
        if not sparse.issparse(self.values):
            return replace(self, values=function(self.values))
        stored = function(self.values.data), self.values.indices, self.values.indptr
        return replace(self, values=sparse.csr_array(stored, self.values.shape))

    def detected(self) -> Index:
        """In each cell, the number of genes that are not zero."""
        if sparse.issparse(self.values):
            return np.diff(self.values.indptr)
        return np.count_nonzero(self.values, axis=1)

    def varies(self) -> Index:
        """Whether each gene takes more than one value."""
        n, g = self.values.shape
        if sparse.issparse(self.values):
            filled = np.bincount(self.values.indices, minlength=g)
        else:
            filled = np.count_nonzero(self.values, axis=0)
        measured = n if self.missing is None else n - self.missing.sum(axis=0)
        varies = filled > 0
        full = np.flatnonzero(varies & (filled == measured))
        if full.size:
            values = _dense(self.values[:, full])
            low = values.min(axis=1, where=values != 0, initial=np.inf)
            varies[full] = low < values.max(axis=1, where=values != 0, initial=-np.inf)
        return varies


def blocks(expression: Expression, cells: Index, depth: Array, pools: int) -> Iterator[Block]:
    """The genes in order, in the cells at the positions ``cells``.

    A block is narrow enough for its dense sums over so many ``pools`` to stay small.
    """
    n, n_genes = expression.values.shape
    is_sparse = sparse.issparse(expression.values)
    width = int(np.clip(MOST_DENSE_VALUES // (pools if is_sparse else n), 1, MOST_GENES))
    for start in range(0, n_genes, width):
        part = expression.values[:, start : start + width]
        if is_sparse:
            part = sparse.csr_array(part)
        if len(cells) < n:
            part = part[cells]
        values, missing = _split_sparse(part) if is_sparse else _split_dense(part)
        yield Block(values, missing, depth)


def _split_dense(part: Array) -> tuple[Array, Array | None]:
    values = np.array(part, dtype=float, order="C")
    absent = ~np.isfinite(values)
    if not absent.any():
        return values, None
    values[absent] = 0
    return values, absent.astype(float)


def _split_sparse(part: Any) -> tuple[Any, Any]:
    values = part.astype(float, copy=True)
    values.sum_duplicates()
    absent, missing = ~np.isfinite(values.data), None
    if absent.any():
        missing = values.copy()
        missing.data = absent.astype(float)
        missing.eliminate_zeros()
        values.data[absent] = 0
    values.eliminate_zeros()
    return values, missing


def _dense(sums: Any) -> Array:
    return np.ascontiguousarray((sums.toarray() if sparse.issparse(sums) else sums).T)
