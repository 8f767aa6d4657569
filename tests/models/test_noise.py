"""Correlated noise and asynchrony, on simulated data that has them and data that does not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import latent_hsgp as lh
from latent_hsgp import fitting
from latent_hsgp.core.defaults import choose_progress_bounds
from latent_hsgp.posterior import curves, prediction
from simulations.datasets import gp_function
from tests import joint
from tests.tolerance import assert_close

pytestmark = [
    pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning"),
]
X_SD = 0.08
RUN = {"bounds": (0, 1), "chains": 1, "draws": 250, "tune": 200, "seed": 1, "progress": False}


def simulate(n, d, shared, asynchrony, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, n)
    progress = rng.normal(x, asynchrony)
    f = np.column_stack([gp_function("se", progress, 0.25, 0.8, rng) for _ in range(d)])
    noise = rng.normal(0, 0.5, (n, d)) + shared * rng.normal(size=(n, 1)) * rng.normal(size=d)
    return x, f + noise, rng.normal(x, X_SD)


@cache
def fitted(n, d, shared=0.0, asynchrony=0.0, seed=0, **options):
    x, y, x_obs = simulate(n, d, shared, asynchrony, seed)
    return x, lh.fit(y, x_obs, X_SD, **RUN, n_basis=16, correlated=False, **options)


def recovery(*pairs):
    """The error relative to the labels', and the coverage of 90% intervals."""
    errors, labels, covered = [], [], []
    for x, fit in pairs:
        table = fit.summary("x")
        errors.append(np.abs(table["mean"] - x).mean())
        labels.append(np.abs(fit.data.x_obs - x).mean())
        covered.append(((table["q05"] < x) & (x < table["q95"])).mean())
    return sum(errors) / sum(labels), np.mean(covered)


@pytest.mark.parametrize(("n", "d", "sets"), [(300, 12, 1), (24, 100, 4)])
@pytest.mark.parametrize("shared", [0.0, 0.8])
def test_defaults_recover_time_with_either_kind_of_noise(n, d, sets, shared):
    error, coverage = recovery(*(fitted(n, d, shared, seed=seed) for seed in range(sets)))
    assert error < 0.65
    assert coverage > 0.82


def test_factors_do_not_soak_up_the_time_signal():
    default, paper = (recovery(fitted(300, 12, **o))[0] for o in ({}, {"noise": "independent"}))
    assert default < 1.15 * paper


def test_independent_noise_is_overconfident_on_shared_noise_and_says_so():
    with pytest.warns(lh.NoiseWarning, match='set noise="correlated"'):
        x, fit = fitted(300, 12, 0.8, noise="independent")
    assert "residuals are correlated" in fit.verdict
    assert recovery((x, fit))[1] < recovery(fitted(300, 12, 0.8))[1] - 0.05


@pytest.mark.parametrize(("n", "d"), [(300, 12), (24, 100)])
def test_independent_residuals_raise_no_alarm(n, d):
    assert fitted(n, d, noise="independent")[1].noise_problems == []


def test_asynchrony_is_estimated_and_keeps_the_intervals_honest():
    pair = fitted(400, 12, asynchrony=0.07)
    low, high = pair[1].summary("asynchrony").loc[0, ["q05", "q95"]]
    assert 0.04 < low < high < 0.1
    assert recovery(pair)[1] > 0.85
    x, y, x_obs = simulate(400, 12, 0, 0.07, 0)
    without = lh.fit(y, x_obs, X_SD, **RUN, n_basis=16, asynchrony=False)
    assert recovery((x, without))[1] < recovery(pair)[1] - 0.05


def test_new_observations_are_placed_with_the_dense_noise_distribution(rng):
    fit = fitted(400, 12, asynchrony=0.07)[1]
    draw, grid = curves.spaced_draws(fit, 1)[0], np.linspace(0, 1, 5)
    y, seen = rng.normal(size=(1, 12)), np.arange(12) % 5 > 0
    matrix = draw["loadings"] @ draw["loadings"].T + np.diag(draw["sigma"] ** 2)
    law = stats.multivariate_t(shape=matrix[seen][:, seen], df=draw["nu"])
    expected = law.logpdf((y - joint.mean_outputs(fit.spec, draw | {"progress": grid}))[:, seen])
    found = prediction.log_likelihood(fit.spec, draw, np.where(seen, y, np.nan), grid)[0]
    assert_close(np.diff(found), np.diff(expected))


def test_a_fitted_observation_is_placed_about_where_the_fit_put_it():
    fit = fitted(400, 12, asynchrony=0.07)[1]
    table, placed = fit.summary("x")[:40], fit.predict(fit.data.y[:40], fit.data.x_obs[:40])
    assert np.abs(placed["mean"] - table["mean"]).mean() < 0.2 * table["sd"].mean()
    assert_close(placed["sd"].mean(), table["sd"].mean(), 0.05)


def test_posterior_predictive_has_the_noise_correlation(interpreted):
    fit = fitted(300, 12, 0.8)[1]
    idata = fit.idata.sel(draw=slice(0, 4))
    again = pm.sample_posterior_predictive(idata, model=fit.model, progressbar=False, random_seed=1)
    y = again.posterior_predictive["y"].to_numpy()[0].reshape(-1, 12)
    assert np.abs(np.corrcoef(y.T) - np.corrcoef(fit.data.y.T)).mean() < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "independent", "n_factors": 1}, "n_factors needs"),
        ({"n_factors": 3}, "n_factors must be fewer"),
        ({"tails": "heavy"}, "tails"),
        ({"asynchrony": True, "x_sd": None}, "asynchrony needs latent"),
        ({"noise": "correlated", "method": "exact"}, 'needs method="hsgp"'),
    ],
)
def test_bad_options(problem, options, message):
    with pytest.raises(ValueError, match=message):
        lh.fit(**problem | options)


def test_outputs_that_are_exact_combinations_of_others():
    x, y, x_obs = simulate(200, 8, 0.0, 0.0, 1)
    fit = lh.fit(np.column_stack([y, -y[:, 0]]), x_obs, X_SD, **RUN, n_basis=16, correlated=False)
    error, coverage = recovery((x, fit))
    assert error < 0.8
    assert coverage > 0.8


def test_bounds_that_the_true_progress_exceeds_leave_x_calibrated(monkeypatch):
    rng, unbounded = np.random.default_rng(0), fitting.model_for
    capture = rng.integers(0, 6, 600) / 5
    x = rng.normal(capture, X_SD)
    progress = rng.normal(x, 1.5 * X_SD)
    y = np.column_stack([gp_function("se", progress, 0.3, 0.8, rng) for _ in range(12)])

    def bounded(data, method, **options):
        spec = unbounded(data, method, **options)
        return replace(spec, progress_bounds=choose_progress_bounds(data))

    monkeypatch.setattr(fitting, "model_for", bounded)
    options = RUN | {"bounds": None, "n_basis": 16, "correlated": False}
    fit = lh.fit(rng.normal(y, 0.5), capture, X_SD, **options)
    assert (progress > fit.spec.progress_bounds[1]).sum() > 5
    error, coverage = recovery((x, fit))
    assert error < 0.95
    assert coverage > 0.84
