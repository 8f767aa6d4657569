"""The address that release 29808f3 documented for ``core.observations``."""

from .core.observations import Observations, observe

__all__ = ["Observations", "observe"]
