"""Running chains on gives the draws that one long run would have given, thinned."""

import numpy as np
import pytest

import latent_hsgp as lh
from latent_hsgp.core.observations import observe
from latent_hsgp.core.run import plan
from latent_hsgp.core.spec import specify
from latent_hsgp.engines.gibbs.chains import sample


@pytest.fixture
def toy(rng):
    x = rng.uniform(0, 6, 70)
    return np.sin(x[:, None] + np.arange(3)) + rng.normal(0, 0.3, (70, 3)), rng.normal(x, 0.3)


@pytest.mark.parametrize("draws", [40, 41])
def test_an_extended_run_is_a_long_run_thinned(toy, draws):
    data = observe(*toy, 0.3)
    spec = specify(data, n_basis=10)
    extended = sample(data, spec, plan(chains=2, draws=draws, tune=30, seed=1)).extend().extend()
    sweeps = draws + (2 + 4) * (draws - draws // 2)
    long = sample(data, spec, plan(chains=2, draws=sweeps, tune=30, seed=1))
    assert extended.thin == 4
    for name, values in extended.posterior.items():
        np.testing.assert_array_equal(values[:, ::-1], long.posterior[name][:, ::-4][:, :draws])


def test_fit_runs_on_until_it_converges_or_reaches_the_limit(toy):
    options = {"chains": 2, "draws": 300, "seed": 1, "progress": False, "n_basis": 20}
    with pytest.warns(lh.ConvergenceWarning):
        assert lh.fit(*toy, 0.3, **options).idata.attrs["thin"] == 1
    fit = lh.fit(*toy, 0.3, max_thin=64, **options)
    assert not fit.problems
    assert 1 < fit.idata.attrs["thin"] < 64
    assert fit.idata.posterior.sizes["draw"] == 300
