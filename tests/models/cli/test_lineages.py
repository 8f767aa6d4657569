"""``--lineages``, and ``predict`` on its result."""

import numpy as np
import pandas as pd

from simulations.lineages import branching_course


def test_named_fates_reach_every_file(command):
    course = branching_course(np.random.default_rng(0), 2, cells=180, genes=25, effect=5)
    names = np.array(["T cell, CD4", "B"])[course.lineage]
    table = pd.DataFrame(course.counts).add_prefix("g").rename(index="c{}".format)
    table.to_csv("new.csv")
    table.assign(day=course.label, fate=np.where(course.label == 1, names, "")).to_csv("cells.csv")
    command("pseudotime cells.csv --time day --lineages fate --seed 1 --out out")
    command("predict out new.csv --out placed.csv")
    late = course.state > 0.7
    for path, column in (("out/fates.csv", "T cell, CD4"), ("placed.csv", "fate_T cell, CD4")):
        called = pd.read_csv(path)[column] > 0.5
        assert (called == (course.lineage == 0))[late].mean() > 0.9
    assert set(pd.read_csv("out/curves.csv")["lineage"]) == set(names)
    assert pd.read_csv("out/branches.csv").loc[0, ["left", "right"]].sort_values().tolist() == [
        "B",
        "T cell, CD4",
    ]
    assert len(pd.read_csv("out/lineage_genes.csv", index_col="gene")) == 25
