"""Every gene's test for change over the time labels, and its curve over the pseudotime."""

from .fitting import fit_trends
from .shapes import TRIMMED
from .trends import BANDS, COLUMNS, Trends

__all__ = ["BANDS", "COLUMNS", "TRIMMED", "Trends", "fit_trends"]
