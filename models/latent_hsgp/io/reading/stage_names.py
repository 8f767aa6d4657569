"""The times that names such as 30min, E7.5 and 2024-03-01 stand for.

They are only ever suggested, and never when the order could be another.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from ...core.errors import quoted, typed_flag
from . import numbers

_MOST_LISTED = 20
#: Each unit's length in seconds, and its spellings. A bare m may be minutes or months.
_UNITS = {
    "seconds": (1, "sec secs second seconds"),
    "minutes": (60, "min mins minute minutes"),
    "hours": (3600, "h hr hrs hour hours"),
    "days": (86_400, "d day days"),
    "weeks": (604_800, "w wk wks week weeks"),
    "months": (2_629_800, "mo month months"),
    "years": (31_557_600, "y yr yrs year years"),
}
_UNIT_OF = {word: unit for unit, (_, words) in _UNITS.items() for word in words.split()}
#: Scales that are in order, but cannot be set against another: E18 comes before P0.
_SCALES = frozenset("e p t tp time timepoint stage st ts cs hh nf zt ct pcw gw div".split())  # noqa: SIM905
_NAME = re.compile(r"([a-z]*)[ _]?([-+]?)(\d+(?:\.\d+)?)[ _]?([a-z]*)")
_SINCE = re.compile(r"([hdw])(p[a-z])")  # hours after fertilisation, days after infection
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_SPAN = re.compile(r"(\d+) days? (\d\d):(\d\d):(\d\d)")  # as pandas writes it
#: In E7.25 the point is decimal, but D1.2 may be the second replicate of day 1.
_FRACTIONS = ("", "0", "00", "5", "50", "25", "75")


class _Reading(NamedTuple):
    value: float
    unit: str | None
    clock: str  #: times on different clocks cannot be compared
    dashed: bool = False  #: as in day-1, where the dash may be a sign or a separator


def times(stages: Collection[str]) -> tuple[dict[str, float], str | None]:
    """Return the times of all the names with a digit, or of none; and any unit chosen."""
    names = [stage for stage in stages if re.search(r"\d", stage)]
    readings = {name: reading for name in names if (reading := _read(name)) is not None}
    if not names or len(readings) < len(names) or _lost_point(names):
        return {}, None
    if len({(reading.clock, reading.unit is None) for reading in readings.values()}) > 1:
        return {}, None
    values = {name: reading.value for name, reading in readings.items()}
    if dashed := [name for name in names if readings[name].dashed]:
        zeros = [name for name in names if values[name] == 0]
        if not zeros or (set(zeros) & set(dashed) and len(dashed) < len(names)):
            return {}, None
        values |= {name: -values[name] for name in dashed if len(dashed) < len(names)}
    if readings[names[0]].clock == "date":
        first = min(values.values())
        return {name: value - first for name, value in values.items()}, "days"
    units = [unit for unit in _UNITS if any(r.unit == unit for r in readings.values())]
    if len(units) < 2:
        return values, None
    unit = units[len(units) // 2]
    ratio = {name: _UNITS[readings[name].unit or unit][0] / _UNITS[unit][0] for name in names}
    return {name: values[name] * ratio[name] for name in names}, unit


def _read(name: str) -> _Reading | None:
    if _DATE.fullmatch(name):
        try:
            since = datetime.fromisoformat(name) - datetime(2000, 1, 1)
        except ValueError:
            return None
        return _Reading(since.total_seconds() / 86_400, "days", "date")
    if span := _SPAN.fullmatch(name):
        days, hours, minutes, seconds = map(int, span.groups())
        return _Reading(days + (hours + (minutes + seconds / 60) / 60) / 24, "days", "")
    match = _NAME.fullmatch(name.casefold().replace("\N{MINUS SIGN}", "-"))
    if match is None:
        return None
    before, sign, digits, after = match.groups()
    if before and not after and digits.partition(".")[2] not in _FRACTIONS:
        return None
    if before == "e" and float(digits) > 25:  # E725 is E7.25
        return None
    dashed = bool(before) and sign == "-"
    value = float(digits if dashed else sign + digits)
    if before in _SCALES and not after:
        return _Reading(value, None, before, dashed)
    if before and after and before not in ("t", "time"):
        return None
    word = after or before
    if since_event := _SINCE.fullmatch(word):
        return _Reading(value, _UNIT_OF[since_event[1]], since_event[2], dashed)
    if word in _UNIT_OF or not word:
        return _Reading(value, _UNIT_OF.get(word), "", dashed)
    return _Reading(value, None, word) if after in ("m", "s") else None


def _lost_point(names: list[str]) -> bool:
    """Return whether a decimal point may have been left out, as in 05h beside 1h."""
    digits = [match[3] for name in names if (match := _NAME.fullmatch(name.casefold()))]
    padded = any(re.match(r"0+[1-9]", text) for text in digits)
    return padded and len({len(text) for text in digits}) > 1


def advice(labels: Sequence[str]) -> str:
    """Return advice on labels that are not all numbers, ending in flags that can be pasted."""
    stages = {label for label in labels if label.isprintable()}
    words = [stage for stage in stages if not numbers.resembles_number(stage)]
    known, unit = times(stages)
    if not words:
        return ""
    if len(words) == 1 and len(stages) > 1 and not re.search(r"\d", words[0]):
        return f" If it has no time, pass {typed_flag('stages', words[0] + '=NA')}"
    if not known and 3 * len(stages) > 2 * len(labels) and (pattern := _pattern(stages)):
        return f" To take the time from inside each, pass {typed_flag('time-pattern', pattern)}"
    order = sorted(stages, key=lambda stage: (stage in known, known.get(stage, 0), stage))
    entries = [f"{s}={known[s]:.10g}" if s in known else f"{s}=TIME" for s in order[:_MOST_LISTED]]
    opening = "To give each stage a time" + (f", here in {unit}" if unit else "")
    if len(known) < len(stages):
        opening += " (in place of TIME, or NA for none)"
    if len(order) > _MOST_LISTED:
        entries.append("...")
        opening = f"--time-pattern takes a time from inside longer text. {opening}"
    return f" {opening}, pass {typed_flag('stages', ','.join(entries))}"


def _pattern(ids: set[str]) -> str | None:
    """Return a pattern for the one part of these ids that reads as a time."""
    patterns: dict[bool, list[str]] = {True: [], False: []}
    for mark in "_-:| .":
        split = [name.split(mark) for name in ids]
        for k in range(fewest if (fewest := min(map(len, split))) > 1 else 0):
            found = {parts[k] for parts in split}
            if not 1 < len(found) < len(ids) or len(times(found)[0]) < len(found):
                continue
            shapes = {re.sub(r"[\d.]+", "#", part) for part in found}
            if shapes == {"#"}:
                continue
            # A number that follows may be the rest of this one, as in E7_5.
            if any(parts[k + 1 : -1] and parts[k + 1].isdigit() for parts in split):
                return None
            escaped, shape = re.escape(mark), min(shapes)
            part = shape.replace("#", r"(\d+)" if mark == "." else r"([\d.]+)")
            part = part if len(shapes) == 1 and "-" not in shape else f"([^{escaped}]+)"
            has_unit = (reading := _read(min(found))) is not None and reading.unit is not None
            patterns[has_unit].append("^" + f"[^{escaped}]*{escaped}" * k + part)
    likely = patterns[True] or patterns[False]  # p1 beside day2 is a plate
    return likely[0] if len(likely) == 1 else None


def contradiction(given: Mapping[str, float]) -> str | None:
    """Return a note on a map that puts two stages the other way round than their names do."""
    known, _ = times([stage for stage, time in given.items() if time == time])
    if all(map(numbers.is_number, known)):  # which may be mere codes
        return None
    for early, late in pairwise(sorted(known, key=lambda stage: (known[stage], given[stage]))):
        if known[early] < known[late] and given[early] > given[late]:
            return (
                f"The stages put {quoted(early)} at {given[early]:g}, after {quoted(late)} at "
                f"{given[late]:g}, against their names. Are all the times in one unit?"
            )
    return None
