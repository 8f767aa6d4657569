"""Recover a noisily measured input from many outputs, with Hilbert space Gaussian processes.

The names in ``__all__`` are the public interface. They load on first use, because PyMC takes
seconds to import and the default sampler does not need it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adequacy import BasisWarning
    from .cells import fit_anndata
    from .diagnostics import ConvergenceWarning
    from .fitting import build_model, fit
    from .hsgp import LatentHSGP
    from .priors import Priors
    from .residuals import NoiseWarning
    from .result import Fit
    from .storage import load

__version__ = "0.1.0"
__all__ = [
    "BasisWarning",
    "ConvergenceWarning",
    "Fit",
    "LatentHSGP",
    "NoiseWarning",
    "Priors",
    "build_model",
    "fit",
    "fit_anndata",
    "load",
]

_HOME = {
    "BasisWarning": "adequacy",
    "ConvergenceWarning": "diagnostics",
    "Fit": "result",
    "LatentHSGP": "hsgp",
    "NoiseWarning": "residuals",
    "Priors": "priors",
    "build_model": "fitting",
    "fit": "fitting",
    "fit_anndata": "cells",
    "load": "storage",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
