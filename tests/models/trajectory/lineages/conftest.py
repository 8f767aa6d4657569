import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from simulations.lineages import branching_course

from ..support import run


@pytest.fixture(scope="package")
def course():
    """Three lineages. The last 120 cells are kept back from ``fitted``."""
    return branching_course(np.random.default_rng(3), 3, cells=540, genes=100, effect=3)


@pytest.fixture(scope="package")
def cells(course):
    obs = pd.DataFrame({"day": course.label, "lineage_of": course.lineage}).rename(index=str)
    return AnnData(course.counts, obs, pd.DataFrame(index=[f"g{k}" for k in range(100)]))


@pytest.fixture(scope="package")
def annotated(cells):
    return cells[:420].copy()


@pytest.fixture(scope="package")
def fitted(annotated, _few_members):
    return run(annotated, "day", lineages="auto")
