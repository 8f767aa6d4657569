"""The whole matrix, for methods that use every gene."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from latent_hsgp.io.reading import annotated
from latent_hsgp.io.reading.options import ReadOptions
from latent_hsgp.io.reading.prepare import for_ordering
from latent_hsgp.io.reading.table import from_frame

COUNTS = np.array([[0, 1, 2], [0, 0, 5], [0, 3, 0], [0, 4, 1]], dtype=np.float32)
OBS = pd.DataFrame(
    {"day": [1, 1, 2, np.nan], "donor": ["a", "b", None, "a"], "size": [3, 5, 3, 5]}, list("wxyz")
)


def cells(values):
    return anndata.AnnData(values, OBS.copy(), pd.DataFrame(index=["A", "B", "C"]))


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_matrix])
def test_a_sparse_matrix_is_passed_on_without_a_copy(layout):
    adata = cells(layout(COUNTS))
    reading = ReadOptions(time="day", log1p=True, top=1)
    whole = for_ordering(annotated.from_anndata(adata, None), None, reading, [], ["donor", "size"])
    assert (whole.values.format, whole.values.dtype) == (adata.X.format, np.float32)
    assert np.shares_memory(whole.values.data, adata.X.data)
    assert np.shares_memory(whole.values.indices, adata.X.indices)
    assert (list(whole.cells), list(whole.genes)) == (list("wxyz"), list("ABC"))
    assert whole.labels.sd is None
    assert whole.annotations["size"].tolist() == [3, 5, 3, 5]
    assert whole.annotations["donor"].fillna("?").tolist() == ["a", "b", "?", "a"]


@pytest.mark.parametrize("layout", [sparse.csr_matrix, np.array])
@pytest.mark.parametrize("backed", [None, "r"])
def test_a_view_gives_its_own_cells(tmp_path, layout, backed):
    cells(layout(COUNTS)).write_h5ad(tmp_path / "cells.h5ad")
    view = anndata.read_h5ad(tmp_path / "cells.h5ad", backed=backed)[[0, 2, 3]]
    whole = for_ordering(annotated.from_anndata(view, None), None, ReadOptions(exclude=["B"]), [])
    assert (sparse.csr_array(whole.values).toarray() == COUNTS[[0, 2, 3]][:, [0, 2]]).all()
    assert np.isnan(whole.labels.centre).all()


def test_annotations_are_not_genes_and_names_are_made_distinct():
    frame = pd.concat([pd.DataFrame(COUNTS, OBS.index, ["A", "B", "A"]), OBS], axis=1)
    whole = for_ordering(from_frame(frame, "data"), None, ReadOptions(time="day"), [], ["size"])
    assert list(whole.genes) == ["A", "B", "A-1"]
    assert (whole.values == COUNTS).all()
