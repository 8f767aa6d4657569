"""Finding the cells' ids, and each cell's row in the metadata: by id or sample, never position."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError, counted, listing, quoted
from . import vocabulary
from .names import as_in_r, folded, paired
from .options import ReadOptions
from .table import Table

_NAME_THEM = "Name the columns with --id and --metadata-id."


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
    """Return the ids in the column asked for, or in the likeliest that is not a label."""
    if name is not None:
        return _named_ids(table, name)
    likely = [k for k in _likely(table) if k not in labels]
    if table.matrix is not None:  # whose index is what names the cells
        likely = [k for k in likely if k == table.index]
    usable = _usable(table, likely)
    if usable:
        return min(usable, key=lambda ids: max(ids.trust, Trust.POSSIBLE))
    reason = flaw(table, likely[0]) if likely else f"{table.source} has no column of ids"
    return Ids([str(k + 1) for k in range(len(table))], None, Trust.ROW_NUMBERS, reason)


def _named_ids(table: Table, name: str) -> Ids:
    column = table.lookup.require(name)
    if reason := flaw(table, column):
        raise InputError(f"{reason}. Every cell needs its own id.")
    return Ids(table.text(column), column)


def _possible_ids(table: Table, labels: set[int]) -> list[Ids]:
    """Return every column that tells all rows apart and might be the ids, the likeliest first."""
    return _usable(table, [k for k in _likely(table) if k not in labels])


def _likely(table: Table) -> list[int]:
    worded = [k for k in range(len(table.names)) if table.is_worded(k)]
    others = [k for k in worded if k == 0 or flaw(table, k) is None]
    return list(dict.fromkeys(_set_apart(table) + others))


def _set_apart(table: Table) -> list[int]:
    """Return the index, and the columns that are named like ids."""
    columns = [] if table.index is None else [table.index]
    for pattern in vocabulary.CELL_IDS:
        columns += [k for k, name in enumerate(table.names) if pattern.fullmatch(folded(name))]
    return [k for k in columns if not _fractional(table, k)]


def _fractional(table: Table, column: int) -> bool:
    """Return whether a column with a name as vague as X holds measurements."""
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
    """Return the reason that a column does not tell all rows apart, if there is one."""
    first: dict[str, int] = {}
    for row, text in enumerate(table.text(column)):
        if not text:
            return f"{table.place(row, column)}: the id is empty"
        if first.setdefault(text, row) != row:
            line = "row" if table.origin is None else "column"
            earlier = f"{line} {table.rows[first[text]]}"
            return f"{table.place(row, column)}: the id {quoted(text)} is also in {earlier}"
    return None


class Join(NamedTuple):
    """A column of each table, and the row of the metadata for each row of the data that has one."""

    ours: Ids
    theirs: Ids
    pairs: dict[int, int]
    by_sample: bool = False

    @property
    def trust(self) -> list[Trust]:
        return sorted([self.ours.trust, self.theirs.trust], reverse=True)


def join(data: Table, metadata: Table, options: ReadOptions, notices: list[str]) -> Join:
    key = options.metadata_id
    if key is None and options.id is not None and metadata.lookup.matches(options.id):
        key = options.id
    theirs = _candidates(metadata, key, options)
    found = None
    if options.id is not None and _has_groups(data, column := data.lookup.require(options.id)):
        ours = [Ids(data.text(column), column)]
        joins = [_by_sample(data, column, other) for other in theirs]
        found = max(joins, key=lambda join: len(join.pairs), default=None)
    else:
        ours = _candidates(data, options.id, options)
        found = _best([_by_id(one, other) for one in ours for other in theirs], data, metadata)
        if options.id is None and (found is None or found.trust[0] >= Trust.SERIAL):
            found = _shared_sample(data, metadata, options) or found
    if found is None or not found.pairs:
        raise _unmatched(data, metadata, ours, theirs, options)
    _check_numbers(found, data, metadata, options, notices)
    _report(found, data, metadata, notices)
    return found


def _candidates(table: Table, name: str | None, options: ReadOptions) -> list[Ids]:
    if name is not None:
        return [_named_ids(table, name)]
    return _possible_ids(table, options.not_ids(table))


def _by_id(ours: Ids, theirs: Ids) -> Join:
    if max(ours.trust, theirs.trust) >= Trust.SERIAL:
        return Join(ours, theirs, paired(ours.values, theirs.values))
    pairs = paired(ours.values, theirs.values, as_in_r)
    if not pairs and (_one_library(ours.values) or _one_library(theirs.values)):
        pairs = paired(ours.values, theirs.values, _without_library)
    return Join(ours, theirs, pairs)


def _one_library(barcodes: list[str]) -> bool:
    """Return whether every barcode ends in Cell Ranger's -1, which some programs remove."""
    return all(len(name) > 9 and name.endswith(("-1", ".1")) for name in barcodes)


def _without_library(barcode: str) -> str:
    return barcode[:-2] if barcode.endswith(("-1", ".1")) else barcode


def _best(joins: list[Join], data: Table, metadata: Table) -> Join | None:
    """Choose a join. Real ids come before row numbers, and two kinds of id must agree."""
    joins = [join for join in joins if join.pairs]
    joins = [join for join in joins if join.trust[0] < Trust.SERIAL] or joins
    if not joins:
        return None
    most = max(len(join.pairs) for join in joins)
    joins = [join for join in joins if 2 * len(join.pairs) >= most]
    best = min(joins, key=lambda join: (join.trust, -len(join.pairs)))
    for other in joins:
        clash = [row for row, k in best.pairs.items() if other.pairs.get(row, k) != k]
        if clash and other.trust[0] == best.trust[0]:
            raise InputError(
                f"{data.source} and {metadata.source} could be joined by "
                f"{_columns(best, data, metadata)} or by {_columns(other, data, metadata)}, which "
                f"disagree on {counted(len(clash), 'cell')}. {_NAME_THEM}"
            )
    return best


def _has_groups(table: Table, column: int) -> bool:
    """Return whether a column repeats so often that it names samples, and not cells."""
    return 3 * len(set(table.text(column))) <= 2 * len(table)


def _by_sample(data: Table, column: int, theirs: Ids) -> Join:
    texts = data.text(column)
    samples = [text for text in dict.fromkeys(texts) if text]
    place = {samples[k]: row for k, row in paired(samples, theirs.values, as_in_r).items()}
    pairs = {row: place[text] for row, text in enumerate(texts) if text in place}
    return Join(Ids(texts, column), theirs, pairs, by_sample=True)


def _shared_sample(data: Table, metadata: Table, options: ReadOptions) -> Join | None:
    """Join by a column of samples that has the same name in both tables."""
    keys = set(range(len(metadata.names))) - metadata.unnamed - options.not_ids(metadata)
    if options.metadata_id is not None:
        keys = {metadata.lookup.require(options.metadata_id)}
    joins = [
        _by_sample(data, column, Ids(metadata.text(key), key))
        for key in sorted(keys)
        for column in data.lookup.matches(metadata.names[key])
        if _has_groups(data, column) and flaw(metadata, key) is None
    ]
    return _best(joins, data, metadata)


def _check_numbers(
    found: Join, data: Table, metadata: Table, options: ReadOptions, notices: list[str]
) -> None:
    """Refuse or note a join by row numbers, which change when a table is sorted."""
    sides = [(data, found.ours), (metadata, found.theirs)]
    numbered = [(table, side) for table, side in sides if side.trust >= Trust.SERIAL]
    if found.by_sample or not numbered:
        return
    table, side = numbered[0]
    subject = f"{table.source}: {_name(table, side)} only numbers the rows"
    # Real ids in both files that do not match show that the rows are not the same cells.
    strangers = all(
        any(other.trust == Trust.NAMED for other in _possible_ids(table, options.not_ids(table)))
        for table, _ in sides
    )
    same_cells = len(found.pairs) == len(data) == len(metadata)
    reordered = same_cells and any(row != other for row, other in found.pairs.items())
    if len(numbered) == 2 and (strangers or not reordered):
        raise _no_ids(subject)
    if found.trust[0] == Trust.ROW_NUMBERS:
        notices.append(f"{subject}, but the files were joined by it. Check that these are ids.")


def _no_ids(reason: str | None) -> InputError:
    return InputError(
        f"{reason}. Files are joined by id, never by position: each needs a column that "
        "tells its cells apart. Name it with --id, and with --metadata-id if it differs."
    )


def _unmatched(
    data: Table, metadata: Table, ours: list[Ids], theirs: list[Ids], options: ReadOptions
) -> InputError:
    for table, found in ((data, ours), (metadata, theirs)):
        if not found:
            return _no_ids(identify(table, None, options.not_ids(table)).flaw)
    one, other = (min(found, key=lambda side: side.trust).values for found in (ours, theirs))
    advice = _NAME_THEM
    if data.matrix is None and paired(data.names, other, as_in_r):
        advice = "Check --transpose."
    elif 2 * len(metadata) <= len(data):
        advice = (
            "If it has a row for each sample, name the cells' column of samples with --id, or "
            "take the sample from their ids with --time-pattern, and give its time with --stages."
        )
    return InputError(
        f"No id of {data.source} ({listing(one, 3)}) is in {metadata.source} "
        f"({listing(other, 3)}). {advice}"
    )


def _report(found: Join, data: Table, metadata: Table, notices: list[str]) -> None:
    ours, theirs = found.ours.values, found.theirs.values
    if found.by_sample:
        notices.append(
            f"Each cell takes the row of its {_name(data, found.ours)} in {metadata.source}: "
            f"{counted(len(set(found.pairs.values())), 'row')} for "
            f"{counted(len(found.pairs), 'cell')}."
        )
    respelled = [
        (ours[row], theirs[k])
        for row, k in found.pairs.items()
        if ours[row] != theirs[k] and folded(ours[row]) != folded(theirs[k])
    ]
    if respelled:
        notices.append(
            f"Matched {counted(len(respelled), 'id')} that R or another program has renamed, such "
            f"as {' with '.join(map(quoted, respelled[0]))}."
        )
    for table, names, matched, other in (
        (data, ours, list(found.pairs), metadata),
        (metadata, theirs, list(found.pairs.values()), data),
    ):
        if lost := [names[k] for k in np.setdiff1d(np.arange(len(table)), matched)]:
            noun = "cell" if found.by_sample and table is data else "id"
            notices.append(
                f"Left out {counted(len(lost), noun)} of {table.source} with no match in "
                f"{other.source}: {listing(dict.fromkeys(lost))}."
            )


def _name(table: Table, side: Ids) -> str:
    return quoted(table.names[side.column or 0])


def _columns(join: Join, data: Table, metadata: Table) -> str:
    return " with ".join(dict.fromkeys([_name(data, join.ours), _name(metadata, join.theirs)]))
