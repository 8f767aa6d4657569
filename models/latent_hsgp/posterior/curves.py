"""The outputs' functions, evaluated from posterior draws."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.basis import basis_derivatives, basis_functions, frequencies
from ..core.checks import Array, Interval
from ..core.errors import InputError
from ..core.kernels import log_spectral_density
from ..core.spec import Spec
from .draws import Posterior

#: One posterior draw, under the PyMC model's names.
Draw = dict[str, Array]

GRID_POINTS = 100
_MAX_DRAWS = 1000
_BATCH_VALUES = 1 << 23


def function_values(spec: Spec, draw: Draw, x: Array) -> Array:
    """mu + f(x) under one draw: a row for each input, and a column for each output."""
    phi = basis_functions(x, spec.box, spec.n_basis, np, spec.periodic)
    return draw["mu"] + phi @ _weights(spec, draw)


def expected_values(spec: Spec, draw: Draw, x: Array) -> Array:
    """``function_values``, followed by a column of dy_scale f'(x) for each linked slope."""
    values = function_values(spec, draw, x)
    if not spec.linked:
        return values
    derivatives = basis_derivatives(x, spec.box, spec.n_basis, np, spec.periodic)
    slopes = derivatives @ _weights(spec, draw)[:, list(spec.linked.outputs)]
    return np.hstack([values, slopes * np.asarray(spec.linked.scale or draw["dy_scale"])])


def noise_sd(draw: Draw) -> Array:
    """The SD of the independent noise of each column of ``expected_values``."""
    return np.append(draw["sigma"], draw.get("dy_sigma", ()))


def _weights(spec: Spec, draw: Draw) -> Array:
    omega = frequencies(spec.box, spec.n_basis, spec.periodic)[:, None]
    log_density = log_spectral_density(spec.kernel, omega, draw["rho"], draw["alpha"])
    weights, scale = np.exp(0.5 * log_density) * draw["z"], np.array(spec.output_scale)
    return (weights / scale) @ draw["chol"].T * scale if spec.correlated else weights


def spaced_draws(fit: Posterior, most: int) -> list[Draw]:
    """Up to ``most`` draws, evenly spaced through the chains, as views of the posterior."""
    if fit.method != "hsgp":
        raise ValueError(
            f"curves and predictions need the basis weights of method='hsgp', "
            f"but this fit used method={fit.method!r}"
        )
    posterior = fit.idata.posterior
    arrays = {str(name): values.to_numpy() for name, values in posterior.data_vars.items()}
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    chosen = np.linspace(0, total - 1, min(most, total)).round().astype(int)
    return [{name: values[divmod(k, length)] for name, values in arrays.items()} for k in chosen]


def argument(fit: Posterior) -> str:
    """The variable that the functions take."""
    return "progress" if fit.spec.max_asynchrony else "x"


def occupied(fit: Posterior, name: str | None = None) -> Interval:
    """From the lowest 5% quantile of any input to the highest 95% quantile; or the whole cycle."""
    if fit.spec.periodic:
        return fit.spec.box
    if "x" not in fit.idata.posterior:
        return float(fit.data.x_obs.min()), float(fit.data.x_obs.max())
    x = fit.summary(name or argument(fit))
    return float(x["q05"].min()), float(x["q95"].max())


def bands(fit: Posterior, grid: ArrayLike | None) -> pd.DataFrame:
    """The table that ``Fit.curves`` returns."""
    draws = spaced_draws(fit, _MAX_DRAWS)
    if grid is None:
        low, high = np.clip(occupied(fit), *fit.spec.box)
        grid = np.linspace(low, high, GRID_POINTS)
    x = _checked_grid(grid, (-np.inf, np.inf) if fit.spec.periodic else fit.spec.box)
    outputs = fit.data.outputs
    table = np.empty((3, len(x), len(outputs)))
    step = max(1, _BATCH_VALUES // (len(draws) * len(outputs)))
    for start in range(0, len(x), step):
        part = slice(start, start + step)
        values = np.array([function_values(fit.spec, draw, x[part]) for draw in draws])
        table[0, part] = values.mean(axis=0)
        table[1:, part] = np.quantile(values, [0.05, 0.95], axis=0, overwrite_input=True)
    mean, q05, q95 = (column.T.ravel() for column in table)
    where = {"output": np.repeat(outputs, len(x)), "x": np.tile(x, len(outputs))}
    return pd.DataFrame({**where, "mean": mean, "q05": q05, "q95": q95})


def _checked_grid(grid: ArrayLike, box: Interval) -> Array:
    x = np.atleast_1d(checks.finite("grid", grid))
    if x.ndim != 1 or not x.size:
        raise InputError(
            f"must be a list of one or more inputs, got shape {x.shape}", argument="grid"
        )
    if (outside := (x < box[0]) | (x > box[1])).any():
        raise InputError(
            f"holds {x[outside][0]:g}, outside the box ({box[0]:g}, {box[1]:g}) on which "
            "the functions are defined; fit again with a wider box to reach it",
            argument="grid",
        )
    return x
