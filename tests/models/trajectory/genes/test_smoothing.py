import numpy as np
import pytest
import statsmodels.api as sm

from .helpers import counts, fit


def columns(trends, grid):
    """The mean, q05 and q95, each with a row per gene."""
    curves = trends.curves(grid=grid)
    return [curves[name].to_numpy().reshape(-1, len(grid)) for name in ("mean", "q05", "q95")]


def test_a_log_linear_gene_matches_a_negative_binomial_regression(rng):
    time, depth = rng.uniform(0, 1, 3000), rng.lognormal(0, 0.6, 3000)
    y = counts(rng, np.tile(depth * np.exp(2 * time), (12, 1)).T, 0.5)
    grid = np.array([0.1, 0.5, 0.9])
    mean, low, high = columns(fit(y, time, depth), grid)
    errors = []
    for gene in range(12):
        family, exposure = sm.families.NegativeBinomial(alpha=0.5), depth / np.median(depth)
        glm = sm.GLM(y[:, gene], sm.add_constant(time), family, exposure=exposure).fit()
        expected = glm.get_prediction(sm.add_constant(grid), which="linear")
        np.testing.assert_allclose(np.log(mean[gene]), expected.predicted, atol=0.07)
        errors.append(np.log(high[gene] / low[gene]) / (2 * 1.645) / expected.se)
    assert 0.95 < np.median(errors) < 1.5


@pytest.mark.parametrize("is_counts", [True, False])
def test_bands_cover_only_with_the_uncertainty_of_the_pseudotime(rng, is_counts):
    state = rng.uniform(0, 1, 4000)
    true, *draws = state + rng.normal(0, 0.06, (9, 4000))
    phase, grid = rng.uniform(0, 7, 40), np.linspace(0.05, 0.95, 19)
    level, truth = np.sin(9 * true[:, None] + phase), np.sin(9 * grid + phase[:, None])
    y, depth = level + rng.normal(0, 0.5, level.shape), None
    if is_counts:
        y, depth, truth = counts(rng, 3 * np.exp(level)), np.ones(4000), 3 * np.exp(truth)

    def coverage(draws):
        _, low, high = columns(fit(y, state, depth, draws=draws), grid)
        return ((low < truth) & (truth < high)).mean()

    assert coverage(np.transpose(draws)) > 0.87
    assert coverage(None) < 0.6


def test_bands_count_donors(rng):
    donor = np.repeat(np.arange(12), 150)
    state = donor // 3 + rng.normal(0, 0.3, 1800)
    y = rng.normal(size=(1800, 60)) + rng.normal(0, 0.7, (12, 60))[donor]
    for groups, least, most in ((donor, 0.8, 0.98), (None, 0, 0.55)):
        _, low, high = columns(fit(y, donor // 3, state=state, groups=groups), [0, 1, 2, 3])
        assert least < ((low < 0) & (high > 0)).mean() < most


@pytest.mark.parametrize("is_counts", [True, False])
def test_a_batch_is_removed_and_time_is_kept(rng, is_counts):
    time = rng.uniform(0, 1, 2000)
    batch = (rng.random(2000) < time)[:, None] * 1.0
    level = 2 * batch + time[:, None] * [0, 1]
    y = counts(rng, np.exp(level), 0.1) if is_counts else level + rng.normal(0, 0.5, level.shape)
    depth = np.ones(2000) if is_counts else None
    unit = np.log(2) if is_counts else 1
    adjusted, plain = (fit(y, time, depth, covariates=each).table for each in (batch, None))
    np.testing.assert_allclose(adjusted["effect"] * unit, [0, 1], atol=0.2)
    assert plain["effect"].iloc[0] * unit > 1.5


def test_a_quick_early_pulse_does_not_shake_the_long_gap(rng):
    hours = np.repeat([0.0, 1, 2, 4, 24, 72], 100)
    y = counts(rng, np.where(hours == 2, 20.0, 4.0)[:, None], 0.1)
    trends = fit(y, hours, np.ones(600))
    assert trends.table["peak"].item() == pytest.approx(2, abs=0.5)
    np.testing.assert_allclose(trends.curves(grid=[0, 2, 24, 72])["mean"], [4, 20, 4, 4], rtol=0.15)
    assert trends.curves(grid=np.arange(4, 73))["mean"].between(3, 5).all()


def test_a_cycle_joins_its_ends(rng):
    angle = rng.uniform(0, 24, 500)
    angle = angle[np.abs(angle - 16) > 2]
    y = np.cos((angle[:, None] - [23.5, 9]) * np.pi / 12) + rng.normal(0, 0.3, (len(angle), 2))
    trends = fit(y, angle, period=24)
    assert np.abs((trends.table["peak"] - [23.5, 9] + 12) % 24 - 12).max() < 0.6
    for band in columns(trends, [1e-9, 24 - 1e-9, 48]):
        np.testing.assert_allclose(band, band[:, [0, 0, 0]], atol=1e-5)


def test_the_band_stays_low_where_a_gene_is_off(rng):
    time = rng.uniform(0, 1, 2000)
    y = rng.poisson(5.0 * (np.abs(time - 0.9) < 0.03))[:, None]
    trends = fit(y, time, np.ones(2000))
    assert trends.curves(grid=np.linspace(0.01, 0.7, 30))["q95"].max() < 0.05
    assert trends.table["effect"].item() < 12
