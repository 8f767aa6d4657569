"""Finding rows that are copies of one another."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.checks import Array
from . import expression

#: Two equal rows are copies if the chance of any such pair in the data is below this.
_CHANCE = 1e-6
#: The frequencies of each gene's values are taken from at most this many cells.
_MOST_CELLS = 500
#: So many of the repeated rows are examined. If nearly all are copies, then so are the rest.
_MOST_EXAMINED = 200
#: Genes are not independent, so a row carries only about this share of their information.
_INDEPENDENT = 0.5
#: Fewer copies than this share of the rows cannot bias a test much.
_NEGLIGIBLE = 0.02
_NAMED_PAIRS = 3


def check(
    values: Any, cells: pd.Index, groups: np.ndarray | None
) -> tuple[np.ndarray | None, list[str]]:
    """Look for duplicated rows, and keep them from counting as independent.

    Parameters
    ----------
    values, cells
        The (N, G) dense or sparse matrix, and the names of its rows.
    groups
        (N,) the user's group codes, which are kept, or None.

    Returns
    -------
    The groups to fit with, in which each copy joins its original, and a caution if there are any.
    """
    first = originals(values)
    copies = np.flatnonzero(first != np.arange(len(first)))
    if not copies.size:
        return groups, []
    shown = copies[:_NAMED_PAIRS]
    pairs = zip(cells[shown].tolist(), cells[first[shown]].tolist(), strict=True)
    examples = ", ".join(f"{copy!r} repeats {original!r}" for copy, original in pairs)
    count = "1 row is a duplicate" if len(copies) == 1 else f"{len(copies):,} rows are duplicates"
    caution = f"{count}, equal to an earlier row in every gene ({examples}). "
    if groups is None and len(copies) > _NEGLIGIBLE * len(first):
        groups = np.unique(first, return_inverse=True)[1]
        caution += "Each was grouped with its original, so that they count once in the tests. "
    return groups, [caution + "Copies are not independent evidence: it is best to remove them."]


def originals(values: Any) -> np.ndarray:
    """Find for each row the first row of which it is a copy, or else its own number.

    Rows that could be equal by chance, as sparse rows of a small panel are, are not copies.
    """
    own = np.arange(values.shape[0])
    codes = pd.factorize(_hashes(values))[0]
    distinct = np.unique(codes, return_index=True)[1]
    repeated = distinct[np.bincount(codes) > 1]
    if not repeated.size:
        return own
    rng = np.random.default_rng(0)
    examined = np.sort(rng.permutation(repeated)[:_MOST_EXAMINED])
    others = np.sort(rng.permutation(distinct)[:_MOST_CELLS])
    information = _information(values, examined, others)
    copied = examined[_INDEPENDENT * information > np.log(len(own) ** 2 / _CHANCE)]
    if len(copied) > 0.9 * len(examined):
        copied = np.setdiff1d(repeated, np.setdiff1d(examined, copied))
    return np.where(np.isin(distinct[codes], copied), distinct[codes], own)


def _hashes(values: Any) -> np.ndarray:
    """Hash each row as a sum of its values' bits times random odd integers, modulo 2^64."""
    keys = np.random.default_rng(0).integers(1 << 63, size=values.shape[1], dtype=np.uint64) * 2 + 1
    hashes = np.zeros(values.shape[0], np.uint64)
    for rows, columns, block in expression.stored_blocks(values):
        block = block.astype(float)
        bits = (block.data if sparse.issparse(block) else block).view(np.uint64)
        bits ^= bits >> 32  # whole numbers differ only in their high bits
        if sparse.issparse(block):
            bits = type(block)((bits, block.indices, block.indptr), block.shape)
        hashes[rows] += bits @ keys[columns]
    return hashes


def _information(values: Any, rows: np.ndarray, others: np.ndarray) -> Array:
    """Return minus the log chance that another row has the same values in the rows' own genes.

    Zeros, missing values and a row's commonest value do not count: an empty or undetected well
    has them in all its genes at once.
    """
    population = values[others]
    population = sparse.csc_array(population) if sparse.issparse(values) else population
    information = []
    for _, block in expression.dense_blocks(values[rows]):
        for row in block:
            levels, counts = np.unique(row, return_counts=True)
            genes = np.flatnonzero((row != 0) & (row != levels[counts.argmax()]) & ~np.isnan(row))
            part = population[:, genes[:_MOST_CELLS]]
            equal = (part.toarray() if sparse.issparse(part) else part) == row[genes[:_MOST_CELLS]]
            ties = np.maximum(equal.sum(axis=0), 1)
            # Values that tie nowhere are continuous, and far rarer than one cell in the sample.
            power = 2 if (ties == 1).all() else 1
            information.append(-power * np.log(ties / len(others)).sum())
    return np.array(information)
