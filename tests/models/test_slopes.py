"""Observed slopes: the basis, the posterior, the verdict, and the ways in and out."""

import warnings

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from latent_hsgp.core.basis import basis_derivatives, basis_functions, frequencies
from latent_hsgp.core.kernels import log_spectral_density
from latent_hsgp.core.observations import observe, with_slopes
from latent_hsgp.core.spec import specify
from latent_hsgp.posterior import curves, slope_checks
from tests import reference
from tests.tolerance import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning")
RUN = {"chains": 1, "draws": 200, "tune": 130, "seed": 1, "progress": False}
GENES = list("abc")


def cells(seed=0, n=80):
    """The true inputs, and the outputs, labels and slopes of three sine waves."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 6, n)
    angle = x[:, None] * [1.0, 1.4, 0.8] + [0, 1, 2]
    y, dy = rng.normal(np.sin(angle), 0.3), rng.normal(np.cos(angle) * [1.0, 1.4, 0.8], 0.3)
    return x, pd.DataFrame(y, columns=GENES), rng.normal(x, 0.4), pd.DataFrame(dy, columns=GENES)


def error(table, x):
    return np.abs(table["mean"].to_numpy() - x).mean()


@pytest.fixture(scope="module")
def fits():
    _, y, x_obs, dy = cells()
    dy.iloc[::7, 0] = np.nan
    ways = {"linked": {"dy": 50 * dy[["c", "a"]]}, "unlinked": {"dy": dy, "dy_link": False}}
    with warnings.catch_warnings(action="ignore", category=lh.ConvergenceWarning):
        return {k: lh.fit(y, x_obs, 0.4, **v, **RUN) for k, v in (ways | {"none": {}}).items()}


@pytest.mark.parametrize(("kernel", "tolerance"), [("se", 1e-9), ("matern52", 1e-4)])
@pytest.mark.parametrize("periodic", [False, True])
def test_the_basis_gives_the_covariances_of_a_function_and_its_slope(kernel, tolerance, periodic):
    x, box, rho, alpha, m = np.linspace(-1, 2, 7), (-9.0, 11.0), 0.9, 1.7, 801
    variance = np.exp(log_spectral_density(kernel, frequencies(box, m, periodic), rho, alpha))
    phi, dphi = (basis(x, box, m, np, periodic) for basis in (basis_functions, basis_derivatives))
    cross, both = reference.slope_covariances(kernel, x[:, None] - x, rho, alpha)
    assert_close(dphi * variance @ phi.T, cross, tolerance)
    assert_close(dphi * variance @ dphi.T, both, tolerance)


@pytest.mark.parametrize("kernel", ["se", "matern52"])
def test_the_posterior_is_that_of_a_dense_exact_gp(kernel):
    x, y, _, dy = cells(n=12)
    y, dy, grid = y["a"].to_numpy(), 2 * dy["a"].to_numpy(), np.linspace(0, 6, 5)
    rho, alpha, sigma, dy_sigma, mu, held = 1.2, 1.1, 0.3, 0.5, 0.2, 1e-5
    priors = lh.Priors((rho, held), (alpha, held), (sigma, held), (mu, held))
    model = {"kernel": kernel, "priors": priors, "dy_sigma_prior": (dy_sigma, held)}
    fit = lh.fit(y, x, None, dy=dy, dy_scale=2, **model, **RUN | {"draws": 1000})
    draws = [
        curves.function_values(fit.spec, d, grid)[:, 0] for d in curves.spaced_draws(fit, 1000)
    ]

    def k(a, b):
        return reference.kernel_value(kernel, a[:, None] - b, rho, alpha)

    cross, both = reference.slope_covariances(kernel, x[:, None] - x, rho, alpha)
    joint = np.block([[k(x, x), 2 * cross.T], [2 * cross, 4 * both]])
    joint += np.diag(np.repeat([sigma**2, dy_sigma**2], len(x)))
    to_slopes = reference.slope_covariances(kernel, x[:, None] - grid, rho, alpha)[0]
    to_grid = np.vstack([k(x, grid), 2 * to_slopes])
    gain = np.linalg.solve(joint, to_grid).T
    sd = np.sqrt(np.diag(k(grid, grid) - gain @ to_grid))
    mean = mu + gain @ np.append(y - mu, dy)
    assert_close(np.mean(draws, axis=0), mean, standard_error=sd / 1000**0.5)
    assert_close(np.std(draws, axis=0), sd, standard_error=sd / 2000**0.5)


def test_precise_slopes_call_for_a_larger_basis():
    _, y, x_obs, dy = cells()
    data = observe(y, x_obs, 0.4)
    sloped = with_slopes(data, y, dy, True)
    model = {"kernel": "matern52", "priors": lh.Priors(rho=(2, 0.1))}
    sizes = [
        specify(sloped, **model, dy_scale=1, dy_sigma_prior=(sd, sd)).n_basis for sd in (1, 0.3)
    ]
    assert specify(data, **model).n_basis < sizes[0] < sizes[1]


@pytest.mark.parametrize("name", ["linked", "unlinked"])
def test_slopes_sharpen_old_and_new_inputs_and_are_saved(fits, name, tmp_path):
    fit, (x, y, x_obs, dy) = fits[name], cells(1)
    assert fit.summary()["sd"].mean() < 0.95 * fits["none"].summary()["sd"].mean()
    assert error(fit.summary(), cells()[0]) < error(fits["none"].summary(), cells()[0])
    dy = 50 * dy[["c", "a"]] if name == "linked" else dy
    placed = fit.predict(y, x_obs, dy=dy)
    assert error(placed, x) < error(fit.predict(y, x_obs), x)
    assert ((placed["q05"] < x) & (x < placed["q95"])).mean() > 0.75
    fit.save(tmp_path / "fit.nc")
    loaded = lh.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec
    pd.testing.assert_frame_equal(loaded.predict(y[:3], dy=dy[:3]), fit.predict(y[:3], dy=dy[:3]))
    assert "slopes of" in loaded.describe()


def test_an_unknown_unit_is_learnt_for_each_output(fits):
    scale = fits["linked"].summary("dy_scale")
    assert list(scale.index) == ["a", "c"]
    assert_close(scale["mean"], 50, standard_error=scale["sd"])
    assert (scale["sd"] < 10).all()
    assert not fits["linked"].slope_problems
    assert list(fits["unlinked"].summary("rho").index[3:]) == [f"slope of {g}" for g in GENES]


@pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning", "ignore::latent_hsgp.NoiseWarning")
@pytest.mark.parametrize(
    ("spoil", "scale", "words"),
    [
        (lambda dy: dy * [1, -1, 1], None, r"1 of 3 outputs \('b'\) run against"),
        (lambda dy: dy * [1, -1, 1], 1, "no curve fits both.*'b'"),
        (lambda dy: dy * 5, 1, "no curve fits both"),
        (lambda dy: dy + np.array([1, 0, 0]), None, "no curve fits both.*'a'"),
        (lambda dy: np.random.default_rng(0).normal(size=dy.shape), None, "add nothing"),
    ],
    ids=["reversed", "reversed at a fixed scale", "other units", "offset", "noise"],
)
def test_the_verdict_says_when_slopes_disagree(spoil, scale, words):
    _, y, x_obs, dy = cells()
    with pytest.warns(slope_checks.SlopeWarning, match=words):
        fit = lh.fit(y, x_obs, 0.4, dy=spoil(dy), dy_scale=scale, **RUN)
    assert "The slopes disagree" in fit.verdict


def with_nan_but_one(dy):
    return dy.assign(b=np.append(1.0, np.full(len(dy) - 1, np.nan)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dy": lambda dy: dy.to_numpy()[:, :2]}, "shape of y"),
        ({"dy": lambda dy: dy[::-1]}, "different indexes"),
        ({"dy": lambda dy: dy.rename(columns={"a": "z"})}, "'z'.* not in y"),
        ({"dy": lambda dy: dy * np.nan}, "NaN everywhere"),
        ({"dy": lambda dy: dy * np.inf}, "dy"),
        ({"dy": with_nan_but_one}, "distinct values for output 'b'"),
        ({"dy": None, "dy_scale": 1}, "give dy"),
        ({"dy_scale": 0}, "not be zero"),
        ({"dy_scale": [1, 2]}, "one per output"),
        ({"dy_scale": 1, "dy_link": False}, "needs dy_link=True"),
        ({"dy_sigma_prior": (1, 0)}, "dy_sigma_prior needs a positive scale"),
        ({"kernel": "matern32"}, "too rough"),
        ({"method": "exact"}, 'needs method="hsgp"'),
    ],
)
def test_bad_slopes_are_refused(change, words):
    _, y, x_obs, dy = cells()
    options = {name: value(dy) if callable(value) else value for name, value in change.items()}
    with pytest.raises(ValueError, match=words):
        lh.fit(y, x_obs, 0.4, **{"dy": dy} | options, **RUN)


def test_new_slopes_need_a_fit_with_slopes_on_their_scale(fits):
    _, y, _, dy = cells(1)
    with pytest.raises(ValueError, match="had no slopes"):
        fits["none"].predict(y, dy=dy)
    with pytest.warns(UserWarning, match="The new slopes"):
        fits["unlinked"].predict(y, dy=50 * dy)
