"""Conditions in the result of ``pseudotime``: its tables, files, plot and report."""

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import latent_hsgp as lh
from simulations.time_courses import draw_genes, draw_samples, join

from ..support import run


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(1)
    genes = draw_genes(rng, 80)
    counts, obs = join(
        late=draw_samples(rng, genes, delay=4, offsets=np.log(4) * (np.arange(80) == 7)),
        same=draw_samples(rng, genes),
        wt=draw_samples(rng, genes),
    )
    obs["lane"] = np.where(obs["condition"] == "same", "b", "a")
    return anndata.AnnData(counts.rename(index=str), obs.rename(index=str))


@pytest.fixture(scope="module")
def result(cells):
    return run(cells, "time", condition="condition", covariates="lane")


def test_each_condition_is_timed_against_the_control(result):
    table = result.conditions
    assert list(table.index) == ["late", "same"]
    assert "'wt' was taken for the control" in " ".join(result.notes)
    assert table["delay"].to_numpy() == pytest.approx([4, 0], abs=0.6)
    assert table.loc["late", "p_value"] < 1e-4 < 0.01 < table.loc["same", "p_value"]
    assert result.condition_genes.loc[("late", "g7"), "effect"] == pytest.approx(2, abs=0.3)
    assert "'late' differs from 'wt' in timing" in result.verdict
    assert "'same' is confounded with the covariate 'lane'" in result.verdict


def test_pseudotime_is_on_the_controls_clock_and_no_late_sample_is_mislabelled(cells, result):
    late = (cells.obs["condition"] == "late") & (cells.obs["time"] > 4)
    assert (result.pseudotime["mean"] - cells.obs["state"])[late].abs().mean() < 1
    assert result.time["mean"].equals(cells.obs["time"].rename("mean"))
    assert result.label_free["p_mislabelled"].max() < 0.5


def test_the_tables_survive_both_kinds_of_file(cells, result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = lh.load(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(loaded.conditions, result.conditions)
    pd.testing.assert_frame_equal(loaded.condition_genes, result.condition_genes)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad").uns["pseudotime"]
    assert stored["conditions"].to_numpy() == pytest.approx(result.conditions.to_numpy())
    assert len(stored["condition_genes"]) == 2 * 80

    page = loaded.report()
    assert 'id="conditions"' in page
    assert "<td>g7</td>" in page.partition('id="genes-beyond-timing"')[2].partition("<h2")[0]
    assert "control='wt'" in page.replace("&#x27;", "'")


def test_the_plot_has_a_line_for_each_condition(result):
    ax = result.plot_conditions(Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["wt", "late", "same"]
    label, state = [line for line in ax.lines if line.get_linestyle() == "-"][1].get_data()
    assert np.mean(label - state) == pytest.approx(4, abs=0.6)
