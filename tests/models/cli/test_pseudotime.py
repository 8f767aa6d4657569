"""``latent-hsgp pseudotime`` from end to end."""

import errno
import html
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from latent_hsgp.cli import pseudotime
from latent_hsgp.trajectory import experiment, fitting
from latent_hsgp.trajectory.genes import Trends
from tests.tolerance import assert_close

from .support import BRIEF, FIT, estimates, time_course

CASES = Path(__file__).with_name("cases")
FILES = ["cells.csv", "curves.csv", "curves_by_label.csv", "genes.csv", "report.html", "result.nc"]
ORDER = "pseudotime cells.h5ad --time day"
SUMMARIES = ("", "_sd", "_q05", "_q95")


@pytest.fixture
def cells(tmp_path):
    found = time_course(0)
    found.write_h5ad(tmp_path / "cells.h5ad")
    return found


def written(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.filterwarnings("ignore::latent_hsgp.PseudotimeWarning")
def test_the_files_hold_what_the_library_gives(command, cells):
    flags = "--time-sd 0.3 --depth size --covariates batch, plate --groups donor --seed 1"
    flags += " --label-weight 0.5 --label-error classical"
    outcome = command(ORDER, flags, "--out out")
    named = {"depth": "size", "covariates": ["batch", "plate"], "groups": "donor"}
    pull = {"label_weight": 0.5, "label_error": "classical"}
    expected = lh.pseudotime(cells, "day", 0.3, **named, **pull, seed=1, progress=False)
    assert written() == FILES
    assert "Values: raw counts" in outcome.out
    assert "The genes do tell time" in outcome.out
    assert "scaled by --depth" in outcome.err

    table = estimates("out/cells.csv")
    names = [k + s for k in ("pseudotime", "time", "label_free") for s in SUMMARIES]
    assert list(table) == ["label", *names, "p_mislabelled"]
    assert list(table["label"].items()) == list(cells.obs["day"].items())
    assert_close(
        table.iloc[:, 1:],
        np.hstack([expected.pseudotime, expected.time, expected.label_free]),
        1e-9,
    )
    genes = pd.read_csv("out/genes.csv", index_col="gene")
    pd.testing.assert_frame_equal(genes, expected.genes, check_names=False)
    curves = pd.read_csv("out/curves.csv").query("gene == 'g5'")
    exact = expected.curves("g5")
    for column in ("pseudotime", "mean", "q05", "q95"):
        assert_close(curves[column], exact[column], 0.005)
    assert lh.load("out/result.nc").settings.items() >= (named | {"time": "day"}).items()


def test_the_stored_command_repeats_the_run(command, cells):
    command(ORDER, "--out", Path("my result"))
    first, repeat = estimates("my result/cells.csv"), lh.load("my result/result.nc").settings
    assert html.escape(repeat["command"]) in Path("my result/report.html").read_text("utf-8")
    words = shlex.split(repeat["command"])[1:]
    assert "pass --force" in command(words, status=1).err
    command(words, "--force")
    assert estimates("my result/cells.csv").equals(first)


def test_a_fit_stores_its_command_too(command, table):
    command(FIT, BRIEF.removesuffix("--seed 1"), "--out out")
    attrs = lh.load("out/posterior.nc").idata.attrs
    assert attrs["command"].startswith(f"latent-hsgp {FIT} ")
    assert attrs["command"].endswith(f"--out out --seed {attrs['seed']}")


def test_components_follow_their_cells_through_a_join(command, cells):
    cells.obs[["day"]][:5:-1].to_csv("days.csv")
    cells.X = cells.X[::-1]  # so that only the components tell time
    cells.write_h5ad("cells.h5ad")
    command(ORDER, "--metadata days.csv --components X_own --seed 1 --out out")
    table = estimates("out/cells.csv")
    assert list(table.index) == list(cells.obs_names[6:])
    assert table["pseudotime"].corr(cells.obs["truth"]) > 0.97


def test_depth_is_not_taken_for_time(command):
    data = CASES / "depthonly.csv"
    outcome = command("pseudotime", data, "--time time --time-sd 0.3 --seed 1 --out out")
    assert "warning: The genes add nothing" in outcome.err
    table = estimates("out/cells.csv")
    assert_close(table["pseudotime"], table["label"], 0.01)
    assert_close(table["time"], table["label"], 0.01)


def test_cells_with_no_counts_are_named_and_habits_are_forgiven(command):
    flags = "--time time --time-sd 0.3 --log1p --top 5 --seed 1 --out out"
    err = command("pseudotime", CASES / "zero.csv", flags).err
    assert "warning: No counts, and so no estimate, for 3 cells: 'c005', 'c045', 'c085'" in err
    table = estimates("out/cells.csv")
    assert list(table.index[table["pseudotime"].isna()]) == ["c005", "c045", "c085"]
    assert len(pd.read_csv("out/genes.csv")) == 10
    assert err.count("note: --log1p is not needed") == err.count("note: --top is not needed") == 1
    assert err.count("taken for raw counts") == 1
    assert "`" not in err
    assert lh.load("out/result.nc").notes[0].startswith("--log1p is not needed")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Name the column of labels with --time"),
        ("--time day --period 0", "--period must be one positive number"),
        ("--time day --seed -1", "--seed must be a whole number"),
        ("--time day --label-weight 2", "--label-weight must be a number from 0 to 1"),
        ("--time day --label-error berkson", "only to labels with --time-sd or --interval"),
        ("--time day --condition batch --control wt", "--control must be one of 'a', 'b'"),
        ("--time day --lineages 0", "--lineages must be a whole number"),
        ("--time day --depth 0", "--depth must be a column, or a positive number"),
        ("--time day --depth batch", "--depth must hold numbers"),
        ("--time day --depth truth", "--depth must be positive, but the cell 'c"),
        ("--time day --groups batch", "With fewer, give them as --covariates."),
        ("--time day --covariates batch,lane", "no column 'lane'"),
        ("--time day --components X_pca", "'X_own'"),
        ("--time stage --stages w=0..1,x=1..2,y=2..3,z=3..9 --period 4", "longer than the period"),
    ],
)
def test_check_finds_a_bad_flag_and_names_it(command, cells, flags, message):
    assert message in command("pseudotime cells.h5ad --check", flags, status=1).err


def test_check_says_what_was_read_and_fits_nothing(command, cells, monkeypatch):
    monkeypatch.delattr(fitting, "order")
    outcome = command(ORDER, "--covariates stage --no-counts --check --out out")
    assert "Values: normalised values" in outcome.out
    assert "4 distinct values; capture times" in outcome.out
    assert "warning: The covariate 'stage' cannot be told from time" in outcome.err
    assert not Path("out").exists()


def test_a_bad_value_is_named_by_its_file_and_cell(command, cells):
    cells.X = cells.X.astype(float)
    cells.X.data[cells.X.indptr[2]] = np.inf
    cells.write_h5ad("cells.h5ad")
    message = f"cells.h5ad must be finite, but the cell '{cells.obs_names[2]}'"
    assert message in command(ORDER, "--check", status=1).err


def test_too_many_cells_are_refused_from_the_header(command, cells):
    with h5py.File("cells.h5ad", "r+") as file:
        file["X"].attrs["shape"] = (experiment.MOST_CELLS + 1, 12)
    assert "cells.h5ad has 2,000,001 cells" in command(ORDER, "--check", status=1).err


def test_neither_a_failed_report_nor_a_full_disk_costs_the_cells(command, cells, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(lh.Pseudotime, "report", lambda _: int("no page"))
    assert "no page" in command(ORDER, "--out out", status=1).err
    assert written() == [name for name in FILES if name != "report.html"]

    before = estimates("out/cells.csv")
    monkeypatch.setattr(pseudotime, "write_curves", full)
    monkeypatch.setattr("tempfile.tempdir", ".")
    err = command(ORDER, "--out out --force", status=1).err
    assert "Saved cells.csv, genes.csv, result.nc in" in err
    assert estimates("out/cells.csv").equals(before)


def test_curves_keep_awkward_names_and_small_changes(tmp_path):
    names = ['5% "nan", or', "=A1", "empty", "zero"]
    knots = 1.7e9 + np.linspace(0, 64, 65)
    bands = np.zeros((4, 3, 65), np.float32)
    bands[0], bands[1], bands[2] = 1000 + np.linspace(0, 1, 65), np.linspace(-1, 1, 65), np.nan
    trends = Trends(pd.DataFrame(index=names), knots, bands, False, 1.0, None, [])
    pseudotime.write_curves(trends, tmp_path / "curves.csv")
    curves = pd.read_csv(tmp_path / "curves.csv", index_col="gene")
    assert list(curves.index.unique()) == [names[0], "'=A1", *names[2:]]
    assert list(curves.loc["zero", "pseudotime"]) == list(knots)
    assert_close(curves.loc[names[0], "mean"] - 1000, np.linspace(0, 1, 65), 0.01)
    assert curves.loc["empty", "q95"].isna().all()

    pseudotime.write_curves(replace(trends, knots=np.zeros(65)), tmp_path / "curves.csv")
    assert (pd.read_csv(tmp_path / "curves.csv")["pseudotime"] == 0).all()


def test_the_example_names_a_command_that_needs_no_compiler(command):
    """The package sparse is kept out: if it is installed, Dask imports it, and it imports Numba."""
    printed = command("example --data-only").out.splitlines()
    words = shlex.split(next(line for line in printed if line.startswith("latent-hsgp pseudotime")))
    script = (
        "import sys; sys.modules.update(sparse=None)\n"
        "from latent_hsgp.cli import main\n"
        "assert main(sys.argv[1:]) == 0\n"
        "assert not {'numba', 'llvmlite', 'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *words[1:], "--seed", "1"], check=True)
    truth = pd.read_csv("example/truth.csv", index_col=0)["time"]
    error = estimates("example/pseudotime/cells.csv").sub(truth, axis=0).abs().mean()
    assert error["time"] < 0.7 * error["label"]
