"""How well the chains have mixed on each identified quantity, and if badly, in which way.

Chains that mix slowly wander, and a longer run brings them together. Chains in different modes
each look settled, far from one another, and a longer run changes nothing.

The loadings can be rotated, and single weights say little, so the noise's covariance and the
curves stand for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..core import circular
from ..core.basis import basis_functions, frequencies
from ..core.checks import Array
from ..core.defaults import MAX_CORRELATED_OUTPUTS
from ..core.kernels import log_spectral_density
from .diagnostics import RHAT_LIMIT, diagnose
from .draws import Posterior, columns

#: Below this, over all chains, a mean is uncertain by over a tenth of an SD, and so is R-hat.
ESS_FLOOR = 100
#: A chain has settled on a quantity when its own draws of it are worth this many.
_SETTLED_ESS = 20
#: Settled chains are apart when their means differ by this many of their own SDs.
_APART = 2.0
#: Two chains that far apart, even among many, give an R-hat above this.
_SUSPECT_RHAT = 1.1
#: A chain has crossed between two others if, over this many parts of its run, it came near both.
_PARTS = 10
#: The curves are compared at these quantiles of the labels.
_CURVE_POINTS = (0.1, 0.5, 0.9)
_BATCH_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Mixing:
    """One kind of quantity. Each series has an entry for each quantity of that kind."""

    r_hat: pd.Series  #: infinite where it cannot be computed
    ess: pd.Series  #: the lesser of the bulk and the tail ESS; zero where it cannot be computed
    split: pd.Series  #: whether the chains are in different modes

    @property
    def disagreeing(self) -> pd.Series:
        return self.r_hat > RHAT_LIMIT


_found: WeakKeyDictionary[Posterior, dict[str, Mixing]] = WeakKeyDictionary()


def of_fit(fit: Posterior) -> dict[str, Mixing]:
    """By kind of quantity. It is computed once for each fit."""
    if fit not in _found:
        found = {name: _mixing(fit.summary(name), columns(fit, name)) for name in fit.summarised}
        for name, labels, draws in derived(fit):
            found[name] = _mixing(pd.DataFrame(diagnose(draws), index=labels), draws)
        _found[fit] = found
    return _found[fit]


def _mixing(table: pd.DataFrame, draws: Array) -> Mixing:
    split, suspect = np.zeros(len(table), bool), (table["r_hat"] > _SUSPECT_RHAT).to_numpy()
    if suspect.any():
        split[suspect] = in_different_modes(draws[:, :, suspect])
    ess = np.minimum(table["ess_bulk"], table["ess_tail"])
    return Mixing(table["r_hat"].fillna(np.inf), ess.fillna(0), pd.Series(split, table.index))


def in_different_modes(draws: Array) -> np.ndarray:
    """For each parameter of a (chain, draw, parameter) array, whether two chains have settled far
    apart, and no chain has crossed between them."""
    chains, length, size = draws.shape
    found = np.zeros(size, bool)
    if chains == 1 or length < _SETTLED_ESS:
        return found
    settled = [diagnose(chain[None])["ess_bulk"] >= _SETTLED_ESS for chain in draws]
    mean, variance = draws.mean(axis=1), draws.var(axis=1)
    parts = np.array([part.mean(axis=1) for part in np.array_split(draws, _PARTS, axis=1)])
    lowest, highest = parts.min(axis=0), parts.max(axis=0)
    for low, high in np.ndindex(chains, chains):
        gap = mean[high] - mean[low]
        apart = gap > _APART * np.sqrt((variance[low] + variance[high]) / 2)
        crossed = (lowest < mean[low] + gap / 4) & (highest > mean[high] - gap / 4)
        found |= settled[low] & settled[high] & apart & ~crossed.any(axis=0)
    return found


class Derived(NamedTuple):
    """Quantities of one kind that ``Posterior.summary`` does not list."""

    name: str
    labels: list[str]
    draws: Array  #: (chain, draw, label)


def derived(fit: Posterior) -> Iterator[Derived]:
    """The correlations, the noise's covariance and the curves, where the fit has them."""
    posterior, outputs = fit.idata.posterior, fit.data.outputs
    if "corr" in posterior:
        rows, columns = np.tril_indices(len(outputs), -1)
        draws = posterior["corr"].to_numpy()[:, :, rows, columns]
        yield Derived("corr", _labels(outputs[rows], outputs[columns]), draws)
    if "loadings" in posterior:
        yield _noise_covariance(fit)
    if "z" in posterior:
        yield _curves(fit)


def _labels(first: np.ndarray, second: np.ndarray) -> list[str]:
    return [f"{a}, {b}" for a, b in zip(first, second, strict=True)]


def _noise_covariance(fit: Posterior) -> Derived:
    """Every entry; or, of many outputs, each one's variance and its covariance with the next."""
    loadings, sigma = (fit.idata.posterior[name].to_numpy() for name in ("loadings", "sigma"))
    outputs = fit.data.outputs
    rows, columns = np.tril_indices(len(outputs))
    if len(outputs) > MAX_CORRELATED_OUTPUTS:
        near = rows - columns <= 1
        rows, columns = rows[near], columns[near]
    draws = sigma[:, :, rows] ** 2 * (rows == columns)
    for factor in np.moveaxis(loadings, -1, 0):
        draws += factor[:, :, rows] * factor[:, :, columns]
    return Derived("noise_covariance", _labels(outputs[rows], outputs[columns]), draws)


def _curves(fit: Posterior) -> Derived:
    spec, outputs = fit.spec, fit.data.outputs
    inputs = circular.wrap(fit.data.x_obs, spec.box) if spec.periodic else fit.data.x_obs
    x = np.clip(np.quantile(inputs, _CURVE_POINTS), *(spec.bounds or spec.box))
    phi = basis_functions(x, spec.box, spec.n_basis, np, spec.periodic)
    omega, scale = frequencies(spec.box, spec.n_basis, spec.periodic), np.array(spec.output_scale)
    posterior = {str(name): values.to_numpy() for name, values in fit.idata.posterior.items()}
    chains, length = posterior["mu"].shape[:2]
    draws = np.empty((chains, length, len(x), len(outputs)))
    step = max(1, _BATCH_VALUES // (spec.n_basis * len(outputs)))
    for chain, block in np.ndindex(chains, -(-length // step)):
        part = chain, slice(block * step, (block + 1) * step)
        rho, alpha, mu = (posterior[name][part][:, None] for name in ("rho", "alpha", "mu"))
        sd = np.exp(0.5 * log_spectral_density(spec.kernel, omega[:, None], rho, alpha))
        f = phi @ (sd * posterior["z"][part])
        draws[part] = mu + (
            f / scale @ posterior["chol"][part].mT * scale if spec.correlated else f
        )
    labels = [f"{output} at {at:.3g}" for at in x for output in outputs]
    return Derived("curve", labels, draws.reshape(chains, length, -1))
