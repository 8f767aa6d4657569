"""Draws from the joint distribution of any model, by the slow formulas of ``reference``."""

import numpy as np
from scipy import stats

from latent_hsgp.core.observations import observe, with_slopes

from . import reference


def _expansion(spec, point):
    scale = np.array(spec.output_scale)
    mixing = point.get("chol", np.eye(len(scale))) * scale[:, None] / scale
    functions = reference.periodic_functions if spec.periodic else reference.functions
    x = point.get("progress", point["x"])
    return functions, spec.kernel, spec.box, x, point["rho"], point["alpha"], point["z"], mixing


def mean_outputs(spec, point):
    """mu + f, at the progress if there is one and otherwise at x."""
    functions, *arguments = _expansion(spec, point)
    return point["mu"] + functions(*arguments)


def mean_slopes(spec, point):
    """dy_scale f', for the outputs that have slopes."""
    slopes = reference.slopes(*_expansion(spec, point))[:, list(spec.slopes.outputs)]
    return slopes * (spec.slopes.scale or point["dy_scale"])


def log_likelihood(spec, point, y):
    """log p(y | point) of complete data, with the dense noise matrix."""
    loadings = point.get("loadings", np.zeros((y.shape[1], 0)))
    matrix = loadings @ loadings.T + np.diag(point["sigma"] ** 2)
    law = stats.multivariate_t(shape=matrix, df=point.get("nu", np.inf))
    return law.logpdf(y - mean_outputs(spec, point)).sum()


def draw_inputs(spec, n, x_sd, intervals, rng):
    """x, and the arguments that tell ``observe`` or ``fit`` what is known of it."""
    if intervals:
        low = rng.uniform(0, 2, n)
        high = low + rng.uniform(0.3, 1, n)
        return rng.uniform(low, high), {"x_obs": None, "x_sd": None, "x_interval": (low, high)}
    if spec.bounds is None:
        x_obs = rng.uniform(0, 3, n)
        return rng.normal(x_obs, x_sd), {"x_obs": x_obs, "x_sd": x_sd}
    x = rng.uniform(*spec.bounds, n)
    return x, {"x_obs": rng.normal(x, x_sd), "x_sd": x_sd}


def draw_correlation(d, rng):
    """LKJ(1). Rejection is hopeless beyond a few outputs, where a scaled Wishart matrix serves."""
    if d <= 4:
        return reference.uniform_correlation(d, rng)
    rows = rng.normal(size=(d, d + 1))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def draw_parameters(spec, x, rng):
    """Everything else from the prior, with the auxiliary variables and the complete y."""
    n, d, k = len(x), len(spec.output_scale), spec.n_factors
    point = {"x": x, "z": rng.normal(size=(spec.n_basis, d))}
    for name in ("rho", "alpha", "sigma", "mu"):
        location, scale = spec.priors.per_output(name, d)
        point[name] = rng.normal(location, scale)
        least = 0.01 * np.hypot(location, scale) if name == "sigma" and k else 0
        while name != "mu" and (point[name] <= least).any():
            point[name] = rng.normal(location, scale)
    if spec.correlated:
        point["chol"] = np.linalg.cholesky(draw_correlation(d, rng))
    if spec.max_asynchrony:
        point["asynchrony_share"] = rng.beta(0.5, 1)
        point["asynchrony"] = point["asynchrony_share"] * spec.max_asynchrony
        point["progress"] = rng.normal(x, point["asynchrony"])
    point["weight"] = np.ones(n)
    if spec.tails == "student":
        point["nu"] = rng.gamma(2, 10)
        point["weight"] = rng.gamma(point["nu"] / 2, 2 / point["nu"], n)
    spread = point["weight"][:, None] ** -0.5
    noise = spread * point["sigma"] * rng.normal(size=(n, d))
    point["scores"] = spread * rng.normal(size=(n, k))
    if k:
        sd = np.hypot(*spec.priors.per_output("sigma", d)) / np.sqrt(k)
        point["loadings"] = sd[:, None] * rng.normal(size=(d, k))
        noise += point["scores"] @ point["loadings"].T
    if slopes := spec.slopes:
        point["dy_sigma"] = -np.ones(1)
        while (point["dy_sigma"] <= 0).any():
            point["dy_sigma"] = rng.normal(slopes.sigma_location, slopes.sigma_scale)
        if slopes.scale is None:
            point["dy_scale"] = rng.normal(0, slopes.scale_sd)
        point["dy"] = rng.normal(mean_slopes(spec, point), spread * point["dy_sigma"])
    return point | {"y": mean_outputs(spec, point) + noise}


def draw_joint(spec, n, x_sd, intervals, rng):
    """Parameters from the prior, and data with two gaps in y and some in the slopes."""
    low, high = spec.progress_bounds or (-np.inf, np.inf)
    while True:
        x, labels = draw_inputs(spec, n, x_sd, intervals, rng)
        point = draw_parameters(spec, x, rng)
        if low <= point.get("progress", x).min() and point.get("progress", x).max() <= high:
            break
    y = point["y"].copy()
    y[0, 0] = y[n - 4, 2] = np.nan
    dy = None
    if spec.slopes:
        dy = np.full_like(y, np.nan)
        dy[:, list(spec.slopes.outputs)] = point["dy"]
        dy[1::4, spec.slopes.outputs[0]] = np.nan
    return point, with_slopes(observe(y, **labels), y, dy, True)
