"""The values of a format that keeps its genes apart from what else it says of the cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

_BLOCK_VALUES = 1 << 22


class Matrix(NamedTuple):
    """Cells by genes: a NumPy array, or a SciPy CSR or CSC array."""

    genes: list[str]
    values: Any
    #: The rows of ``values`` that are in use, if not all. They are copied only with the genes.
    rows: np.ndarray | None = None
    logged: bool = False  #: whether the file says so
    layers: Sequence[str] = ()  #: the file's other matrices
    #: Whether nobody else holds ``values``, so that ``select`` may write over them if asked.
    disposable: bool = False

    def take(self, rows: np.ndarray) -> "Matrix":
        return self._replace(rows=rows if self.rows is None else self.rows[rows])

    def select(self, genes: Sequence[int], last_use: bool = False) -> Any:
        """These genes in the stored layout and type, for one copy at most.

        At its ``last_use``, a disposable sparse matrix gives up its own memory to the result.
        """
        values, (n, g) = self.values, self.values.shape
        columns = np.asarray(genes, dtype=np.intp)
        if self.rows is None and np.array_equal(columns, np.arange(g)):
            return values
        rows = np.arange(n) if self.rows is None else self.rows
        if not sparse.issparse(values):
            return values[np.ix_(rows, columns)]
        reuse = last_use and self.disposable
        if values.format == "csr":
            return _part(values, rows, columns, reuse)
        return _part(values.T, columns, rows, reuse).T


def _part(values: Any, rows: np.ndarray, columns: np.ndarray, reuse: bool) -> Any:
    """Of a CSR array, by blocks of rows: SciPy would first copy all the rows whole."""
    most = int(np.diff(values.indptr)[rows].sum())
    data, indices = values.data, values.indices
    if not (reuse and (np.diff(rows) > 0).all()):  # in order, no row is overwritten unread
        data, indices = np.empty(most, data.dtype), np.empty(most, indices.dtype)
    counts, end = [np.zeros(1, int)], 0
    for block in np.array_split(rows, min(len(rows), 1 + most // _BLOCK_VALUES)):
        part = values[block][:, columns]
        data[end : end + part.nnz], indices[end : end + part.nnz] = part.data, part.indices
        counts.append(np.diff(part.indptr))
        end += part.nnz
    pointers = np.concatenate(counts).cumsum().astype(values.indptr.dtype)
    return sparse.csr_array((data[:end], indices[:end], pointers), (len(rows), len(columns)))
