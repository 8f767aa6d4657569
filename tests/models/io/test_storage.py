"""Saving a fit, loading it back, and refusing files that are not one."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import latent_hsgp as lh
from latent_hsgp.io import netcdf
from tests.tolerance import assert_close

pytestmark = [
    pytest.mark.filterwarnings("ignore::latent_hsgp.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::latent_hsgp.BasisWarning"),
]
#: ``small_fit()``, as saved in format 1. Never write it again: it stands for users' old files.
FORMAT_1 = Path(__file__).parents[2] / "release" / "fits" / "format-1.nc"
NAMES = ["β-actin", "a/b <c>", ""]


def small_fit(index=None, columns=NAMES, x_sd=0.2, **options):
    x = np.linspace(0, 4, 8)
    y = np.random.default_rng(1).normal(np.sin(x[:, None] + np.arange(3)), 0.2)
    y[2, 1] = np.nan
    run = {"n_basis": 10, "chains": 2, "draws": 10, "seed": 1, "progress": False}
    return lh.fit(pd.DataFrame(y, index, columns), x, x_sd, **run, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"index": ["NA", "nan", "1", "1", " ", "細胞", "a\nb", '"']},
        {"index": [0.5, np.nan, 2, 3, 4, 5, 6, 7], "columns": [7, 7, 2**40]},
        {"index": pd.date_range("2020-01-01", periods=8), "x_sd": np.linspace(0.1, 0.3, 8)},
        {"x_sd": None, "bounds": (0, 4), "correlated": False, "kernel": "matern32"},
        {"priors": lh.Priors(rho=([1, 2, 3], 0.1), alpha=(1, 0.2))},
    ],
)
def test_a_saved_fit_comes_back_whole(options, tmp_path):
    fit = small_fit(**options)
    fit.save(tmp_path / "fit.nc")
    loaded = lh.load(tmp_path / "fit.nc")
    (tmp_path / "fit.nc").unlink()
    assert loaded.spec == fit.spec
    for field in fields(fit.data):
        np.testing.assert_array_equal(*(getattr(each.data, field.name) for each in (loaded, fit)))
    xr.testing.assert_identical(loaded.idata, fit.idata)
    assert loaded.report() == fit.report()
    assert_close(loaded.predict(fit.data.y), fit.predict(fit.data.y))
    loaded.save(tmp_path / "again.nc")
    assert lh.load(tmp_path / "again.nc").spec == fit.spec


def test_arviz_opens_the_file(tmp_path):
    fit = small_fit()
    fit.save(tmp_path / "fit.nc")
    table = az.summary(az.from_netcdf(tmp_path / "fit.nc"), var_names=["x"], round_to="none")
    assert_close(table["mean"], fit.summary("x")["mean"])


def test_a_format_1_file_still_loads():
    fit = lh.load(FORMAT_1)
    assert (list(fit.data.outputs), fit.spec.n_basis) == (NAMES, 10)
    assert np.argwhere(np.isnan(fit.data.y)).tolist() == [[2, 1]]
    assert np.abs(fit.predict(fit.data.y)["mean"] - np.linspace(0, 4, 8)).mean() < 0.5
    assert "n_basis" in fit.report()


def test_an_earlier_file_survives_unless_replaced_on_request(tmp_path, monkeypatch):
    fit, path = lh.load(FORMAT_1), tmp_path / "fit.nc"
    path.write_text("earlier")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        fit.save(path)

    def fill_the_disk(descriptor):
        raise OSError("no space")

    with monkeypatch.context() as patch:
        patch.setattr(netcdf.os, "fsync", fill_the_disk)
        with pytest.raises(OSError, match="no space"):
            fit.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    fit.save(path, overwrite=True)
    assert lh.load(path).spec == fit.spec


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file(tmp_path, kept):
    whole = FORMAT_1.read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(ValueError, match=r"cut\.nc cannot be read"):
        lh.load(tmp_path / "cut.nc")


def test_foreign_and_absent_files(tmp_path):
    xr.Dataset({"a": ("b", [1])}, attrs={"format_version": 7}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(ValueError, match="is not a fit"):
        lh.load(tmp_path / "other.nc")
    with pytest.raises(FileNotFoundError):
        lh.load(tmp_path / "absent.nc")


@pytest.mark.parametrize("change", ["format_version", "spec"])
def test_a_newer_file(tmp_path, change):
    path = shutil.copy(FORMAT_1, tmp_path)
    with h5netcdf.File(path, "r+") as file:
        spec = json.dumps({**json.loads(file.attrs["spec"]), "novelty": 1})
        file.attrs[change] = spec if change == "spec" else 99
    with pytest.raises(ValueError, match="upgrade latent-hsgp"):
        lh.load(path)


@pytest.mark.parametrize("room", [0, 3_000, 50_000, 400_000])
def test_a_full_disk_is_a_plain_error_and_keeps_the_earlier_file(tmp_path, room):
    resource = pytest.importorskip("resource")
    groups = {f"g{k}": xr.Dataset({"v": ("n", np.arange(20_000.0))}) for k in range(4)}
    tree, path = xr.DataTree.from_dict(groups), tmp_path / "tree.nc"
    netcdf.write_tree(tree, path, overwrite=False)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(OSError, match=r"File too large.*tree\.nc"):
            netcdf.write_tree(tree, path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(tmp_path.iterdir()) == [path]
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        xr.testing.assert_identical(stored.load(), tree)
