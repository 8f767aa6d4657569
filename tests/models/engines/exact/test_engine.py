"""``method="exact"`` as users call it."""

import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import latent_hsgp as lh
from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import plan
from latent_hsgp.core.spec import specify
from latent_hsgp.definition.exact import exact_model
from latent_hsgp.engines.exact import engine
from tests.tolerance import assert_close

from . import dense

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")

SHORT = {"draws": 30, "tune": 25}


def test_a_seed_repeats_its_draws_on_any_number_of_cores(problem):
    one, two, other = (
        dense.fit(**problem, **SHORT, chains=2, cores=cores, seed=seed).idata.posterior
        for cores, seed in [(1, 1), (2, 1), (2, 2)]
    )
    assert set(one) == {"x", "rho", "alpha", "sigma", "mu", "chol", "corr"}
    assert one.equals(two)
    assert (one["mu"] != other["mu"]).all()
    assert (one["mu"][0] != one["mu"][1]).all()


def test_draws_are_in_the_units_of_the_data(problem):
    """The default priors follow the data, so a change of units changes nothing else."""
    gain, shift = np.array([1e-6, 1, 1e6]), np.array([0, -1e4, 5])
    plain = dense.fit(**problem, draws=3, tune=0).idata.posterior
    changed = dense.fit(
        problem["y"] * gain + shift, 100 * problem["x_obs"], 25, draws=3, tune=0
    ).idata.posterior
    factors = {"x": 100, "rho": 100, "alpha": gain, "sigma": gain, "corr": 1}
    for name, factor in factors.items():
        assert_close(changed[name] / factor, plain[name], 1e-4, label=name)
    assert_close((changed["mu"] - shift) / gain, plain["mu"], 1e-4)


def test_one_output_at_known_and_repeated_inputs(problem):
    fit = dense.fit(problem["y"][:, 0], problem["x_obs"].round(), None, chains=2)
    assert set(fit.idata.posterior) == {"rho", "alpha", "sigma", "mu"}
    assert fit.problems == []


def test_an_input_with_no_outputs_keeps_its_measurement(problem):
    problem["y"][5] = np.nan
    row = dense.fit(**problem, draws=3000).summary("x").iloc[5]
    error = problem["x_sd"] / np.sqrt(row["ess_bulk"])
    assert_close(row["mean"], problem["x_obs"][5], standard_error=error)
    assert_close(row["sd"], problem["x_sd"], 0.1)


@pytest.mark.parametrize(("sampler", "n"), [("gibbs", 2000), ("nuts", 200)])
def test_hours_of_work_are_refused(rng, sampler, n):
    y, x = rng.normal(size=(n, 20)), rng.uniform(0, 10, n)
    with pytest.raises(ValueError, match=r'CPU-hours.*method="hsgp".*force=True'):
        dense.fit(y, x, 0.3, sampler=sampler)


def test_force_overrides_the_refusal(problem, monkeypatch):
    monkeypatch.setattr(engine, "MAX_HOURS", 0)
    with pytest.raises(ValueError, match="force=True"):
        dense.fit(**problem, **SHORT)
    assert dense.fit(**problem, **SHORT, force=True).idata.posterior.sizes["draw"] == 30


def test_other_noise_is_refused(problem):
    data = observe(**problem)
    spec = replace(specify(data), noise="correlated")
    with pytest.raises(ValueError, match='needs noise="independent"'):
        engine.sample(data, spec, plan(), "gibbs", force=True)
    with pytest.raises(ValueError, match='needs noise="independent"'):
        exact_model(data, spec)


def test_running_out_of_precision_is_an_error(problem):
    priors = lh.Priors(rho=(5, 0.1), alpha=(1e12, 1e10), sigma=(1e-3, 1e-4))
    with pytest.raises(FloatingPointError, match="ran out of precision"):
        dense.fit(**problem, **SHORT, priors=priors)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot signal one thread")
def test_ctrl_c_stops_every_chain(problem):
    """``fit`` only returns once its chains have: left alone, they would run for an hour."""
    dense.fit(**problem, **SHORT)
    timer = threading.Timer(0.5, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            dense.fit(**problem, chains=2, tune=10**7, force=True)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
