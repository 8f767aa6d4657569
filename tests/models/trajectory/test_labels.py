"""What ``pseudotime`` says of labels that are wrong, vague, or at odds with the genes."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import latent_hsgp as lh

from .support import captures, counts, genes, rank, run


def suspects(result):
    return list(np.flatnonzero(result.label_free["p_mislabelled"] > 0.5))


def auc(values, later):
    return mannwhitneyu(values[later], values[~later]).statistic / later.sum() / (~later).sum()


@pytest.mark.parametrize("n", [15, 240])
def test_swapped_labels_are_named_placed_by_the_genes_and_kept_from_the_curves(n, rng):
    time = np.arange(n) % 5.0
    y, swapped = counts(rng.normal(time, 0.15) / 4, rng, 200), time.copy()
    swapped[[1, 3]] = 3, 1
    right, result = run(y, time), run(y, swapped)
    assert suspects(right) == []
    assert not right.cautions
    assert suspects(result) == [1, 3]
    assert "Probably mislabelled, 2 samples" in result.verdict
    for table in (result.time, result.pseudotime):
        np.testing.assert_allclose(table["mean"].iloc[[1, 3]], [1, 3], atol=0.6)
    assert rank(result.genes["effect"], right.genes["effect"]) > 0.95
    np.testing.assert_array_equal(result.labels.centre, swapped)


@pytest.mark.parametrize("sd", [None, 0.3])
def test_a_typo_far_beyond_the_range_is_caught(sd, rng):
    time = np.linspace(5, 10, 24)
    y, typed = genes(time / 5, rng, 100), time.copy()
    typed[10] = 100
    result = run(y, typed, sd)
    assert suspects(result) == [10]
    assert abs(result.time["mean"].iloc[10] - time[10]) < 0.7


def test_swapped_samples_of_vague_cells_are_found_through_their_groups(rng):
    sample = np.arange(450) % 15
    time = (sample // 3).astype(float)
    y = genes(time / 4, rng, 10, 1.2)
    swapped = np.select([sample == 3, sample == 9], [3.0, 1.0], time)
    found = run(y, swapped, groups=sample).label_free["p_mislabelled"] > 0.5
    assert found[swapped != time].all()
    assert found[swapped == time].mean() < 0.01


def test_two_exchanged_captures_are_named_as_wholes(rng):
    time = np.arange(320) % 8.0
    swapped = np.select([time == 1, time == 5], [5.0, 1.0], time)
    result = run(genes(time / 7, rng, 40, 0.8), swapped)
    assert (result.label_free["p_mislabelled"][swapped != time] > 0.5).all()
    assert result.verdict.count("all 40 cells of the capture") == 2
    assert rank(result.pseudotime["mean"], time) > 0.9


def test_a_swap_is_found_on_a_cycle_but_not_across_its_seam(rng):
    time = np.arange(24.0)
    y, labels = rng.normal(np.sin(time[:, None] * np.pi / 12 + np.arange(80)), 0.4), time.copy()
    labels[[0, 23, 5, 15]] = 23, 0, 15, 5
    assert suspects(run(y, labels, period=24)) == [5, 15]


def test_a_capture_split_at_random_is_not_parted_by_the_genes(rng):
    labels, state = captures(rng, 1200)
    later = (labels == 2) & (rng.random(1200) < 0.5)
    result, last = run(genes(state, rng), labels + later), labels == 2
    assert abs(auc(result.label_free["mean"][last], later[last]) - 0.5) < 0.08
    assert auc(result.pseudotime["mean"][last], later[last]) < 0.7
    assert "do not tell capture 2 from 3" in result.verdict


def test_label_weight_loosens_the_pull_down_to_none(rng):
    labels = rng.normal(truth := rng.random(200), 0.1)
    y = genes(truth, rng, 6, 0.8)
    results = [run(y, labels, 0.1, label_weight=weight) for weight in (1, 0.3, 0)]
    gaps = [np.abs(result.pseudotime["mean"] - labels).mean() for result in results]
    assert gaps[0] < gaps[1] < gaps[2]
    pd.testing.assert_frame_equal(results[2].pseudotime, results[0].label_free.iloc[:, :4])
    pd.testing.assert_frame_equal(results[2].time, results[0].time)


def test_a_signal_in_a_few_genes_is_found(rng):
    time = np.arange(60) % 6 * 4.0
    y = rng.normal(size=(60, 1000)) + rng.normal(size=(60, 8)) @ rng.normal(size=(8, 1000)) / 2
    y[:, :8] = rng.normal(1.5 * np.cos(time[:, None] * np.pi / 12 + np.arange(8)), 0.7)
    result = run(y, time, period=24)
    assert result.evidence.informative
    assert np.abs((result.label_free["mean"] - time + 12) % 24 - 12).mean() < 2


@pytest.mark.parametrize(("stated", "said"), [(0.05, "too small"), (0.1, ""), (0.2, "too large")])
def test_an_sd_at_odds_with_the_genes_draws_a_caution(stated, said, rng):
    labels = rng.normal(truth := rng.random(200), 0.1)
    cautions = run(genes(truth, rng, 40), labels, stated).cautions
    assert [said in caution for caution in cautions] == [True] * bool(said)


def test_rounded_measurements_stay_classical_and_the_choice_is_stated(rng):
    labels = rng.normal(truth := rng.random(200), 0.1).round(1)
    y = genes(truth, rng)
    result = run(y, labels, 0.1)
    assert result.settings["label_error"] == "classical"
    assert any("classical error" in note for note in result.notes)
    assert run(y, labels, 0.1, label_error="berkson").settings["label_error"] == "berkson"


@pytest.mark.parametrize(
    "options", [{"label_weight": 2}, {"label_error": "other"}, {"label_error": "berkson"}]
)
def test_bad_options_are_refused_by_name(options, rng):
    labels, state = captures(rng)
    with pytest.raises(ValueError, match=next(iter(options))):
        lh.pseudotime(genes(state, rng), labels, **options)
