"""Where NUTS starts: x near its measurement, and curves that already pass through the outputs."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ...core.basis import basis_functions, frequencies
from ...core.checks import Array
from ...core.kernels import log_spectral_density
from ...core.observations import Observations
from ...core.priors import Priors
from ...core.slopes import Slopes
from ...core.spec import Spec
from ...core.starts import dispersed_inputs

_SCALES = ("rho", "alpha", "sigma")


def dispersed(
    data: Observations, spec: Spec, rng: np.random.Generator, *, weights: bool
) -> dict[str, Array]:
    """One chain's x and scales, drawn from their priors, and curves to match if it has weights."""
    x = dispersed_inputs(data, spec, rng)
    start = curves(data, spec, x, rng) if weights else _scales(spec, rng)
    if weights and spec.correlated:
        start["chol"] = np.eye(data.y.shape[1])
    if data.x_sd is not None:
        start["x"] = x
    if spec.max_asynchrony:
        start["progress"] = rng.normal(x, 0.1 * spec.max_asynchrony)
    if spec.progress_bounds:
        low, high = spec.progress_bounds
        inset = 1e-3 * (high - low)  # the ends are at infinity in NUTS's coordinates
        start["progress"] = start["progress"].clip(low + inset, high - inset)
    if spec.linked:
        start |= _slope_parameters(spec.linked, rng)
    return start


def _slope_parameters(slopes: Slopes, rng: np.random.Generator) -> dict[str, Array]:
    k, prior = len(slopes.outputs), Priors(sigma=(slopes.sigma_location, slopes.sigma_scale))
    start = {"dy_sigma": prior.quantile("sigma", rng.uniform(0.5, 0.9, k), k)}
    if slopes.scale is None:
        start["dy_scale"] = rng.normal(0, 0.1 * np.array(slopes.scale_sd))
    return start


def _scales(spec: Spec, rng: np.random.Generator | None) -> dict[str, Array]:
    d = len(spec.output_scale)
    start = {
        name: spec.priors.quantile(name, rng.uniform(0.1, 0.9, d) if rng else 0.5, d)
        for name in _SCALES
    }
    start["sigma"] = np.maximum(start["sigma"], 2 * spec.priors.least_sigma(d, spec.n_factors))
    return start


def inputs(data: Observations, spec: Spec) -> Array:
    """The measurements, moved inside the support of x."""
    if data.x_sd is None:
        return data.x_obs
    if data.x_interval is not None:
        return np.clip(data.x_interval, *(spec.bounds or (-np.inf, np.inf))).mean(axis=1)
    # In a row with no outputs the gradient vanishes at x_obs, and nutpie will not start there.
    x = data.x_obs + 0.1 * data.x_sd * np.isnan(data.y).all(axis=1)
    if spec.bounds is None:
        return x
    inset = 1e-3 * (spec.bounds[1] - spec.bounds[0])
    return np.clip(x, spec.bounds[0] + inset, spec.bounds[1] - inset)


def curves(
    data: Observations, spec: Spec, x: Array, rng: np.random.Generator | None = None
) -> dict[str, Array]:
    """Scales from their priors, or their medians without ``rng``, and a draw of mu and z given
    those, x and C = I.

    Random curves would pull some inputs many measurement SDs away, into minor modes that a chain
    never leaves and that its R-hat does not show. The conditional mean would not do either: its
    gradient vanishes, and nutpie scales its first steps by the gradient.
    """
    n_outputs = data.y.shape[1]
    rho, alpha, sigma = _scales(spec, rng).values()
    location, scale = spec.priors.per_output("mu", n_outputs)
    omega = frequencies(spec.box, spec.n_basis, spec.periodic)[:, None]
    sd = np.vstack([scale, np.exp(0.5 * log_spectral_density(spec.kernel, omega, rho, alpha))])
    phi = basis_functions(x, spec.box, spec.n_basis, np, spec.periodic)
    columns = np.column_stack([np.ones(x.size), phi])
    weights = (rng or np.random.default_rng(0)).standard_normal((len(sd), n_outputs))
    for d, y in enumerate(data.y.T):
        seen = ~np.isnan(y)
        design = columns[seen] * sd[:, d] / sigma[d]
        # By QR, since a vague prior on mu can leave the precision too ill-conditioned to factorise.
        root = np.linalg.qr(np.vstack([design, np.eye(len(sd))]), mode="r")
        mean = cho_solve((root, False), design.T @ (y[seen] - location[d]) / sigma[d])
        weights[:, d] = mean + solve_triangular(root, weights[:, d])
    mu = location + scale * weights[0]
    return {"rho": rho, "alpha": alpha, "sigma": sigma, "mu": mu, "z": weights[1:]}
