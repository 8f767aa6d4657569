"""The template's numerics, against dense linear algebra and closed forms."""

import numpy as np
import pytest
from scipy import stats

from latent_hsgp.trajectory.reference.alignment import match_quantiles
from latent_hsgp.trajectory.reference.template import RATIOS, GeneRegression, time_axis


def test_the_curves_are_those_of_dense_gaussian_process_regressions(rng):
    times = np.sort(rng.uniform(0, 10, 15))
    values = rng.normal(np.sin(np.outer(times, [0.2, 0.5, 1])) + 3, 0.2)
    axis = time_axis(times, None)
    regression = GeneRegression(axis, times, values, np.ones((15, 1)))
    expected = np.zeros((axis.grid.size, 3))
    for basis, posterior in zip(axis.bases(), regression.posterior, strict=True):
        features = axis.interpolate(basis, times)
        for ratio, weights in zip(RATIOS, posterior, strict=True):
            precision = np.linalg.inv(ratio * features @ features.T + np.eye(15))
            level = precision.sum(axis=0) @ values / precision.sum()
            expected += weights * (
                level + ratio * basis @ features.T @ precision @ (values - level)
            )
    assert regression.curves() == pytest.approx(expected, abs=1e-3)
    assert regression.smoother(np.array([0, 1, 0])) @ values[:, 1] == pytest.approx(
        expected[:, 1], abs=1e-3
    )


def test_interpolation_errs_most_in_the_middle_of_a_gap():
    axis = time_axis(np.array([0.0, 4, 10]), None)
    error = axis.interpolation_error(np.array([0.0, 2, 4, 7, 11]))
    assert error == pytest.approx(np.array([[0, 0], [0.4, 0], [0, 0], [0, 0.9], [0, -0.7]]))
    cycle = time_axis(np.array([2.0, 14]), 24)
    assert cycle.interpolation_error(np.array([8.0, 20, -4, 26])).sum(axis=1) == pytest.approx(
        [1.5, 1.5, 1.5, 0]
    )


def test_quantiles_are_given_by_rank_and_ties_share_their_mean(rng):
    values = rng.poisson(3, (4, 30)).astype(float)
    assert match_quantiles(values, np.arange(1.0, 31)) == pytest.approx(
        stats.rankdata(values, axis=1)
    )
