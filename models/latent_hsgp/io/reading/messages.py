"""The wording that the readers' messages share."""

import shlex

from ...core.errors import InputError, counted, listing, quoted

__all__ = ["InputError", "counted", "flag", "listing", "quoted"]


def flag(name: str, value: str) -> str:
    """As it must be typed. A value that starts with a dash would be taken for another flag."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
