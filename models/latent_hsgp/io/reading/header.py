"""Which row of a sheet of text is its header, and which column each name stands over."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import numbers, vocabulary
from .messages import InputError, quoted
from .names import folded

Fields = list[str]


class Header(NamedTuple):
    position: int
    fields: Fields
    width: int  #: the fields in a usual row of data


def is_comment(fields: Fields) -> bool:
    return fields[0].startswith("#") and fields[0].casefold() != "#n/a"


def extent(fields: Sequence[str]) -> int:
    """The number of fields up to the last that is not empty."""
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
        """Whether a row has something in every column but the first."""
        return self.named(fields) == len(self.used) - 1 and extent(fields) <= self.width

    def short(self, fields: Fields) -> bool:
        """Whether a row could be R's header."""
        first, last = self.used[0], self.used[-1]
        return last <= extent(fields) < self.width and all(fields[first:last])

    def could_hold(self, fields: Fields) -> bool:
        """Whether a row could be one of data."""
        if len(fields) != self.width or not any(map(numbers.is_number, fields)):
            return False
        return not (self.has_names and numbers.is_number(fields[self.used[0]]))

    def keyed(self, fields: Fields) -> bool:
        return len(fields) > self.used[0] and _is_key(fields[self.used[0]])

    def worded(self, fields: Fields) -> bool:
        """Whether a row has words, and no number, where the data have numbers."""
        over = [fields[k] for k in self.numeric if k < len(fields)] or fields[:1]
        over = [text for text in over if text.casefold() not in numbers.MISSING]
        return bool(self.numeric and over) and not any(map(numbers.resembles_number, over))


def find(head: list[Fields]) -> Header:
    """The header among the first rows of a file, below any comments and titles.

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
    """A title may have as many words as there are columns, and then the header is further on."""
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
    """Whether this is what stands over a first column of ids: nothing, or a word such as cell."""
    return not name or vocabulary.KEY.fullmatch(folded(name)) is not None


def _uncommented(fields: Fields, used: list[int]) -> Fields | None:
    """The names in a comment, which NumPy does not separate as it does the data."""
    first = fields[0].lstrip("# ")
    apart = [name for name in re.split(r"[\s,;]+", " ".join([first, *fields[1:]])) if name]
    as_split = [first, *fields[1:]] if first or extent(fields) <= used[-1] + 1 else fields[1:]
    if len(apart) == used[-1] + 1:
        return apart
    return as_split if extent(as_split) > used[-1] else None


def aligned(header: Fields, cells: np.ndarray, place: str, notices: list[str]) -> Fields:
    """A name, or none, for each column of ``cells``. R leaves out the one over its row names."""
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
    """Whether these could be row names, and are not measurements."""
    fractions = sum(numbers.is_number(text) and not text.isdigit() for text in texts)
    least = 0.9 if all(map(numbers.is_number, texts)) else 0.5
    return 2 * fractions <= len(texts) and len(set(texts)) >= least * len(texts)


def _over_data(name: str, column: np.ndarray, ids: list[str]) -> bool:
    """Whether the shift would put a name such as cell over numbers, and not over these ids."""
    texts = column.tolist()
    if folded(name) in ("stage", "sample", "well", "output") or all(map(numbers.is_number, ids)):
        return False
    return all(numbers.number(text.replace(",", ".")) is not None for text in texts)
