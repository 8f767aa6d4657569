"""Pools of like cells. After one sum over each, the work no longer grows with the cells."""

import heapq
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array
from .arrays import Index

#: The most pools that are made in order to keep the levels of covariates apart.
MOST_POOLS = 1500


class Pools:
    """Cells sorted into ``size`` pools. A cell with a negative code is in none."""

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

    def first(self, values: Index) -> Index:
        """The value of each pool's first cell. No pool may be empty."""
        return values[self.indicator.indices[self.indicator.indptr[:-1]]]


def divide(
    strata: Index, covariates: Array, target: int, rng: np.random.Generator, at_least: int = 1
) -> Pools:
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
    return Pools(codes)


def _halves(cells: Index, covariates: Array, eligible: Index) -> tuple[Index, Index]:
    spread = covariates.var(axis=0) * eligible
    if spread.max(initial=0) < 1e-12:
        return cells[: len(cells) // 2], cells[len(cells) // 2 :]
    column = covariates[:, spread.argmax()]
    upper = column > column.mean()
    return cells[~upper], cells[upper]
