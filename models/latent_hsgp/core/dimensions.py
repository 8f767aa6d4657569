"""The names of each variable's dimensions, and the labels along them."""

import numpy as np

from .observations import Observations
from .priors import PARAMETERS
from .spec import Spec

DIMS = {
    "x": ["obs"],
    "progress": ["obs"],
    "asynchrony": [],
    "asynchrony_share": [],
    "nu": [],
    "loadings": ["output", "factor"],
    "y": ["obs", "output"],
    "dy": ["obs", "slope"],
    "dy_sigma": ["slope"],
    "dy_scale": ["slope"],
    "z": ["basis", "output"],
    "chol": ["output", "output_bis"],
    "corr": ["output", "output_bis"],
    **{name: ["output"] for name in PARAMETERS},
}


def coordinates(data: Observations, spec: Spec) -> dict[str, np.ndarray]:
    """The labels along each dimension in ``DIMS``."""
    return {
        "obs": data.ids,
        "output": data.outputs,
        "output_bis": data.outputs,
        "basis": np.arange(1, spec.n_basis + 1),
        **({"factor": np.arange(1, spec.n_factors + 1)} if spec.n_factors else {}),
        **({"slope": data.outputs[data.slope_outputs]} if spec.linked else {}),
    }
