"""The exact GP's posterior: calibrated, the same under NUTS, and the limit of the HSGP's."""

import arviz as az
import numpy as np
import pytest

import latent_hsgp as lh
from tests.models.engines.test_agreement import quantities
from tests.models.engines.test_calibration import uniform
from tests.tolerance import Z_LIMIT

from . import dense

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")


def miscalibrated(kernel, trials, rng, x_sd=dense.X_SD, correlated=True):
    """The statistics whose ranks among the posterior draws are not uniform."""
    ranks = {}
    for truth, y, x_obs in dense.simulate(kernel, 8, 3, trials, rng, correlated):
        posterior = dense.fit(
            y,
            truth["x"] if x_sd is None else x_obs,
            x_sd,
            bounds=dense.BOUNDS,
            kernel=kernel,
            correlated=correlated,
            priors=lh.Priors(**dense.PRIORS),
            draws=72,
            tune=60,
            seed=int(rng.integers(2**32)),
        ).idata.posterior
        draws = {name: values.to_numpy()[0, ::8] for name, values in posterior.items()}
        points = [{**truth, **{name: draws[name][k] for name in draws}} for k in range(9)]
        drawn = [dense.statistics(kernel, point, y) for point in points]
        for name, true in dense.statistics(kernel, truth, y).items():
            values = np.array([row[name] for row in drawn])
            below, tied = (values < true).sum(), (values == true).sum()
            ranks.setdefault(name, []).append((below + rng.random() * (tied + 1)) / 10)
    return {name for name, values in ranks.items() if not uniform(np.array(values))}


@pytest.mark.slow
def test_calibration_with_latent_inputs_and_correlated_outputs(rng):
    assert miscalibrated("se", 150, rng) == set()


def test_calibration_with_known_inputs_and_independent_outputs(rng):
    assert miscalibrated("matern52", 60, rng, x_sd=None, correlated=False) == set()


def test_an_overconfident_fit_is_not_calibrated(rng):
    assert miscalibrated("se", 50, rng, x_sd=dense.X_SD / 5) & {"x[0]", "x[1]"}


def largest_gap(ours, theirs):
    """Between two fits' means and SDs of the first one's parameters, in Monte Carlo errors."""
    ours = quantities(ours)
    pair = ours, quantities(theirs).sel(name=ours["name"])
    gaps = []
    for moment, estimate in {"mean": np.mean, "sd": np.std}.items():
        first, second = (estimate(draws["v"].to_numpy(), axis=(0, 1)) for draws in pair)
        error = np.hypot(*(az.mcse(draws, method=moment)["v"].to_numpy() for draws in pair))
        # Chains that barely moved would agree within their own large errors.
        assert (error < 0.06 * ours["v"].std(("chain", "draw"))).all()
        gaps.append(np.abs(first - second) / error)
    return np.max(gaps)


@pytest.mark.slow
def test_the_sampler_agrees_with_nuts(problem):
    """LKJ's gradient takes minutes to compile, so the next test has the correlations."""
    gain = np.array([1, 4, 0.5])
    y = problem["y"][:6] * gain
    y[[0, 3, 3], [1, 0, 2]] = np.nan
    gibbs, nuts = (
        dense.fit(
            y,
            problem["x_obs"][:6],
            np.linspace(0.1, 0.3, 6),
            bounds=(0, 4),
            kernel="matern32",
            correlated=False,
            priors=lh.Priors(rho=(1, 0.25), sigma=(0.5 * gain, 0.1 * gain), mu=(1, gain)),
            sampler=sampler,
            chains=2,
            draws=draws,
        )
        for sampler, draws in {"gibbs": 6000, "nuts": 2500}.items()
    )
    assert set(gibbs.idata.posterior) == set(nuts.idata.posterior)
    assert largest_gap(gibbs, nuts) < Z_LIMIT


@pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning")
def test_the_hsgp_approaches_it_as_the_basis_grows(problem):
    gain = np.array([1, 4, 0.5])
    problem["y"] *= gain
    priors = lh.Priors(rho=(0.8, 0.15), sigma=(0.5 * gain, 0.1 * gain), mu=(0, 2 * gain))
    options = {**problem, "priors": priors, "box": (-4, 8), "chains": 2, "draws": 8000}
    exact = dense.fit(**options)
    gaps = [largest_gap(exact, dense.fit(**options, method="hsgp", n_basis=m)) for m in (4, 8, 32)]
    assert gaps[0] > gaps[1] > Z_LIMIT > gaps[2]
