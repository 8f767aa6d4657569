"""Workbooks, Parquet and h5ad."""

import datetime
import zipfile

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import limits
from latent_hsgp.io.reading.files import Layout

from .support import HOURS, Y, assert_is_the_table, load, written

FRAME = Y.assign(hours=HOURS).rename_axis("cell")
ROWS = [["cell", *FRAME], *FRAME.astype(object).where(FRAME.notna(), None).itertuples()]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(tuple(row))
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def h5ad(folder, matrix=np.asarray):
    obs = pd.DataFrame({"hours": pd.Categorical(HOURS), "n_counts": [4, 3, 9, 1]}, Y.index)
    adata = anndata.AnnData(matrix(Y.to_numpy()), obs, pd.DataFrame(index=Y.columns))
    adata.layers["doubled"] = adata.X * 2
    adata.raw = adata[:, ["Nanog"]].copy()
    adata.write_h5ad(folder / "data.h5ad")
    return folder / "data.h5ad"


def parquet(folder, frame=FRAME):
    frame.to_parquet(folder / "data.parquet")
    return folder / "data.parquet"


def test_the_table_is_found_behind_notes_and_below_a_title(tmp_path):
    shifted = [["Title"], [], *([None, *row] for row in ROWS)]
    assert_is_the_table(load(workbook(tmp_path, notes=[["Read me"]], data=shifted))[0])


def test_of_two_sheets_the_first_is_read_aloud_unless_another_is_named(tmp_path):
    path = workbook(tmp_path, pilot=ROWS[:4], final=ROWS)
    cells, notices = load(path)
    assert len(cells.y) == 3
    assert "read sheet 'pilot', not 'final'" in notices
    assert_is_the_table(load(path, layout=Layout(sheet="Final"))[0])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=1+1", "row 6, column C: the formula has no stored result"),
        ("#DIV/0!", "row 6, column 'Id2': '#DIV/0!'"),
        (datetime.datetime(2020, 5, 1), "row 6, column 'Id2': '2020-05-01"),
    ],
)
def test_a_cell_without_a_number_does_not_pass_for_missing(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        load(workbook(tmp_path, data=[*ROWS, ["c5", 1, value, 1, 5]]))


def test_a_gene_turned_into_a_date_is_pointed_out(tmp_path):
    header = ["cell", datetime.datetime(2020, 9, 2), *ROWS[0][2:]]
    assert "turned names into '2020-09-02" in load(workbook(tmp_path, data=[header, *ROWS[1:]]))[1]


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.rename_axis(None), FRAME.reset_index(), FRAME.convert_dtypes()],
    ids=["index", "unnamed index", "column", "nullable"],
)
def test_parquet(tmp_path, frame):
    assert_is_the_table(load(parquet(tmp_path, frame))[0])


def test_parquet_with_genes_in_rows(tmp_path):
    assert_is_the_table(load(parquet(tmp_path, FRAME.T), transpose=True)[0])


@pytest.mark.parametrize("matrix", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad_gives_the_matrix_asked_for_and_no_annotation(tmp_path, matrix):
    path = h5ad(tmp_path, matrix)
    assert_is_the_table(load(path)[0])
    pd.testing.assert_frame_equal(load(path, layout=Layout(layer="doubled"))[0].y, 2 * Y)
    pd.testing.assert_frame_equal(load(path, layout=Layout(layer="raw"))[0].y, Y[["Nanog"]])
    with pytest.raises(InputError, match=r"no layer 'counts'. It has 'X', 'raw', 'doubled'"):
        load(path, layout=Layout(layer="counts"))


def test_h5ad_from_before_anndata_0_7(tmp_path):
    path = tmp_path / "old.h5ad"
    with h5py.File(path, "w") as file:
        file["X"] = Y.to_numpy()
        cells = list(zip(Y.index, HOURS, strict=True))
        file["obs"] = np.array(cells, [("index", "S9"), ("hours", float)])
        file["var"] = np.array([("A",), ("B",), ("C",)], [("index", "S9")])
    cells, _ = load(path)
    pd.testing.assert_frame_equal(cells.y, Y.set_axis(["A", "B", "C"], axis=1))


def test_a_small_file_that_declares_a_huge_matrix_is_refused_unread(tmp_path):
    path = h5ad(tmp_path)
    with h5py.File(path, "r+") as file:
        del file["X"]
        file.create_dataset("X", (10**6, 10**6), "f4", chunks=(10, 10))
    with pytest.raises(InputError, match="1,000,000,000,000 stored values, and the limit is"):
        load(path)


def test_a_sparse_index_beyond_the_matrix_is_refused(tmp_path):
    path = h5ad(tmp_path, sparse.csr_matrix)
    with h5py.File(path, "r+") as file:
        file["X/indices"][0] = 10**8
    with pytest.raises(InputError, match="damaged"):
        load(path)


def test_a_workbook_that_declares_entities_is_refused_for_that(tmp_path):
    with (
        zipfile.ZipFile(workbook(tmp_path, data=ROWS)) as sound,
        zipfile.ZipFile(path := tmp_path / "entities.xlsx", "w") as changed,
    ):
        for name in sound.namelist():
            declaration = b'<!DOCTYPE x [<!ENTITY a "aa">]>' * name.endswith("sheet1.xml")
            changed.writestr(name, declaration + sound.read(name))
    with pytest.raises(InputError, match="declares XML entities"):
        load(path)


WRITERS = {"xlsx": lambda folder: workbook(folder, data=ROWS), "Parquet": parquet, "h5ad": h5ad}


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("xlsx", "WORKBOOK_BYTES"),
        ("xlsx", "TABLE_VALUES"),
        ("Parquet", "TABLE_VALUES"),
        ("h5ad", "NAMES"),
    ],
)
def test_each_format_has_a_limit(tmp_path, monkeypatch, kind, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="the limit is 3"):
        load(WRITERS[kind](tmp_path))


@pytest.mark.parametrize("kind", WRITERS)
def test_the_format_is_told_by_content_and_damage_is_named(tmp_path, kind):
    content = WRITERS[kind](tmp_path).read_bytes()
    assert_is_the_table(load(written(tmp_path, content))[0])
    with pytest.raises(InputError, match=f"cannot be read as {kind}"):
        load(written(tmp_path, content[: len(content) // 2]))
