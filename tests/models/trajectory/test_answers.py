"""``pseudotime`` on simulated data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh

from .support import captures, counts, coverage, error, genes, rank, run


@pytest.mark.parametrize("kind", ["sd", "own sd", "interval", "planned", "missing values"])
def test_time_is_closer_than_the_label_and_calibrated(kind, rng):
    truth, sd = rng.random(400), rng.uniform(0.05, 0.2, 400) if kind == "own sd" else 0.1
    labels = rng.normal(truth, sd)
    if kind == "planned":  # the truth scatters about the label, and not the reverse
        labels = rng.choice([0.1, 0.4, 0.7, 1.0], 400)
        truth = rng.normal(labels, sd)
    given = {"time": labels, "time_sd": sd}
    if kind == "interval":
        labels = (truth // 0.25 + 0.5) * 0.25
        given = {"interval": (labels - 0.125, labels + 0.125)}
    y = genes(truth, rng)
    y[rng.random(y.shape) < 0.25 * (kind == "missing values")] = np.nan
    result = run(y, **given)
    assert result.evidence.informative
    assert result.evidence.narrowing < 0.8
    assert error(result.time, truth, labels) < 0.7
    assert 0.84 < coverage(result.time, truth) < 0.96
    assert rank(result.pseudotime["mean"], truth) > 0.97
    assert not result.cautions


def test_twenty_samples_are_enough(rng):
    found = []
    for _ in range(8):
        labels = rng.normal(truth := rng.random(20), 0.1)
        time = run(genes(truth, rng, 100), labels, 0.1).time
        found.append((error(time, truth, labels), coverage(time, truth)))
    errors, covered = np.mean(found, axis=0)
    assert errors < 0.8
    assert covered > 0.8


def test_cyclic_time_joins_its_ends(rng):
    labels = rng.normal(truth := rng.uniform(0, 24, 300), 2.4)
    labels[:30] = np.nan
    y = rng.normal(np.sin(truth[:, None] * np.pi / 12 + np.arange(12)), 0.4)
    result = run(y, labels + 48, 2.4, period=24)
    for table in (result.time, result.pseudotime):
        assert table["mean"].between(0, 24).all()
        near = truth + 24 * np.round((table["mean"] - truth) / 24)
        assert np.abs(table["mean"] - near).mean() < 0.9
        assert coverage(table, near) > 0.8


@pytest.mark.parametrize("hours", [(0, 24), (300, 400, 500), (0, 1, 2, 4, 24, 72)])
def test_capture_times_need_no_setting(hours, rng):
    capture, state = captures(rng, 240, len(hours))
    labels = np.array(hours, dtype=float)[capture.astype(int)]
    labels[:30] = np.nan
    result = run(counts(state, rng), labels)
    found = result.pseudotime["mean"].to_numpy()
    assert np.mean([rank(found[labels == t], state[labels == t]) for t in hours]) > 0.75
    assert rank(found[:30], state[:30]) > 0.9
    assert (np.diff([np.median(found[labels == t]) for t in hours]) > 0).all()
    kept = (result.label_free["p_mislabelled"] <= 0.5).to_numpy()
    assert kept[30:].mean() > 0.99
    np.testing.assert_array_equal(result.time[kept], labels[kept, None] * [1, 0, 1, 1])
    assert (result.time["sd"].iloc[:30] > 0).all()
    assert result.settings["values"] == "raw counts"


@pytest.mark.parametrize("source", ["noise", "shuffled labels"])
@pytest.mark.parametrize("n", [20, 300])
def test_genes_that_add_nothing_leave_the_labels_alone(source, n, rng):
    labels = rng.normal(truth := rng.random(n), 0.1)
    y = rng.normal(size=(n, 20)) if source == "noise" else rng.permutation(genes(truth, rng))
    with pytest.warns(lh.PseudotimeWarning, match="add nothing"):
        result = lh.pseudotime(y, labels, 0.1, seed=0, progress=False)
    assert not result.evidence.informative
    assert "add nothing" in result.verdict
    other = run(rng.normal(size=(n, 20)), labels, 0.1)
    pd.testing.assert_frame_equal(result.time, other.time)
    assert np.abs(result.pseudotime["mean"] - labels).max() < 1e-3
    assert error(result.time, truth, labels) < 1.1


def test_depth_that_rises_with_time_is_not_taken_for_it(rng):
    labels = rng.integers(3, size=600).astype(float)
    depth = rng.lognormal(0.5 * labels, 0.3)[:, None]
    y = rng.poisson(depth * rng.lognormal(-1, 1.5, 300) * rng.gamma(3, 1 / 3, (600, 300)))
    assert not run(y, labels).evidence.informative
    logged = np.log1p(y / y.sum(axis=1, keepdims=True) * np.median(y.sum(axis=1)))
    assert run(logged, labels).evidence.informative  # the trap is real


def test_cells_with_no_counts_are_named_and_left_unplaced(rng):
    labels, state = captures(rng)
    y = pd.DataFrame(counts(state, rng), [f"c{k}" for k in range(150)])
    y.loc[["c5", "c45"]] = 0
    result = run(y, labels)
    assert "2 cells: 'c5', 'c45'" in result.cautions[0]
    for table in (result.time, result.pseudotime):
        assert list(table.index[table.isna().any(axis=1)]) == ["c5", "c45"]
    assert run(y, labels, depth=1).pseudotime.notna().all().all()


def test_a_batch_effect_is_removed_and_the_time_is_kept(rng):
    labels, state = captures(rng, 300)
    batch = rng.random(300) < 0.25 + 0.25 * labels
    slope = rng.normal(size=20)
    y = rng.normal(np.outer(state + 0.25 * batch, slope), 0.2)  # the batch looks like time

    def shift(result):
        design = np.column_stack([np.ones(300), state, batch])
        _, time, effect = np.linalg.lstsq(design, result.pseudotime["mean"])[0]
        return effect / time

    adjusted = run(y, labels, covariates=np.where(batch, "a", "b"))
    assert abs(shift(adjusted)) < 0.06 < 0.2 < shift(run(y, labels))
    assert rank(adjusted.pseudotime["mean"], state) > 0.97


@pytest.mark.parametrize("kind", ["nested", "amount", "one level"])
def test_a_covariate_that_is_time_is_named_and_not_removed(kind, rng):
    labels, state = captures(rng, 240, 5)
    side, y = rng.integers(2, size=240), genes(state, rng)
    plate = {
        "nested": [f"{t}-{k}" for t, k in zip(labels, side, strict=True)],
        "amount": rng.normal(labels, 0.1),
        "one level": np.where(labels == 2, "alone", side.astype(str)),
    }[kind]
    result = run(y, labels, covariates={"plate": plate})
    (caution,) = result.cautions
    assert "'plate' cannot be told from time" in caution
    assert ("'alone'" in caution) == (kind == "one level")
    assert rank(result.pseudotime["mean"], state) > 0.97


@pytest.mark.parametrize("signal", [0, 2])
def test_donors_are_held_out_whole(signal, rng):
    donor = np.arange(360) % 12
    age = 20.0 + 5 * donor
    y = rng.normal(0.5 * rng.normal(size=(12, 20))[donor] + signal * genes(donor / 11, rng, 20, 0))
    assert run(y, age).evidence.informative
    assert run(y, age, groups=donor).evidence.informative == bool(signal)


def test_branching_lineages_draw_a_caution(rng):
    labels, state = captures(rng, 400, 4)
    fate = rng.choice([-1, 1], 400) * np.maximum(state - 0.4, 0)
    y = genes(state, rng) + 3 * np.outer(fate, rng.normal(size=20))
    assert "not lie along one path" in run(y, labels).verdict
