"""The Gibbs sampler and NUTS on the PyMC model give one posterior, within Monte Carlo error."""

import arviz as az
import numpy as np
import nutpie
import pytest
import xarray as xr

import latent_hsgp as lh
from tests.tolerance import assert_close

# A rare divergence is reported as a warning; R-hat is asserted instead.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore::latent_hsgp.ConvergenceWarning",
        "ignore::latent_hsgp.BasisWarning",
        "ignore:The slopes disagree",
    ),
]


def quantities(fit):
    """Every scalar parameter, the weights among them, along one labelled axis."""
    posterior = fit.idata.posterior.to_dataset()
    if "loadings" in posterior:  # their signs mean nothing
        posterior["loadings"] = posterior["loadings"] * posterior["loadings"][:, :, 0]
    columns = {
        f"{name}{list(index)}": values.to_numpy()[:, :, *index]
        for name, values in posterior.items()
        for index in np.ndindex(values.shape[2:])
        if name not in ("chol", "corr") or index[0] > index[1]
    }
    draws = np.stack(list(columns.values()), axis=-1)
    return xr.Dataset({"v": (("chain", "draw", "name"), draws)}, {"name": list(columns)})


def assert_samplers_agree(problem, **model):
    model = {"noise": "independent", **model}
    gibbs, nuts = (
        quantities(lh.fit(**problem, **model, **run, chains=2, seed=1, progress=False))
        for run in ({"sampler": "gibbs", "draws": 10_000}, {"sampler": "nuts", "draws": 5000})
    )
    assert set(gibbs["name"].to_numpy()) == set(nuts["name"].to_numpy())
    gibbs = gibbs.sel(name=nuts["name"])
    assert az.rhat(gibbs)["v"].max() < 1.02
    assert az.rhat(nuts)["v"].max() < 1.05
    for moment, estimate in {"mean": np.mean, "sd": np.std}.items():
        ours, theirs = (estimate(draws["v"].to_numpy(), axis=(0, 1)) for draws in (gibbs, nuts))
        errors = [az.mcse(draws, method=moment)["v"].to_numpy() for draws in (gibbs, nuts)]
        error, sd = np.hypot(*errors), nuts["v"].std(("chain", "draw")).to_numpy()
        # Chains that barely moved would agree within their own large errors. NUTS rounds
        # differently in each compilation, so its worst error varies and only its median is held.
        assert (errors[0] < 0.06 * sd).all()
        assert np.median(error / sd) < 0.03
        for name, *pair, bound in zip(nuts["name"].to_numpy(), ours, theirs, error, strict=True):
            assert_close(*pair, standard_error=bound, label=f"{moment} of {name}")


def test_correlated_outputs_on_different_scales_with_bounded_inputs(problem):
    gain = np.array([1, 4, 0.5])
    assert_samplers_agree(
        {**problem, "y": problem["y"] * gain},
        bounds=(0, 4),
        box=(-2, 7),
        n_basis=7,
        priors=lh.Priors(rho=(1, 0.25), sigma=(0.5 * gain, 0.08 * gain), mu=(1, gain)),
    )


def test_other_data_of_that_shape_are_fitted_without_compiling(problem, monkeypatch):
    """In other units, so that any number left over from the first fit would show."""
    run = {"sampler": "nuts", "chains": 2, "draws": 300, "tune": 300, "seed": 1, "progress": False}

    def fit(unit, **options):
        priors = lh.Priors(rho=(unit, 0.25 * unit), sigma=(0.5 * unit, 0.08 * unit))
        model = {"bounds": (0, 4 * unit), "box": (-2 * unit, 7 * unit), "n_basis": 7}
        data = {name: unit * values for name, values in problem.items()}
        return lh.fit(**data, **model, priors=priors, **run, **options)

    first = fit(1)
    monkeypatch.delattr(nutpie, "compile_pymc_model")
    second = fit(100, target_accept=0.99)
    for name in ("x", "rho", "sigma", "mu"):
        old, new = first.summary(name), second.summary(name) / 100
        error = old["sd"] * np.sqrt(1 / old["ess_bulk"] + 0.01 / new["ess_bulk"])
        assert_close(new["mean"], old["mean"], standard_error=error, label=name)
    steps = [each.idata.sample_stats["step_size"].mean() for each in (first, second)]
    assert steps[1] < 0.7 * steps[0]


def test_independent_outputs_with_unbounded_inputs_missing_values_and_slopes(problem, rng):
    dy = np.full((16, 3), np.nan)
    dy[2:, 0] = rng.normal(1.5 * np.cos(1.5 * problem["x_obs"][2:]), 1)
    dy[:, 2] = rng.normal(-np.sin(problem["x_obs"]), 1)
    problem["y"][[0, 3, 3, 7, 7, 7], [1, 0, 2, 0, 1, 2]] = np.nan
    assert_samplers_agree(
        {**problem, "x_sd": np.linspace(0.1, 0.3, 16), "dy": dy},
        kernel="matern52",
        dy_sigma_prior=(1, 0.2),
        correlated=False,
        box=(-2, 6),
        n_basis=8,
        priors=lh.Priors(rho=(1.2, 0.3), alpha=(1, 0.25), sigma=(0.5, 0.08)),
    )


def test_correlated_student_noise_with_interval_labels_on_a_cycle(problem, rng):
    y = problem["y"] + rng.normal(0, 0.5, (16, 1))
    y[[2, 9], [0, 2]] = np.nan
    low = np.floor(2 * problem["x_obs"]) / 2
    assert_samplers_agree(
        {"y": y, "x_interval": (low, low + 0.5)},
        period=5,
        n_basis=5,
        correlated=False,
        noise="correlated",
        n_factors=1,
        tails="student",
        asynchrony=False,  # NUTS cannot follow its spike at zero; the other three tests cover it
        priors=lh.Priors(rho=(1, 0.2), alpha=(1, 0.25), sigma=(0.5, 0.08)),
    )
