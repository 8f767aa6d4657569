"""The result of a fit, the same for every sampler."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from .posterior import adequacy, curves, description, prediction, residuals, slope_checks, verdict
from .posterior.draws import Posterior

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Posterior):
    """Posterior draws, with the data and the specification that gave them."""

    @classmethod
    def _of(cls, draws: Posterior) -> "Fit":
        return cls(draws.idata, draws.spec, draws.data)

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model that the draws belong to, as ``pm.sample_posterior_predictive`` needs."""
        from .definition.dispatch import pymc_model

        return pymc_model(self.data, self.spec, self.method)

    @property
    def problems(self) -> list[str]:
        """Reasons to distrust the draws; empty when the fit has converged."""
        return verdict.problems(self)

    @property
    def split_observations(self) -> list[Any]:
        """The observations that different chains have settled at different inputs, by label."""
        return verdict.split_observations(self).tolist()

    @property
    def basis_problems(self) -> list[str]:
        """How the basis or the box fails to suit the data, each with the setting to change."""
        return adequacy.problems(self)

    @cached_property
    def noise_problems(self) -> list[str]:
        """Evidence that noise which the model took for independent is correlated."""
        return residuals.problems(self)

    @cached_property
    def slope_problems(self) -> list[str]:
        """How linked slopes disagree with the outputs' curves, naming the outputs."""
        return slope_checks.problems(self)

    @property
    def convergence(self) -> str:
        """Whether the fit has converged, in plain words."""
        return verdict.convergence(self)

    @property
    def verdict(self) -> str:
        """Whether the fit can be trusted, in plain words, and what to change if not."""
        return verdict.verdict(self)

    def describe(self) -> str:
        """The settings, one to a line, with those chosen automatically marked."""
        return description.lines(description.of_fit(self))

    def curves(self, grid: ArrayLike | None = None) -> pd.DataFrame:
        """Return each output's function, intercept included, with a pointwise 90% band.

        Parameters
        ----------
        grid
            Inputs inside ``spec.box``. By default, 100 points across the fitted inputs.

        Returns
        -------
        pandas.DataFrame
            A long table of ``output``, ``x``, ``mean``, ``q05`` and ``q95``. The band excludes
            the noise.
        """
        return curves.bands(self, grid)

    def predict(
        self,
        y: ArrayLike,
        x_obs: ArrayLike | None = None,
        x_sd: ArrayLike | None = None,
        *,
        x_interval: tuple[ArrayLike, ArrayLike] | None = None,
        dy: ArrayLike | None = None,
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
        x_interval
            (low, high): a uniform prior on each input, in place of ``x_obs`` and ``x_sd``. A row
            with NaN at both ends has no label.
        dy
            Their slopes, in the form of ``y``, if the fit had slopes. Those of an output that had
            none in the fit are not used.

        Warns
        -----
        UserWarning
            When ``y`` seems to be on another scale than the fitted outputs.
        """
        return prediction.predict(self, y, x_obs, x_sd, x_interval, dy)

    def report(self) -> str:
        """One HTML page about the fit, which needs no other file and no network."""
        from .report.fit_page import render

        return render(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, all or nothing, that ArviZ opens and ``latent_hsgp.load`` reads.

        Parameters
        ----------
        path
            The file to write, usually ending in ``.nc``.
        overwrite
            Whether to replace a file that exists.
        """
        from .posterior.storage import save

        save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        (n, d), sizes = self.data.y.shape, self.idata.posterior.sizes
        return (
            f"<Fit: {n} observations, {d} outputs, {self.spec.kernel} kernel, "
            f"{sizes['chain']} x {sizes['draw']} draws>"
        )
