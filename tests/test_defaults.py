"""The priors, box and basis size that are chosen from the data."""

import numpy as np
import pytest
from scipy import stats

from latent_hsgp import Priors
from latent_hsgp.observations import observe
from latent_hsgp.spec import specify

from . import reference
from .tolerance import assert_close


@pytest.mark.parametrize("kernel", reference.KERNELS)
@pytest.mark.parametrize("bounds", [None, np.array([0.0, 4.0])], ids=["unbounded", "bounded"])
def test_new_units_give_the_same_model_in_those_units(problem, kernel, bounds):
    stretch, origin = 3600.0, -1e4
    gain, offset = np.array([1e-3, 1, 250]), np.array([5, -40, 1e3])
    old = specify(observe(**problem), kernel=kernel, bounds=bounds)
    new = specify(
        observe(
            problem["y"] * gain + offset,
            problem["x_obs"] * stretch + origin,
            problem["x_sd"] * stretch,
        ),
        kernel=kernel,
        bounds=None if bounds is None else bounds * stretch + origin,
    )
    assert new.n_basis == old.n_basis
    assert_close((np.array(new.box) - origin) / stretch, old.box)
    assert_close(new.output_scale / gain, old.output_scale)
    changes = {"rho": (stretch, 0), "alpha": (gain, 0), "sigma": (gain, 0), "mu": (gain, offset)}
    for name, (factor, shift) in changes.items():
        location, scale = new.priors.per_output(name, 3)
        converted = [(location - shift) / factor, scale / factor]
        assert_close(converted, old.priors.per_output(name, 3), label=name)


@pytest.mark.parametrize("kernel", reference.KERNELS)
@pytest.mark.parametrize("probability", [0.05, 0.95])
def test_the_chosen_basis_represents_short_and_long_length_scales(rng, kernel, probability):
    x = np.linspace(0, 10, 200)
    priors = Priors(rho=(1, 0.25), alpha=(3, 0.25), sigma=(1, 0.25))
    data = observe(rng.normal(size=(200, 2)), x, 0.3)
    spec = specify(data, kernel=kernel, bounds=(0, 10), priors=priors)
    rho, identity = reference.positive_normal(1, 0.25).ppf(probability), np.eye(spec.n_basis)
    root = reference.functions(kernel, spec.box, x, rho, 1, identity, identity)
    assert_close(root @ root.T, reference.kernel_value(kernel, x[:, None] - x, rho, 1), 0.01)


def test_more_data_get_a_larger_basis(rng):
    few, many = (
        specify(observe(rng.normal(size=(n, 2)), np.linspace(0, 1, n), 0.03)).n_basis
        for n in (50, 5000)
    )
    assert few < many


@pytest.mark.parametrize(
    ("d", "asked", "chosen"),
    [(1, True, False), (2, None, True), (2, False, False), (31, None, False), (31, True, True)],
)
def test_when_outputs_are_correlated(rng, d, asked, chosen):
    data = observe(rng.normal(size=(10, d)), np.arange(10), 0.3)
    assert specify(data, correlated=asked).correlated is chosen


@pytest.mark.parametrize("pair", [(1, 0.05), (0.2, 1), (-2, 1)])
def test_prior_quantiles_respect_the_truncation(pair):
    probability = stats.norm.cdf([-3, -1, 0, 2])
    expected = reference.positive_normal(*pair).ppf(probability)
    assert_close(Priors(rho=pair).quantile("rho", probability, 4), expected)
