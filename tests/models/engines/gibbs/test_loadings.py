"""The noise factors' loadings, on outputs whose prior on sigma is narrow."""

import numpy as np
import pytest

import latent_hsgp as lh
from latent_hsgp.posterior import mixing


@pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning")
def test_loadings_mix_for_outputs_with_many_zeros():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 600)
    shared = rng.normal(size=(600, 1))
    y = np.maximum(rng.normal(np.sin(x[:, None] / 2 + np.arange(6)) + shared, 0.7) - 1, 0)
    run = {"chains": 2, "draws": 400, "seed": 0, "progress": False}
    fit = lh.fit(y, x, None, n_basis=12, correlated=False, **run)
    assert "many zeros" in fit.describe()
    assert mixing.of_fit(fit)["noise_covariance"].ess.min() > mixing.ESS_FLOOR
