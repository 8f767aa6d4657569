"""The result of a fit, the same for every sampler."""

import json
import os
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import __version__, adequacy, checks, circular, curves, description, prediction, residuals
from .diagnostics import RHAT_LIMIT, diagnose
from .observations import Observations
from .priors import PARAMETERS
from .run import Draws
from .spec import Spec

if TYPE_CHECKING:
    import pymc as pm

FORMAT_VERSION = 1

DIMS = {
    "x": ["obs"],
    "progress": ["obs"],
    "asynchrony": [],
    "asynchrony_share": [],
    "nu": [],
    "loadings": ["output", "factor"],
    "y": ["obs", "output"],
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
    }


def pymc_model(data: Observations, spec: Spec, method: str) -> "pm.Model":
    """The PyMC model of a method. The variational one has none."""
    checks.choice("method", method, ("hsgp", "exact"))
    if method == "exact":
        from .exact.model import exact_model

        return exact_model(data, spec)
    from .model import hsgp_model

    return hsgp_model(data, spec)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Posterior draws, with the data and the specification that gave them."""

    idata: xr.DataTree  #: for ArviZ and PyMC
    spec: Spec  #: every setting of the model, those chosen automatically included
    data: Observations

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model that the draws belong to, as ``pm.sample_posterior_predictive`` needs."""
        return pymc_model(self.data, self.spec, self.method)

    @property
    def method(self) -> str:
        """``"hsgp"``, ``"exact"`` or ``"vi"``."""
        return self.idata.attrs.get("method", "hsgp")

    @property
    def automatic(self) -> list[str]:
        """The settings that were chosen from the data, such as ``"box"`` and ``"priors.rho"``."""
        return self.idata.attrs.get("automatic", "").split()

    def summary(self, name: str = "x") -> pd.DataFrame:
        """Mean, SD, 5% and 95% quantiles, R-hat and ESS of x, rho, alpha, sigma or mu, or of
        progress, asynchrony or nu where the model has them.

        On a cycle, each time's draws are taken within half a period of their circular mean. The
        mean then lies inside the box, and a quantile may lie just outside it.
        """
        if name not in self._summaries:
            raise ValueError(f"name must be one of {', '.join(self._summaries)}, got {name!r}")
        return self._summaries[name].copy()

    @cached_property
    def _summaries(self) -> dict[str, pd.DataFrame]:
        names = ("x", *PARAMETERS, "progress", "asynchrony", "nu")
        return {name: self._summarise(name) for name in names if name in self.idata.posterior}

    def _summarise(self, name: str) -> pd.DataFrame:
        draws, box = self.idata.posterior[name].to_numpy(), self.spec.box
        if not DIMS[name]:
            return pd.DataFrame(diagnose(draws[..., None]))
        cyclic = self.spec.periodic and DIMS[name] == ["obs"]
        if cyclic:
            draws = circular.nearest(draws, centre := circular.mean(draws, box, (0, 1)), box)
        table = pd.DataFrame(diagnose(draws), index=self.idata.posterior.indexes[DIMS[name][0]])
        return table.assign(mean=centre) if cyclic else table

    @property
    def problems(self) -> list[str]:
        """Reasons to distrust the draws; empty when the fit has converged."""
        found = []
        for name, table in self._summaries.items():
            r_hat = table["r_hat"].fillna(np.inf)
            if (r_hat > RHAT_LIMIT).any():
                found.append(
                    f"R-hat exceeds {RHAT_LIMIT} for {(r_hat > RHAT_LIMIT).sum()} of "
                    f"{len(table)} {name} (worst {r_hat.max():.2f}, at {name}[{r_hat.idxmax()}])"
                )
        stats = self.idata.sample_stats
        if "diverging" in stats and (divergent := int(stats["diverging"].sum())):
            found.append(f"{divergent} of {stats['diverging'].size} transitions diverged")
        if "converged" in stats and not stats["converged"].all():
            found.append("the variational bound was still rising when the optimiser stopped")
        return found

    @property
    def basis_problems(self) -> list[str]:
        """How the basis or the box fails to suit the data, each with the setting to change."""
        return adequacy.problems(self)

    @cached_property
    def noise_problems(self) -> list[str]:
        """Evidence that noise which the model took for independent is correlated."""
        return residuals.problems(self)

    @property
    def convergence(self) -> str:
        """Whether the fit has converged, in plain words."""
        if self.problems:
            advice = "" if self.method == "vi" else " Raise draws and tune."
            text = f"The fit has not converged: {'; '.join(self.problems)}.{advice}"
            x = self._summaries.get("x")
            if self.method != "vi" and x is not None and (x["r_hat"] <= RHAT_LIMIT).all():
                text += " The chains do agree on every x."
        elif self.method == "vi":
            text = "The optimiser has converged. Variational intervals are approximate."
        else:
            table = pd.concat(self._summaries.values())
            text = (
                f"The fit has converged: R-hat is at most {table['r_hat'].max():.3f}, and the "
                f"effective sample size at least {table['ess_bulk'].min():,.0f}."
            )
            if self.idata.posterior.sizes["chain"] == 1:
                text += " With only one chain, that is weak evidence."
        return text

    @property
    def verdict(self) -> str:
        """Whether the fit can be trusted, in plain words, and what to change if not."""
        return " ".join([self.convergence, *misfits(self).values()])

    def describe(self) -> str:
        """The settings, one to a line, with those chosen automatically marked."""
        return description.lines(description.of_fit(self))

    def curves(self, grid: ArrayLike | None = None) -> pd.DataFrame:
        """Each output's function, intercept included, with a pointwise band that excludes noise.

        There is a row for each output and point of ``grid``, with the columns ``output``, ``x``,
        ``mean``, ``q05`` and ``q95``. The grid must lie inside ``spec.box``; by default it is 100
        points across the fitted inputs.
        """
        return curves.bands(self, grid)

    def predict(
        self, y: ArrayLike, x_obs: ArrayLike | None = None, x_sd: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The ``mean``, ``sd``, ``q05`` and ``q95`` of the inputs of new observations.

        Parameters
        ----------
        y
            (n, D) outputs, transformed as the fitted ones were; NaN marks a missing value. A
            DataFrame's columns are matched by name, and its index carries over.
        x_obs
            Their measured inputs, if any. A row with none, or NaN, has a uniform prior on the
            fit's bounds or, failing those, across the fitted inputs.
        x_sd
            SD of those measurements: a number, or one per row. By default the fit's own.
        """
        return prediction.predict(self, y, x_obs, x_sd)

    def report(self) -> str:
        """One HTML page about the fit, which needs no other file and no network."""
        from .report.page import render

        return render(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, all or nothing, that ArviZ opens and ``latent_hsgp.load`` reads."""
        from .storage import save

        save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        (n, d), sizes = self.data.y.shape, self.idata.posterior.sizes
        return (
            f"<Fit: {n} observations, {d} outputs, {self.spec.kernel} kernel, "
            f"{sizes['chain']} x {sizes['draw']} draws>"
        )


def misfits(fit: Fit) -> dict[type[Warning], str]:
    """A sentence for each way in which the model does not suit the data, by its warning."""
    found: dict[type[Warning], str] = {}
    if small := fit.basis_problems:
        found[adequacy.BasisWarning] = f"The basis does not suit the data: {'; '.join(small)}."
    if shared := fit.noise_problems:
        found[residuals.NoiseWarning] = f"The residuals are correlated: {'; '.join(shared)}."
    return found


def assemble(draws: Draws, data: Observations, spec: Spec, **attrs: str | int | float) -> Fit:
    """Label a sampler's arrays."""
    chains, length = draws.posterior["mu"].shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(length), **coordinates(data, spec)}

    def group(variables: dict[str, tuple[list[str], np.ndarray]]) -> xr.Dataset:
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(variables, {dim: coords[dim] for dim in coords if dim in used})

    sample = ["chain", "draw"]
    constant = {} if data.x_sd is None else {"x_sd": (DIMS["x"], data.x_sd)}
    idata = xr.DataTree.from_dict(
        {
            "posterior": group({k: (sample + DIMS[k], v) for k, v in draws.posterior.items()}),
            "sample_stats": group({k: (sample, v) for k, v in draws.stats.items()}),
            "observed_data": group({"y": (DIMS["y"], data.y), "x_obs": (DIMS["x"], data.x_obs)}),
            "constant_data": group(constant),
        }
    )
    idata.attrs = {
        "format_version": FORMAT_VERSION,
        "latent_hsgp_version": __version__,
        "spec": json.dumps(asdict(spec)),
        **attrs,
    }
    return Fit(idata, spec, data)
