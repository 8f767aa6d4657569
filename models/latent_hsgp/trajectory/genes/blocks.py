"""The matrix, a block of genes at a time, and its sums over pools of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from ..preprocessing.expression import Expression
from .arrays import Index
from .pools import Pools

MOST_GENES = 1024
MOST_DENSE_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Block:
    """A copy of some genes in the cells that count. Sums come back with genes in rows."""

    #: (n, g) dense or CSR, with zeros for the missing values.
    values: Any
    #: (n, g) ones where a value is missing, or None if none is.
    missing: Any
    #: (n,) relative depth of counts; ones for other values.
    depth: Array

    def totals(self, pools: Pools) -> Array:
        """The sum of y."""
        return _dense(pools.indicator @ self.values)

    def squares(self, pools: Pools) -> Array:
        """The sum of y^2 / depth."""
        squared = self.values.power(2) if sparse.issparse(self.values) else self.values**2
        return _dense(pools.weighted(1 / self.depth) @ squared)

    def exposure(self, pools: Pools, depth: Array | None = None) -> Array:
        """The sum of the depths, of the cells in which the gene was measured."""
        depth = self.depth if depth is None else depth
        whole = pools.indicator @ depth
        if self.missing is None:
            return np.broadcast_to(whole, (self.values.shape[1], pools.size))
        left = whole - _dense(pools.weighted(depth) @ self.missing)
        return np.where(left > 1e-12 * whole, left, 0.0)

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
