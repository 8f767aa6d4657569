import numpy as np
import pytest
import statsmodels.api as sm

from .helpers import counts, fit

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("is_counts", [True, False])
def test_known_change_points_are_found_although_the_pseudotime_runs_fast(rng, is_counts):
    label = np.repeat(np.arange(11.0), 40)
    time, change = rng.normal(label, 0.3), rng.uniform(3, 7, 100)
    mean = 2 + 10 / (1 + np.exp(rng.choice([-2, 2], 100) * (time[:, None] - change)))
    y, depth = (counts(rng, mean), np.ones(440)) if is_counts else (rng.normal(mean, 3), None)
    table = fit(y, label, depth, state=time + 0.6 * np.sin(np.pi * time / 10)).table
    assert (table["half_change"] - change).abs().mean() < 0.25
    assert table.assign(t=change).eval("half_change_q05 < t < half_change_q95").mean() > 0.85
    assert (table["half_change_q95"] - table["half_change_q05"]).median() < 1.5


def test_nothing_is_timed_beyond_the_last_capture(rng):
    label = np.repeat(np.arange(10.0, 18.0), 60)
    state = rng.normal(label, 0.5)
    fall, rebound = 8 / (1 + np.exp(3 * (state - 15))), 12 * np.maximum(state - 17.2, 0)
    table = fit(rng.normal((fall + rebound)[:, None], 0.5, (480, 5)), label, state=state).table
    assert (table["direction"] == "down").all()
    np.testing.assert_allclose(table[["steepest", "half_change"]], 15, atol=0.4)
    assert table["peak"].between(10, 14).all()


def test_a_line_and_a_curve_that_is_still_speeding_up_have_no_steepest_point(rng):
    time = np.linspace(0, 10, 300)
    table = fit(rng.normal(np.column_stack([time, np.exp(time / 4)]), 0.01), time).table
    assert table["steepest"].isna().all()
    np.testing.assert_allclose(
        table["half_change"], [5, 4 * np.log(0.5 + np.e**2.5 / 2)], atol=0.05
    )


def test_a_pulse_is_timed_on_its_way_in(rng):
    time = np.linspace(0, 10, 300)
    pulse = np.exp(-0.5 * (time - 6) ** 2)
    table = fit(rng.normal(np.column_stack([pulse, -pulse]), 0.05), time).table
    np.testing.assert_allclose(table["half_change"], 6 - np.sqrt(2 * np.log(2)), atol=0.1)


def test_the_rhythm_is_the_least_squares_cosinor_given_covariates(rng):
    time, batch = rng.uniform(0, 24, 40), rng.integers(2, size=40)
    angle = np.pi * time / 12
    y = rng.normal(np.cos(angle - 6.2) + 2 * batch)
    row = fit(y[:, None], time, period=24, covariates=batch[:, None]).table.iloc[0]
    design = np.column_stack([np.cos(angle), np.sin(angle), batch, np.ones(40)])
    ols = sm.OLS(y, design).fit()
    a, b = ols.params[:2]
    assert row["direction"] == "cyclic"
    assert row["amplitude"] == pytest.approx(np.hypot(a, b))
    assert row["phase"] == pytest.approx(np.arctan2(b, a) * 12 / np.pi % 24)
    for end in row[["phase_q05", "phase_q95"]] * np.pi / 12:
        assert ols.t_test([-np.sin(end), np.cos(end), 0, 0]).pvalue == pytest.approx(0.1)


@pytest.mark.parametrize(("is_counts", "own_rhythm"), [(True, 0), (False, 0), (False, 0.5)])
def test_intervals_of_phase_and_amplitude_cover(rng, is_counts, own_rhythm):
    time, donor = np.tile(np.arange(0.0, 24, 4), 10), np.repeat(np.arange(10), 6)
    phase, angle = rng.uniform(0, 24, 300), np.pi * time[:, None] / 12
    own = rng.normal(0, own_rhythm, (2, 10, 300))[:, donor]
    level = np.cos(angle - np.pi * phase / 12) + own[0] * np.cos(angle) + own[1] * np.sin(angle)
    level += rng.normal(size=(10, 300))[donor]
    y, depth = (counts(rng, 20 * 2**level), np.ones(60)) if is_counts else (rng.normal(level), None)
    table = fit(y, time, depth, period=24, groups=donor).table
    width = table["phase_q95"] - table["phase_q05"]
    assert 0.85 < ((phase - table["phase_q05"]) % 24 < width).mean() < 0.98
    assert 0.85 < table.eval("amplitude_q05 < 1 < amplitude_q95").mean() < 0.98


def test_two_times_of_day_give_a_test_and_no_phase(rng):
    time = np.repeat([0.0, 12.0], 10)
    table = fit(rng.normal(time[:, None], 1, (20, 3)), time, period=24).table
    assert table["q_value"].max() < 1e-6
    assert table[["phase", "phase_q05", "amplitude", "amplitude_q95"]].isna().all(axis=None)
