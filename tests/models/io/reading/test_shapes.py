"""Data that are not one table of cells by genes, and other programs' ways of storing one."""

import gzip
import subprocess
import sys

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from latent_hsgp.cli import arguments
from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import annotated, files, prepare
from latent_hsgp.io.reading.options import ReadOptions
from latent_hsgp.trajectory.inputs import gather

RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(
    RNG.poisson(50, (8, 12)), [f"d{k // 2}_r{k}" for k in range(8)], [f"G{k}" for k in range(12)]
)
DAY = np.arange(8) // 2


def read(path, layer=None, **options):
    notices = []
    table = files.read(path, files.Layout(layer=layer), notices)
    data = prepare.for_ordering(table, None, ReadOptions(**options), notices)
    values = data.values.toarray() if sparse.issparse(data.values) else data.values
    return pd.DataFrame(values, data.cells, data.genes), data.labels.centre, "\n".join(notices)


def assert_counts(frame, expected=COUNTS):
    pd.testing.assert_frame_equal(frame.loc[:, expected.columns], expected, check_dtype=False)
    assert frame.shape == expected.shape


def lines(row, template):
    return "".join(
        template.format(g=g, n=n, few=n // 20, more=n + 1) + "\n" for g, n in row.items()
    )


STAR = "".join(f"N_{k}\t9000\t9000\t9000\n" for k in ("unmapped", "multimapping", "noFeature"))
PROGRAMS = {
    "{}/quant.sf": (
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
        "{g}\t9\t8.5\t1.5\t{n}",
        "\t\t\t\t\nTotal\t\t\t\t600\n",
    ),
    "{}/out/abundance.tsv.gz": (
        "target_id\tlength\teff_length\test_counts\ttpm\n",
        "{g}\t9\t8.5\t{n}\t1.5",
        "",
    ),
    "{}.genes.results": (
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\n",
        "{g}\tT1,T2\t9\t8\t{n}\t1",
        "",
    ),
    "{}.htseq.counts.txt": ("", "{g}\t{n}", "__no_feature\t9000\n__ambiguous\t5\n"),
    "{}_ReadsPerGene.out.tab": (STAR, "{g}\t{more}\t{few}\t{n}", ""),
    "{}/ReadsPerGene.out.tab": (STAR, "{g}\t{n}\t{few}\t{few}", ""),
    "{}.txt": (
        "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tx.bam\n",
        "{g}\t1;1\t5;9\t8;20\t+;+\t9\t{n}",
        "",
    ),
}


def write_samples(folder, pattern):
    head, template, foot = PROGRAMS[pattern]
    for k, (sample, row) in enumerate(COUNTS.iterrows()):
        (path := folder / pattern.format(sample)).parent.mkdir(parents=True, exist_ok=True)
        content = (head + lines(row[:: 1 if k % 2 else -1], template) + foot).encode()
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


@pytest.mark.parametrize("pattern", PROGRAMS)
def test_a_file_for_each_sample(tmp_path, pattern):
    last = write_samples(tmp_path, pattern)
    pd.Series(DAY, COUNTS.index, name="day").rename_axis("sample").to_csv(tmp_path / "sheet.csv")
    frame, time, _ = read(tmp_path, time_pattern=r"d(\d)")
    assert_counts(frame)
    assert list(time) == list(DAY)
    with pytest.raises(InputError, match="Give the folder"):
        read(last)


def test_samples_that_do_not_belong_together_are_refused(tmp_path):
    last = write_samples(tmp_path, "{}.htseq.counts.txt")
    (tmp_path / "copy.txt").write_text(last.read_text())
    with pytest.raises(InputError, match="have the same counts"):
        read(tmp_path)
    (tmp_path / "copy.txt").write_text(lines(COUNTS.iloc[0, :5], "{g}\t{n}"))
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("gene", "value", "extra"),
    [
        ("gene", "count", {}),
        ("Target Name", "CT", {"quality": RNG.random(96), "Tm": RNG.random(96)}),
        ("what", "amount", {}),
    ],
)
def test_a_long_table_is_refused_by_name(tmp_path, gene, value, extra):
    wide = COUNTS.assign(day=DAY).rename_axis("sample").reset_index()
    long = wide.melt(["sample", "day"], var_name=gene, value_name=value).assign(**extra)
    long.to_csv(tmp_path / "long.csv", index=False)
    with pytest.raises(InputError, match=f"long table.*columns='{gene}', values='{value}'"):
        read(tmp_path / "long.csv", time="day")
    for table in (long, long.set_index("sample"), long.set_index(["sample", gene])):
        with pytest.raises(InputError, match="long table"):
            gather(table, [], time="day", select_genes=True)


def test_a_long_table_may_name_its_samples_by_their_times():
    long = COUNTS.assign(day=range(8)).melt("day", var_name="orf", value_name="reads")
    with pytest.raises(InputError, match="columns='orf', values='reads'"):
        gather(long, [], time="day", select_genes=True)


def test_a_crossed_design_is_no_long_table(tmp_path):
    design = pd.MultiIndex.from_product([list("abcd"), list("wxyz"), [0, 1]]).to_frame(index=False)
    table = design.set_axis(["donor", "target", "day"], axis=1)
    table[["A", "B", "C"]] = RNG.normal(size=(32, 3))
    table.to_csv(tmp_path / "wide.csv")
    assert list(read(tmp_path / "wide.csv", time="day")[0]) == ["A", "B", "C"]


def write_tenx(folder, values, barcodes):
    folder.mkdir(parents=True)
    io.mmwrite(folder / "matrix.mtx", sparse.coo_array(values.T))
    (folder / "barcodes.tsv").write_text("\n".join(barcodes))
    (folder / "features.tsv").write_text("".join(f"i{k}\tG{k}\n" for k in range(values.shape[1])))


@pytest.mark.parametrize("kind", ["copy", "subset", "corrected", "aggregate", "another plate"])
def test_the_same_cells_are_not_two_samples(tmp_path, kind):
    barcodes = np.array(["".join(RNG.choice(list("ACGT"), 16)) + "-1" for _ in range(30)])
    mean = np.exp(RNG.normal(3, 1, 60) + np.outer(np.linspace(-2, 2, 30), RNG.normal(size=60)))
    first, second = RNG.poisson(mean), RNG.poisson(mean)
    others = {
        "copy": (first, barcodes),
        "subset": (first[::-3], barcodes[::-3]),
        "corrected": (first * RNG.uniform(0.9, 1, (30, 1)), barcodes),
        "aggregate": (
            np.vstack([second, first]),
            [*(b[::-1] for b in barcodes), *(b[:-1] + "2" for b in barcodes)],
        ),
        "another plate": (second, barcodes),
    }
    write_tenx(tmp_path / "a", first, barcodes)
    write_tenx(tmp_path / "b", *others[kind])
    if kind == "another plate":
        assert len(read(tmp_path)[0]) == 60
    else:
        with pytest.raises(InputError, match="the same cells twice"):
            read(tmp_path)


@pytest.fixture
def adata():
    return anndata.AnnData(COUNTS.astype(float), pd.DataFrame({"day": DAY}, COUNTS.index))


def test_seuratdisks_factors_and_raw(tmp_path, adata):
    adata.raw, adata.var["features"] = adata.copy(), adata.var_names
    adata.write_h5ad(path := tmp_path / "seurat.h5ad")
    with h5py.File(path, "r+") as file:
        file["obs"].create_dataset("__categories/day", data=[b"0", b"12", b"2", b"24"])
        del file["raw/var"]
        file.create_dataset("raw/var/_index", data=list(COUNTS), dtype=h5py.string_dtype())
        file["raw/var"].attrs["_index"] = "_index"
    frame, time, _ = read(path, "raw", time="day")
    assert_counts(frame)
    assert list(time[::2]) == [0, 12, 2, 24]

    adata.raw = anndata.AnnData(adata.X, var=pd.DataFrame({"_index": list(COUNTS)}).rename(str))
    loaded = gather(adata, [], time="day", layer="raw")
    assert list(loaded.genes) == list(COUNTS)
    assert "may be the codes of a factor" in loaded.cautions[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
def test_a_categorical_index(tmp_path, adata, suffix):
    adata.var = pd.DataFrame(index=pd.CategoricalIndex(list(COUNTS), name="feature_name"))
    getattr(adata, f"write_{suffix}")(path := tmp_path / f"cells.{suffix}")
    assert_counts(read(path, time="day")[0])


def test_a_layer_named_raw_does_not_hide_raw(tmp_path, adata):
    adata.raw = adata.copy()
    adata = adata[:, :5].copy()
    adata.layers["raw"] = adata.X + 1
    adata.write_h5ad(path := tmp_path / "cells.h5ad")
    frame, _, notices = read(path, "raw")
    assert_counts(frame, COUNTS.iloc[:, :5] + 1)
    assert "--layer .raw" in notices
    assert_counts(read(path, ".raw")[0])
    assert [annotated.stored_shape(path, name) for name in ("raw", ".raw")] == [(8, 5), (8, 12)]


def test_a_file_that_another_process_holds_is_not_called_damaged(tmp_path, adata):
    adata.write_h5ad(path := tmp_path / "cells.h5ad")
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="held open for writing by another process"):
            read(path)
        holder.communicate(b"\n")


def test_a_loom_with_no_gene_names_and_an_enumerated_column_of_labels(tmp_path):
    with h5py.File(path := tmp_path / "plain.loom", "w") as file:
        file["matrix"] = COUNTS.to_numpy().T
        hours = h5py.enum_dtype({"0": 0, "6": 1, "12": 2, "48": 3}, basetype="i")
        file.create_dataset("col_attrs/hours", data=DAY[:, None], dtype=hours)
        file.create_group("row_attrs")
    frame, time, notices = read(path, time="hours")
    np.testing.assert_array_equal(frame, COUNTS)
    assert list(time[::2]) == [0, 6, 12, 48]
    assert "no names for its genes, so they are numbered" in notices


def test_a_value_may_start_with_a_dash():
    words = r"fit data --time-pattern -(\d+)$ --stages -1=NA --missing -9,-1 --bounds -2 -1 --check"
    options = arguments.parse(words.split())
    assert (options.time_pattern, options.stages) == (r"-(\d+)$", "-1=NA")
    assert (options.missing, options.bounds) == (["-9", "-1"], [-2, -1])
