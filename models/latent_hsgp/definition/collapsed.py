"""The same model with the weights and the intercepts integrated out, which suits NUTS far better.

Where the data fix the functions, z must shrink exactly as alpha, rho or a correlation grows. That
narrow, curved ridge is what makes NUTS slow, and makes it diverge. Under normal noise z and mu
are normal given all else, so they can be left out and drawn afterwards.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import solve_triangular

from ..core.basis import basis_functions, frequencies
from ..core.checks import Array
from ..core.dimensions import coordinates
from ..core.kernels import log_spectral_density
from ..core.observations import Observations
from ..core.spec import Spec
from .model import functions, progress, scales
from .numbers import Numbers, numbers


def collapsible(data: Observations, spec: Spec) -> bool:
    """Whether the noise is normal and independent, no output is missing, and none has slopes."""
    plain = not spec.n_factors and spec.tails == "normal" and not spec.linked
    return plain and not np.isnan(data.y).any()


class Conditional(NamedTuple):
    """With mu integrated out, log p(y, z) = constant + linear . z - z' precision z / 2, apart
    from the normalising constant of the prior on z, which is flattened."""

    constant: Any
    linear: Any
    precision: Any


def conditional(
    given: Numbers, phi: Any, sd: Any, mixing: Any, sigma: Any, xp: ModuleType = np
) -> Conditional:
    """From the (N, M) basis, the weights' (M, D) prior SDs and the (D, D) mixing matrix.

    About their means, the outputs have the precision tau; their means have the precision lam.
    """
    n, (location, scale) = phi.shape[0], given.prior("mu")
    phi_mean, y_mean = phi.mean(axis=0), given.y.mean(axis=0)
    phi, y, gap = phi - phi_mean, given.y - y_mean, y_mean - location
    tau, lam = 1 / sigma**2, 1 / (sigma**2 / n + scale**2)

    def kron(on_basis: Any, on_outputs: Any) -> Any:
        return on_basis[:, None, :, None] * (mixing.T * on_outputs @ mixing)[None, :, None, :]

    linear = (sd * ((phi.T @ y * tau + xp.outer(phi_mean, lam * gap)) @ mixing)).ravel()
    size, flat = linear.shape[0], sd.ravel()
    from_data = kron(phi.T @ phi, tau) + kron(xp.outer(phi_mean, phi_mean), lam)
    precision = xp.eye(size) + flat[:, None] * from_data.reshape((size, size)) * flat
    squares = tau * (y**2).sum(axis=0) + lam * gap**2
    log_determinants = (n - 1) * xp.log(tau) + xp.log(lam / n) - n * math.log(2 * math.pi)
    return Conditional(0.5 * (log_determinants - squares).sum(), linear, precision)


def collapsed_model(data: Observations, spec: Spec, given: Numbers | None = None) -> pm.Model:
    """``hsgp_model`` without z and mu. Each gradient factorises one matrix of side M D."""
    given = given or numbers(data, spec)
    with pm.Model(coords=coordinates(data, spec)) as model:
        x = progress(data, spec, given)
        rho, alpha, sigma = scales(given)
        gp, phi, sd = functions(spec, given, x, rho, alpha)
        mixing = pt.eye(gp.n_outputs) if gp.chol is None else gp.chol
        constant, linear, precision = conditional(given, phi, sd, mixing, sigma, pt)
        root = pt.linalg.cholesky(precision)
        white = pt.linalg.solve_triangular(root, linear, lower=True)
        pm.Potential("y", constant + 0.5 * (white**2).sum() - pt.log(pt.diagonal(root)).sum())
    return model


def draw_weights(
    posterior: dict[str, Array], data: Observations, spec: Spec, rng: np.random.Generator
) -> dict[str, Array]:
    """z and mu, exactly, for each (chain, draw) of the collapsed model."""
    given, (n, d) = numbers(data, spec), data.y.shape
    (location, scale), leading = given.prior("mu"), posterior["rho"].shape[:2]
    omega = frequencies(spec.box, spec.n_basis, spec.periodic)[:, None]
    units = given.output_scale[:, None] / given.output_scale
    z, mu = rng.normal(size=(*leading, spec.n_basis, d)), rng.normal(size=(*leading, d))
    for k in np.ndindex(leading):
        draw = {name: values[k] for name, values in posterior.items()}
        x = draw.get("progress", draw.get("x", data.x_obs))
        phi = basis_functions(x, spec.box, spec.n_basis, np, spec.periodic)
        sd = np.exp(0.5 * log_spectral_density(spec.kernel, omega, draw["rho"], draw["alpha"]))
        mixing = draw.get("chol", np.eye(d)) * units
        _, linear, precision = conditional(given, phi, sd, mixing, draw["sigma"])
        root = np.linalg.cholesky(precision)
        white = solve_triangular(root, linear, lower=True) + z[k].ravel()
        z[k] = solve_triangular(root.T, white).reshape(-1, d)
        level = data.y.mean(axis=0) - mixing @ (phi.mean(axis=0) @ (sd * z[k]))
        from_data = n / draw["sigma"] ** 2
        total = from_data + scale**-2.0
        mu[k] = (from_data * level + location / scale**2) / total + mu[k] / np.sqrt(total)
    return {"mu": mu, "z": z}
