"""The error that bad input raises, and the wording that messages share."""

import shlex
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user can put right. The message says what, and where."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items in quotes, and the number of the others."""
    names = [quoted(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(item: object) -> str:
    """Text from a file, shortened, with control characters spelled out."""
    text = str(item)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def flag(name: str, value: str) -> str:
    """As it must be typed. A value that starts with a dash would be taken for another flag."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
