"""Fresh fits to public data are as good as the book says."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import latent_hsgp as lh
from analyses import downloads, paths
from analyses.real_cells import capture_times, datasets, headline, known_times, rivals, series
from latent_hsgp.core.labels import Labels
from tests.tolerance import assert_close


def read(name):
    try:
        return datasets.SETS[name].read(False)
    except downloads.DataUnavailableError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(
    ("name", "shape", "times"),
    [
        ("hsiao", (888, 101), 888),
        ("worm", (110, 20168), 79),
        ("kouno", (960, 45), 8),
        ("semrau", (2449, 41), 9),
        ("erythroid", (1500, 14), 7),
        ("fly", (60, 14869), 12),
        ("guo", (437, 48), 7),
    ],
)
def test_each_set_is_read_as_its_publisher_describes_it(name, shape, times):
    samples = read(name)
    assert samples.values.shape == (len(samples.time), len(samples.genes)) == shape
    assert len(np.unique(samples.time)) == times


def series_named(name):
    try:
        return series.samples(name)
    except downloads.DataUnavailableError as error:
        pytest.skip(str(error))


def run(samples, time, **options):
    with rivals.quiet():
        return lh.pseudotime(samples.values, time, seed=0, progress=False, **options)


@pytest.mark.parametrize(("name", "most"), [("hsiao", 0.9), ("guo", 0.6), ("fly", 0.55)])
def test_time_beats_the_regression_on_a_fresh_fit(name, most):
    samples = read(name)
    labels = known_times.hide(samples, known_times.MAIN, 11)
    ours, ridge = (
        known_times.scores(method(samples, labels, 0), samples, labels)
        for method in (rivals.ours, rivals.ridge)
    )
    assert ours["error"] < min(most, ridge["error"])
    assert ours["coverage"] > 0.85


def test_pseudotime_orders_the_cells_within_their_captures():
    try:
        samples = datasets.packer(download=False)
    except downloads.DataUnavailableError as error:
        pytest.skip(str(error))
    minutes = samples.obs["minutes"].to_numpy()
    result = run(samples, minutes)
    for table in (result.pseudotime, result.label_free):
        found = capture_times.correlations(table["mean"].to_numpy(), samples.time, minutes)
        assert found["all"] > 0.93
        assert found["within"] > 0.8


def test_two_swapped_worm_samples_are_named_and_put_back():
    samples = series_named("worm_meeuse")
    pair = np.flatnonzero(np.isin(samples.time, (12, 36)))
    time = samples.time.copy()
    time[pair] = time[pair[::-1]]
    result = run(samples, time)
    assert list(np.flatnonzero(result.label_free["p_mislabelled"] > 0.5)) == list(pair)
    assert_close(result.pseudotime["mean"].iloc[pair], samples.time[pair], 3)


def test_a_new_donor_is_timed_by_a_few_clock_genes():
    samples = series_named("circadian_oral_mucosa")
    donor = pd.factorize(samples.obs["donor"])[0]
    known = replace(samples, values=samples.values[donor < 7])
    result = run(known, samples.time[donor < 7], period=24, groups=donor[donor < 7])
    with rivals.quiet():
        found = result.predict(samples.values[donor >= 7]).time["mean"]
    assert np.abs((found - samples.time[donor >= 7] + 12) % 24 - 12).mean() < 2.2


def test_the_regression_reaches_the_closed_form_on_linear_data(rng):
    """A gene as precise as the label divides the error by root two; the time's prior, by a bit."""
    time = rng.normal(0, 10, 4000)
    samples = datasets.Samples(rng.normal(time, 1)[:, None], ["gene"], time)
    labels = Labels(rng.normal(time, 1), np.ones(4000))
    found = known_times.scores(rivals.ridge(samples, labels, 0), samples, labels)
    assert_close([found["error"], found["coverage"]], [0.5**0.5, 0.9], 0.03)


def test_scores_go_the_short_way_round_a_cycle():
    samples = datasets.Samples(None, [], np.array([0.1, 5.0]), period=10)
    found = pd.DataFrame({"mean": [9.9, 5.4], "q05": [9.5, 5.2], "q95": [10.3, 5.6]})
    scores = known_times.scores(found, samples, Labels(np.array([-0.5, 5.6]), period=10))
    assert_close(list(scores.values()), [0.5, 0.5])


def test_the_headline_says_no_when_the_regression_wins(monkeypatch):
    assert headline.sentence(paths.FULL).startswith("Yes")
    means = headline.known_times(paths.FULL)
    means.loc["regression", "error"] = 0.1
    monkeypatch.setattr(headline, "known_times", lambda profile: means)
    assert headline.sentence(paths.FULL).startswith("No")
