"""Labelled draws with their data and specification: the value that this layer works on."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..core import circular
from ..core.dimensions import DIMS, coordinates
from ..core.observations import Observations
from ..core.priors import PARAMETERS
from ..core.run import Draws
from ..core.spec import Spec
from ..core.version import __version__
from .diagnostics import diagnose

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Posterior draws, with the data and the specification that gave them."""

    idata: xr.DataTree  #: for ArviZ and PyMC
    spec: Spec  #: every setting of the model, those chosen automatically included
    data: Observations

    @property
    def method(self) -> str:
        """``"hsgp"``, ``"exact"`` or ``"vi"``."""
        return self.idata.attrs.get("method", "hsgp")

    @property
    def automatic(self) -> list[str]:
        """The settings that were chosen from the data, such as ``"box"`` and ``"priors.rho"``."""
        return self.idata.attrs.get("automatic", "").split()

    @property
    def measured_outputs(self) -> np.ndarray:
        """The labels of the columns of ``y``. ``data.outputs`` also lists unlinked slopes."""
        return self.data.outputs[: None if self.data.dy is None else self.data.dy.shape[1]]

    def summary(self, name: str = "x") -> pd.DataFrame:
        """Summarise the draws of one variable.

        Parameters
        ----------
        name
            x, rho, alpha, sigma or mu; or progress, asynchrony, nu, dy_sigma or dy_scale, where
            the model has them.

        Returns
        -------
        pandas.DataFrame
            The mean, SD, 5% and 95% quantiles, R-hat and ESS of each entry. On a cycle, each
            time's draws are taken within half a period of their circular mean. The mean then lies
            inside the box, and a quantile may lie just outside it.
        """
        if name not in self._summaries:
            raise ValueError(f"name must be one of {', '.join(self._summaries)}, got {name!r}")
        return self._summaries[name].copy()

    @property
    def summarised(self) -> list[str]:
        """The names that ``summary`` takes."""
        return list(self._summaries)

    @cached_property
    def _summaries(self) -> dict[str, pd.DataFrame]:
        names = ("x", *PARAMETERS, "progress", "asynchrony", "nu", "dy_sigma", "dy_scale")
        return {name: self._summarise(name) for name in names if name in self.idata.posterior}

    def _summarise(self, name: str) -> pd.DataFrame:
        draws = columns(self, name)
        index = self.idata.posterior.indexes[DIMS[name][0]] if DIMS[name] else None
        table = pd.DataFrame(diagnose(draws), index=index)
        if _cyclic(self, name):
            table["mean"] = circular.mean(draws, self.spec.box, (0, 1))
        return table


def columns(fit: Posterior, name: str) -> np.ndarray:
    """The (chain, draw, parameter) draws that ``Posterior.summary`` describes."""
    draws, box = fit.idata.posterior[name].to_numpy(), fit.spec.box
    if _cyclic(fit, name):
        return circular.nearest(draws, circular.mean(draws, box, (0, 1)), box)
    return draws if DIMS[name] else draws[..., None]


def _cyclic(fit: Posterior, name: str) -> bool:
    return fit.spec.periodic and DIMS[name] == ["obs"]


def assemble(draws: Draws, data: Observations, spec: Spec, **attrs: str | int | float) -> Posterior:
    """Label a sampler's arrays."""
    chains, length = draws.posterior["mu"].shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(length), **coordinates(data, spec)}

    def group(variables: dict[str, tuple[list[str], np.ndarray]]) -> xr.Dataset:
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(variables, {dim: coords[dim] for dim in coords if dim in used})

    sample = ["chain", "draw"]
    constant = {} if data.x_sd is None else {"x_sd": (DIMS["x"], data.x_sd)}
    observed = {"y": (DIMS["y"], data.y), "x_obs": (DIMS["x"], data.x_obs)}
    if spec.linked:
        observed["dy"] = DIMS["dy"], data.linked_slopes
    idata = xr.DataTree.from_dict(
        {
            "posterior": group({k: (sample + DIMS[k], v) for k, v in draws.posterior.items()}),
            "sample_stats": group({k: (sample, v) for k, v in draws.stats.items()}),
            "observed_data": group(observed),
            "constant_data": group(constant),
        }
    )
    idata.attrs = {
        "format_version": FORMAT_VERSION,
        "latent_hsgp_version": __version__,
        "spec": json.dumps(asdict(spec)),
        **attrs,
    }
    return Posterior(idata, spec, data)
