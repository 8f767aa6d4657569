"""The choice of a PyMC model by the name of its method."""

import pymc as pm

from ..core import checks
from ..core.observations import Observations
from ..core.spec import Spec
from .exact import exact_model
from .model import hsgp_model


def pymc_model(data: Observations, spec: Spec, method: str) -> pm.Model:
    """Return the PyMC model of a method. The variational one has none."""
    checks.choice("method", method, ("hsgp", "exact"))
    return (exact_model if method == "exact" else hsgp_model)(data, spec)
