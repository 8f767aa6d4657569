"""The example data: from the user's folder, from a server on loopback, or not at all."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import latent_hsgp as lh
from analyses import paths
from latent_hsgp.io import downloads, examples

COPIES = paths.data_folders()


@pytest.fixture(autouse=True)
def new_user(tmp_path, monkeypatch):
    monkeypatch.setattr("pooch.os_cache", lambda project: tmp_path / "cache")
    monkeypatch.delenv(downloads.DATA_VARIABLE, raising=False)
    monkeypatch.setenv(downloads.OFFLINE_VARIABLE, "1")


@pytest.mark.parametrize(
    ("name", "shape", "column", "times"),
    [
        ("kouno", (960, 45), "hours", [0, 1, 6, 12, 24, 48, 72, 96]),
        ("packer", (1805, 10_000), "minutes", [300, 400, 500]),
        ("moignard_blood", (3934, 42), "time", [7, 7.5, 7.75, 8.25]),
    ],
)
def test_it_is_downloaded_once_and_can_be_saved(tmp_path, monkeypatch, name, shape, column, times):
    place = name.partition("_")[0]
    # A failed download leaves its folder empty.
    folder = next((each for each in COPIES if any(each.glob(f"{place}/*"))), None)
    if folder is None:
        pytest.skip(f"there is no copy of the {name} data to serve")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as host:
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        with monkeypatch.context() as online:
            online.setattr(examples, "_HOST", f"http://127.0.0.1:{host.server_port}")
            online.setattr(examples, "_ORIGINS", {place: place})
            online.setenv("no_proxy", "127.0.0.1")
            online.delenv(downloads.OFFLINE_VARIABLE)
            lh.example_data(name)
        host.shutdown()
    adata = lh.example_data(name)
    assert adata.shape == shape
    assert sorted(adata.obs[column].dropna().unique()) == times
    adata.write_h5ad(tmp_path / "cells.h5ad")


def test_without_a_copy_the_error_says_what_to_save_where(tmp_path, monkeypatch):
    monkeypatch.setenv(downloads.DATA_VARIABLE, str(tmp_path / "own"))
    with pytest.raises(OSError, match=r"Download https://\S+KounoDeLorean\.rda") as caught:
        lh.example_data()
    assert str(tmp_path / "own" / "kouno" / "KounoDeLorean.rda") in str(caught.value)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match=r"kouno.*packer"):
        lh.example_data("worms")
