"""Every gene's test for change over the time labels, and its curve over the pseudotime."""

from .fitting import fit_trends
from .value import Trends

__all__ = ["Trends", "fit_trends"]
