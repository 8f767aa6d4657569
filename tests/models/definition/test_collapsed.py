"""The collapsed model is the plain one with z and mu integrated out; and numbers may be data."""

from dataclasses import replace

import numpy as np
import pytensor
import pytest
from pymc.logprob import conditional_logp
from scipy import stats

from latent_hsgp.definition.collapsed import collapsed_model, draw_weights
from latent_hsgp.definition.model import hsgp_model
from latent_hsgp.definition.numbers import Numbers, form, numbers
from tests import joint
from tests.models.engines.gibbs.support import (
    BOUNDED,
    CYCLIC,
    FULL,
    PAPER,
    PRIORS,
    D,
    M,
    draw_joint,
)
from tests.tolerance import assert_close

SPECS = {
    "paper": PAPER,
    "independent on a cycle": replace(
        CYCLIC, correlated=False, noise="independent", n_factors=0, tails="normal"
    ),
}


def complete(spec, rng):
    point, data = draw_joint(spec, rng)
    return point, replace(data, y=point["y"])


def linear_model(spec, point):
    """The matrix that takes (z, mu) to the mean of y, and their prior's mean and SD."""
    units = np.eye((M + 1) * D).reshape(-1, M + 1, D)
    columns = [joint.mean_outputs(spec, point | {"z": u[:M], "mu": u[M]}).ravel() for u in units]
    location, scale = spec.priors.per_output("mu", D)
    return (
        np.transpose(columns),
        np.append(np.zeros(M * D), location),
        np.append([1] * M * D, scale),
    )


@pytest.mark.parametrize("name", SPECS)
def test_its_likelihood_is_the_dense_normal_marginal(name, rng):
    point, data = complete(spec := SPECS[name], rng)
    design, mean, sd = linear_model(spec, point)
    covariance = design * sd**2 @ design.T + np.diag(np.tile(point["sigma"] ** 2, len(data.y)))
    model = collapsed_model(data, spec)
    values = {rv: point[rv.name] for rv in model.free_RVs}
    ours = model["y"].eval(values, mode="FAST_COMPILE", on_unused_input="ignore")
    assert_close(ours, stats.multivariate_normal(design @ mean, covariance).logpdf(data.y.ravel()))


@pytest.mark.parametrize("name", SPECS)
def test_weights_and_intercepts_are_drawn_from_their_conditional(name, rng):
    point, data = complete(spec := SPECS[name], rng)
    design, mean, sd = linear_model(spec, point)
    weighted = design.T / np.tile(point["sigma"] ** 2, len(data.y))
    precision = np.diag(sd**-2.0) + weighted @ design
    centre = np.linalg.solve(precision, mean / sd**2 + weighted @ data.y.ravel())
    count = 1500
    repeated = {k: np.broadcast_to(v, (1, count, *np.shape(v))) for k, v in point.items()}
    drawn = draw_weights(repeated, data, spec, rng)
    flat = np.hstack([drawn["z"].reshape(count, -1), drawn["mu"][0]])
    white = (flat - centre) @ np.linalg.cholesky(precision)
    assert_close(white.mean(axis=0), 0, standard_error=count**-0.5)
    identity = np.eye(len(centre))
    assert_close(np.cov(white.T), identity, standard_error=np.sqrt((1 + identity) / count))


def log_density(model, point):
    free = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
    terms = conditional_logp(free | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs})
    total = sum(term.sum() for term in terms.values())
    return total.eval({free[rv]: point[rv.name] for rv in free}, mode="FAST_COMPILE")


@pytest.mark.parametrize("spec", [PAPER, FULL, BOUNDED], ids=["paper", "everything", "bounded"])
def test_a_model_given_other_numbers_is_the_other_problems_model(spec, rng):
    other = replace(
        spec,
        box=(-2, 6),
        bounds=(0.5, 3.5),
        priors=replace(PRIORS, rho=(2, 1), alpha=(2, 1), sigma=(1, 1), mu=(3, 3)),
        output_scale=(3, 1, 2),
        max_asynchrony=1.5 * spec.max_asynchrony,
        progress_bounds=spec.progress_bounds and (0.4, 3.4),
    )
    (_, first), (point, second) = draw_joint(spec, rng), draw_joint(other, rng)
    second = replace(second, x_sd=2 * second.x_sd)
    assert form(first, spec) == form(second, other) != form(replace(second, y=point["y"]), other)
    shared = Numbers._make(pytensor.shared(v, shape=v.shape) for v in numbers(first, spec))
    model = hsgp_model(first, spec, shared)
    for variable, value in zip(shared, numbers(second, other), strict=True):
        variable.set_value(value)
    assert_close(log_density(model, point), log_density(hsgp_model(second, other), point))
