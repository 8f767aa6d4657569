import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from latent_hsgp.trajectory.genes import Trends

from .helpers import course, expression, fit


@pytest.fixture(scope="module")
def trends():
    values, time, depth = course()
    values[:, -1] = 0
    return fit(values, time, depth)


def test_the_table_describes_each_shape(trends):
    table = trends.table
    assert list(table.index) == [f"g{j}" for j in range(24)]
    assert list(table["direction"][:4]) == ["up", "down", "peak", "dip"]
    assert table["q_value"][:4].max() < 1e-6
    assert table["q_value"][4:].min() > 0.05
    assert table.loc["g2", "peak"] == pytest.approx(6, abs=0.3)
    np.testing.assert_allclose(table["steepest"][:2], 3, atol=0.5)
    np.testing.assert_allclose(table["effect"][:4], [3, 3, 3, 2], atol=0.6)
    np.testing.assert_allclose(table["mean"][4:-1], 0.5, atol=0.12)


def test_curves_come_for_one_name_or_many_in_the_order_asked(trends):
    one = trends.curves("g2", grid=[0.5, 6, 99])
    assert list(one.columns) == ["gene", "pseudotime", "mean", "q05", "q95"]
    np.testing.assert_allclose(one["mean"], [2, 16, np.nan], rtol=0.25)
    assert list(trends.curves(["g3", "g1"])["gene"].unique()) == ["g3", "g1"]
    every = trends.curves()
    assert every["gene"].nunique() == 24
    assert ((every["q05"] <= every["mean"]) & (every["mean"] <= every["q95"])).all()
    assert (trends.curves("g23", grid=[1, 2])[["mean", "q95"]] == 0).all(axis=None)


def test_unknown_genes_and_bad_grids_are_refused(trends):
    with pytest.raises(ValueError, match="No gene is named 'Sox2'"):
        trends.curves(["g1", "Sox2"])
    with pytest.raises(ValueError, match="finite pseudotimes"):
        trends.curves("g1", grid=[np.nan])


def test_curves_over_the_label_ignore_the_pseudotime_and_unlabelled_cells(trends):
    values, time, depth = course()
    label = np.where(np.arange(len(time)) < 30, np.nan, time)
    values[:30, :4] = 500
    curves = fit(values, label, depth, state=time**2).curves("g2", [0.5, 6, 11], over="label")
    assert list(curves.columns) == ["gene", "label", "mean", "q05", "q95"]
    np.testing.assert_allclose(curves["mean"], [2, 16, np.nan], rtol=0.25)
    with pytest.raises(ValueError, match="over must be 'pseudotime' or 'label'"):
        trends.curves(over="time")
    with pytest.raises(ValueError, match="two different labels"):
        fit(values, np.full(len(time), np.nan), depth, state=time).curves(over="label")


def test_the_statistic_is_the_signed_z_score_of_the_p_value(trends):
    z = trends.table["statistic"]
    assert list(np.sign(z[:4])) == [1, -1, 1, -1]
    np.testing.assert_allclose(2 * stats.norm.sf(z.abs()), trends.table["p_value"])


def test_observed_counts_are_at_the_median_depth(trends):
    values, _, depth = course()
    observed = trends.observed(expression(values, depth), ["g1", "g0"])
    assert list(observed.columns) == ["g1", "g0"]
    np.testing.assert_allclose(observed["g0"], values[:, 0] / depth * np.median(depth))


def test_a_file_gives_back_everything(trends, tmp_path):
    trends.to_dataset().to_netcdf(tmp_path / "trends.nc", engine="h5netcdf")
    loaded = Trends.from_dataset(xr.load_dataset(tmp_path / "trends.nc", engine="h5netcdf"))
    pd.testing.assert_frame_equal(loaded.table, trends.table)
    pd.testing.assert_frame_equal(loaded.curves(grid=[1, 2]), trends.curves(grid=[1, 2]))
    pd.testing.assert_frame_equal(loaded.curves(over="label"), trends.curves(over="label"))
    assert (loaded.span, loaded.effect_unit) == (trends.span, "log2 fold")
    assert (loaded.scale, loaded.notes, loaded.period) == (trends.scale, [], None)


def test_another_format_version_is_refused(trends):
    with pytest.raises(ValueError, match="format version 3"):
        Trends.from_dataset(trends.to_dataset().assign_attrs(format_version=3))
