"""``latent-hsgp predict`` on a result of ``pseudotime``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from tests.tolerance import assert_close

from .support import estimates, time_course

pytestmark = pytest.mark.filterwarnings("ignore::latent_hsgp.PseudotimeWarning")


def save_in_a_layer(cells, path):
    cells = cells.copy()
    cells.layers["counts"], cells.X = cells.X, cells.X.log1p()
    cells.write_h5ad(path)


def assert_same(path, placed):
    table = estimates(path)
    assert_close(table.iloc[:, 1:9], np.hstack([placed.pseudotime, placed.time]), 1e-6)
    assert list(table["far"].items()) == list(placed.far.items())


def test_new_cells_are_read_as_the_old_ones_were(command):
    save_in_a_layer(time_course(0), "cells.h5ad")
    flags = "--layer counts --gene-names symbol --depth size --covariates batch --seed 1"
    stages = "--time stage --stages w=0,x=1,y=2,z=3 --time-sd 0.3"
    command("pseudotime cells.h5ad --out out", flags, stages)
    new = time_course(1, cells=20)[:, :0:-1].copy()
    new.X = new.X.multiply(np.where(np.arange(20) == 3, 500, 1)[:, None]).tocsr()
    save_in_a_layer(new, "new.h5ad")
    err = command("predict out new.h5ad --time stage --out placed.csv").err
    assert "lack 1 of the 12 genes" in err
    assert "warning: Far from all the fitted cells" in err

    new.var_names = new.var["symbol"].to_numpy()
    expected = lh.load("out/result.nc").predict(new, "day", 0.3, layer="X")
    assert_same("placed.csv", expected)
    assert list(estimates("placed.csv"))[:10] == [*list(estimates("out/cells.csv"))[:9], "far"]
    assert expected.far.iloc[3]
    assert "pass --force" in command("predict out new.h5ad --out placed.csv", status=1).err

    table = new.to_df().assign(stage=new.obs["stage"], n=new.obs["size"], lane=new.obs["batch"])
    table.to_csv("new.csv")
    assert "no column 'size'" in command("predict out new.csv --check", status=1).err
    others = "--time stage --depth n --covariates lane"
    command("predict out/result.nc new.csv --out other.csv", others)
    assert_same("other.csv", expected)
    assert (
        "a column for each of 'batch'"
        in command("predict out new.csv --check", others + ",n", status=1).err
    )


def test_a_result_made_from_arrays_places_one_cell_and_aligns_another_scale(command):
    cells = time_course(0)
    result = lh.pseudotime(cells.X, cells.obs["day"].to_numpy(), seed=1, progress=False)
    result.save("arrays.nc")
    new = pd.DataFrame(cells.X[:1].toarray(), pd.Index(["new"], name="cell"))
    new.iloc[:, ::-1].to_csv("new.csv")
    command("predict arrays.nc new.csv --out placed.csv")
    assert_same("placed.csv", result.predict(new))
    command("predict arrays.nc new.csv --out unwritten.csv --check")
    assert not Path("unwritten.csv").exists()

    np.log1p(new).to_csv("logged.csv")
    said = command("predict arrays.nc logged.csv --out logs.csv --report logs.html")
    assert "were aligned" in said.err
    assert "The stage is the column label_free" in said.out
    assert "Stages of 1 sample" in Path("logs.html").read_text()
    assert "same scale" in command("predict arrays.nc logged.csv --check --no-align", status=1).err
    assert "same file" in command("predict arrays.nc new.csv --out a --report a", status=1).err
    new.add_prefix("other").to_csv("other.csv")
    assert (
        "none of the result's genes" in command("predict arrays.nc other.csv --check", status=1).err
    )


def test_given_components_are_looked_up_again(command):
    time_course(0).write_h5ad("cells.h5ad")
    command("pseudotime cells.h5ad --time day --components X_own --seed 1 --out out")
    new = time_course(1, cells=20)
    new.write_h5ad("new.h5ad")
    command("predict out new.h5ad --out placed.csv")
    assert estimates("placed.csv")["pseudotime"].corr(new.obs["truth"]) > 0.95

    Path("out/posterior.nc").touch()
    assert "holds two results" in command("predict out new.h5ad --check", status=1).err
