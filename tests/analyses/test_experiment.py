"""A table computed in pieces resumes, and never mixes two versions of a method."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

from analyses import paths
from analyses.experiment import Experiment, Job
from analyses.records import RecordError
from simulations.versions import Probe


@pytest.fixture
def profile(tmp_path):
    return replace(paths.SMOKE, results=tmp_path / "results", build=tmp_path / "build")


def squares(computed, size=3, version=1.0, stop_at=None):
    def row(k):
        if k == stop_at:
            raise KeyboardInterrupt
        computed.append(k)
        return pd.DataFrame({"square": [k * k]})

    jobs = [Job({"k": k}, partial(row, k)) for k in range(size)]
    return Experiment("toy/squares", lambda profile: jobs, [Probe("toy", lambda: [version])])


@pytest.mark.parametrize(("version", "expected"), [(1.0, [0, 1, 2]), (2.0, [0, 1, 0, 1, 2])])
def test_an_interrupted_run_keeps_the_pieces_of_the_same_version(profile, version, expected):
    computed = []
    with pytest.raises(KeyboardInterrupt):
        squares(computed, stop_at=2).reproduce(profile)
    squares(computed, version=version).reproduce(profile)
    assert computed == expected
    assert list(squares([]).load(profile)["square"]) == [0, 1, 4]


def test_a_table_of_other_jobs_is_refused(profile):
    squares([]).reproduce(profile)
    with pytest.raises(RecordError, match=r"another design.*--part toy"):
        squares([], size=4).load(profile)
