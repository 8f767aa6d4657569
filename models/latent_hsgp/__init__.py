"""Recover a noisily measured input from many outputs, with Hilbert space Gaussian processes.

The names in ``__all__`` are the public interface. They load on first use, because PyMC takes
seconds to import and the default sampler does not need it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.version import __version__ as __version__

if TYPE_CHECKING:
    from .cells import fit_anndata
    from .core.priors import Priors
    from .definition.hsgp import LatentHSGP
    from .fitting import build_model, fit
    from .io.examples import example_data
    from .loading import load
    from .posterior.adequacy import BasisWarning
    from .posterior.diagnostics import ConvergenceWarning
    from .posterior.residuals import NoiseWarning
    from .result import Fit
    from .trajectory.api import pseudotime
    from .trajectory.result import Pseudotime
    from .trajectory.verdict import PseudotimeWarning

__all__ = [
    "BasisWarning",
    "ConvergenceWarning",
    "Fit",
    "LatentHSGP",
    "NoiseWarning",
    "Priors",
    "Pseudotime",
    "PseudotimeWarning",
    "build_model",
    "example_data",
    "fit",
    "fit_anndata",
    "load",
    "pseudotime",
]

_HOME = {
    "BasisWarning": "posterior.adequacy",
    "ConvergenceWarning": "posterior.diagnostics",
    "Fit": "result",
    "LatentHSGP": "definition.hsgp",
    "NoiseWarning": "posterior.residuals",
    "Priors": "core.priors",
    "Pseudotime": "trajectory.result",
    "PseudotimeWarning": "trajectory.verdict",
    "build_model": "fitting",
    "example_data": "io.examples",
    "fit": "fitting",
    "fit_anndata": "cells",
    "load": "loading",
    "pseudotime": "trajectory.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
