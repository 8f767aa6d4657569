"""The report of ``pseudotime``. ``page`` lists its sections, and each feature writes its own."""

from .page import render

__all__ = ["render"]
