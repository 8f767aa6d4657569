import numpy as np
import pytest
from scipy import stats
from scipy.signal import find_peaks

from latent_hsgp.core import kernels
from latent_hsgp.trajectory.genes.basis import BINS, PRIORS, Axis, Basis

from .helpers import counts, fit


def peaks(trends, prominence, over="pseudotime"):
    curves = trends.curves(over=over)["mean"].to_numpy().reshape(len(trends.table), -1)
    curves = np.log(curves) if trends.counts else curves
    return np.array([len(find_peaks(curve, prominence=prominence)[0]) for curve in curves])


@pytest.mark.parametrize("prior", PRIORS)
def test_each_basis_has_the_covariance_of_its_centred_kernel(prior):
    axis = Axis(np.linspace(0, 1, 200), None)
    basis = Basis(axis, axis.u[1:], *prior)
    terms, centring = basis.at_edges[:, basis.process], np.eye(BINS + 1) - 1 / (BINS + 1)
    exact = kernels.covariance(prior[0], axis.u[:, None] - axis.u, prior[1], 1.0)
    np.testing.assert_allclose(terms @ terms.T, centring @ exact @ centring, atol=0.01)


@pytest.mark.parametrize("is_counts", [True, False])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_fast_genes_keep_their_peaks_and_smooth_ones_get_none(rng, is_counts, missing):
    time = np.arange(48.0)
    fast = np.cos(2 * np.pi * (time[:, None] - rng.uniform(3, 4, 40)) / 8)
    level = np.hstack([fast, np.tanh((time[:, None] - rng.uniform(15, 35, 100)) / 8)])
    y = counts(rng, 100 * np.exp(level), 0.05) if is_counts else rng.normal(level, 0.25)
    y = np.where(rng.random(y.shape) < missing, np.nan, y)
    trends = fit(y, time, np.ones(48) if is_counts else None)
    for over in ("pseudotime", "label"):
        assert (peaks(trends, 0.7, over)[:40] == 6).mean() > 0.8
        assert (peaks(trends, 0.2, over)[40:] <= 1).mean() > 0.95
    assert stats.mode(trends.table["length_scale"][40:]).mode == 47 / 2


def test_bumps_that_only_the_mean_pseudotime_sees_get_no_short_length_scale(rng):
    label = np.repeat(np.arange(5.0), 200)
    state = label + rng.normal(0, 0.4, 1000)
    y = rng.normal(np.sin(15 * state)[:, None], 1, (1000, 20))
    scales = [
        fit(y, label, state=state, draws=rng.normal(state[:, None], sd, (1000, 3))).table
        for sd in (0.01, 0.4)
    ]
    assert scales[0]["length_scale"].median() < 0.5 < scales[1]["length_scale"].median()
