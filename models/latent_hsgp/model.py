"""The PyMC model, which is the definition that every sampler is tested against."""

import numpy as np
import pymc as pm
from pytensor.tensor import TensorLike

from .hsgp import LatentHSGP
from .observations import Observations
from .result import DIMS, coordinates
from .spec import Spec


def hsgp_model(data: Observations, spec: Spec) -> pm.Model:
    """y_id ~ Normal(mu_d + f_d(x_i), sigma_d), with f a ``LatentHSGP``."""
    n_outputs = data.y.shape[1]
    with pm.Model(coords=coordinates(data, spec)) as model:
        x = latent_inputs(data, spec)
        rho, alpha, sigma = (
            pm.TruncatedNormal(
                name, *spec.priors.per_output(name, n_outputs), lower=0, dims=DIMS[name]
            )
            for name in ("rho", "alpha", "sigma")
        )
        mu = pm.Normal("mu", *spec.priors.per_output("mu", n_outputs), dims=DIMS["mu"])
        gp = LatentHSGP(
            spec.n_basis,
            spec.box,
            n_outputs=n_outputs,
            rho=rho,
            alpha=alpha,
            kernel=spec.kernel,
            chol=mixing_matrix(spec),
        )
        # Built from its parts, so that the (N, D) function values are not stored with each draw.
        phi, sd = gp.prior_linearized(x)
        mean = mu + phi @ gp.mix(sd * pm.Normal("z", dims=DIMS["z"]))
        seen = ~np.isnan(data.y)
        if seen.all():
            pm.Normal("y", mean, sigma, observed=data.y, dims=DIMS["y"])
        else:
            rows, columns = np.nonzero(seen)
            pm.Normal("y", mean[rows, columns], sigma[columns], observed=data.y[seen])
    return model


def latent_inputs(data: Observations, spec: Spec) -> TensorLike:
    """Add x and its measurement to the current model."""
    if data.x_sd is None:
        return data.x_obs
    if spec.bounds is None:
        # A flat prior times the measurement, in a form that can also be sampled forward.
        return pm.Normal("x", data.x_obs, data.x_sd, dims=DIMS["x"])
    x = pm.Uniform("x", *spec.bounds, dims=DIMS["x"])
    pm.Normal("x_obs", x, data.x_sd, observed=data.x_obs, dims=DIMS["x"])
    return x


def mixing_matrix(spec: Spec) -> TensorLike | None:
    """Add C ~ LKJ(1) to the current model, and return its factor in the outputs' units."""
    if not spec.correlated:
        return None
    scale = np.array(spec.output_scale)
    chol = pm.LKJCorr("chol", n=scale.size, eta=1.0, dims=DIMS["chol"])
    pm.Deterministic("corr", chol @ chol.T, dims=DIMS["corr"])
    return chol * (scale[:, None] / scale)
