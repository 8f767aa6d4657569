"""Running chains on gives the draws that one long run would have given, thinned."""

import numpy as np
import pytest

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
