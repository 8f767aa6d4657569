import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.trajectory.genes import fitting, pseudobulk

from .helpers import counts, course, fit

pytestmark = pytest.mark.filterwarnings("error")


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, rtol=1e-5)
    pd.testing.assert_frame_equal(one.curves(), other.curves(), rtol=1e-4)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array, sparse.csr_matrix, np.array])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_every_form_of_the_matrix_gives_the_same_and_is_left_alone(monkeypatch, form, dtype):
    values, time, depth = course(300)
    values = values.astype(dtype)
    if dtype is np.float32:
        values[::7, ::3] = np.nan
    expected = fit(values.astype(float), time, depth)
    monkeypatch.setattr(pseudobulk, "MOST_GENES", 10)
    given = form(values)
    assert_same(fit(given, time, depth), expected)
    np.testing.assert_array_equal(given.toarray() if sparse.issparse(given) else given, values)


def test_a_missing_value_is_as_if_its_cell_were_absent(rng):
    label = np.repeat([0.0, 1.0], 20)
    values = rng.normal(size=(40, 5)) + label[:, None]
    whole = fit(values[3:], label[3:]).table
    values[:3] = np.nan
    columns = ["p_value", "mean", "effect"]
    pd.testing.assert_frame_equal(fit(values, label).table[columns], whole[columns], rtol=1e-3)


def test_unplaced_cells_are_ignored():
    values, time, depth = course(300)
    expected = fit(values[5:], time[5:], depth[5:])
    state = np.where(np.arange(300) < 5, np.nan, time)
    values[:5], depth[:5] = 10**6, [0, np.nan, -1, 1, np.inf]
    assert_same(fit(values, time, depth, state=state), expected)


def test_cells_with_no_label_shape_the_curves_and_not_the_tests():
    values, time, depth = course(200)
    label = np.where(time < 5, time, np.nan)
    trends = fit(values, label, depth, state=time)
    labelled = fit(values[time < 5], time[time < 5], depth[time < 5])
    np.testing.assert_allclose(trends.table["p_value"], labelled.table["p_value"], rtol=1e-5)
    assert trends.table.loc["g2", "peak"] == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("is_counts", [True, False])
@pytest.mark.parametrize("adjusted", [True, False])
def test_constant_empty_and_unmeasured_genes_are_flat(form, is_counts, adjusted):
    time = np.linspace(0, 1, 60)
    values = np.tile([0, 5, np.nan, 5, 0, np.nan], (60, 1))
    values[0, 3:] = np.nan, 1, 2
    keywords = {"covariates": np.sin(99 * time)[:, None], "groups": np.arange(60) % 5}
    trends = fit(
        form(values), time, 1 + time if is_counts else None, **keywords if adjusted else {}
    )
    table = trends.table.drop("g4")
    assert (table[["q_value", "effect", "direction"]] == [1, 0, "flat"]).all(axis=None)
    assert table["peak"].isna().all()
    assert trends.table.loc["g4", "p_value"] > 0.1
    assert list(trends.curves(grid=[0.5])["q95"].isna()) == [False, False, True, *[False] * 3]


@pytest.mark.parametrize("n", [1, 2, 3, 5])
@pytest.mark.parametrize("depth", [None, 1.0])
def test_a_handful_of_cells_with_one_pseudotime_still_gives_a_table(rng, n, depth):
    values, depth = rng.poisson(4, (n, 3)), depth and np.ones(n)
    trends = fit(values, np.arange(n) % 2, depth, state=np.full(n, 7.0))
    assert trends.table["q_value"].between(0, 1).all()
    assert trends.table["effect"].max() < 0.01
    assert np.isfinite(trends.curves()[["mean", "q05", "q95"]]).all(axis=None)


def test_the_units_of_time_and_of_the_values_do_not_matter(rng):
    time = rng.uniform(0, 1, 100)
    values = np.sin(5 * time)[:, None] + rng.normal(size=(100, 4))
    covariates = rng.normal(size=(100, 1))
    plain = fit(values, time, covariates=covariates).table
    scaled = fit(1e-9 * (values + 1e3), 1e6 * time + 1e9, covariates=1e8 * covariates).table
    np.testing.assert_allclose(scaled["p_value"], plain["p_value"], rtol=1e-3)
    np.testing.assert_allclose(scaled["effect"], 1e-9 * plain["effect"], rtol=1e-3)
    np.testing.assert_allclose(scaled["peak"] - 1e9, 1e6 * plain["peak"], rtol=1e-3)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"state": np.full(10, np.nan)}, "No cell has a pseudotime"),
        ({"groups": np.zeros(9)}, "groups needs a value for each of 10 cells"),
        ({"covariates": np.full((10, 1), np.nan)}, "covariates has missing"),
        ({"depth": np.zeros(10)}, "depth must be positive"),
    ],
)
def test_bad_arguments_are_named(keywords, words):
    with pytest.raises(ValueError, match=words):
        fit(np.ones((10, 2)), np.arange(10.0), **keywords)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_normalised_values_whose_depth_rises_get_a_caution(rng, form):
    time = np.repeat([0.0, 1.0], 30)
    depth = 1 + 3 * time
    values = rng.poisson(0.3 * depth[:, None], (60, 200))
    logged = form(np.log1p(values / depth[:, None]))
    assert "Give raw counts" in fit(logged, time).notes[0]
    assert "Give raw counts" not in " ".join(fit(logged, np.arange(60) % 2).notes)
    assert fit(form(values), time, depth).notes == []


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (lambda cpm: cpm, ""),
        (np.log1p, "show logarithms to base e"),
        (lambda cpm: np.log2(1 + cpm), "show logarithms to base 2"),
        (lambda cpm: np.log10(1 + cpm), "show logarithms to base 10"),
        (lambda cpm: np.log1p(cpm[:, :5]), "assuming that the values are natural"),
        (lambda cpm: np.log2(cpm[:, :2]), "assuming that the values are logarithms to base 2"),
    ],
)
def test_an_eightfold_change_has_an_effect_of_three_on_every_scale(rng, transform, words):
    time = np.repeat([0.0, 1.0], 40)
    mean = np.column_stack([100 * 8**time, 800 / 8**time, 0 * time + 0.5, *np.full((9, 80), 900)])
    values = counts(rng, mean, 0.05)
    trends = fit(transform(1e5 * values / values.sum(axis=1, keepdims=True)), time)
    np.testing.assert_allclose(trends.table["effect"][:2], 3, atol=0.2)
    assert words in " ".join(trends.notes)


def test_blanking_swapped_labels_keeps_them_out_of_the_tests_and_curves(rng):
    time = np.arange(16.0)
    values = np.tanh((time[:, None] - 8) / 2) + rng.normal(0, 0.1, (16, 5))
    kept = ~np.isin(time, [0, 12])
    blanked, dropped = (
        fit(values, np.where(kept, time, np.nan), state=time),
        fit(values[kept], time[kept]),
    )
    np.testing.assert_allclose(blanked.table["p_value"], dropped.table["p_value"], rtol=1e-6)
    pd.testing.assert_frame_equal(blanked.curves(over="label"), dropped.curves(over="label"))
    np.testing.assert_allclose(blanked.table["half_change"], 8, atol=0.5)


@pytest.mark.parametrize("progress", [True, False])
def test_long_work_shows_a_bar_if_asked(monkeypatch, capsys, progress):
    monkeypatch.setattr(fitting, "QUIET_SECONDS", 0)
    monkeypatch.setattr("latent_hsgp.core.progress.is_interactive", lambda: True)
    fit(*course(50), progress=progress)
    assert ("Genes" in capsys.readouterr().err) == progress


def test_nothing_that_compiles_is_imported():
    code = "import sys, latent_hsgp.trajectory.genes; print({'numba', 'pymc'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
