"""The verdict, on made-up draws whose faults are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import Draws
from latent_hsgp.core.spec import specify
from latent_hsgp.posterior import curves, mixing, verdict
from latent_hsgp.posterior.draws import assemble
from tests.tolerance import assert_close

CHAINS, LENGTH, N, M = 4, 400, 12, 9


def made_up(rng, d=4):
    """Independent draws of a model with every part."""

    def around(centre, sd, *shape):
        return rng.normal(centre, sd, (CHAINS, LENGTH, *shape))

    chol = np.tril(around(np.eye(d), 0.1, d, d))
    chol /= np.linalg.norm(chol, axis=-1, keepdims=True)
    return {
        **{name: around(np.linspace(0, 4, N), 0.1, N) for name in ("x", "progress")},
        **{name: around(1, 0.02, d) for name in ("rho", "alpha", "sigma", "mu")},
        "z": around(0, 1, M, d),
        "chol": chol,
        "corr": chol @ chol.mT,
        "loadings": around(1, 0.1, d, 1),
        "nu": around(10, 1),
        "asynchrony": around(0.1, 0.01),
    }


def fit_of(posterior, **stats):
    y = np.random.default_rng(0).normal(size=(N, posterior["mu"].shape[-1]))
    data = observe(y * np.arange(1, y.shape[1] + 1), np.linspace(0, 4, N), 0.2)
    spec = specify(data, noise="correlated", n_factors=1, n_basis=M, correlated=True)
    return assemble(Draws(posterior, stats), data, spec)


def sticky(rng, correlation):
    """Stationary chains of unit variance."""
    noise = rng.normal(size=(CHAINS, 10 * LENGTH))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, -LENGTH:]


def test_independent_draws_have_converged_whatever_the_loadings_sign(rng):
    posterior = made_up(rng)
    posterior["loadings"][:2] *= -1
    fit = fit_of(posterior)
    found = verdict.diagnosis(fit)
    assert verdict.problems(fit) == []
    assert (found.converged, found.agrees_on_x, found.more_draws_help) == (True, True, False)
    assert found.trusted == (not verdict.misfits(fit))


@pytest.mark.parametrize(
    ("variable", "index", "named"),
    [
        ("corr", (2, 1), "corr[2, 1]"),
        ("loadings", (3, 0), "noise_covariance[3, "),
        ("z", (0, 0), "curve[0 at"),
        ("progress", (5,), "progress[5]"),
    ],
)
def test_one_chain_astray_in_any_identified_quantity_is_named(rng, variable, index, named):
    posterior = made_up(rng)
    posterior[variable][0, :, *index] += 8 * posterior[variable][:, :, *index].std()
    fit = fit_of(posterior)
    (problem,) = verdict.problems(fit)
    assert named in problem
    assert verdict.diagnosis(fit).agrees_on_x == (variable != "progress")


def test_chains_that_agree_on_too_few_effective_draws_have_not_converged(rng):
    posterior = made_up(rng)
    # Every half of a chain repeats the same wave, so R-hat sees nothing.
    posterior["nu"] += 10 * np.sin(4 * np.pi * np.arange(LENGTH) / LENGTH)
    fit = fit_of(posterior)
    assert fit.summary("nu")["r_hat"].max() < 1.01
    assert verdict.problems(fit)[0].startswith("the effective sample size is under 100 for 1 of 1")
    assert verdict.diagnosis(fit).more_draws_help


def test_settled_chains_far_apart_are_in_different_modes(rng):
    posterior = made_up(rng)
    posterior["x"][:, :, 3] = 0.1 * sticky(rng, 0.5) + np.array([0, 0, 1, 1])[:, None]
    fit = fit_of(posterior)
    found, text = verdict.diagnosis(fit), verdict.convergence(fit)
    assert (found.obstacle, found.more_draws_help, found.unsettled_x) == ("modes", False, 1 / N)
    assert "different modes of x (1 of 12)" in text
    assert "concern 1 of the 12 observations: '3'" in text
    assert list(verdict.split_observations(fit)) == [3]
    assert "pseudotime" in text
    assert "Raise draws" not in text


@pytest.mark.parametrize("fault", ["wandering", "crossing"])
def test_more_draws_help_chains_that_wander_or_do_cross(rng, fault):
    posterior = made_up(rng)
    if fault == "wandering":
        posterior["x"][:, :, 3] = sticky(rng, 0.998)
    else:
        posterior["x"][0, :, 3] += 1
        posterior["x"][1, 300:, 3] += 1
    fit = fit_of(posterior)
    assert fit.summary("x")["r_hat"].max() > 1.3
    assert verdict.diagnosis(fit).obstacle == "slow"
    assert verdict.convergence(fit).endswith("Raise draws and tune.")


def test_observations_that_running_on_did_not_settle_are_named_worst_first(rng):
    posterior = made_up(rng)
    posterior["x"][:, :, 7] = sticky(rng, 0.998)
    posterior["progress"][0, :, 3] += 0.15
    fit = fit_of(posterior)
    fit.idata.attrs["thin"] = 8
    text = verdict.convergence(fit)
    assert "after 3,200 sweeps" in text
    assert "disagree on 2 of the 12 observations ('7', '3')" in text


def test_divergences_call_for_smaller_steps(rng):
    fit = fit_of(made_up(rng), diverging=np.arange(CHAINS * LENGTH).reshape(CHAINS, -1) < 3)
    assert verdict.problems(fit) == ["3 of 1600 transitions diverged"]
    assert "target_accept" in verdict.convergence(fit)


@pytest.mark.parametrize("d", [4, 31])
def test_derived_quantities_are_those_of_each_draw(rng, d):
    posterior = made_up(rng, d)
    fit, draw = fit_of(posterior), {name: values[2, -1] for name, values in posterior.items()}
    _, noise, curve = mixing.derived(fit)
    matrix = draw["loadings"] @ draw["loadings"].T + np.diag(draw["sigma"] ** 2)
    pairs = np.array([label.split(", ") for label in noise.labels], dtype=int)
    assert len(pairs) == (10 if d == 4 else 61)
    assert_close(noise.draws[2, -1], matrix[*pairs.T])
    values = curves.function_values(fit.spec, draw, np.array([0.4, 2, 3.6]))
    assert_close(curve.draws[2, -1], values.ravel())
