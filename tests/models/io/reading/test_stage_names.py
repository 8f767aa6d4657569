"""A suggested stage map has the right times, or none."""

import re
import shlex

import numpy as np
import pytest

from latent_hsgp.cli import arguments
from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import stage_names

from .support import load, written


def suggested(stages):
    entries = shlex.split(stage_names.advice(stages.split("|") * 3))[-1]
    entries = entries.removeprefix("--stages=").split(",")
    times = dict(entry.split("=") for entry in entries)
    return " ".join(times[stage] for stage in stages.split("|"))


@pytest.mark.parametrize(
    ("stages", "times"),
    [
        ("0min|30min|2h|1d", "0 0.5 2 24"),
        ("day2|Day 10|week3", "0.2857142857 1.428571429 3"),
        ("12 hpf|2dpf", "0.5 2"),
        ("E7.25|E7.5|E10.5", "7.25 7.5 10.5"),
        ("-2h|0h|+2h", "-2 0 2"),
        ("D-2|D0|D2", "-2 0 2"),
        ("day-0|day-1|day-12", "0 1 12"),
        ("T01|T02|T12", "1 2 12"),
        ("2024-02-28|2024-03-01|2024-03-01 12:00:00", "0 2 2.5"),
        ("0 days 12:00:00|2 days 00:00:00", "0.5 2"),
        ("d0|d3|iPSC", "0 3 TIME"),
    ],
)
def test_times_that_are_sure(stages, times):
    assert suggested(stages) == times


@pytest.mark.parametrize(
    "stages",
    [
        "E6_5|E7_0|E7_5",
        "E18.5|P0|P7",
        "E65|E725|E80",
        "05h|1h|2h",
        "30m|2h",
        "1h|1h30|2h",
        "day-1|day-2",
        "01/02/2024|03/01/2024",
        "23:00|01:00",
        "cluster1|cluster2",
        "s1|s2",
        "pre2h|post1h",
        "D1.1|D1.2|D2.1",
        "2dpf|1dpi",
        "30|2h",
        "2-cell|4-cell|E3.5",
        "1e3|5e2|2h",
    ],
)
def test_times_that_are_not(stages):
    assert set(suggested(stages).split()) == {"TIME"}


@pytest.mark.parametrize(
    ("ids", "parts"),
    [
        ("p1_day2_A1|p1_day2_A2|p2_day10_A1|p2_day10_B1", "2 2 10 10"),
        ("AAAC-0.5h|AAAG-0.5h|AAAT-12h|AACC-12h", "0.5 0.5 12 12"),
        ("30min_a|30min_b|2h_a|2h_b", "30min 30min 2h 2h"),
        ("E7.5_a|E7.5_b|E8_a|E8_b", "7.5 7.5 8 8"),
        ("E7_5_a|E7_0_b|E8_0_a|E8_5_b", None),
        ("E7.5.a|E7.0.b|E8.0.a|E8.5.b", None),
        ("d1_2h_a|d1_4h_b|d2_2h_c|d2_4h_d", None),
    ],
)
def test_a_pattern_for_times_inside_ids(ids, parts):
    *_, flag, pattern = shlex.split(stage_names.advice(ids.split("|")))
    if parts is None:
        assert flag == "--stages"
    else:
        assert [re.search(pattern, name)[1] for name in ids.split("|")] == parts.split()


@pytest.fixture
def read(tmp_path):
    def run(labels, **reading):
        rows = [f"c{k},{label},{k * k % 5}" for k, label in enumerate(labels.split())]
        cells, notices = load(written(tmp_path, "\n".join(["cell,hours,A", *rows])), **reading)
        return np.nan_to_num(cells.labels.centre, nan=99).tolist(), notices

    return run


def test_a_map_against_the_names_draws_a_note(read):
    assert "'30min' at 30, after '2h' at 2" in read("30min 2h", stages={"30min": 30, "2h": 2})[1]
    assert read("30min 2h", stages={"30min": 30, "2h": 120})[1] == ""
    assert "look like dates" in read("20240228 20240301")[1]


def test_numbers_beside_a_stage_with_no_time(read):
    with pytest.raises(InputError, match=r"pass --stages mixed=NA$"):
        read("300 mixed 400")
    assert read("300 mixed 400", stages={"mixed": None})[0] == [300, 99, 400]
    assert read("300 mixed 400", missing=["Mixed"])[0] == [300, 99, 400]
    assert read("0 -1 4", stages={-1: np.nan})[0] == [0, 99, 4]


def test_a_numeric_marker_spares_the_labels(tmp_path):
    path = written(tmp_path, "cell,hours,A\na,0,0.0\nb,1,2\nc,2,3\n")
    cells, notices = load(path, missing=["0"])
    assert (cells.labels.centre.tolist(), cells.y["A"].isna().tolist()) == ([0, 1, 2], [1, 0, 0])
    assert "the label 0 is a time" in notices


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("(", "not a regular"), ("(a)(b)", "one pair"), ("x", "matches none"), (r"\d", "'1', '7'")],
)
def test_bad_patterns(read, pattern, message):
    with pytest.raises(InputError, match=message):
        read("d1_7 d2_8", time_pattern=pattern)


def test_advice_that_starts_with_a_dash_can_be_typed():
    words = shlex.split(stage_names.advice(["-2h", "0h"]).partition("pass ")[2])
    assert arguments.parser().parse_args(["fit", "data", *words]).stages == "-2h=-2,0h=0"
