"""One module per benchmark, each with ``measure(toy: bool) -> Iterator[Measurement]``."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

NAMES = tuple(module.name for module in iter_modules(__path__))


def load(name: str) -> ModuleType:
    """The module of one benchmark."""
    return import_module(f"{__name__}.{name}")
