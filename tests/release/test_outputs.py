"""The files and columns that the releases wrote. New columns may only follow them."""

from pathlib import Path

import anndata
import pandas as pd
import pytest

import latent_hsgp as lh
from latent_hsgp.cli import main

ESTIMATES = ["mean", "sd", "q05", "q95"]
COLUMNS = {
    "fit/latent.csv": ["id", "observed", *ESTIMATES, "r_hat", "ess_bulk"],
    "fit/parameters.csv": ["parameter", "output", *ESTIMATES, "r_hat", "ess_bulk", "ess_tail"],
    "placed.csv": ["id", "observed", *ESTIMATES],
}
CELLS = ["id", "label", "pseudotime", "pseudotime_sd", "pseudotime_q05", "pseudotime_q95"]
CELLS += ["time", "time_sd", "time_q05", "time_q95"]
GENES = ["q_value", "p_value", "effect", "direction", "peak", "steepest", "mean"]
CURVES = ["gene", "pseudotime", "mean", "q05", "q95"]
PSEUDOTIME_COLUMNS = {
    "result/cells.csv": CELLS,
    "result/genes.csv": ["gene", *GENES],
    "result/curves.csv": CURVES,
    "placed.csv": [*CELLS, "far"],
}
EVIDENCE = ["informative", "gain", "gain_se", "agreement", "narrowing"]
SETTINGS = """time seed values n_genes_used n_components adjusted_for n_groups experts
    state_passes"""
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_command_writes_the_same_files_and_columns(problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(problem["y"], columns=list("ABC")).assign(t=problem["x_obs"]).to_csv("data.csv")
    brief = "--chains 1 --draws 20 --tune 20"
    for line in (
        f"fit data.csv --time t --time-sd 0.25 {brief} --out fit",
        "predict fit data.csv --out placed.csv",
    ):
        assert main(line.split()) == 0
    for name, columns in COLUMNS.items():
        assert list(pd.read_csv(name))[: len(columns)] == columns
    assert isinstance(lh.load("fit/posterior.nc"), lh.Fit)
    assert (tmp_path / "fit" / "report.html").stat().st_size


def test_fit_anndata_adds_the_same_columns(problem):
    adata = anndata.AnnData(problem["y"])
    adata.obs["t"] = problem["x_obs"]
    lh.fit_anndata(adata, "t", 0.25, chains=1, draws=20, tune=20, progress=False)
    added = ["", "_sd", "_q05", "_q95", "_r_hat", "_ess_bulk"]
    assert list(adata.obs)[1:7] == [f"pseudotime{ending}" for ending in added]


@pytest.fixture
def counts():
    table = pd.read_csv(Path(__file__).parent / "fits" / "pseudotime-1.csv", index_col=0)
    return table.drop(columns=["placed", "plate"])


def test_the_pseudotime_command_writes_the_same_files_and_columns(counts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts.to_csv("data.csv")
    for line in (
        "pseudotime data.csv --time day --seed 0 --out result",
        "predict result data.csv --out placed.csv",
    ):
        assert main(line.split()) == 0
    for name, columns in PSEUDOTIME_COLUMNS.items():
        assert list(pd.read_csv(name))[: len(columns)] == columns
    assert isinstance(lh.load("result/result.nc"), lh.Pseudotime)
    assert (tmp_path / "result" / "report.html").stat().st_size


def test_a_pseudotime_has_the_same_columns_and_annotates_alike(counts):
    adata = anndata.AnnData(counts.drop(columns="day"), obs=counts[["day"]])
    result = lh.pseudotime(adata, "day", seed=0, progress=False)
    time, pseudotime, far = result.predict(adata)
    for table in (result.time, result.pseudotime, time, pseudotime):
        assert list(table) == ESTIMATES
    assert far.dtype == bool
    assert list(result.genes)[: len(GENES)] == GENES
    assert list(result.curves())[: len(CURVES)] == CURVES
    assert list(result.evidence._fields[: len(EVIDENCE)]) == EVIDENCE
    assert set(SETTINGS.split()) <= set(result.settings)

    keys, endings = ["pseudotime", "pseudotime_time"], ["", "_sd", "_q05", "_q95"]
    assert list(adata.obs)[1:9] == [key + ending for key in keys for ending in endings]
    assert adata.obs["pseudotime"].equals(result.pseudotime["mean"])
    assert list(adata.var)[: len(GENES)] == [f"pseudotime_{column}" for column in GENES]
    assert {"verdict", "notes", "cautions", "evidence", "params"} <= set(adata.uns["pseudotime"])
