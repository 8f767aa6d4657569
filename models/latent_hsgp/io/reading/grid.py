"""Finding the table in rows of text, as people and spreadsheets lay them out."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from . import header, limits, numbers, vocabulary
from .messages import InputError, counted, listing, quoted
from .table import Table

Row = tuple[int, list[str]]  #: its number in the file, and its fields

#: The header is looked for, and the layout judged, in this many rows that are not comments.
HEAD = 60
_DATE = re.compile(r"\d{4}-\d\d-\d\d 00:00:00|\d\d?-(Mar|Sep|Oct|Dec)")


def to_table(
    rows: Iterable[Row], capacity: int, source: str, decimal: str | None, notices: list[str]
) -> Table:
    """Skip blank rows and titles, and name the columns. There are at most ``capacity`` rows."""
    stripped = ((number, [text.strip() for text in fields]) for number, fields in rows)
    filled = (row for row in stripped if any(row[1]))
    head = _head(filled)
    if not head:
        raise InputError(f"{source} is empty.")
    start, names, width = header.find([fields for _, fields in head])
    if start:
        notices.append(
            f"{source}: took row {head[start][0]} as the header, and skipped the rows above it."
        )
    body = chain(head[start + 1 :], filled)
    cells, row_numbers = _cells(body, names, width, capacity, source, notices)
    if summaries := _summaries(cells):
        left_out = zip(row_numbers[-len(summaries) :], summaries, strict=True)
        notices += [f"{source}: left out row {k}, {quoted(s)}, a summary." for k, s in left_out]
        cells, row_numbers = cells[: -len(summaries)], row_numbers[: -len(summaries)]
    if not len(cells):
        raise InputError(f"{source} has a header, but no rows of data.")
    names = header.aligned(names, cells, f"{source}, row {head[start][0]}", notices)

    if all(map(numbers.is_number, names)) and len(set(names)) < len(names):
        notices.append(f"{source}: row {head[start][0]} looks like data. Has the file no header?")

    decimal = decimal or numbers.decimal_mark(cells)
    if decimal is None:
        row, column = np.argwhere(np.strings.find(cells, ",") >= 0)[0]
        raise InputError(
            f"{source}, row {row_numbers[row]}, column {column + 1}: the comma in "
            f"{quoted(cells[row, column])} could mark decimals or thousands. If decimals, pass "
            "--decimal comma; if thousands, remove the commas."
        )
    if dates := [text for text in (*names, *cells[:, 0].tolist()) if _DATE.fullmatch(text)]:
        notices.append(f"{source}: a spreadsheet may have turned names into {listing(dates)}.")
    kept = [k for k, name in enumerate(names) if name or (cells[:, k] != "").any()]
    unnamed = frozenset(place for place, k in enumerate(kept) if not names[k])
    return Table(
        source,
        [names[k] or f"column{k + 1}" for k in kept],
        [cells[:, k] for k in kept],
        row_numbers,
        index=0 if 0 in unnamed else None,
        unnamed=unnamed,
        decimal=decimal,
    )


def _head(rows: Iterator[Row]) -> list[Row]:
    head: list[Row] = []
    plain = 0
    while plain < HEAD and len(head) < 100 * HEAD and (row := next(rows, None)):
        head.append(row)
        plain += not header.is_comment(row[1])
    return head


def _cells(
    body: Iterable[Row],
    names: list[str],
    usual: int,
    capacity: int,
    source: str,
    notices: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Rows may have one field more than the header, if they usually do."""
    width = min(max(usual, len(names)), len(names) + 1 + (usual == len(names) + 2))
    needed = header.extent(names)
    most = max(len(names), min(width, needed + 1))
    limits.check_table(source, capacity, width)
    cells = np.empty((capacity, width), dtype=numbers.TEXT)
    row_numbers: list[int] = []
    comments, lengths = [], []
    for number, fields in body:
        if header.is_comment(fields) and (fields[0][1:2] in " #" or header.extent(fields) == 1):
            comments.append(number)  # and not an id such as #12
            continue
        if len(fields) < needed or any(fields[most:]):
            raise _ragged(source, number, len(fields), f"the header has {needed}")
        cells[len(row_numbers), : len(fields)] = fields[:width]
        row_numbers.append(number)
        lengths.append(len(fields))
    cells = cells[: len(row_numbers)]
    # Under a short header, a row that has lost a field is as long as the header.
    if len(names) < width and needed in lengths and (cells[:, needed] != "").any():
        number = row_numbers[lengths.index(needed)]
        raise _ragged(source, number, needed, f"other rows have {needed + 1}")
    if comments:
        notices.append(f"{source}: skipped {counted(len(comments), 'comment')} among the rows.")
    return cells, np.array(row_numbers)


def _ragged(source: str, row: int, fields: int, expected: str) -> InputError:
    return InputError(
        f"{source}, row {row} has {counted(fields, 'field')}, but {expected}. Is the row cut "
        "short, or is there a separator inside a value?"
    )


def _summaries(cells: np.ndarray) -> list[str]:
    """The titles of the last rows, from a total or a mean on, if all are such statistics."""
    titles: list[str] = []
    count = 0
    for row in cells[::-1]:
        title = next(text for text in row if text)
        if vocabulary.SUMMARY.fullmatch(title.lower()):
            count = len(titles) + 1
        elif not vocabulary.STATISTIC.fullmatch(title.lower()):
            break
        titles.append(title)
    return titles[:count][::-1]
