"""Every number that a PyMC model takes from the data and the specification.

A model built on shared variables in their place is compiled once for all problems of its ``form``.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..core.observations import Observations
from ..core.priors import PARAMETERS
from ..core.slopes import Slopes
from ..core.spec import Spec
from ..core.starts import support


class Numbers(NamedTuple):
    """Arrays, or PyTensor variables that hold them."""

    y: Any  #: the outputs, with zeros in their gaps
    x_obs: Any
    x_sd: Any
    low: Any  #: of each x
    high: Any
    box: Any
    max_asynchrony: Any  #: (1,)
    progress_bounds: Any
    location: Any  #: (4, D) of the priors on ``PARAMETERS``
    scale: Any
    least_sigma: Any
    loading_sd: Any
    output_scale: Any
    dy: Any  #: (N, K) the linked slopes, with zeros in their gaps
    dy_scale: Any  #: (K,) its fixed value, or else the SD of its prior
    dy_sigma_prior: Any  #: (2, K) location and scale

    def prior(self, name: str) -> tuple[Any, Any]:
        """The location and scale of one of ``PARAMETERS``."""
        row = PARAMETERS.index(name)
        return self.location[row], self.scale[row]


def numbers(data: Observations, spec: Spec) -> Numbers:
    """Those of one problem, as arrays."""
    d, priors, (low, high) = data.y.shape[1], spec.priors, support(data, spec)
    location, scale = np.stack([priors.per_output(name, d) for name in PARAMETERS], axis=1)
    slopes = spec.linked or Slopes((), linked=True)
    return Numbers(
        y=np.nan_to_num(data.y),
        x_obs=data.x_obs,
        x_sd=np.zeros_like(data.x_obs) if data.x_sd is None else data.x_sd,
        low=low,
        high=high,
        box=np.array(spec.box, dtype=float),
        max_asynchrony=np.array([spec.max_asynchrony], dtype=float),
        progress_bounds=np.array(spec.progress_bounds or (-np.inf, np.inf), dtype=float),
        location=location,
        scale=scale,
        least_sigma=priors.least_sigma(d, spec.n_factors),
        loading_sd=priors.loading_sd(d, spec.n_factors),
        output_scale=np.array(spec.output_scale, dtype=float),
        dy=np.nan_to_num(data.linked_slopes),
        dy_scale=np.array(slopes.scale or slopes.scale_sd, dtype=float),
        dy_sigma_prior=np.array([slopes.sigma_location, slopes.sigma_scale], dtype=float),
    )


def form(data: Observations, spec: Spec) -> Hashable:
    """All else that the HSGP's model depends on."""
    labels = data.x_sd is None, data.x_interval is None, spec.bounds is None
    noise = spec.n_factors, spec.tails, bool(spec.max_asynchrony), spec.progress_bounds is None
    functions = spec.kernel, spec.n_basis, spec.periodic, spec.correlated
    slopes = spec.linked and (spec.linked.outputs, spec.linked.scale is None)
    gaps = np.isnan(data.y).tobytes(), np.isnan(data.linked_slopes).tobytes()
    return data.y.shape, gaps, labels, noise, functions, slopes
