"""The results are written whole or not at all, and never at the cost of other files."""

import csv
import errno
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from latent_hsgp.cli.output import Destination, write_csv
from latent_hsgp.core.errors import InputError

from .support import FIT


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


def write(destination, text, meanwhile=lambda: None):
    with destination.writing() as folder:
        (folder / "a").write_text(text)
        meanwhile()
        (folder / "b").write_text(text)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def earlier(tmp_path):
    write(Destination(tmp_path / "out", ["a", "b"], force=False), "old")
    (tmp_path / "out" / "notes").write_text("mine")
    return Destination(tmp_path / "out", ["a", "b"], force=True)


def test_force_replaces_the_results_and_nothing_else(tmp_path, earlier):
    write(earlier, "new")
    assert contents(tmp_path) == {"out": False, "out/a": "new", "out/b": "new", "out/notes": "mine"}


def test_an_interrupted_write_leaves_everything_as_it_was(tmp_path, earlier):
    before = contents(tmp_path)
    for destination in (earlier, Destination(tmp_path / "deep" / "er", ["a", "b"], force=False)):
        with pytest.raises(KeyboardInterrupt):
            write(destination, "new", interrupt)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_move_restores_the_earlier_result(tmp_path, earlier, monkeypatch, failing):
    before, rename, count = contents(tmp_path), Path.rename, iter(range(99))
    monkeypatch.setattr(
        Path, "rename", lambda *paths: interrupt() if next(count) == failing else rename(*paths)
    )
    with pytest.raises(KeyboardInterrupt):
        write(earlier, "new")
    assert contents(tmp_path) == before


def test_of_two_runs_into_one_folder_neither_is_lost(tmp_path):
    destination = Destination(tmp_path / "out", ["a", "b"], force=False)
    with pytest.raises(InputError, match="this result is in") as error:
        write(destination, "slow", lambda: write(destination, "fast"))
    assert contents(tmp_path / "out") == {"a": "fast", "b": "fast"}
    kept = Path(str(error.value).partition("is in ")[2].removesuffix("."))
    assert contents(kept) == {"a": "slow", "b": "slow"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "with --out"),
        ("--out .", "already holds 'latent.csv'. Choose another --out, or pass --force"),
        ("--out data.csv --force", "data.csv is not a folder"),
        ("--out data.csv/deeper", "data.csv is not a folder"),
        ("--out . --force --metadata latent.csv", "latent.csv, which is an input"),
    ],
)
def test_the_destination_is_checked_before_the_fit(command, calls, table, flags, message):
    Path("latent.csv").write_text("earlier")
    assert message in command(FIT, flags, status=1).err
    assert not calls
    assert Path("latent.csv").read_text() == "earlier"


def test_names_stay_text(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", '=HYPERLINK("x","y")']
    plain = ["007", "-1", "a,b", 'a"b', "a\nb", "NA", "Gène"]
    table = pd.DataFrame({"mean": -0.5}, pd.Index(formulas + plain, name="id"))
    write_csv(table, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["id", "mean"]
    assert rows == [[name, "-0.5"] for name in [*(f"'{text}" for text in formulas), *plain]]


@pytest.mark.parametrize("room_elsewhere", [False, True])
def test_a_full_disk_keeps_the_earlier_result_and_what_fits(
    tmp_path, earlier, monkeypatch, room_elsewhere
):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(elsewhere))

    def large(path):
        path.write_text("new")
        if not (room_elsewhere and path.is_relative_to(elsewhere)):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match=r"on device\. The earlier result is") as error:
        earlier.save({"a": large, "b": lambda path: path.write_text("new")})
    saved = Path(re.search(r"Saved .* in (\S+)[,.]", str(error.value))[1])
    assert saved.parent == (elsewhere if room_elsewhere else earlier.folder)
    assert contents(saved) == dict.fromkeys("ab" if room_elsewhere else "b", "new")
    shutil.rmtree(saved)
    assert contents(earlier.folder) == {"a": "old", "b": "old", "notes": "mine"}
    assert not contents(elsewhere)
