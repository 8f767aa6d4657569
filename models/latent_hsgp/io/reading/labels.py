"""Each cell's time label: a number with an SD, or a range."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError, counted, listing, quoted
from ...core.labels import Labels
from . import numbers, stage_names
from .names import folded
from .table import Table

Column = tuple[Table, int]
#: A time, or the two ends of a range, for each stage; NaN or None for a stage with no time.
Stages = Mapping[Any, Any]
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def from_ends(low: Column, high: Column) -> Labels:
    ends = low[0].numbers(low[1]), high[0].numbers(high[1])
    wrong = (np.isnan(ends[0]) != np.isnan(ends[1])) | (ends[0] >= ends[1])
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{high[0].place(row, high[1])}: a range needs two ends, the lower first, but this "
            f"one runs from {ends[0][row]:g} to {ends[1][row]:g}."
        )
    return Labels((ends[0] + ends[1]) / 2, ends=np.column_stack(ends))


def extracted(source: Column, pattern: str, notices: list[str]) -> Column:
    """Return the part of each entry that the pattern's one group matches, or the whole pattern."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--time-pattern is not a regular expression: {error}.") from None
    if compiled.groups > 1:
        raise InputError("--time-pattern must have one pair of brackets at most, around the time.")
    table, column = source
    texts = table.text(column)
    found = [{match[compiled.groups] or "" for match in compiled.finditer(t)} - {""} for t in texts]
    if not any(found):
        raise InputError(f"--time-pattern {pattern!r} matches none of {listing(texts, 3)}.")
    if twice := [row for row, parts in enumerate(found) if len(parts) > 1]:
        row = twice[0]
        raise InputError(
            f"{table.place(row, column)}: --time-pattern finds {listing(sorted(found[row]))} "
            f"in {quoted(texts[row])}. Add to it the text that is next to the time."
        )
    parts = [parts.pop() if parts else "" for parts in found]
    examples = list({part: text for text, part in zip(texts, parts, strict=True) if part}.items())
    shown = ", ".join(f"{quoted(part)} from {quoted(text)}" for part, text in examples[:3])
    notices.append(f"--time-pattern took {counted(len(examples), 'label')}, such as {shown}.")
    columns = list(table.columns)
    columns[column] = np.array(parts, dtype=numbers.TEXT)
    return replace(table, columns=columns, decimal="."), column


def from_times(
    time: Column, sd: Column | float | None, stages: Stages | None, notices: list[str]
) -> Labels:
    values = _times(*time, notices) if stages is None else _staged_column(*time, stages, notices)
    if values.ndim == 2:
        if sd is not None:
            raise InputError("--stages gives ranges, which take no --time-sd.")
        return Labels(values.mean(axis=1), ends=values)
    if sd is None:
        return Labels(values)
    if not isinstance(sd, tuple):
        if not 0 < sd < np.inf:
            raise InputError(f"--time-sd must be a positive number, got {sd:g}.")
        return Labels(values, np.full(len(values), float(sd)))
    table, column = sd
    spread = table.numbers(column)
    if (wrong := ~np.isnan(values) & ~(spread > 0)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row, column)}: the SD of a label must be a positive number, "
            f"got {quoted(table.text(column)[row])}."
        )
    return Labels(values, spread)


def _times(table: Table, column: int, notices: list[str]) -> Array:
    advice = ""
    if table.parse(column)[1].any():
        advice = stage_names.advice(
            [text for text in table.text(column) if text.casefold() not in numbers.MISSING]
        )
    values = table.numbers(column, advice)
    distinct = [f"{value:.15g}" for value in np.unique(values[~np.isnan(values)])]
    if distinct and all(map(_PACKED_DATE.fullmatch, distinct)):
        notices.append(
            f"The labels look like dates ({listing(distinct, 3)}), but were read as numbers. "
            "To count days, give each its time with --stages."
        )
    return values


def _key(stage: object) -> str | float:
    """Return one key for 10, "10" and "10.0", and any other stage's text."""
    text = numbers.spelled(stage)
    return float(numbers.number(text.replace(",", ".")) or 0) if numbers.is_number(text) else text


def _staged_column(table: Table, column: int, stages: Stages, notices: list[str]) -> Array:
    try:
        return staged(table.text(column), stages, notices, table.decimal)
    except InputError as error:
        place = "" if error.row is None else f"{table.place(error.row, column)}: "
        raise InputError(place + error.worded("--stages", "")) from None


def staged(texts: list[str], stages: Stages, notices: list[str], decimal: str = ".") -> Array:
    """Return each cell's time, or a row of its two ends, from the name of its stage."""
    given = {_key(stage): _checked(stage, value) for stage, value in stages.items()}
    shapes = {value.shape for value in given.values() if not np.isnan(value).all()}
    if len(shapes) > 1 or not given:
        raise InputError("must give a time to every stage, or a range to every stage.", "stages")
    only_blanks = not shapes  # in which case the other labels are times already
    blank = np.full(() if only_blanks else shapes.pop(), np.nan)
    times = {stage: blank if np.isnan(value).all() else value for stage, value in given.items()}

    def time_of(text: str) -> Array | None:
        if _key(text) in times:
            return times[_key(text)]
        alike = [value for stage, value in times.items() if folded(str(stage)) == folded(text)]
        if len(alike) == 1:
            return alike[0]
        if only_blanks and (time := numbers.number(text, decimal)) is not None:
            return None if np.isinf(time) else np.array(time)
        return blank if text.casefold() in numbers.MISSING else None

    found = {text: time_of(text) for text in dict.fromkeys(texts)}
    if unknown := [text for text, value in found.items() if value is None]:
        raise InputError(
            f"gives no time for {listing(unknown, 12)}. For a stage that has none, give NaN.",
            argument="stages",
            row=texts.index(unknown[0]),
        )
    middles = {text: float(np.mean(value)) for text, value in found.items() if value is not None}
    if doubt := stage_names.contradiction(middles):
        notices.append(doubt)
    return np.array([found[text] for text in texts])


def _checked(stage: object, value: Any) -> Array:
    try:
        time = checks.numbers("stages", np.nan if value is pd.NA else value)
    except ValueError:
        time = np.array(np.inf)
    if time.size and np.isnan(time).all():
        return time
    if np.isfinite(time).all() and (time.ndim == 0 or (time.shape == (2,) and time[0] < time[1])):
        return time
    raise InputError(
        f": {quoted(stage)} needs a time, or a range with the lower end first, got {value!r}.",
        argument="stages",
    )
