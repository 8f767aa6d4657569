import numpy as np
import pytest
from scipy import sparse

import latent_hsgp as lh
from latent_hsgp.trajectory.preprocessing import drift, expression, scale

from ..support import run
from . import simulate

BULK, CELLS = np.repeat(np.arange(5.0), 3), np.repeat(np.arange(4.0), 100)


def bulk(rng, **options):
    return simulate.null_counts(rng, BULK, **options)[0]


def cells(rng, **options):
    return simulate.null_counts(rng, CELLS, level=0.4, shape=5, **options)[0]


def decided(values, time):
    summary = expression.summarise(values)
    kind, depth = scale.decide(values, summary, None, None, [], time)
    return kind, depth, drift.cautions(values, summary, kind, time)


def rising(rng):
    return simulate.with_rising_genes(rng, bulk(rng), BULK)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda rng: bulk(rng), "raw counts"),
        (lambda rng: simulate.shared_reads(rng, bulk(rng, genes=40)), "estimated counts"),
        (lambda rng: simulate.length_scaled(rng, bulk(rng, deeper=0.3)), "estimated counts"),
        (lambda rng: simulate.without_ambient(rng, cells(rng)), "estimated counts"),
        (lambda rng: simulate.per_million(bulk(rng)), scale.WORDS["abundances"]),
        (lambda rng: simulate.per_million(cells(rng)), scale.WORDS["abundances"]),
        (lambda rng: np.log2(1 + cells(rng)), "normalised values"),
        (lambda rng: np.log1p(simulate.per_million(cells(rng)) / 100), "normalised values"),
        (lambda rng: np.log2(1 + bulk(rng)).round(1), "normalised values"),
        (lambda rng: np.minimum(rng.normal(38, 12, (400, 48)).clip(5), 40), "normalised values"),
    ],
)
def test_values_are_recognised(rng, make, words):
    values = make(rng)
    assert decided(values, BULK if len(values) == 15 else CELLS)[0].description == words


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_size_factors_of_sparse_cells_ignore_abundant_genes_that_rise(rng, store):
    counts, truth = simulate.null_counts(rng, CELLS, level=0.4, shape=5)
    counts = simulate.with_rising_genes(rng, counts, CELLS, number=30)
    error = np.log(decided(store(counts), CELLS)[1] / truth)
    assert np.ptp(error.reshape(4, -1).mean(axis=1)) < 0.03
    assert np.ptp(np.log(counts.sum(axis=1) / truth).reshape(4, -1).mean(axis=1)) > 0.45
    assert error.std() < 0.06


def test_size_factors_in_bulk_agree_with_the_median_of_ratios_despite_gaps(rng):
    counts = rising(rng) + 1.0
    expected = np.median(np.log(counts) - np.log(counts).mean(axis=0), axis=1)
    counts[rng.random(counts.shape) < 0.1] = np.nan
    assert np.std(np.log(decided(counts, BULK)[1]) - expected) < 0.01


def test_a_cell_with_counts_in_trimmed_genes_alone_has_a_size_factor(rng):
    counts = simulate.with_rising_genes(rng, cells(rng), CELLS)
    counts[-1, 3:] = 0
    kind, depth, _ = decided(counts, CELLS)
    assert not kind.gene_weights[:3].any()
    assert depth.min() > 0


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: simulate.shared_reads(rng, bulk(rng, deeper=0.3)),
        rising,
        lambda rng: simulate.per_million(rising(rng)),
    ],
)
def test_no_false_genes(rng, make):
    assert (run(make(rng), BULK).genes["q_value"][3:] < 0.05).mean() <= 0.01


def test_one_new_sample_is_scaled_as_it_was_in_the_fit(rng, tmp_path, monkeypatch):
    counts = rising(rng)
    (result := run(counts, BULK)).save(tmp_path / "result.nc")
    loaded, usual, used = lh.load(tmp_path / "result.nc"), expression.library_sizes, []
    monkeypatch.setattr(expression, "library_sizes", lambda *a: used.append(usual(*a)) or used[-1])
    loaded.predict(counts[-1:])
    np.testing.assert_allclose(used[-1], result.expression.depth[-1:])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda rng: bulk(rng, deeper=0.3), "totals change"),
        (lambda rng: np.log2(1 + bulk(rng, deeper=0.4)), "totals change"),
        (lambda rng: np.log2(1 + simulate.per_million(rising(rng))), "move the same way"),
        (lambda rng: np.log(simulate.per_million(rising(rng)) + 1) - 7, "move the same way"),
    ],
)
def test_drift_with_time_draws_a_caution(rng, make, words):
    (caution,) = decided(make(rng), BULK)[2]
    assert words in caution


def test_depth_hidden_in_sparse_cpm_draws_a_caution(rng):
    (caution,) = decided(simulate.per_million(cells(rng, deeper=0.3)), CELLS)[2]
    assert "move the same way" in caution


def test_no_drift_draws_none(rng):
    draws = [form(bulk(rng, genes=300)) for _ in range(20) for form in (np.asarray, np.log1p)]
    assert sum(bool(decided(values, BULK)[2]) for values in draws) <= 1
