"""Pseudotimes saved in format 1 open, and place cells where they did. Never write them again.

Between them the two files hold every kind of base model that release ec7b137 could store.
"""

from pathlib import Path

import pandas as pd
import pytest

import latent_hsgp as lh
from tests.tolerance import assert_close

FITS = Path(__file__).parent / "fits"
pytestmark = [
    pytest.mark.parametrize("stem", ["pseudotime-1", "pseudotime-1-cyclic"]),
    pytest.mark.filterwarnings("ignore::latent_hsgp.PseudotimeWarning"),
]


def read(name):
    return pd.read_csv(FITS / f"{name}.csv", index_col=0)


def test_it_loads_and_reports(stem):
    result = lh.load(FITS / f"{stem}.nc")
    assert list(result.time.index) == list(read(stem).index)
    assert "<svg" in result.report()
    assert set(result.curves()["gene"]) == set(result.genes.index)


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_predicts_as_it_did(stem, saved_again, tmp_path):
    result, cells = lh.load(FITS / f"{stem}.nc"), read(stem).drop(columns="placed", errors="ignore")
    if saved_again:
        result.save(tmp_path / "again.nc")
        result = lh.load(tmp_path / "again.nc")
    predictions = {
        "labelled": result.predict(cells, "day"),
        "unlabelled": result.predict(cells.drop(columns="day")),
    }
    for name, expected in read(f"{stem}-predicted").items():
        labels, answer, summary = name.split("_")
        assert_close(getattr(predictions[labels], answer)[summary], expected, 1e-4, label=name)
