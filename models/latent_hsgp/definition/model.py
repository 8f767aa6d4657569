"""The PyMC model, which is the definition that every sampler is tested against."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorLike, TensorVariable

from ..core.dimensions import DIMS, coordinates
from ..core.observations import Observations
from ..core.priors import ASYNCHRONY_SHAPE, NU_RATE, NU_SHAPE
from ..core.slopes import Slopes
from ..core.spec import Spec
from .hsgp import LatentHSGP
from .noise import Residuals, observe_normal, observe_outputs, observe_student_slopes
from .numbers import Numbers, numbers


def hsgp_model(data: Observations, spec: Spec, given: Numbers | None = None) -> pm.Model:
    """y_i = mu + f(x_i) + noise and dy_i = dy_scale f'(x_i) + noise, with f a ``LatentHSGP``."""
    given = given or numbers(data, spec)
    with pm.Model(coords=coordinates(data, spec)) as model:
        x = progress(data, spec, given)
        rho, alpha, sigma = scales(given)
        mu = pm.Normal("mu", *given.prior("mu"), dims=DIMS["mu"])
        # Built from its parts, so that the (N, D) function values are not stored with each draw.
        gp, phi, sd = functions(spec, given, x, rho, alpha)
        weights = gp.mix(sd * pm.Normal("z", dims=DIMS["z"]))
        mean, seen = mu + phi @ weights, ~np.isnan(data.y)
        loadings, nu = _noise_parameters(spec, given)
        if spec.n_factors or spec.tails == "student":
            observe_outputs(given.y, seen, mean, sigma, loadings, nu, spec.n_factors)
        else:
            observe_normal("y", given.y, seen, mean, sigma)
        if spec.linked:
            width = given.box[1] - given.box[0]
            derivatives = gp.derivative_basis((x - given.box[0]) / width) / width
            dy_sigma, scale = _slope_parameters(spec.linked, given)
            dy_mean = scale * (derivatives @ weights[:, np.array(spec.linked.outputs)])
            dy_seen = ~np.isnan(data.linked_slopes)
            if nu is None:
                observe_normal("dy", given.dy, dy_seen, dy_mean, dy_sigma)
            else:
                outputs = Residuals(given.y - mean, seen, sigma)
                slopes = Residuals(given.dy - dy_mean, dy_seen, dy_sigma)
                observe_student_slopes(outputs, slopes, loadings, nu, spec.n_factors)
    return model


def latent_inputs(data: Observations, spec: Spec, given: Numbers) -> TensorLike:
    """Add x and its measurement to the current model."""
    if data.x_sd is None:
        return given.x_obs
    if data.x_interval is None and spec.bounds is None:
        # A flat prior times the measurement, in a form that can also be sampled forward.
        # Around a cycle, this is a wrapped normal.
        return pm.Normal("x", given.x_obs, given.x_sd, dims=DIMS["x"])
    x = pm.Uniform("x", given.low, given.high, dims=DIMS["x"])
    if data.x_interval is None:
        pm.Normal("x_obs", x, given.x_sd, observed=given.x_obs, dims=DIMS["x"])
    return x


def progress(data: Observations, spec: Spec, given: Numbers) -> TensorLike:
    """Add x, and return what the functions take, which is x itself without asynchrony."""
    x = latent_inputs(data, spec, given)
    if not spec.max_asynchrony:
        return x
    asynchrony = pm.Beta("asynchrony_share", ASYNCHRONY_SHAPE, 1) * given.max_asynchrony[0]
    pm.Deterministic("asynchrony", asynchrony)
    if spec.progress_bounds is None:
        return pm.Normal("progress", x, asynchrony, dims=DIMS["progress"])
    # The same joint density, restricted. A truncated normal would renormalise it for each x.
    low, high = given.progress_bounds[0], given.progress_bounds[1]
    bounded = pm.Uniform("progress", low, high, dims=DIMS["progress"])
    pm.Potential("progress_about_x", pm.logp(pm.Normal.dist(x, asynchrony), bounded))
    return bounded


def scales(given: Numbers) -> list[TensorVariable]:
    """Add rho, alpha and sigma."""
    return [
        pm.TruncatedNormal(name, *given.prior(name), lower=lower, dims=DIMS[name])
        for name, lower in {"rho": 0, "alpha": 0, "sigma": given.least_sigma}.items()
    ]


def mixing_matrix(spec: Spec, given: Numbers) -> TensorLike | None:
    """Add C ~ LKJ(1), and return its factor in the outputs' units."""
    if not spec.correlated:
        return None
    chol = pm.LKJCorr("chol", n=len(spec.output_scale), eta=1.0, dims=DIMS["chol"])
    pm.Deterministic("corr", chol @ chol.T, dims=DIMS["corr"])
    return chol * (given.output_scale[:, None] / given.output_scale)


def functions(
    spec: Spec, given: Numbers, x: Any, rho: Any, alpha: Any
) -> tuple[LatentHSGP, TensorVariable, TensorVariable]:
    """Add the correlations. Returns the GP, its basis at x, and its weights' prior SDs.

    Inputs are measured in widths of the box, which changes no function and lets the box be data.
    """
    width = given.box[1] - given.box[0]
    gp = LatentHSGP(
        spec.n_basis,
        (0, 1),
        n_outputs=len(spec.output_scale),
        rho=rho / width,
        alpha=alpha,
        kernel=spec.kernel,
        chol=mixing_matrix(spec, given),
        periodic=spec.periodic,
    )
    return gp, *gp.prior_linearized((x - given.box[0]) / width)


def _noise_parameters(spec: Spec, given: Numbers) -> tuple[TensorLike | None, TensorLike | None]:
    loadings = nu = None
    if spec.n_factors:
        loadings = pm.Normal("loadings", 0, given.loading_sd[:, None], dims=DIMS["loadings"])
    if spec.tails == "student":
        nu = pm.Gamma("nu", NU_SHAPE, NU_RATE)
    return loadings, nu


def _slope_parameters(slopes: Slopes, given: Numbers) -> tuple[TensorLike, TensorLike]:
    """Add dy_sigma and, if it is learnt, dy_scale. A learnt scale may have either sign."""
    location, spread = given.dy_sigma_prior[0], given.dy_sigma_prior[1]
    sigma = pm.TruncatedNormal("dy_sigma", location, spread, lower=0, dims=DIMS["dy_sigma"])
    if slopes.scale:
        return sigma, given.dy_scale
    return sigma, pm.Normal("dy_scale", 0, given.dy_scale, dims=DIMS["dy_scale"])
