"""Which columns of a plain table say something about the cells, and are not genes."""

import re
from collections import defaultdict
from itertools import groupby

import numpy as np

from ...core.checks import Array
from . import genes, numbers, vocabulary
from .messages import listing, quoted
from .names import folded
from .table import Table, missing_advice

_BY_NAME = "named like annotations; list them in --outputs to fit them"
#: With this many annotations known by name, so many other columns in their midst are more.
_BLOCK, _GAP = 4, 3
#: This far from both ends of a table, a name as short as the fly's ``run`` is a gene's.
_MARGIN = 100
#: A number for each stage sets at least this many cells apart from the others.
_LEAST_CELLS = 4


def gene_columns(table: Table, columns: list[int], time: Array, notices: list[str]) -> list[int]:
    """Those of these columns that may be genes. The others are named, with the reason."""
    reasons: dict[int, str] = {}
    sums, whole, shuffled = {}, [], []
    total = np.zeros(n := len(table))
    _, first, level = np.unique(time, return_index=True, return_inverse=True)
    for column in columns:
        values, unread = table.parse(column)
        reason = _not_a_gene(table, column, values, unread)
        deep = _MARGIN < column < len(table.names) - _MARGIN
        if reason and not (reason == _BY_NAME and deep and _is_short(table.names[column])):
            reasons[column] = reason
        elif not deep and _repeats_label(values, time, first, level):
            reasons[column] = "the label over again"
        else:
            finite = np.where(np.isfinite(values), values, 0)
            total += finite
            sums[column] = finite.sum()
            if genes.whole(values) and len(levels := np.unique(values[~np.isnan(values)])) > 1:
                whole.append(column)
                if len(levels) == n >= 12 and 0 <= levels[0] < levels[-1] <= 1.25 * n:
                    shuffled.append(column)
    if len(shuffled) == 1 < len(sums):  # several would be ranks
        reasons[shuffled[0]] = "row numbers"
        total -= table.parse(shuffled[0])[0]
        del sums[shuffled[0]]
    if len(sums) > 3:
        largest = max(sums, key=lambda column: sums[column])
        if total.any() and np.allclose(2 * table.parse(largest)[0], total, rtol=1e-4, atol=0):
            reasons[largest] = "the sum of the others"
    for column in _amid_annotations([k for k in columns if k not in reasons], reasons, table):
        reasons[column] = "amid the annotations; list them in --outputs to fit them"

    left_out = defaultdict(list)
    for column, reason in sorted(reasons.items()):
        left_out[reason].append(table.names[column])
    for reason, names in left_out.items():
        notices.append(f"Not taken for genes ({reason}): {listing(names, 24)}.")
    kept = [column for column in columns if column not in reasons]
    if 0 < len(odd := [table.names[k] for k in whole if k not in reasons]) <= len(kept) / 2:
        notices.append(
            f"Taken for genes, though unlike the others they hold only whole numbers: "
            f"{listing(odd, 12)}. Use --exclude if they are annotations."
        )
    return kept


def _is_short(name: str) -> bool:
    return len(name) <= 5 and not re.search(r"_|^pc\d|^numi|^ngene", folded(name))


def _not_a_gene(table: Table, column: int, values: Array, unread: np.ndarray) -> str | None:
    name = folded(table.names[column])
    if column in table.unnamed:
        return "no name"
    if unread.any():
        # A gene with a few bad values is kept here, so that reading it points at them.
        texts = np.array(table.text(column), dtype=object)[unread]
        words = [text for text in texts if not numbers.resembles_number(text)]
        if 2 * len(words) > len(texts) + np.isfinite(values).sum():
            if len(set(words)) == 1 and np.isfinite(values).any():
                return f"mostly {quoted(words[0])}. {missing_advice(words[0]).removesuffix('.')}"
            return "text"
    elif table.numbers_rows(column, values) and len(np.unique(values)) == len(values):
        return "row numbers"
    return _BY_NAME if vocabulary.ANNOTATION.fullmatch(name) else None


def _repeats_label(values: Array, time: Array, first: np.ndarray, level: np.ndarray) -> bool:
    """Whether a column is the label in other units, or a number for each stage."""
    seen = ~np.isnan(time)
    if seen.sum() < 8 or not np.isfinite(values[seen]).all():
        return False
    if np.ptp(values[seen]) == 0 or np.ptp(time[seen]) == 0:
        return False
    if 2 * len(first) <= seen.sum() and (values == values[first][level])[seen].all():
        # So is a rare gene whose few cells each have a label of their own.
        shared = values[seen & (np.bincount(level)[level] > 1)]
        if len(shared) - np.unique(shared, return_counts=True)[1].max() >= _LEAST_CELLS:
            return True
    return abs(np.corrcoef(values[seen], time[seen])[0, 1]) > 1 - 1e-9


def _amid_annotations(kept: list[int], reasons: dict[int, str], table: Table) -> list[int]:
    """An export has its genes together. A module's score can be told only by where it stands."""
    named = [column for column, reason in reasons.items() if reason == _BY_NAME]
    runs = [[k for _, k in run] for _, run in groupby(enumerate(kept), lambda p: p[1] - p[0])]
    if not runs:
        return []
    main = max(runs, key=len)
    return [
        column
        for run in runs
        if len(run) <= _GAP < len(main) and 1 < run[0] <= run[-1] < len(table.names) - 1
        if sum((k < main[0]) == (run[0] < main[0]) for k in named) >= _BLOCK
        if run[0] - 1 in named or run[-1] + 1 in named
        for column in run
    ]
