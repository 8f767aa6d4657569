"""The figures by name. To add a module of figures, add it to ``_MODULES``."""

from . import (
    beyond,
    calibration,
    case_study,
    convergence,
    derivatives,
    method,
    priors,
    public_data,
    real_cells,
    recovery,
    timing,
)
from .entry import Entry

_MODULES = (
    *(convergence, calibration, recovery, beyond, priors, derivatives, timing, case_study),
    *(method, public_data, real_cells),
)

REGISTRY: dict[str, Entry] = {entry.name: entry for module in _MODULES for entry in module.FIGURES}


def lookup(name: str) -> Entry:
    if name not in REGISTRY:
        raise ValueError(f"there is no figure {name!r}; choose from {', '.join(REGISTRY)}")
    return REGISTRY[name]
