"""A result with lineages: new cells, saving, AnnData, plots and the report."""

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import latent_hsgp as lh

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.PseudotimeWarning")


def name_of(fitted, course, lineage):
    return fitted.fates[course.lineage[:420] == lineage].mean().idxmax()


def test_new_cells_of_one_lineage_get_its_fate_and_their_own_time(fitted, cells, course):
    rows = (np.arange(540) >= 420) & (course.lineage == 0) & (course.state > 0.65)
    placed = fitted.predict(cells[rows].copy())
    assert not placed.aligned
    assert placed.fates[name_of(fitted, course, 0)].mean() > 0.9
    assert np.abs(placed.pseudotime["mean"] - course.state[rows]).mean() < 0.08


def test_cells_from_another_platform_get_no_fate(fitted, cells, rng):
    new = cells[420:].copy()
    new.X = rng.poisson(new.X * rng.lognormal(0, 1.5, new.n_vars))
    placed = fitted.predict(new)
    assert placed.aligned
    assert placed.fates.isna().all().all()
    assert any("have no fates" in caution for caution in placed.cautions)


def test_a_saved_tree_opens_whole(fitted, cells, tmp_path):
    fitted.save(tmp_path / "tree.nc")
    loaded, new = lh.load(tmp_path / "tree.nc"), cells[420:].copy()
    for name in ("fates", "branches", "lineage_genes"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fitted, name))
    pd.testing.assert_frame_equal(loaded.curves("g1"), fitted.curves("g1"))
    pd.testing.assert_frame_equal(loaded.predict(new).fates, fitted.predict(new).fates)
    assert "The tree of lineages" in loaded.report()
    assert "lineages=&#x27;auto&#x27;" in loaded.report()


def test_an_anndata_holds_the_tree(fitted, annotated, tmp_path):
    annotated.write_h5ad(tmp_path / "cells.h5ad")
    read = anndata.read_h5ad(tmp_path / "cells.h5ad")
    np.testing.assert_array_equal(read.obs["pseudotime_fate_C"], fitted.fates["C"])
    np.testing.assert_array_equal(read.var["pseudotime_lineage_onset"], fitted.lineage_genes.onset)
    assert read.uns["pseudotime"]["branches"]["time"].tolist() == fitted.branches["time"].tolist()


def test_plots_show_each_lineage(fitted):
    tree, gene, heat = Figure().subplots(3)
    fitted.plot_fates(tree, color="lineage_of")
    assert sorted(name.get_text() for name in tree.get_yticklabels()) == ["A", "B", "C"]
    intervals = [line.get_xdata().tolist() for line in tree.lines if line.get_linewidth() > 1]
    assert intervals == fitted.branches[["time_q05", "time_q95"]].to_numpy().tolist()
    fitted.plot_genes("g1", gene, color="lineage")
    for line, (_, curve) in zip(gene.lines, fitted.curves("g1").groupby("lineage"), strict=True):
        np.testing.assert_allclose(line.get_ydata(), curve["mean"])
    fitted.plot_heatmap(["g7", "g2", "g5"], heat)
    assert [name.get_text() for name in heat.get_yticklabels()] == ["g7", "g2", "g5"]
    assert heat.images[0].get_array().shape == (3, 3 * 200)
