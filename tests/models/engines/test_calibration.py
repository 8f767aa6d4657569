"""Simulation-based calibration of the Gibbs sampler (Talts et al., 2018; Modrák et al., 2023).

When the data come from the very model that is fitted, the rank of each true value among its
posterior draws is uniform. So the data here are drawn from the basis expansion.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import latent_hsgp as lh
from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import plan
from latent_hsgp.core.spec import Spec, specify
from latent_hsgp.engines.gibbs import chains
from tests import joint, reference
from tests.tolerance import P_LIMIT

N, D, M = 12, 3, 6
BOUNDS, BOX, X_SD = (0, 4), (-2, 7), 0.3
PRIORS = {"rho": (1, 0.3), "alpha": (1.5, 0.4), "sigma": (0.6, 0.15), "mu": (1, 2)}
DRAWS, THIN = 300, 6


def draw_from_prior(rng, size):
    """Parameters, each with a leading axis of ``size``."""
    corr = np.array([reference.uniform_correlation(D, rng) for _ in range(size)])
    positive = {
        name: reference.positive_normal(*PRIORS[name]) for name in ("rho", "alpha", "sigma")
    }
    return {
        "x": rng.uniform(*BOUNDS, (size, N)),
        **{name: law.rvs((size, D), rng) for name, law in positive.items()},
        "mu": rng.normal(*PRIORS["mu"], (size, D)),
        "z": rng.normal(size=(size, M, D)),
        "chol": np.linalg.cholesky(corr),
        "corr": corr,
    }


def expected_outputs(kernel, draws):
    points = zip(*(draws[name] for name in ("x", "rho", "alpha", "z", "chol")), strict=True)
    f = np.array([reference.functions(kernel, BOX, *point) for point in points])
    return draws["mu"][:, None] + f


def statistics(kernel, draws, y):
    """Parameters, and the log-likelihood, which alone can tell that the data were ignored."""
    log_likelihood = stats.norm.logpdf(y, expected_outputs(kernel, draws), draws["sigma"][:, None])
    return {
        **{f"x[{i}]": draws["x"][:, i] for i in range(3)},
        **{f"{name}[{d}]": draws[name][:, d] for name in PRIORS for d in range(D)},
        **{f"corr[{i}, {j}]": draws["corr"][:, i, j] for i in range(D) for j in range(i)},
        "log-likelihood": log_likelihood.sum(axis=(1, 2)),
    }


def gibbs(y, x_obs, x_sd, kernel, rng):
    data = observe(y, x_obs, x_sd)
    model = {"kernel": kernel, "n_basis": M, "box": BOX, "priors": lh.Priors(**PRIORS)}
    run = plan(draws=DRAWS, tune=200, seed=int(rng.integers(2**32)))
    posterior = chains.sample(data, specify(data, bounds=BOUNDS, **model), run).posterior
    draws = {name: values[0, ::THIN] for name, values in posterior.items()}
    return {"x": np.tile(x_obs, (DRAWS // THIN, 1)), **draws}


def miscalibrated(sampler, trials, rng, kernel="se", known_inputs=False):
    """The statistics whose ranks are not uniform."""
    ranks = {}
    for _ in range(trials):
        truth = draw_from_prior(rng, 1)
        y = rng.normal(expected_outputs(kernel, truth)[0], truth["sigma"])
        x = truth["x"][0]
        x_obs, x_sd = (x, None) if known_inputs else (rng.normal(x, X_SD), X_SD)
        drawn = statistics(kernel, sampler(y, x_obs, x_sd, kernel, rng), y)
        for name, true in statistics(kernel, truth, y).items():
            # Spread over its step, ties included, a uniform rank becomes a uniform number.
            below, tied = (drawn[name] < true).sum(), (drawn[name] == true).sum()
            rank = (below + rng.random() * (tied + 1)) / (len(drawn[name]) + 1)
            ranks.setdefault(name, []).append(rank)
    return {name for name, values in ranks.items() if not uniform(np.array(values))}


def uniform(ranks):
    """The ranks show a shifted posterior, and their distance from one half a wrong width."""
    p_values = [stats.cramervonmises(u, "uniform").pvalue for u in (ranks, np.abs(2 * ranks - 1))]
    return min(p_values) > P_LIMIT


@pytest.mark.slow
def test_latent_inputs(rng):
    assert miscalibrated(gibbs, 400, rng) == set()


def test_known_inputs(rng):
    assert miscalibrated(gibbs, 150, rng, kernel="matern52", known_inputs=True) == set()


@pytest.mark.slow
def test_an_overconfident_sampler_is_caught(rng):
    def overconfident(y, x_obs, x_sd, kernel, rng):
        return gibbs(y, x_obs, x_sd / 3, kernel, rng)

    assert miscalibrated(overconfident, 100, rng) & {"x[0]", "x[1]", "x[2]"}


def test_a_sampler_that_ignores_the_data_is_caught_by_the_log_likelihood(rng):
    def prior_only(y, x_obs, x_sd, kernel, rng):
        return draw_from_prior(rng, 10)

    assert miscalibrated(prior_only, 50, rng) == {"log-likelihood"}


NOISY = Spec("se", BOX, M, BOUNDS, False, "correlated", lh.Priors(**PRIORS), (1,) * 5, n_factors=2)
#: A model, the number of observations, whether the labels are intervals, and the number of trials.
FURTHER = {
    "the default": (
        replace(
            NOISY, bounds=None, correlated=True, n_factors=1, tails="student", max_asynchrony=0.6
        ),
        N,
        False,
        150,
    ),
    "correlated noise and asynchrony": (replace(NOISY, max_asynchrony=0.4), N, False, 120),
    "few observations of many outputs": (replace(NOISY, output_scale=(1,) * 24), 8, False, 60),
    "student tails and intervals on a cycle": (
        replace(NOISY, box=(0, 4), n_basis=5, bounds=None, periodic=True, tails="student"),
        N,
        True,
        100,
    ),
}


def further_statistics(spec, point, y):
    covariance = point["loadings"] @ point["loadings"][0]
    scalars = [point[name] for name in ("nu", "asynchrony") if name in point]
    firsts = [point[name][0] for name in ("x", *PRIORS, "progress") if name in point]
    if spec.correlated:
        scalars += list((point["chol"] @ point["chol"][-1])[:2])
    return [*scalars, *firsts, *covariance[:2], joint.log_likelihood(spec, point, y)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_default_among_them_is_what_fit_chooses(rng):
    ours, y, x = FURTHER["the default"][0], rng.normal(size=(N, 5)), np.linspace(0, 3, N)
    fit = lh.fit(
        y, x, X_SD, priors=ours.priors, n_basis=M, box=BOX, draws=1, tune=0, progress=False
    )
    assert fit.spec == ours


@pytest.mark.slow
@pytest.mark.parametrize("name", FURTHER)
def test_further_models(name, rng):
    (spec, n, intervals, trials), ranks = FURTHER[name], []
    for trial in range(trials):
        x, labels = joint.draw_inputs(spec, n, X_SD, intervals, rng)
        truth = joint.draw_parameters(spec, x, rng)
        run = plan(draws=DRAWS, tune=150, seed=trial)
        posterior = chains.sample(observe(truth["y"], **labels), spec, run).posterior
        points = ({k: v[0, draw] for k, v in posterior.items()} for draw in range(0, DRAWS, 15))
        drawn = np.array([further_statistics(spec, point, truth["y"]) for point in points])
        below = (drawn < further_statistics(spec, truth, truth["y"])).sum(axis=0)
        ranks.append((below + rng.random(below.shape)) / (len(drawn) + 1))
    assert [k for k, column in enumerate(np.transpose(ranks)) if not uniform(column)] == []
