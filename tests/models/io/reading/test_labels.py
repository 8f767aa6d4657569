"""Ids, the join with a second file, and the kinds of label."""

import pytest

from latent_hsgp.core.errors import InputError

from .support import CSV, Y, assert_is_the_table, load, written

METADATA = """\
barcode,hours,stage,error,start,end
c4,4,late,0.4,3,5
c2,2.5,Early,0.2,2,3
007,1.5,early,0.1,0,2
c3,3.25,16,0.3,3,4
"""
STAGES = {"early": 1, 16.0: 2, "late": 5}


@pytest.fixture
def joined(tmp_path):
    def join(metadata=METADATA, data=None, **reading):
        path = written(tmp_path, data or Y.to_csv())
        return load(path, written(tmp_path, metadata, "meta.csv"), **reading)

    return join


@pytest.mark.parametrize("metadata", [METADATA, METADATA.replace("c2", "C2")])
def test_labels_follow_the_id_and_not_the_position(joined, metadata):
    cells, notices = joined(metadata)
    assert_is_the_table(cells)
    assert "no match" not in notices


def test_unmatched_ids_of_both_files_are_reported(joined):
    cells, notices = joined(METADATA.replace("007", "7"))
    assert list(cells.y.index) == ["c2", "c3", "c4"]
    assert cells.labels.centre.tolist() == [2.5, 3.25, 4]
    assert "meta.csv: '007'" in notices
    assert "data.csv: '7'" in notices


def test_ids_that_differ_only_in_case_stay_apart(joined):
    cells, _ = joined("id,hours\nA,1\nb,2\n", "id,g\na,1\nA,2\nb,3\n")
    assert cells.y["g"].to_dict() == {"A": 2, "b": 3}


def test_row_numbers_join_only_if_the_user_says_they_are_ids(joined):
    files = ",hours\n1,5\n2,6\n3,8\n", ",g\n1,1\n2,4\n3,2\n"
    with pytest.raises(InputError, match=r"only numbers the rows.*never by position"):
        joined(*files)
    assert joined(*files, id="column1")[0].labels.centre.tolist() == [5, 6, 8]


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ("hours\n1\n2\n3\n4\n", "meta.csv has no column of ids.*never by position"),
        (METADATA.replace("c2", "c4").replace("Early", "late"), "row 3.*'c4' is also in row 2"),
        (METADATA.replace("c2", "c4"), "row 3.*'c4' is also in row 2"),
        ("id,hours\nx,1\ny,2\n", r"No id of .*data.csv \('007'.*\('x', 'y'\)"),
        ("id,hours\nId2,1\nNanog,2\n", "Check --transpose"),
    ],
)
def test_files_that_cannot_be_joined(joined, metadata, message):
    with pytest.raises(InputError, match=message):
        joined(metadata)


def test_repeated_ids_in_a_single_file_give_way_to_numbers(tmp_path):
    path = written(tmp_path, CSV.replace("c3", "c2"))
    cells, notices = load(path)
    assert list(cells.y.index) == ["1", "2", "3", "4"]
    assert "'c2' is also in row 3, so the cells are numbered" in notices
    with pytest.raises(InputError, match="row 4, column 'cell'"):
        load(path, id="cell")


def test_stages_and_a_column_of_sds(joined):
    labels = joined(time="stage", stages=STAGES, time_sd="error")[0].labels
    assert labels.centre.tolist() == [1, 1, 2, 5]
    assert labels.sd.tolist() == [0.1, 0.2, 0.3, 0.4]


def test_ranges_from_two_columns_or_from_stages(joined):
    ranges = {"early": (0, 2), "16": (2, 3), "late": (3, 7)}
    for reading, expected in [
        ({"time": None, "interval": ("start", "end")}, [[0, 2, 3, 3], [2, 3, 4, 5]]),
        ({"time": "stage", "stages": ranges}, [[0, 0, 2, 3], [2, 2, 3, 7]]),
    ]:
        arguments = joined(time_sd=None, **reading)[0].label_keywords()
        assert [end.tolist() for end in arguments.pop("x_interval")] == expected
        assert arguments == {"x_obs": None, "x_sd": None}


def test_a_cell_with_no_label_is_kept_apart(joined):
    cells, notices = joined(METADATA.replace("2.5,Early,0.2", "NA,Early,"), time_sd="error")
    assert cells.labelled.tolist() == [True, False, True, True]
    assert "No label for 1 cell" in notices


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ({"time": "stage"}, "row 4, column 'stage'.*--stages .*early=TIME.*16=16"),
        ({"time": "stage", "stages": {"early": 1}}, "row 5.*no time for '16', 'late'"),
        ({"time": "stage", "stages": STAGES | {"late": (1, 2)}}, "or a range to every stage"),
        ({"time": "stage", "stages": STAGES | {"late": (2, 1)}}, "'late' needs a time"),
        ({"time": "stage", "stages": dict.fromkeys(STAGES, 1)}, "fewer than two distinct"),
        ({"time_sd": None}, "--time-sd is needed"),
        ({"time_sd": 0}, "--time-sd must be a positive"),
        ({"time_sd": "start"}, "row 4, column 'start': the SD .* got '0'"),
        ({"time": None, "time_sd": None, "interval": ("end", "start")}, "row 4.*from 2 to 0"),
        ({"interval": ("start", "end")}, "takes the place of --time"),
        ({"time": None}, "--time"),
    ],
)
def test_bad_labels(joined, reading, message):
    with pytest.raises(InputError, match=message):
        joined(**reading)
