"""``pseudotime`` as a user meets it: its inputs, AnnData, new cells and saved files."""

import subprocess
import sys

import anndata
import h5netcdf
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import latent_hsgp as lh
from latent_hsgp.trajectory import experiment
from tests.tolerance import assert_close

from .support import captures, counts, rank, run

RNG = np.random.default_rng(7)
DAY, STATE = captures(RNG, 160)
COUNTS = counts(STATE, RNG)
OBS = pd.DataFrame(
    {"day": DAY, "plate": pd.Categorical(RNG.choice(["a", "b"], 160))},
    [f"c{k}" for k in range(160)],
)
GENES = pd.Index([f"g{k}" for k in range(60)])
FRAME = pd.DataFrame(COUNTS, OBS.index, GENES)


def annotated():
    matrix = sparse.csr_matrix(COUNTS.astype(np.float32))
    return anndata.AnnData(matrix, OBS.copy(), pd.DataFrame(index=GENES))


@pytest.fixture(scope="module")
def result():
    return run(FRAME[:120], DAY[:120])


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
)
def test_every_form_of_matrix_gives_the_seeds_result(form, result):
    found = run(form(COUNTS[:120].astype(np.uint16)), list(DAY[:120]))
    assert_close(found.pseudotime, result.pseudotime, 1e-4)
    assert list(found.genes.index) == list(range(60))


def test_tables_carry_the_names_and_labels_are_matched_by_them(result):
    assert result.time.index.equals(OBS.index[:120])
    assert list(result.pseudotime) == list(result.time) == ["mean", "sd", "q05", "q95"]
    assert result.genes.index.equals(GENES)
    assert set(result.curves(["g1", "g2"])["gene"]) == {"g1", "g2"}
    stages = {"d0": 0, "d1": 1, "d2": 2}
    table = FRAME.assign(stage=[f"d{day:.0f}" for day in DAY], note="text")[:120]
    for found in (run(FRAME[:120], OBS["day"][::-1]), run(table, "stage", stages=stages)):
        pd.testing.assert_frame_equal(found.pseudotime, result.pseudotime)
    assert not run(FRAME[:120], DAY[:120], seed=1).pseudotime.equals(result.pseudotime)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (COUNTS, {}, "raw counts, scaled by each cell's total"),
        (COUNTS, {"depth": np.arange(1, 161)}, "scaled by `depth`"),
        (COUNTS, {"counts": False}, "used as they are"),
        (COUNTS * 1.1, {"counts": True}, "estimated counts"),
        (COUNTS / COUNTS.sum(axis=1, keepdims=True) * 1e4, {}, "not yet logged"),
        (np.log1p(COUNTS), {}, "used as they are"),
        (np.minimum(COUNTS, 4) + 1, {}, "used as they are"),
    ],
)
def test_it_says_what_it_took_the_values_for(values, options, words, capsys):
    found = run(values, DAY, progress=True, **options)
    assert words in found.notes[0]
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": None}, "time is needed"),
        ({"time": DAY[:60]}, "one value per cell"),
        ({"time": "hour"}, "no column 'hour'"),
        ({"time": np.ones(160)}, "no order"),
        ({"time": np.where(np.arange(160) < 5, DAY, np.nan)}, "at least 8"),
        ({"time": OBS["plate"]}, "stages="),
        ({"time": pd.date_range("2020", periods=160)}, "dates"),
        ({"time": pd.Series(DAY)}, "different indexes"),
        ({"time_sd": 0}, "time_sd must be positive"),
        ({"interval": (DAY, DAY + 1)}, "takes the place"),
        ({"time": None, "interval": (DAY, DAY)}, "lower first"),
        ({"period": -1}, "period"),
        ({"depth": -1}, "depth must be positive"),
        ({"groups": OBS["plate"]}, "at least 3 groups"),
        ({"covariates": OBS.index}, "too many"),
        ({"components": np.ones((3, 2))}, "row per cell"),
        ({"data": FRAME.replace(3, np.inf)}, "finite"),
        ({"data": FRAME * 0.0 + 0.5}, "no gene that varies"),
        ({"data": -FRAME, "counts": True}, "negative"),
        ({"data": DAY}, r"\(cells, genes\)"),
        ({"data": sparse.csr_array((160, experiment.MOST_GENES + 1))}, "the limit is"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        run(**{"data": FRAME, "time": DAY} | change)


def test_an_anndata_takes_the_results_and_keeps_its_matrix(tmp_path):
    adata = annotated()
    before = adata.X.copy()
    run(adata, "day", seed=5)
    found = run(adata, "day", covariates=["plate"])  # replaces our own earlier result
    assert sparse.issparse(adata.X)
    assert not (before != adata.X).nnz
    adata.write_h5ad(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert_close(stored.obs["pseudotime"], found.pseudotime["mean"])
    assert_close(stored.obs["pseudotime_time"], found.time["mean"])
    trusted = stored.obs["pseudotime_p_mislabelled"].to_numpy() < 0.5
    assert trusted.mean() > 0.95
    assert_close(stored.obs["pseudotime_time"][trusted], DAY[trusted])
    assert_close(stored.var["pseudotime_q_value"], found.genes["q_value"])
    assert stored.uns["pseudotime"]["evidence"]["informative"]
    assert rank(found.predict(adata).pseudotime["mean"], STATE) > 0.9


def test_a_users_own_column_is_not_replaced():
    adata = annotated()
    adata.obs["pseudotime"] = 1.0
    with pytest.raises(ValueError, match="already has 'pseudotime'"):
        run(adata, "day")
    run(adata, "day", key="order")
    assert (adata.obs["pseudotime"] == 1).all()


def test_views_and_backed_files_work_or_are_refused_first(tmp_path, result):
    whole = annotated()
    whole.write_h5ad(tmp_path / "cells.h5ad")
    backed, view = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r"), whole[:120]
    with pytest.raises(ValueError, match="to_memory"):
        run(backed[:120], "day")
    run(backed, "day")
    assert rank(backed.obs["pseudotime"], STATE) > 0.9
    with pytest.warns(anndata.ImplicitModificationWarning):
        lh.pseudotime(view, "day", seed=0, progress=False)
    assert_close(view.obs["pseudotime"], result.pseudotime["mean"], 1e-4)
    assert "pseudotime" not in whole.obs


def test_components_from_obsm_take_the_place_of_ours(rng):
    adata = annotated()
    other = rng.normal(DAY, 0.4)
    adata.obsm["X_own"] = rng.normal(np.outer(other, [1, -1, 0]), 0.05)
    found = run(adata, "day", components="X_own")
    assert rank(found.pseudotime["mean"], other) > 0.98
    assert rank(found.predict(adata).pseudotime["mean"], other) > 0.98
    with pytest.raises(ValueError, match="components is needed"):
        found.predict(COUNTS)


@pytest.mark.filterwarnings("error")
def test_new_cells_are_placed_by_their_genes_names(result):
    new = FRAME[120:]
    placed = result.predict(new)
    assert rank(placed.pseudotime["mean"], STATE[120:]) > 0.9
    assert not placed.far.any()
    for same in (new[GENES[::-1]].assign(extra=99), sparse.csr_array(COUNTS[120:])):
        assert_close(result.predict(same).pseudotime, placed.pseudotime, 1e-5)
    assert_close(result.predict(new, DAY[120:]).time["mean"], DAY[120:])
    assert_close(result.predict(new[:1]).pseudotime, placed.pseudotime[:1], 1e-4)
    with pytest.warns(lh.PseudotimeWarning, match="lack 15 of the 60 genes"):
        fewer = result.predict(new[GENES[15:]])
    assert rank(fewer.pseudotime["mean"], STATE[120:]) > 0.85


def test_foreign_cells_draw_a_warning_and_another_scale_is_refused(result, rng):
    with pytest.warns(lh.PseudotimeWarning, match="Far from all the fitted cells"):
        assert result.predict(rng.permutation(COUNTS[120:], axis=1)).far.mean() > 0.9
    with pytest.raises(ValueError, match="made from raw counts"):
        result.predict(np.log1p(FRAME), align=False)
    with pytest.raises(ValueError, match="holds raw counts"):
        run(np.log1p(FRAME), DAY).predict(FRAME, align=False)
    with pytest.raises(ValueError, match="same units"):
        result.predict(FRAME, 24 * DAY)


def test_a_saved_result_comes_back_whole(tmp_path):
    table = FRAME.assign(day=RNG.normal(DAY, 0.3), plate=OBS["plate"])
    saved, path = run(table, "day", 0.3, covariates="plate"), tmp_path / "result.nc"
    saved.save(path)
    loaded = lh.load(path)
    assert isinstance(loaded, lh.Pseudotime)
    for name in ("time", "pseudotime", "label_free", "genes"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(saved, name))
    assert (loaded.verdict, loaded.settings) == (saved.verdict, saved.settings)
    pd.testing.assert_frame_equal(loaded.curves("g3"), saved.curves("g3"))
    assert_close(loaded.predict(table, "day").time, saved.predict(table, "day").time, 1e-6)
    with pytest.raises(FileExistsError):
        saved.save(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(ValueError, match="format version 3"):
        lh.load(path)


def test_nothing_compiles():
    script = (
        "import sys, numpy as np, latent_hsgp as lh; t = np.arange(12.0)\n"
        "lh.pseudotime(np.sin(t[:, None] / 4 + t), t, progress=False); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "latent_hsgp.trajectory.model" in loaded
    assert not {"numba", "pymc", "pytensor"} & set(loaded)
