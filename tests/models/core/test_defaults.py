"""The priors, box and basis size that are chosen from the data."""

import numpy as np
import pytest
from scipy import stats

from latent_hsgp import Priors, fit
from latent_hsgp.core.defaults import choose_progress_bounds
from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from tests import reference
from tests.tolerance import assert_close

SHORT = {"chains": 2, "draws": 300, "seed": 1, "progress": False}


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


def waves(rng, x, d):
    return rng.normal(np.sin(x[:, None] * rng.uniform(2, 6, d) + rng.uniform(0, 7, d)), 0.5)


def assert_recovered(fits, truths):
    """Intervals cover, and each fit beats its labels clearly or says that it has not converged."""
    errors, covered = [], []
    for each, truth in zip(fits, truths, strict=True):
        x = each.summary("x")
        errors.append(np.abs(x["mean"] - truth).mean() / np.abs(each.data.x_obs - truth).mean())
        covered.append((x["q05"] < truth) & (truth < x["q95"]))
        assert errors[-1] < 0.7 or each.problems
        assert each.basis_problems == []
    assert np.median(errors) < 0.55
    assert 0.75 < np.mean(covered) < 0.98


@pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")
def test_few_observations_of_many_outputs(rng):
    truths = rng.uniform(0, 1, (4, 24))
    fits = [fit(waves(rng, x, 100), rng.normal(x, 0.08), 0.08, **SHORT) for x in truths]
    assert_recovered(fits, truths)
    assert "100 outputs are too many for correlations" in fits[0].describe()


@pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")
@pytest.mark.parametrize("stages", [3, 4])
def test_labels_with_few_distinct_values(rng, stages):
    label, sd = np.repeat(np.linspace(0, 1, stages), 30), 0.4 / (stages - 1)
    truths = rng.normal(label, sd, (3, len(label)))
    assert_recovered([fit(waves(rng, x, 10), label, sd, **SHORT) for x in truths], truths)


@pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning")
def test_an_output_that_is_mostly_zero_keeps_its_noise(rng):
    x = rng.uniform(0, 1, 300)
    sparse = (rng.random(300) < 0.03) * rng.uniform(0.5, 1, 300)
    y = np.column_stack([sparse, waves(rng, x, 2)])
    result = fit(y, rng.normal(x, 0.1), 0.1, chains=1, draws=300, seed=1, progress=False)
    assert result.summary("sigma")["q05"][0] > 0.7 * sparse.std()
    assert "narrow for 1 outputs" in result.describe()


def test_only_censored_outputs_get_a_narrow_noise_prior_in_any_units(rng):
    x = rng.uniform(0, 1, 200)
    y = waves(rng, x, 3).clip([-9, 0, -9], [9, 9, 0])
    old, new = (
        np.array(specify(observe(*pair, 0.1)).priors.per_output("sigma", 3))
        for pair in [(y, x), (50 * y - 7, 24 * x + 1e4)]
    )
    assert list(old[1] < 0.1 * old[0]) == [False, True, True]
    assert_close(new / 50, old)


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


def test_the_bounds_on_progress_hold_every_label_and_reach_past_capture_times_and_bins(rng):
    y, times = rng.normal(size=(100, 2)), np.repeat([0.0, 1, 2, 3], 25)
    assert_close(choose_progress_bounds(observe(y, times, 0.2)), (-0.4, 3.4))
    bins = observe(y, None, None, (times, times + 1))
    assert_close(choose_progress_bounds(bins), (-2 / np.sqrt(12), 4 + 2 / np.sqrt(12)))
    assert_close(choose_progress_bounds(observe(y, np.append(times[1:], 9), 0.2)), (-0.4, 9))
