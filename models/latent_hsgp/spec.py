"""The address that release 29808f3 documented for ``core.spec``."""

from .core.spec import Spec, specify

__all__ = ["Spec", "specify"]
