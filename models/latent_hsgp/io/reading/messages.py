"""These names have moved to ``core.errors``."""

from ...core.errors import InputError, counted, listing, quoted

__all__ = ["InputError", "counted", "listing", "quoted"]
