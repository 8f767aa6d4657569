"""What every format is read into: named columns that know their place in the file, and a matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.checks import Array
from ...core.errors import InputError, listing, quoted, typed_flag
from . import numbers, vocabulary
from .names import Names, folded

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
        """Return these genes in the stored layout and type, for one copy at most.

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
    """Slice a CSR array by blocks of rows: SciPy would first copy all the rows whole."""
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


@dataclass(frozen=True, eq=False)
class Table:
    """One row per cell."""

    source: str  #: the file, as messages name it
    names: list[str]
    columns: Sequence[np.ndarray]  #: each of numbers, or of stripped text
    rows: np.ndarray  #: each row's number in the file
    #: The column that the format sets apart for ids: an index, or a first column with no name.
    index: int | None = None
    unnamed: frozenset[int] = field(default_factory=frozenset)
    decimal: str = "."
    #: In a transposed table, each column's row number in the file.
    origin: np.ndarray | None = None
    #: Where the format keeps genes apart. The columns are then all annotations.
    matrix: Matrix | None = None
    #: What else the file says of each gene of the matrix or, with none, of each column.
    aliases: Mapping[str, list[str]] = field(default_factory=dict)
    #: Whether the format has genes in rows, so that the reader has transposed it already.
    turned: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def lookup(self) -> Names:
        return Names(self.names, self.source, "column" if self.origin is None else "row")

    def place(self, row: int, column: int) -> str:
        """Return the position of a value in the file as the user sees it."""
        name = quoted(self.names[column])
        if self.origin is None:
            return f"{self.source}, row {self.rows[row]}, column {name}"
        return f"{self.source}, row {self.origin[column]} ({name}), column {self.rows[row]}"

    def text(self, column: int) -> list[str]:
        values = self.columns[column]
        return values.tolist() if values.dtype.kind == "T" else list(map(numbers.spelled, values))

    def parse(self, column: int) -> tuple[Array, np.ndarray]:
        """Return a column's values, and a mask of the entries that are not numbers."""
        values = self.columns[column]
        if values.dtype.kind == "T":
            return numbers.parse(values, self.decimal)
        return np.array(values, np.float64), np.zeros(len(values), dtype=bool)

    def is_worded(self, column: int) -> bool:
        """Return whether a column holds text and nothing else."""
        first = numbers.spelled(self.columns[column][0])
        if numbers.number(first) is not None or numbers.resembles_number(first):
            return False
        return bool(self.parse(column)[1].all())

    def numbers(self, column: int, advice: str = "") -> Array:
        """Return a column that must hold finite numbers, or NaN for missing ones."""
        values, unread = self.parse(column)
        if (bad := unread | np.isinf(values)).any():
            row = int(bad.argmax())
            text = self.text(column)[row]
            if unread[row] and numbers.resembles_number(text):
                mark = "point" if self.decimal == "." else "comma"
                advice = (
                    f" Write it plainly, with a decimal {mark}, no thousands separator, and any "
                    "minus sign in front."
                )
            elif "--stages" not in advice and "--time-pattern" not in advice:
                advice = f" {missing_advice(text)}{advice}"
            raise InputError(
                f"{self.place(row, column)}: {quoted(text)} is not a "
                f"{'' if unread[row] else 'finite '}number."
                f"{advice}"
            )
        return values

    def take(self, rows: np.ndarray) -> "Table":
        """Return these rows, in this order."""
        if np.array_equal(rows, np.arange(len(self))):
            return self
        matrix = self.matrix and self.matrix.take(rows)
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows], matrix=matrix)

    def blanked(self, markers: Sequence[str]) -> "Table":
        """Return the table with the user's words for a missing value made empty."""
        words = [marker.strip().lower() for marker in markers if not _is_finite(marker)]
        if not words:
            return self

        def blank(column: np.ndarray) -> np.ndarray:
            if column.dtype.kind != "T":
                return column
            lower = np.strings.lower(column)
            return np.where(np.logical_or.reduce([lower == word for word in words]), "", column)

        return replace(self, columns=list(map(blank, self.columns)))

    def transposed(self, notices: list[str], gene_names: str | None = None) -> "Table":
        """Return the table whose header is this one's column of gene names."""
        if self.turned:
            return self
        if self.matrix is not None:
            raise InputError(f"{self.source} already has cells in rows. Leave out --transpose.")
        worded = [k for k in range(len(self.names)) if self._describes_genes(k)]
        key = self._gene_column(worded)
        others = {
            k
            for k, name in enumerate(self.names)
            if k in worded
            or vocabulary.GENE_PROPERTY.fullmatch(folded(name))
            or (k in self.unnamed and k < key)
            or (k == 0 and self.numbers_rows(0))
        }
        others |= {key} if gene_names is None else {key, self.lookup.require(gene_names)}
        if skipped := sorted(others - {key}):
            notices.append(f"Not taken for cells: {listing((self.names[k] for k in skipped), 12)}.")
        cells = [k for k in range(len(self.names)) if k not in others]
        if not cells:
            raise InputError(f"{self.source} has no column of numbers, so it cannot be transposed.")
        body = [self.columns[k] for k in cells]
        if any(column.dtype.kind == "T" for column in body):
            body = [column.astype(numbers.TEXT, copy=False) for column in body]
        names = self.text(key)
        if "" in names:
            raise InputError(f"{self.place(names.index(''), key)}: the gene has no name.")
        return Table(
            self.source,
            [self.names[key], *names],
            [np.array([self.names[k] for k in cells], numbers.TEXT), *np.stack(body, axis=1)],
            rows=np.array(cells) + 1,
            index=0,
            decimal=self.decimal,
            origin=np.concatenate([[self.rows[0] - 1], self.rows]),
            aliases={self.names[k]: [self.names[key], *self.text(k)] for k in sorted(others)},
        )

    def numbers_rows(self, column: int, values: Array | None = None) -> bool:
        """Return whether a column holds row numbers: in order or, under no real name, left over."""
        values = self.parse(column)[0] if values is None else values
        if len(values) > 2 and values[0] in (0, 1) and (values[1:] == values[:-1] + 1).all():
            return True
        generic = column in self.unnamed or vocabulary.ROW.fullmatch(folded(self.names[column]))
        if not generic or not ((values >= 0) & (values == np.round(values))).all():
            return False
        padded = any(text[0] == "0" and text[1:2].isdigit() for text in self.text(column))
        return not padded and bool(2 * values.min() <= values.max() < 1e7)

    def _describes_genes(self, column: int) -> bool:
        """Return whether a column has only words, or too many to be marks of missing values."""
        sample = self.columns[column][:: 1 + len(self) // 200]
        if sample.dtype.kind != "T":
            return False
        values, unread = numbers.parse(sample, self.decimal)
        words = {text for text in sample[unread].tolist() if not numbers.resembles_number(text)}
        return bool(words and (np.isnan(values).all() or len(words) > max(2, len(sample) / 2)))

    def _gene_column(self, worded: list[int]) -> int:
        """Find the column of gene names. Distinct whole numbers in the first may be Entrez ids."""
        if not worded or worded[0] == 0:
            return 0
        first = self.parse(0)[0]
        entrez = (first == np.round(first)).all() and 2 * len(np.unique(first)) > len(first)
        if entrez and not self.numbers_rows(0) and worded[0] < len(self.names) - 1:
            return 0
        named = self.index == 0 or vocabulary.KEY.fullmatch(folded(self.names[0]))
        return 0 if named and not self.numbers_rows(0) else worded[0]


def missing_advice(text: str) -> str:
    return f"If it marks a missing value, pass {typed_flag('missing', text[:60])}."


def numeric_markers(markers: Sequence[str]) -> list[float]:
    """Return the markers that are numbers. They apply to genes only: a label may well be 0."""
    return [float(marker) for marker in markers if _is_finite(marker)]


def _is_finite(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def from_frame(frame: pd.DataFrame, source: str, matrix: Matrix | None = None) -> Table:
    """Return a DataFrame, whose index becomes the first column unless it merely counts the rows."""
    names = [numbers.spelled(name) for name in frame.columns]
    columns = [_column(series) for _, series in frame.items()]
    indexed = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if indexed:
        name = numbers.spelled(frame.index.name)
        names.insert(0, "(index)" if not name or name in names else name)
        columns.insert(0, _column(frame.index.to_flat_index().to_series()))
    rows = np.arange(1, len(frame) + 1)
    return Table(source, names, columns, rows, index=0 if indexed else None, matrix=matrix)


def _column(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, pd.SparseDtype):
        return series.array  # type: ignore[return-value]  # made dense only by ``parse``
    if series.dtype.kind in "iuf":
        plain = isinstance(series.dtype, np.dtype) or not series.hasnans
        return series.to_numpy() if plain else series.to_numpy(float, na_value=np.nan)
    texts = [numbers.spelled(value) for value in series.astype(object).where(series.notna(), None)]
    return np.array(texts, dtype=numbers.TEXT)
