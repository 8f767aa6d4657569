"""Test one sampler's draws against quadrature, with no second sampler.

Given the curves and the noise, each cell's x has a one-dimensional posterior, which a grid
integrates. So two identities hold for a correct sampler, however many modes a cell has:

    E[x_i - E(x_i | curves, sigma, y)] = 0
    E[d log p(log sigma_d | curves, y) / d log sigma_d] = 0,  with every x integrated out
"""

import numpy as np
import pandas as pd
from scipy.special import softmax

import latent_hsgp as lh
from latent_hsgp.core.basis import basis_functions, frequencies
from latent_hsgp.core.checks import Array
from latent_hsgp.core.kernels import log_spectral_density
from latent_hsgp.posterior.diagnostics import RHAT_LIMIT, diagnose

GRID_POINTS = 400
MOST_DRAWS = 500
#: Chance takes one of a thousand cells beyond this once in 150 fits.
Z_LIMIT = 4.5


def z_scores(fit: lh.Fit) -> dict[str, Array]:
    """For each x and each sigma, the mean of its identity over its Monte Carlo error."""
    step = max(1, fit.idata.posterior.sizes["draw"] // MOST_DRAWS)
    names = "x", "rho", "alpha", "sigma", "mu", "z", "chol"
    draws = {name: fit.idata.posterior[name].to_numpy()[:, ::step] for name in names}
    gaps = {name: np.empty_like(draws[name]) for name in ("x", "sigma")}
    for at in np.ndindex(draws["x"].shape[:2]):
        mean, gaps["sigma"][at] = _integrate(fit, {name: each[at] for name, each in draws.items()})
        gaps["x"][at] = draws["x"][at] - mean
    summaries = {name: pd.DataFrame(diagnose(values)) for name, values in gaps.items()}
    return {
        name: (each["mean"] / each["sd"] * np.sqrt(each["ess_bulk"])).to_numpy()
        for name, each in summaries.items()
    }


def stuck(cells: pd.DataFrame) -> pd.Index:
    """The cells whose draws contradict quadrature, or whose chains disagree."""
    return cells.index[(cells["quadrature_z"].abs() > Z_LIMIT) | (cells["r_hat"] > RHAT_LIMIT)]


def _integrate(fit: lh.Fit, draw: dict[str, Array]) -> tuple[Array, Array]:
    """Each cell's conditional mean, and the gradient in log sigma, by the midpoint rule."""
    spec, y, sigma = fit.spec, fit.data.y, draw["sigma"]
    if spec.bounds is None or fit.data.x_sd is None:
        raise ValueError("quadrature needs latent inputs with bounds")
    grid = np.interp(np.arange(GRID_POINTS) + 0.5, (0, GRID_POINTS), spec.bounds)
    omega = frequencies(spec.box, spec.n_basis)[:, None]
    sd = np.exp(0.5 * log_spectral_density(spec.kernel, omega, draw["rho"], draw["alpha"]))
    weights = (sd * draw["z"]) @ draw["chol"].T
    f = draw["mu"] + basis_functions(grid, spec.box, spec.n_basis) @ weights

    labels = np.square((fit.data.x_obs[:, None] - grid) / fit.data.x_sd[:, None])
    outputs = np.square(f / sigma).sum(axis=1) - 2 * (y / sigma**2) @ f.T
    posterior = softmax(-0.5 * (labels + outputs), axis=1)
    squares = (y**2 - 2 * y * (posterior @ f) + posterior @ f**2).sum(axis=0)
    location, scale = spec.priors.per_output("sigma", len(sigma))
    gradient = squares / sigma**2 - len(y) + 1 - sigma * (sigma - location) / scale**2
    return posterior @ grid, gradient
