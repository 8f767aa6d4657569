"""``fit`` with the default sampler, as a user meets it."""

import signal
import subprocess
import sys
import time

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import latent_hsgp as lh
from latent_hsgp.core.defaults import PriorWarning
from latent_hsgp.core.observations import observe
from latent_hsgp.core.spec import specify
from simulations.datasets import simulate
from simulations.scenarios import SCENARIOS
from tests import reference
from tests.tolerance import assert_close

GENES = ["CCNB1", "AURKA", "PCNA", "TOP2A", "CDK1"]
CELLS = [f"cell {i}" for i in range(60)]

unconverged = pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")


def short_fit(problem, **options):
    options = {"chains": 2, "draws": 30, "tune": 60, "seed": 1, "progress": False, **options}
    return lh.fit(**problem, **options)


@pytest.fixture(scope="module")
def data():
    return simulate(SCENARIOS["se"], len(CELLS), len(GENES))


@pytest.fixture(scope="module")
def fit(data):
    y = pd.DataFrame(data.y, index=CELLS, columns=GENES)
    options = {"bounds": (0, 10), "priors": SCENARIOS["se"].priors, "noise": "independent"}
    return lh.fit(y, data.x_obs, data.x_sd, **options, chains=2, seed=1, progress=False)


def test_the_outputs_sharpen_the_measured_inputs(fit, data):
    x, truth = fit.summary("x"), data.truth["x"]
    assert fit.problems == []
    assert np.abs(x["mean"] - truth).mean() < 0.8 * np.abs(data.x_obs - truth).mean()
    assert ((x["q05"] < truth) & (truth < x["q95"])).mean() > 0.75


def test_names_and_coordinates_are_the_pymc_models(fit):
    model, posterior = fit.model, fit.idata.posterior
    names = {variable.name for variable in (*model.free_RVs, *model.deterministics)}
    assert set(posterior.data_vars) == names >= {"x", "rho", "alpha", "sigma", "mu", "corr"}
    for name in names:
        assert posterior[name].dims == ("chain", "draw", *model.named_vars_to_dims[name])
    for dim, labels in model.coords.items():
        assert tuple(posterior[dim].to_numpy()) == labels
    assert (list(model.coords["obs"]), list(model.coords["output"])) == (CELLS, GENES)


def test_correlations_match_their_factor(fit):
    chol, corr = (fit.idata.posterior[name].to_numpy() for name in ("chol", "corr"))
    assert not np.triu(chol, 1).any()
    assert_close(corr, chol @ chol.mT, 1e-6)
    assert_close(np.diagonal(corr, axis1=2, axis2=3), 1, 1e-6)


def test_arviz_summarises_the_result(fit):
    theirs = az.summary(fit.idata, var_names=["sigma"], round_to="none")
    assert list(theirs.index) == [f"sigma[{gene}]" for gene in GENES]
    for column in ("mean", "sd", "r_hat", "ess_bulk"):
        assert_close(fit.summary("sigma")[column], theirs[column], 1e-6, label=column)


@pytest.mark.usefixtures("interpreted")
def test_posterior_predictions_scatter_around_each_draws_functions(fit, data):
    thinned = fit.idata.isel(draw=slice(None, None, 50), missing_dims="ignore")
    predicted = pm.sample_posterior_predictive(
        thinned, model=fit.model, random_seed=1, progressbar=False
    ).posterior_predictive["y"]
    assert predicted.dims == ("chain", "draw", "obs", "output")
    replicated, observed = [], []
    for chain, draw in np.ndindex(predicted.shape[:2]):
        at = {name: values.to_numpy()[chain, draw] for name, values in thinned.posterior.items()}
        mean = at["mu"] + reference.functions(
            "se", fit.spec.box, at["x"], at["rho"], at["alpha"], at["z"], at["chol"]
        )
        replicated.append((predicted.to_numpy()[chain, draw] - mean) / at["sigma"])
        observed.append((data.y - mean) / at["sigma"])
    assert_close(np.var(replicated), 1, standard_error=np.sqrt(2 / np.size(replicated)))
    assert_close(np.var(observed), 1, 0.15)


def test_the_result_survives_netcdf(fit, tmp_path):
    fit.idata.to_netcdf(tmp_path / "posterior.nc")
    with xr.open_datatree(tmp_path / "posterior.nc") as stored:
        xr.testing.assert_equal(stored.posterior.to_dataset(), fit.idata.posterior.to_dataset())


@unconverged
def test_a_seed_repeats_exactly_on_any_number_of_cores(problem):
    first, *repeats = (short_fit(problem, chains=3, cores=cores).idata for cores in (1, 1, 2, 3))
    for repeat in repeats:
        xr.testing.assert_equal(first.posterior.to_dataset(), repeat.posterior.to_dataset())


@unconverged
def test_chains_and_seeds_share_no_draws(problem):
    mu = np.array([short_fit(problem, seed=seed).idata.posterior["mu"] for seed in (1, 2)])
    last = mu[:, :, -1, 0]
    assert np.unique(last).size == last.size


@unconverged
def test_an_unseeded_fit_records_the_seed_that_repeats_it(problem):
    first = short_fit(problem, seed=None).idata
    second = short_fit(problem, seed=int(first.attrs["seed"])).idata
    xr.testing.assert_equal(first.posterior["x"], second.posterior["x"])


@unconverged
def test_the_progress_bar_changes_nothing_else(problem, capsys, monkeypatch):
    short_fit(problem, progress=True)
    assert "%" not in capsys.readouterr().err
    monkeypatch.setattr("latent_hsgp.core.progress.is_interactive", lambda: True)
    quiet = short_fit(problem).idata
    assert capsys.readouterr() == ("", "")
    shown = short_fit(problem, progress=True).idata
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert f"{specify(observe(**problem)).n_basis} (automatic)" in printed.out
    xr.testing.assert_equal(quiet.posterior["x"], shown.posterior["x"])


@unconverged
def test_measurements_may_fall_outside_the_bounds(problem):
    problem["x_obs"][:2] = -1.5, 4.3
    x = short_fit(problem, bounds=(0, 4), draws=200).idata.posterior["x"].to_numpy()
    assert ((x >= 0) & (x <= 4)).all()
    assert x[..., 0].mean() < 0.2
    assert x[..., 1].mean() > 3.5
    assert np.unique(x[..., 0]).size > 20


@unconverged
def test_new_units_give_the_same_posterior_in_those_units(problem):
    gain, offset = np.array([1e-4, 1, 1e5]), np.array([1, -300, 1e7])
    converted = {
        "y": problem["y"] * gain + offset,
        "x_obs": problem["x_obs"] * 3600 + 1e6,
        "x_sd": problem["x_sd"] * 3600,
    }
    old, new = (short_fit(each, draws=2000, tune=None) for each in (problem, converted))
    changes = {"x": (3600, 1e6), "rho": (3600, 0), "sigma": (gain, 0), "mu": (gain, offset)}
    for name, (factor, shift) in changes.items():
        before, after = old.summary(name), new.summary(name)
        error = before["sd"] * np.sqrt(2 / before["ess_bulk"])
        mean = (after["mean"] - shift) / factor
        assert_close(mean, before["mean"], standard_error=error, label=name)


def test_an_unconverged_fit_warns(problem):
    with pytest.warns(lh.ConvergenceWarning, match="R-hat exceeds"):
        assert short_fit(problem, draws=10, tune=0).problems


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, 'needs sampler="nuts"'), ({"sampler": "nuts", "target_accept": 1}, "between 0 and 1")],
)
def test_a_bad_target_accept(problem, options, message):
    with pytest.raises(ValueError, match=f"target_accept .*{message}"):
        short_fit(problem, **{"target_accept": 0.9, **options})


ENDLESS_FIT = """
import signal, sys
import numpy as np
import latent_hsgp as lh

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
x = np.linspace(0, 4, 200)
y = np.random.default_rng(1).normal(np.sin(x[:, None] + np.arange(3)))
options = dict(chains=2, cores=int(sys.argv[1]), draws=10, seed=1, progress=False)
lh.fit(y, x, 0.3, tune=100, **options)
try:
    print("compiled", flush=True)
    lh.fit(y, x, 0.3, tune=10**7, **options)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_stops_every_chain(cores):
    """The process can only end once its chains have: left alone, they would run for hours."""
    command = [sys.executable, "-W", "ignore", "-c", ENDLESS_FIT, str(cores)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "compiled\n"
            time.sleep(1)  # to be inside the sampling loop; an earlier signal passes too
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 0


@unconverged
def test_labels_as_vague_as_the_length_scale_are_warned_of(problem):
    with pytest.warns(PriorWarning, match="1.2 times the prior's length-scale"):
        short_fit(problem | {"x_sd": 1.2}, priors=lh.Priors(rho=(1, 0.1)))


def test_nuts_without_tuning_is_refused_before_compiling(problem):
    with pytest.raises(ValueError, match="tune must be at least 1"):
        lh.fit(**problem, sampler="nuts", tune=0)
