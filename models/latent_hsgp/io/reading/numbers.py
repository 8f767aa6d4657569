"""Numbers written as text."""

import re

import numpy as np
from numpy.dtypes import StringDType

from ...core.checks import Array

TEXT = StringDType()
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_MINUS = "\N{MINUS SIGN}"
_DECIMAL = {mark: re.compile(rf"[-+{_MINUS}]?\d*[{mark}]\d+([eE][-+]?\d+)?") for mark in (".", ",")}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NUMBER_LIKE = re.compile(rf"[-+{_MINUS}(<>]?\s*\d[\d\s.,'\uff0e]*[-)%]?")


def number(text: str, decimal: str = ".") -> float | None:
    """Parse a number. Return NaN for a missing value, and None for any other text."""
    if text.casefold() in MISSING:
        return np.nan
    # Python reads 1_2 as 12, and beside decimal commas a point may separate thousands.
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return float(text.replace(decimal, ".").replace(_MINUS, "-"))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """Return whether the text is a number with either decimal mark."""
    return text.casefold() not in MISSING and number(text.replace(",", ".")) is not None


def resembles_number(text: str) -> bool:
    """Return whether text is a number, or an unread form such as ``1,234.5`` or ``<0.1``."""
    return is_number(text) or _NUMBER_LIKE.fullmatch(text) is not None


def parse(texts: np.ndarray, decimal: str) -> tuple[Array, np.ndarray]:
    """Return the values of a column, and a mask of the entries that are not numbers."""
    if decimal == "." and not (np.strings.find(texts, "_") >= 0).any():
        try:
            return texts.astype(np.float64), np.zeros(len(texts), dtype=bool)
        except ValueError:
            pass
    entries = texts.tolist()
    known = {text: number(text, decimal) for text in set(entries)}
    values = [known[text] for text in entries]
    return np.array(values, dtype=np.float64), np.array([v is None for v in values], dtype=bool)


def decimal_mark(cells: np.ndarray) -> str | None:
    """Return the mark that most numbers use, or None if all commas are as in 1,234."""

    def written_with(mark: str) -> list[str]:
        found = cells[np.strings.find(cells, mark) >= 0]
        sample = found[:: 1 + len(found) // 100_000].tolist()
        return [text for text in sample if _DECIMAL[mark].fullmatch(text)]

    commas = written_with(",")
    if not commas or len(commas) <= len(written_with(".")):
        return "."
    return None if all(_GROUPED.fullmatch(text) for text in commas) else ","


def spelled(value: object) -> str:
    """Return a value as a CSV file would hold it, so that 12.0 and "12" name one cell."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()
