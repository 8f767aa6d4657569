"""10x, Matrix Market, loom, zarr and GEO, and formats that are only named."""

import gzip
import io
import pickle
import shutil
import tarfile
import zipfile

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import annotated, files, limits
from latent_hsgp.io.reading.files import Layout
from latent_hsgp.io.reading.options import ReadOptions
from latent_hsgp.io.reading.prepare import for_ordering
from latent_hsgp.io.reading.table import Matrix

from .support import CSV, written

COUNTS = np.array([[1, 0, 2], [0, 0, 5], [3, 7, 0], [0, 4, 1], [9, 0, 0]], dtype=np.int32)
CELLS = [f"AAACCTGAGAAACC{pair}-1" for pair in ("AT", "GC", "TA", "CG", "GG")]
GENES, IDS = ["Sox2", "NA1", "T"], [f"ENSMUSG0000000000{k}" for k in range(3)]
EXPECTED = pd.DataFrame(COUNTS, CELLS, GENES)
FEATURES = [f"{id_}\t{gene}\tGene Expression" for id_, gene in zip(IDS, GENES, strict=True)]
pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|zarr|scanpy)")


def read(path, layer=None, metadata=None, **reading):
    notices = []
    table = files.read(path, Layout(layer=layer), notices)
    metadata = metadata and files.read(metadata, Layout(), notices)
    whole = for_ordering(table, metadata, ReadOptions(**reading), notices)
    assert sparse.issparse(whole.values)
    return pd.DataFrame(whole.values.toarray(), whole.cells, whole.genes), "\n".join(notices)


def assert_read(path, expected=EXPECTED, **options):
    frame, notices = read(path, **options)
    pd.testing.assert_frame_equal(frame, expected, check_dtype=False)
    return notices


def lay_out(folder, names, values=COUNTS.T, cells=CELLS, genes=FEATURES):
    """``names`` are those of the matrix, the cells' file and the genes' file."""
    folder.mkdir(parents=True, exist_ok=True)
    mmwrite(stream := io.BytesIO(), sparse.coo_array(values))
    contents = [stream.getvalue(), *(("\n".join(x) + "\n").encode() for x in (cells, genes))]
    for name, content in zip(names.split(), contents, strict=False):
        written(folder, gzip.compress(content) if name.endswith(".gz") else content, name)
    return folder / names.split()[0]


V3 = "matrix.mtx.gz barcodes.tsv.gz features.tsv.gz"
LAYOUTS = {
    "version 3": (V3, {}),
    "version 2": ("matrix.mtx barcodes.tsv genes.tsv", {"genes": [f[:-16] for f in FEATURES]}),
    "prefixed": ("GSM1_cell_d0_matrix.mtx.gz GSM1_cell_d0_barcodes.tsv.gz GSE9_genes.tsv", {}),
    "suffixed": ("matrix_d0.mtx barcodes_d0.tsv features_d0.tsv", {"genes": GENES}),
    "Expression Atlas": ("E-1.counts.mtx E-1.counts.mtx_cols E-1.counts.mtx_rows", {}),
    "kallisto": (
        "cells_x_genes.mtx cells_x_genes.barcodes.txt cells_x_genes.genes.txt",
        {"values": COUNTS, "genes": GENES},
    ),
    "alevin": (
        "quants_mat.mtx.gz quants_mat_rows.txt quants_mat_cols.txt",
        {"values": COUNTS, "genes": GENES},
    ),
    "Parse": (
        "count_matrix.mtx cell_metadata.csv all_genes.csv",
        {
            "values": COUNTS,
            "cells": ["bc_wells,sample", *(f"{cell},a" for cell in CELLS)],
            "genes": ["gene_id,gene_name,genome", *(f.replace("\t", ",") for f in FEATURES)],
        },
    ),
    "write.csv": (
        "counts.mtx colnames.csv rownames.csv",
        {
            "cells": ['"","x"', *(f'"{k}","{cell}"' for k, cell in enumerate(CELLS, 1))],
            "genes": ['"x"', *(f'"{gene}"' for gene in GENES)],
        },
    ),
}


@pytest.mark.parametrize(("names", "parts"), LAYOUTS.values(), ids=LAYOUTS)
def test_matrix_market_by_its_file_or_its_folder(tmp_path, names, parts):
    written(tmp_path, "cell,day\n", "metadata.csv")
    assert_read(lay_out(tmp_path, names, **parts))
    assert_read(tmp_path)


def test_cell_rangers_folder_gives_its_filtered_matrix(tmp_path):
    lay_out(tmp_path / "outs" / "filtered_feature_bc_matrix", V3)
    lay_out(tmp_path / "outs" / "raw_feature_bc_matrix", V3, values=2 * COUNTS.T)
    assert "read outs/filtered_feature_bc_matrix" in assert_read(tmp_path)


@pytest.mark.parametrize("nested", [False, True])
def test_samples_in_one_folder_take_their_times_from_a_sheet(tmp_path, nested):
    for k, name in enumerate(["d1", "d10"]):
        names = V3 if nested else " ".join(f"{name}_{file}" for file in V3.split())
        inside = f"{name}/outs/filtered_feature_bc_matrix" if nested else ""
        lay_out(tmp_path / "all" / inside, names, values=COUNTS.T + k)
    sheet = files.read(written(tmp_path, "sample,day\nd10,10\nd1,1\n"), Layout(), [])
    whole = for_ordering(
        files.read(tmp_path / "all", Layout(), []), sheet, ReadOptions(time="day"), []
    )
    for name, k, day in [("d1", 0, 1), ("d10", 1, 10)]:
        rows = whole.cells.get_indexer([f"{name}_{cell}" for cell in CELLS])
        assert (whole.values.toarray()[rows] == COUNTS + k).all()
        assert (whole.labels.centre[rows] == day).all()


def test_antibodies_are_left_out_unless_named_and_ids_can_name_genes(tmp_path):
    genes = [*FEATURES, "CD3\tCD3_TotalSeq\tAntibody Capture"]
    lay_out(tmp_path, V3, values=np.vstack([COUNTS.T, np.arange(5)]), genes=genes)
    assert "1 feature of type 'Antibody Capture'" in assert_read(tmp_path)
    assert list(read(tmp_path, outputs=["CD3_TotalSeq"])[0]["CD3_TotalSeq"]) == list(range(5))
    assert_read(tmp_path, EXPECTED.set_axis(IDS, axis=1), gene_names="id")
    assert_read(tmp_path, EXPECTED.set_axis(IDS, axis=1).iloc[:, 1:], outputs=IDS[1:])


@pytest.mark.parametrize(
    ("names", "parts", "message"),
    [
        ("matrix.mtx", {}, "Matrix Market file.*barcodes.tsv and features.tsv"),
        ("matrix.mtx metadata.csv genes.tsv", {}, "Put barcodes.tsv beside it"),
        (V3, {"cells": CELLS[:4]}, "3 by 5, but .* 3 genes and barcodes.tsv.gz 4 cells"),
        (V3, {"cells": ["version https://git-lfs.github.com/spec/v1"]}, "Git LFS pointer"),
    ],
)
def test_side_files_that_do_not_fit(tmp_path, names, parts, message):
    with pytest.raises(InputError, match=message):
        read(lay_out(tmp_path, names, **parts))


def test_two_matrices_of_the_same_cells_are_not_two_samples(tmp_path):
    lay_out(tmp_path, "spliced.mtx barcodes.tsv features.tsv")
    assert_read(lay_out(tmp_path, "unspliced.mtx"))
    with pytest.raises(InputError, match="Name one of them"):
        read(tmp_path)


@pytest.mark.parametrize("spoil", [lambda text: text[:-8], lambda text: text + b"1 9 1\n"])
def test_a_damaged_matrix_is_refused(tmp_path, spoil):
    path = lay_out(tmp_path, "matrix.mtx barcodes.tsv genes.tsv")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match="cannot be read as Matrix Market"):
        read(path)


def tenx(folder, groups=("matrix",)):
    stored = sparse.csc_array(COUNTS.T)
    with h5py.File(folder / "tenx.h5", "w") as file:
        for k, name in enumerate(groups):
            parts = {"data": stored.data + k, "indices": stored.indices.astype(np.int64)}
            parts |= {"indptr": stored.indptr, "shape": stored.shape, "barcodes": np.bytes_(CELLS)}
            texts = {"genes": IDS, "gene_names": GENES}
            if name == "matrix":
                kinds = ["Gene Expression"] * 3
                texts = {"features/id": IDS, "features/name": GENES, "features/feature_type": kinds}
            for key, value in (parts | {key: np.bytes_(v) for key, v in texts.items()}).items():
                file[f"{name}/{key}"] = value
    return folder / "tenx.h5"


def loom(folder, flipped=False, names=("Gene", "CellID")):
    axes = ["row_attrs", "col_attrs"][:: -1 if flipped else 1]
    with h5py.File(folder / "cells.loom", "w") as file:
        file.create_dataset("matrix", data=COUNTS if flipped else COUNTS.T, chunks=(2, 2))
        file["layers/spliced"] = 2 * file["matrix"][()]
        file[f"{axes[0]}/Accession"] = np.bytes_(IDS)
        file[f"{axes[0]}/{names[0]}"] = np.bytes_(["Sox&#50;", *GENES[1:]])
        file[f"{axes[1]}/{names[1]}"] = CELLS
        file[f"{axes[1]}/Embedding"] = np.zeros((5, 2))
    return folder / "cells.loom"


def zarr(folder, version=3):
    adata = anndata.AnnData(sparse.csr_matrix(COUNTS), EXPECTED[[]], EXPECTED.T[[]])
    adata.layers["spliced"] = 2 * adata.X
    adata.obsm["X_pca"] = COUNTS[:, :2] / 2
    with anndata.settings.override(zarr_write_format=version, auto_shard_zarr_v3=False):
        adata.write_zarr(folder / "cells.zarr")
    return folder / "cells.zarr"


@pytest.mark.parametrize("group", ["matrix", "mm10"])
def test_10x_hdf5_agrees_with_scanpy(tmp_path, group):
    import scanpy

    assert_read(path := tenx(tmp_path, [group]))
    assert_read(path, scanpy.read_10x_h5(path).to_df())


def test_one_of_two_genomes_must_be_chosen(tmp_path):
    assert_read(path := tenx(tmp_path, ["mm10", "hg19"]), layer="mm10")
    with pytest.raises(InputError, match="genomes 'hg19', 'mm10'"):
        read(path)


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("names", [("Gene", "CellID"), ("var_names", "obs_names")])
def test_loom(tmp_path, monkeypatch, flipped, names):
    monkeypatch.setattr("latent_hsgp.io.reading.hdf5._BLOCK_VALUES", 6)
    assert_read(path := loom(tmp_path, flipped, names))
    assert_read(path, 2 * EXPECTED, layer="spliced")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_in_a_folder_and_zipped_from_inside_or_outside(tmp_path, version):
    assert_read(path := zarr(tmp_path, version))
    for root, base in ((path, "."), (tmp_path, path.name)):
        packed = shutil.make_archive(tmp_path / "packed", "zip", root, base)
        assert_read(tmp_path / packed, 2 * EXPECTED, layer="spliced")
    assert (annotated.read_components(path, "X_pca") == COUNTS[:, :2] / 2).all()


@pytest.mark.parametrize("write", [tenx, loom, zarr, lambda folder: lay_out(folder, V3)])
@pytest.mark.parametrize("limit", ["NAMES", "MATRIX_VALUES"])
def test_each_format_has_its_limits(tmp_path, monkeypatch, write, limit):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InputError, match="the limit is 4"):
        read(write(tmp_path))


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array, np.array])
def test_a_selection_agrees_with_numpy(rng, monkeypatch, layout):
    monkeypatch.setattr("latent_hsgp.io.reading.table._BLOCK_VALUES", 7)
    values = rng.poisson(0.7, (20, 9))
    first, second, genes = rng.permutation(20)[:15], [9, 0, 4, 5], [8, 1, 2]
    part = Matrix([], layout(values)).take(first).take(np.array(second)).select(genes)
    assert type(part) is type(layout(values))
    assert (sparse.csr_array(part).toarray() == values[first[second]][:, genes]).all()


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("disposable", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_only_a_disposable_matrix_is_written_over(rng, monkeypatch, layout, disposable, order):
    monkeypatch.setattr("latent_hsgp.io.reading.table._BLOCK_VALUES", 7)
    values = rng.poisson(0.7, (20, 9))
    rows, genes = np.delete(np.arange(20), [0, 7])[::order], [0, 2, 3, 4, 5, 6, 8][::order]
    stored = layout(values)
    part = Matrix([], stored, disposable=disposable).take(rows).select(genes, last_use=True)
    assert (part.toarray() == values[rows][:, genes]).all()
    assert np.shares_memory(part.data, stored.data) == (disposable and order == 1)
    assert disposable or (stored.toarray() == values).all()


SERIES = """\
!Series_title\t"Four samples"

!Sample_title\t"a"\t"b"\t"c"
!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"
!Sample_characteristics_ch1\t"hours: 1"\t"sex: F"\t"hours: 3"
!Sample_characteristics_ch1\t"sex: M"\t"hours: 2"\t""
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"
{}!series_matrix_table_end
"""


def test_a_series_matrix(tmp_path):
    text = SERIES.format('"1007_s_at"\t1.5\tnull\t2\n7892501\t3\t4\t\n')
    table = files.read(written(tmp_path, gzip.compress(text.encode())), Layout(), [])
    whole = for_ordering(table, None, ReadOptions(time="hours"), [])
    assert (list(whole.genes), list(whole.labels.centre)) == (["1007_s_at", "7892501"], [1, 2, 3])
    np.testing.assert_array_equal(whole.values, [[1.5, 3], [np.nan, 4], [2, np.nan]])
    for spoiled, message in [(text[:-30], "cut short"), (text.replace("null", "x"), "row 9")]:
        with pytest.raises(InputError, match=message):
            files.read(written(tmp_path, spoiled), Layout(), [])
    marked = files.read(written(tmp_path, spoiled), Layout(missing=["x"]), [])
    np.testing.assert_array_equal(marked.matrix.values, whole.values)


def test_a_series_matrix_with_no_values_labels_a_file_of_counts(tmp_path):
    series = files.read(written(tmp_path, SERIES.format("")), Layout(), [])
    counts = files.read(written(tmp_path, "gene,c,a,b\nT,5,6,9\n"), Layout(), []).transposed([])
    assert list(for_ordering(counts, series, ReadOptions(time="hours"), []).labels.centre) == [
        3,
        1,
        2,
    ]
    with pytest.raises(InputError, match="has no genes"):
        for_ordering(series, None, ReadOptions(time="hours"), [])


def archive(kind):
    stream = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(stream, "w") as file:
            file.writestr("a.csv", CSV)
    elif kind == "tar":
        with tarfile.open(fileobj=stream, mode="w:gz") as file:
            file.addfile(tarfile.TarInfo("a.csv"))
    elif kind == "npy":
        np.save(stream, COUNTS)
    else:
        with h5py.File(stream, "w") as file:
            file.create_group(kind)
    return stream.getvalue()


FOREIGN = {
    r"R data file \(RData\).*write.csv": gzip.compress(b"RDX3\nX\n\0\0\0\3"),
    r"R data file \(RDS\)": gzip.compress(gzip.compress(b"X\n\0\0\0\2\0\3")),
    "Git LFS pointer.*git lfs pull": b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n",
    "web page": b"\n<!DOCTYPE html>\n<html>",
    "pickle": pickle.dumps(EXPECTED),
    "zip archive": archive("zip"),
    "tar archive": archive("tar"),
    "NumPy array": archive("npy"),
    "MuData": archive("mod"),
    "h5Seurat": archive("assays"),
    "HDF5 file, but not": archive("other"),
    "compressed. Unpack": gzip.compress(archive("obs")),
}


@pytest.mark.parametrize("message", FOREIGN)
def test_a_file_that_is_not_read_is_named(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, FOREIGN[message]))
