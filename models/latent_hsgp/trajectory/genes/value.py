"""The former home of the names of the table's columns."""

from .trends import BANDS, COLUMNS

__all__ = ["BANDS", "COLUMNS"]
