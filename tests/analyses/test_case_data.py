"""Finding, checking and downloading the case study's data, against a server on loopback."""

import hashlib
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from analyses import paths
from analyses.case_study import data

CONTENT = b'"","A","B","t","p"\n"1",1.5,2.5,0.1,"G1"\n"2",3.5,4.5,0.9,"G2M"\n'


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """The file that the download address points at. It does not exist until a test writes it."""
    folder = tmp_path / "served"
    folder.mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(data, "URL", f"http://127.0.0.1:{server.server_port}/cells.csv")
    monkeypatch.setattr(data, "SHA256", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(paths, "DOWNLOADS", tmp_path / "downloads")
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(paths.DATA_VARIABLE, raising=False)
    monkeypatch.delenv(data.OFFLINE_VARIABLE, raising=False)
    yield folder / "cells.csv"
    server.shutdown()
    server.server_close()


@pytest.fixture
def own_copy(tmp_path, monkeypatch):
    path = tmp_path / "own" / data.FILE
    path.parent.mkdir(parents=True)
    monkeypatch.setenv(paths.DATA_VARIABLE, str(tmp_path / "own"))
    return path


def test_a_download_is_split_into_genes_hours_and_phase_and_then_kept(served):
    served.write_bytes(CONTENT)
    data.load(download=True)
    served.unlink()
    cells = data.load()
    assert cells.expression.to_dict("list") == {"A": [1.5, 3.5], "B": [2.5, 4.5]}
    assert (cells.hours.tolist(), cells.phase.tolist()) == ([0.1, 0.9], ["G1", "G2M"])


def test_the_named_folder_is_read_in_place(served, own_copy):
    served.write_bytes(CONTENT)
    own_copy.write_bytes(CONTENT)
    assert data.locate(download=True) == own_copy
    assert not paths.DOWNLOADS.exists()


def test_a_changed_file_is_refused(own_copy):
    own_copy.write_bytes(CONTENT.replace(b"1.5", b"1.6"))
    with pytest.raises(ValueError, match="not the published file"):
        data.load()


def test_a_failed_download_says_which_file_to_put_where(own_copy):
    with pytest.raises(data.DataUnavailableError, match="download failed") as caught:
        data.load(download=True)
    assert data.URL in str(caught.value)
    assert str(own_copy) in str(caught.value)


def test_a_download_that_fails_once_is_tried_again(served, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: served.write_bytes(CONTENT))
    assert data.locate(download=True).read_bytes() == CONTENT


def test_a_wrong_download_is_not_kept(served):
    served.write_bytes(b"<html>Please log in</html>")
    with pytest.raises(data.DataUnavailableError, match="wrong SHA-256"):
        data.load(download=True)
    assert not (paths.DOWNLOADS / data.FILE).exists()


def test_nothing_is_downloaded_unasked_or_offline(served, monkeypatch):
    served.write_bytes(CONTENT)
    with pytest.raises(data.DataUnavailableError, match="no local copy"):
        data.load()
    monkeypatch.setenv(data.OFFLINE_VARIABLE, "1")
    with pytest.raises(data.DataUnavailableError, match=data.OFFLINE_VARIABLE):
        data.load(download=True)
