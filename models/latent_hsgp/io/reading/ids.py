"""Which columns could name the cells."""

from enum import IntEnum
from typing import NamedTuple

from . import vocabulary
from .messages import InputError, quoted
from .names import folded
from .table import Table


class Trust(IntEnum):
    """How surely a column holds the ids, from the most."""

    NAMED = 0  #: text, in the index or under a name such as ``cell``
    POSSIBLE = 1  #: numbers in such a place, or distinct text elsewhere
    SERIAL = 2  #: 1, 2, 3 and so on, under a name such as ``cell``
    ROW_NUMBERS = 3


class Ids(NamedTuple):
    values: list[str]
    column: int | None  #: None when the rows are merely numbered
    trust: Trust = Trust.NAMED
    flaw: str | None = None  #: why there is no column


def identify(table: Table, name: str | None, labels: set[int]) -> Ids:
    """The column asked for, or the likeliest that tells all rows apart and is not a label."""
    if name is not None:
        return named(table, name)
    likely = [k for k in _likely(table) if k not in labels]
    if table.matrix is not None:  # whose index is what names the cells
        likely = [k for k in likely if k == table.index]
    usable = _usable(table, likely)
    if usable:
        return min(usable, key=lambda ids: max(ids.trust, Trust.POSSIBLE))
    reason = flaw(table, likely[0]) if likely else f"{table.source} has no column of ids"
    return Ids([str(k + 1) for k in range(len(table))], None, Trust.ROW_NUMBERS, reason)


def named(table: Table, name: str) -> Ids:
    column = table.lookup.require(name)
    if reason := flaw(table, column):
        raise InputError(f"{reason}. Every cell needs its own id.")
    return Ids(table.text(column), column)


def candidates(table: Table, labels: set[int]) -> list[Ids]:
    """Every column that tells all rows apart and might be the ids, the likeliest first."""
    return _usable(table, [k for k in _likely(table) if k not in labels])


def _likely(table: Table) -> list[int]:
    worded = [k for k in range(len(table.names)) if table.is_worded(k)]
    others = [k for k in worded if k == 0 or flaw(table, k) is None]
    return list(dict.fromkeys(_set_apart(table) + others))


def _set_apart(table: Table) -> list[int]:
    """The index, and the columns that are named like ids."""
    columns = [] if table.index is None else [table.index]
    for pattern in vocabulary.CELL_IDS:
        columns += [k for k, name in enumerate(table.names) if pattern.fullmatch(folded(name))]
    return [k for k in columns if not _fractional(table, k)]


def _fractional(table: Table, column: int) -> bool:
    """Whether a column with a name as vague as X holds measurements."""
    vague = column != table.index and vocabulary.ROW.fullmatch(folded(table.names[column]))
    return bool(vague) and not table.parse(column)[1].any() and not table.numbers_rows(column)


def _usable(table: Table, columns: list[int]) -> list[Ids]:
    apart = _set_apart(table)

    def trust(column: int) -> Trust:
        if table.numbers_rows(column):
            real = vocabulary.CELL_IDS[0].fullmatch(folded(table.names[column]))
            return Trust.SERIAL if real else Trust.ROW_NUMBERS
        return Trust.NAMED if column in apart and table.parse(column)[1].any() else Trust.POSSIBLE

    return [Ids(table.text(k), k, trust(k)) for k in columns if flaw(table, k) is None]


def flaw(table: Table, column: int) -> str | None:
    """Why a column does not tell all rows apart."""
    first: dict[str, int] = {}
    for row, text in enumerate(table.text(column)):
        if not text:
            return f"{table.place(row, column)}: the id is empty"
        if first.setdefault(text, row) != row:
            line = "row" if table.origin is None else "column"
            earlier = f"{line} {table.rows[first[text]]}"
            return f"{table.place(row, column)}: the id {quoted(text)} is also in {earlier}"
    return None
