"""The address that release 29808f3 documented for ``vigp.comparison``."""

from .vigp.comparison import compare

__all__ = ["compare"]
