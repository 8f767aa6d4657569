"""Finding the table and its header in rows of text, as people and spreadsheets lay them out."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError, counted, listing, quoted
from . import limits, numbers, vocabulary
from .names import folded
from .table import Table

Row = tuple[int, list[str]]  #: its number in the file, and its fields

#: The header is looked for, and the layout judged, in this many rows that are not comments.
HEAD = 60
_DATE = re.compile(r"\d{4}-\d\d-\d\d 00:00:00|\d\d?-(Mar|Sep|Oct|Dec)")
Fields = list[str]


def to_table(
    rows: Iterable[Row], capacity: int, source: str, decimal: str | None, notices: list[str]
) -> Table:
    """Skip blank rows and titles, and name the columns. There are at most ``capacity`` rows."""
    stripped = ((number, [text.strip() for text in fields]) for number, fields in rows)
    filled = (row for row in stripped if any(row[1]))
    head = _head(filled)
    if not head:
        raise InputError(f"{source} is empty.")
    start, names, width = find_header([fields for _, fields in head])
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
    names = aligned(names, cells, f"{source}, row {head[start][0]}", notices)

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
        plain += not is_comment(row[1])
    return head


def _cells(
    body: Iterable[Row],
    names: list[str],
    usual: int,
    capacity: int,
    source: str,
    notices: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Collect the rows, which may have one field more than the header if they usually do."""
    width = min(max(usual, len(names)), len(names) + 1 + (usual == len(names) + 2))
    needed = extent(names)
    most = max(len(names), min(width, needed + 1))
    limits.check_table(source, capacity, width)
    cells = np.empty((capacity, width), dtype=numbers.TEXT)
    row_numbers: list[int] = []
    comments, lengths = [], []
    for number, fields in body:
        if is_comment(fields) and (fields[0][1:2] in " #" or extent(fields) == 1):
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
    """Return the titles of the last rows, from a total or a mean on, if all are such statistics."""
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


class Header(NamedTuple):
    position: int
    fields: Fields
    width: int  #: the fields in a usual row of data


def is_comment(fields: Fields) -> bool:
    return fields[0].startswith("#") and fields[0].casefold() != "#n/a"


def extent(fields: Sequence[str]) -> int:
    """Return the number of fields up to the last that is not empty."""
    return next((k + 1 for k in reversed(range(len(fields))) if fields[k]), 0)


class _Body:
    """What the rows of data are like, judged by the later of the first rows."""

    def __init__(self, rows: list[Fields]) -> None:
        counts = Counter(k for fields in rows for k, text in enumerate(fields) if text)
        self.used = sorted(k for k, count in counts.items() if 2 * count >= len(rows)) or [0]
        lengths = Counter(map(len, rows))
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        numeric = [k for k in self.used if _mostly_numbers(rows, k)]
        self.has_names = self.used[0] not in numeric
        self.numeric = [k for k in numeric if k != self.used[0]] or numeric

    def named(self, fields: Fields) -> int:
        return sum(k < len(fields) and fields[k] != "" for k in self.used[1:])

    def full(self, fields: Fields) -> bool:
        """Return whether a row has something in every column but the first."""
        return self.named(fields) == len(self.used) - 1 and extent(fields) <= self.width

    def short(self, fields: Fields) -> bool:
        """Return whether a row could be R's header."""
        first, last = self.used[0], self.used[-1]
        return last <= extent(fields) < self.width and all(fields[first:last])

    def could_hold(self, fields: Fields) -> bool:
        """Return whether a row could be one of data."""
        if len(fields) != self.width or not any(map(numbers.is_number, fields)):
            return False
        return not (self.has_names and numbers.is_number(fields[self.used[0]]))

    def keyed(self, fields: Fields) -> bool:
        return len(fields) > self.used[0] and _is_key(fields[self.used[0]])

    def worded(self, fields: Fields) -> bool:
        """Return whether a row has words, and no number, where the data have numbers."""
        over = [fields[k] for k in self.numeric if k < len(fields)] or fields[:1]
        over = [text for text in over if text.casefold() not in numbers.MISSING]
        return bool(self.numeric and over) and not any(map(numbers.resembles_number, over))


def find_header(head: list[Fields]) -> Header:
    """Return the header among the first rows of a file, below any comments and titles.

    The first row that fills every column of data but the first is either the header or already
    data. If it is data, the header is above it: R's, which is one name short; one with a gap; or
    NumPy's, in a comment.
    """
    plain = [k for k, fields in enumerate(head) if not is_comment(fields)] or list(range(len(head)))
    body = _Body([head[k] for k in plain[len(plain) // 2 :]])
    comments = {k: _uncommented(row, body.used) for k, row in enumerate(head) if k not in plain}
    for k, names in comments.items():  # "#gene,a,b" is a header for sure, unless another follows
        following = head[k + 1] if k + 1 in plain else None
        if names and names[0] and body.keyed(names) and following and not body.worded(following):
            return Header(k, names, body.width)
    first = next((k for k in plain if body.full(head[k])), None)
    if first is None:
        return Header(plain[0], head[plain[0]], body.width)
    start = _past_titles(head, [k for k in plain if k >= first], body)
    if body.keyed(head[start]) or not _is_data(head[start], head[start + 1 :], body):
        return Header(start, head[start], body.width)

    def possible(fields: Fields) -> bool:
        if body.short(fields) or not body.numeric:
            return body.short(fields)
        return 2 * body.named(fields) >= len(body.used) or 1 < len(fields) < body.width

    above = [k for k in plain if k < start and possible(head[k])]
    # Rows of data with a gap come before the first full one.
    data = [k for k in plain if k <= start and body.could_hold(head[k])]
    top = start
    while top - 1 in data:
        top -= 1
    if names := comments.get(top - 1):
        return Header(top - 1, names, body.width)
    if above:
        higher = [k for k in above if k < top]
        shorts = [k for k in higher if body.short(head[k])]
        start = top if body.keyed(head[top]) and not shorts else (shorts or higher or above[:1])[-1]
    return Header(start, head[start], body.width)


def _past_titles(head: list[Fields], positions: list[int], body: _Body) -> int:
    """Return the header's position, past titles with as many words as there are columns."""
    start = positions[0]
    for k in positions[1:]:
        title, row = head[start], head[k]
        keyed = body.keyed(row) and body.full(row)
        numbered = body.short(row) and body.has_names and numbers.is_number(row[body.used[0]])
        if not (body.worded(row) or numbered or (keyed and row[0])):
            break
        overlong = extent(title) > body.used[-1] + 1
        if (keyed or body.short(row)) and (overlong or not body.keyed(title)):
            start = k
    return start


def _is_data(row: Fields, below: list[Fields], body: _Body) -> bool:
    last = body.used[-1]
    if extent(row) <= last:
        return False
    if body.numeric:
        return not body.worded(row)
    return len(body.used) > 2 or any(fields[last : last + 1] == [row[last]] for fields in below)


def _mostly_numbers(rows: list[Fields], column: int) -> bool:
    return 2 * sum(column < len(row) and numbers.is_number(row[column]) for row in rows) >= len(
        rows
    )


def _is_key(name: str) -> bool:
    """Return whether a name suits a first column of ids: none, or a word such as cell."""
    return not name or vocabulary.KEY.fullmatch(folded(name)) is not None


def _uncommented(fields: Fields, used: list[int]) -> Fields | None:
    """Return the names in a comment, which NumPy does not separate as it does the data."""
    first = fields[0].lstrip("# ")
    apart = [name for name in re.split(r"[\s,;]+", " ".join([first, *fields[1:]])) if name]
    as_split = [first, *fields[1:]] if first or extent(fields) <= used[-1] + 1 else fields[1:]
    if len(apart) == used[-1] + 1:
        return apart
    return as_split if extent(as_split) > used[-1] else None


def aligned(header: Fields, cells: np.ndarray, place: str, notices: list[str]) -> Fields:
    """Return a name, or "", for each column. R leaves out the one over its row names."""
    width = cells.shape[1]
    padded = (header + [""] * width)[:width]
    filled = np.flatnonzero((cells != "").any(axis=0))
    first, last = int(filled[0]), int(filled[-1])
    name = header[first] if first < len(header) else ""
    ids = cells[:, first].tolist()
    if extent(header) != last or not name:
        if extent(header) == len(header) == last + 1 < width and _could_be_short(name, ids):
            notices.append(
                f"{place}: the rows end in an empty field, and took {quoted(name)} to name their "
                "first. If it names their second, start the header with a separator."
            )
        return padded
    shifted = [*header[:first], "", *header[first:last], *[""] * (width - last - 1)]
    remarks = not any(map(numbers.is_number, cells[:, last].tolist())) and "" in cells[:, last]
    if len(header) >= width:  # which is how a spreadsheet saves R's header, too
        if _is_key(name) or remarks or not _names_rows(ids):
            return padded
    elif _names_rows(ids) and not (_is_key(name) and _over_data(name, cells[:, first + 1], ids)):
        notices.append(
            f"{place} is one name short, as R writes it: took the first column for row names."
        )
        return shifted
    raise InputError(
        f"{place} has one name fewer than there are columns. Add a name for the first column if "
        "it is the ids that lack one, as in R's tables, and otherwise for the last."
    )


def _could_be_short(name: str, ids: list[str]) -> bool:
    return not _is_key(name) and not any(map(numbers.is_number, ids)) and _names_rows(ids)


def _names_rows(texts: list[str]) -> bool:
    """Return whether these could be row names, and are not measurements."""
    fractions = sum(numbers.is_number(text) and not text.isdigit() for text in texts)
    least = 0.9 if all(map(numbers.is_number, texts)) else 0.5
    return 2 * fractions <= len(texts) and len(set(texts)) >= least * len(texts)


def _over_data(name: str, column: np.ndarray, ids: list[str]) -> bool:
    """Return whether shifting the header would put a name such as cell over numbers."""
    texts = column.tolist()
    if folded(name) in ("stage", "sample", "well", "output") or all(map(numbers.is_number, ids)):
        return False
    return all(numbers.number(text.replace(",", ".")) is not None for text in texts)
