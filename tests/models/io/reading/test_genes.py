"""Telling genes from annotations, choosing among them, and transforming them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway

from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import genes
from tests.tolerance import assert_close

from .support import load, written

N = 60
GENES = ["rising", "Nos1", "peaked", "Id2"]


@pytest.fixture
def frame(rng):
    hours = rng.permutation(np.repeat([0.0, 1, 2], N // 3))
    signal = np.column_stack([hours, 0 * hours, 2 * (hours == 1), 0 * hours])
    table = pd.DataFrame(5 + rng.normal(signal, 0.3), [f"c{k}" for k in range(N)], GENES)
    return table.assign(hours=hours)


@pytest.fixture
def read(tmp_path):
    return lambda frame, **reading: load(written(tmp_path, frame.to_csv()), **reading)


def test_every_column_that_is_not_fitted_is_named(read, frame, rng):
    others = {
        "k": np.arange(1, N + 1),
        "tissue": "gut",
        "batch": rng.integers(3, size=N),
        "nCount_RNA": rng.normal(size=N),
        "code": frame["hours"] ** 2,
        "silent": 0,
        "lost": np.nan,
    }
    cells, notices = read(frame.assign(**others))
    assert list(cells.y) == GENES
    for name in others:
        assert repr(name) in notices
    assert "Dropped 2 constant or empty genes: 'silent', 'lost'" in notices


def test_a_gene_that_copies_another_is_dropped_but_a_close_one_is_not(read, frame, rng):
    frame.iloc[4, 0] = np.nan
    others = {"mirror": 3 - 2 * frame["rising"], "close": rng.normal(frame["Id2"], 0.001)}
    cells, notices = read(frame.assign(**others))
    assert list(cells.y) == [*GENES, "close"]
    assert "'mirror' (with 'rising')" in notices


def test_an_unrecognised_column_of_whole_numbers_is_pointed_out(read, frame, rng):
    frame["litter"] = rng.integers(5, size=N)
    assert "only whole numbers: 'litter'" in read(frame)[1]
    cells, notices = read(frame, exclude=["Litter"])
    assert (list(cells.y), notices) == (GENES, "")


def test_listed_genes_come_in_the_order_given_whatever_their_names(read, frame):
    frame = frame.rename(columns={"rising": "dose"})
    assert list(read(frame, outputs=["ID2", "dose"])[0].y) == ["Id2", "dose"]
    with pytest.raises(InputError, match=r"no column 'Nos2'. Did you mean 'Nos1'"):
        read(frame, outputs=["Nos2"])
    with pytest.raises(InputError, match="'hours', which holds the ids or the labels"):
        read(frame, outputs=["Id2", "hours"])


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_the_top_genes_include_one_that_rises_and_falls(read, frame, rng, monkeypatch, jitter):
    monkeypatch.setattr(genes, "_BLOCK_VALUES", 3 * N)
    frame["hours"] = rng.normal(frame["hours"], jitter)
    frame["Nos1"] *= 1000
    frame.iloc[::7, 2] = np.nan
    assert list(read(frame, top=2)[0].y) == ["rising", "peaked"]


def test_the_score_agrees_with_an_analysis_of_variance(frame):
    frame.iloc[::7, 1] = np.nan
    scores = genes.time_dependence(frame[GENES].to_numpy(), frame["hours"].to_numpy())
    for gene, score in zip(GENES, scores, strict=True):
        groups = [values.dropna() for _, values in frame.groupby("hours")[gene]]
        f, n = f_oneway(*groups).statistic, frame[gene].count()
        assert_close(score, 1 - (n - 1) / (2 * f + n - 3), 1e-9)


def test_counts_draw_a_warning_until_they_are_logged(read, frame):
    assert read(frame)[1] == ""
    frame[GENES] = np.exp(3 * frame[GENES] - 12)
    assert "raw counts (a long tail" in read(frame.assign(Id2=frame["Id2"] ** 3))[1]
    frame[GENES] = frame[GENES].round()
    assert "raw counts (all are whole" in read(frame)[1]
    cells, notices = read(frame, log1p=True)
    assert notices == ""
    assert_close(cells.y.to_numpy(), np.log(1 + frame[GENES].to_numpy()), 1e-12)


def test_log1p_refuses_a_negative_value(read, frame):
    frame.loc["c3", "peaked"] = -0.5
    with pytest.raises(InputError, match=r"row 5, column 'peaked': -0\.5 is negative"):
        read(frame, log1p=True)


def test_a_total_and_shuffled_row_numbers_are_known_under_any_name(read, frame, rng):
    cells, notices = read(frame.assign(Xy1=frame[GENES].sum(axis=1), Xy2=rng.permutation(N)))
    assert list(cells.y) == GENES
    assert "(the sum of the others): 'Xy1'" in notices
    assert "(row numbers): 'Xy2'" in notices


def test_genes_whose_symbols_resemble_annotations_are_kept(read, frame, rng):
    symbols = ["PC", "PCNA", "MAX", "sd", "MT-CO1", "mt.Nd1", "NUMB", "TIMELESS", "CELA1", "X"]
    others = {symbol: rng.normal(size=N) for symbol in symbols}
    assert list(read(frame.assign(**others))[0].y) == GENES + symbols


@pytest.mark.parametrize("first", ["Geneid", ",Geneid"])
def test_what_featurecounts_says_of_a_gene_is_not_a_cell(tmp_path, first):
    rows = ["G1,1,10,90,+,81,Sox2,1,5,2", "G2,X,20,50,-,31,,8,0,4", "G3,2,5,9,-,5,Sox2,3,1,1"]
    rows += ["N_unmapped,1,1,1,+,1,,70,80,90"]
    rows = [f"{2 * k},{row}" if first[0] == "," else row for k, row in enumerate(rows)]
    header = f"# featureCounts\n{first},Chr,Start,End,Strand,Length,symbol,d1,d2,d3"
    path = written(tmp_path, "\n".join([header, *rows]))
    reading = {"time": None, "time_pattern": r"\d", "transpose": True}
    assert load(path, **reading)[0].y.to_dict("list") == {
        "G1": [1, 5, 2],
        "G2": [8, 0, 4],
        "G3": [3, 1, 1],
    }
    assert list(load(path, gene_names="symbol", **reading)[0].y) == ["Sox2", "G2", "Sox2-1"]
    assert list(load(path, outputs=["Sox2-1"], gene_names="symbol", **reading)[0].y) == ["Sox2-1"]


def test_a_repeated_heading_is_renamed_on_request(read, frame):
    twice = frame.rename(columns={"peaked": "Nos1"})
    y = read(twice, rename_duplicates=True)[0].y
    assert list(y) == ["rising", "Nos1", "Nos1-1", "Id2"]
    assert_close(y["Nos1-1"].to_numpy(), frame["peaked"].to_numpy(), 1e-12)


def test_a_short_name_deep_in_a_genome_is_a_gene(read, frame, rng):
    names = [f"CG{k}" for k in range(240)]
    names[120:122] = "run", "S.Score"
    many = pd.DataFrame(rng.normal(size=(N, 240)), frame.index, names)
    kept = read(many.assign(hours=frame["hours"], age=rng.normal(size=N)))[0].y
    assert {"run", "S.Score", "age"} & set(kept) == {"run"}


def test_a_rare_gene_is_not_the_label_over_again(read, frame):
    frame.loc["c0", "hours"] = 1.5
    assert "rare" in read(frame.assign(rare=3.0 * (frame["hours"] == 1.5)))[0].y
