"""The function and the command prepare the same data alike."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import latent_hsgp as lh
from latent_hsgp.trajectory import fitting
from latent_hsgp.trajectory.inputs import gather

GENES = [f"G{k}" for k in range(30)]


@pytest.fixture
def prepared(command, monkeypatch):
    """Returns what reaches the fit from a call, or from the command's words."""
    seen = []

    def stop(data, *_, **__):
        seen.append(getattr(data, "experiment", data))
        raise ValueError("reached")

    monkeypatch.setattr(fitting, "order", stop)

    def run(data, flags=None, **keywords):
        if flags is not None:
            assert "reached" in command("pseudotime", data, flags, "--out out", status=1).err
        else:
            with pytest.raises(ValueError, match="reached"):
                lh.pseudotime(data, **keywords)
        return seen.pop()

    return run


def course(rng, n=40):
    day = np.arange(n) % 5
    counts = rng.poisson(rng.uniform(2, 30, len(GENES)) * (1 + day[:, None] / 4))
    return pd.DataFrame(counts, [f"c{k}" for k in rng.permutation(n)], GENES), day


def assert_alike(one, other):
    for name in ("cells", "genes"):
        assert list(getattr(one, name)) == list(getattr(other, name))
    dense = [x.values.toarray() if sparse.issparse(x.values) else x.values for x in (one, other)]
    np.testing.assert_array_equal(*dense)
    np.testing.assert_array_equal(one.labels.centre, other.labels.centre)
    np.testing.assert_array_equal(one.groups, other.groups)
    assert one.cautions == other.cautions


@pytest.mark.parametrize("seed", range(12))
def test_a_table_gives_the_same_cells_and_genes_by_both_routes(prepared, seed):
    rng = np.random.default_rng(seed)
    genes, day = course(rng)
    extras = {
        "nCount_RNA": genes.sum(axis=1),
        "percent.mt": rng.uniform(1, 8, len(day)),
        "elapsed": 24.0 * day + 3,
        "__no_feature": rng.poisson(900, len(day)),
        "is_doublet": rng.random(len(day)) < 0.5,
        "tissue": rng.choice(["gut", "skin"], len(day)),
        "UMAP_1": rng.normal(size=len(day)),
    }
    table = genes.assign(**{k: v for k, v in extras.items() if rng.random() < 0.6})
    table = table.assign(t=day, mouse=np.arange(len(day)) // 4)
    lost, unlabelled = rng.random(genes.shape) < 0.05 * (seed % 2), np.arange(len(day)) < seed % 3
    table[GENES], table["t"] = genes.mask(lost, -999), table["t"].mask(unlabelled, 999)
    table = table[rng.permutation(table.columns)]
    table.to_csv("cells.csv")

    typed = prepared("cells.csv", "--time t --groups mouse")
    order = [name for name in table if name in GENES]
    assert list(typed.genes) == order
    np.testing.assert_array_equal(typed.values, genes.mask(lost)[order])
    np.testing.assert_array_equal(typed.labels.centre, np.where(unlabelled, np.nan, day))
    for form in (str, lambda name: table[name][::-1], lambda name: table[name].to_dict()):
        assert_alike(prepared(table, time=form("t"), groups=form("mouse")), typed)
    assert_alike(prepared(table, time=table["t"].to_numpy(), groups=list(table["mouse"])), typed)


def test_other_features_of_an_anndata_are_left_out_by_both_routes(prepared, rng):
    genes, day = course(rng)
    genes = genes.assign(CD4=rng.poisson(500, len(day)), N_unmapped=7, t=day)
    kinds = ["Gene Expression"] * len(GENES) + ["Antibody Capture"] + ["Gene Expression"] * 2
    adata = anndata.AnnData(
        sparse.csr_matrix(genes),
        pd.DataFrame({"day": day}, genes.index),
        pd.DataFrame({"feature_types": kinds}, genes.columns),
    )
    adata.write_h5ad("cells.h5ad")
    typed = prepared("cells.h5ad", "--time day")
    assert list(typed.genes) == GENES
    assert_alike(prepared(adata, time="day"), typed)


def test_a_row_of_totals_is_no_cell_by_either_route(prepared, rng):
    genes, day = course(rng)
    table = genes.assign(day=day)
    table.loc["Total"] = table.sum()
    table.to_csv("cells.csv")
    assert_alike(prepared(table, time="day"), prepared("cells.csv", "--time day"))


@pytest.mark.parametrize("storage", ["Int64", "object", "str", pd.SparseDtype(float, 0)])
def test_the_type_of_a_column_does_not_decide_whether_it_is_a_gene(rng, storage):
    genes, day = course(rng)
    table = genes.astype(storage).assign(plate_code=pd.Categorical(day % 2))
    data = gather(table, [], time=day, select_genes=True)
    assert list(data.genes) == GENES
    np.testing.assert_array_equal(sparse.csr_array(data.values).toarray(), genes)


def test_the_label_is_no_gene_of_an_array_either(rng):
    genes, day = course(rng)
    notes = []
    data = gather(np.column_stack([day / 7, genes]), notes, time=day, select_genes=True)
    np.testing.assert_array_equal(data.values, genes)
    assert "over again" in notes[0]


def test_a_word_among_a_genes_numbers_is_named(rng):
    genes, day = course(rng)
    table = genes.astype(object)
    table.iloc[3, 2] = "Undetermined"
    with pytest.raises(ValueError, match="'Undetermined' among the numbers of 'G2'"):
        gather(table, [], time=day, select_genes=True)


def test_whatever_has_an_index_is_matched_by_it(rng):
    genes, day = course(rng)
    time = pd.Series(day, genes.index)
    components = pd.DataFrame(rng.normal(size=(len(day), 2)), genes.index)
    data = gather(genes, [], time=time[::-1].to_xarray(), components=components[::-1])
    np.testing.assert_array_equal(data.components, components)
    np.testing.assert_array_equal(data.labels.centre, day)
    with pytest.raises(ValueError, match="different orders"):
        gather(genes.to_numpy(), [], time=time, groups=time[::-1])
