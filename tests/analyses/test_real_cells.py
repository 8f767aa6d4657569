"""The stored comparison on public data meets its targets, and is what the code now gives."""

import numpy as np
import pandas as pd
import pytest

from analyses import downloads, paths
from analyses.real_cells import datasets, headline, known_times, pipeline, rivals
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


def test_the_stored_results_meet_the_targets():
    means = headline.known_times(paths.FULL)
    error, covered = (means[name].unstack()[list(headline.SEVEN)] for name in ("error", "coverage"))
    assert headline.overall(means)["pseudotime"] <= 0.6
    assert (error.loc["pseudotime"] <= error.loc["regression"]).all()
    assert covered.loc["pseudotime"].between(0.85, 0.95).all()
    order = pipeline.load("capture-times", paths.FULL).query("method == 'pseudotime'")
    assert order["all"].min() >= 0.93
    assert order["within"].min() >= 0.8
    simulated = pipeline.load("simulation", paths.FULL).groupby("method")["error"].mean()
    assert simulated["pseudotime"] <= 1.25 * simulated["true"]


@pytest.mark.parametrize("name", ["cell-cycle", "hsiao", "guo"])
def test_a_fresh_fit_gives_the_stored_scores(name):
    samples = read(name)
    labels = known_times.hide(samples, known_times.MAIN, 0)
    found = known_times.scores(rivals.anchored(samples, labels, 0), samples, labels)
    stored = pipeline.load("known-times", paths.FULL)
    row = stored.set_index(["data", "labels", "seed", "method"]).sort_index()
    row = row.loc[name, known_times.MAIN, 0, "pseudotime"]
    assert_close(list(found.values()), row[list(found)].astype(float), 0.01)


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
