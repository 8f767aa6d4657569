"""Which columns two files are joined by, when several could be the ids."""

import pytest

from latent_hsgp.core.errors import InputError

from .support import load, written


@pytest.fixture
def hours(tmp_path):
    """Each cell's label, by the value of its gene g. Rows are written with | between them."""

    def join(data, metadata, **reading):
        texts = (text.replace("|", "\n") for text in (data, metadata))
        paths = map(written, [tmp_path] * 2, texts, ["data.csv", "meta.csv"])
        cells, _ = load(*paths, **reading)
        return dict(zip(cells.y["g"], cells.labels.centre, strict=True))

    return join


@pytest.mark.parametrize("index", ["", "X", "Unnamed: 0", "index", "...1"])
@pytest.mark.parametrize(
    ("name", "ids"), [("cell", "abc"), ("tube", "abc"), ("cell", [17, 12, 15]), ("cell", [1, 2, 3])]
)
def test_real_ids_come_before_leftover_numbers(hours, index, name, ids):
    a, b, c = ids
    data = f"{index},{name},g|0,{a},5|2,{b},9|3,{c},7"
    metadata = f"{index},{name},hours|0,{c},3|2,{a},1|3,{b},2"
    assert hours(data, metadata) == {5: 1, 9: 2, 7: 3}


@pytest.mark.parametrize(
    ("data", "metadata", "message"),
    [
        (",g|0,5|2,9|3,7", ",hours|0,3|1,1|3,2", "only numbers the rows"),
        (",g|0,5|2,9|3,7", ",hours|0,3|2,1|3,2", "only numbers the rows"),
        (",cell,g|0,a,5|2,b,9|3,c,7", ",cell,hours|3,x,3|0,y,1|2,z,2", "only numbers the rows"),
        ("id,tube,g|0,a,5|2,b,9", "id,tube,hours|0,b,1|2,a,2", "by 'id' or by 'tube'"),
        ("cell,name,g|a,x,5|b,y,9", "cell,name,hours|a,y,1|b,x,2", "disagree on 2 cells"),
    ],
)
def test_a_join_in_doubt_is_refused(hours, data, metadata, message):
    with pytest.raises(InputError, match=message):
        hours(data, metadata)


@pytest.mark.parametrize(
    ("data", "metadata"),
    [
        ("cell,g|X2h.a,5|X4h.a,9", "cell,hours|4h-a,2|2h a,1"),
        ("cell,g|AAACCTGAGA-1,5|CCCTGAGAAA-1,9", "cell,hours|CCCTGAGAAA,2|AAACCTGAGA,1"),
        ("cell,g|a.1,5|a-1,9", "cell,hours|a-1,2|a.1,1"),
        ("cell,g|a,5|b,9", "cell,sister,hours|b,a,2|a,b,1"),
        ("cell,g|a,5|b,9", "id,title,hours|GSM2,b,2|GSM1,a,1"),
        (",g|0,5|1,9", ",hours|1,2|0,1"),
    ],
)
def test_ids_that_can_be_matched(hours, data, metadata):
    assert hours(data, metadata) == {5: 1, 9: 2}


@pytest.mark.parametrize("reading", [{}, {"id": "donor"}, {"metadata_id": "donor"}])
@pytest.mark.parametrize("donors", ["pq", "12"])
def test_a_row_for_each_sample(hours, reading, donors):
    p, q = donors
    data = f"cell,donor,g|a,{p},5|b,{q},9|c,{p},7|d,{q},4|e,,3|f,{p},8"
    assert hours(data, f"donor,hours|{q},2|{p},1", **reading) == {5: 1, 9: 2, 7: 1, 4: 2, 8: 1}


def test_one_repeated_id_does_not_make_samples(hours):
    with pytest.raises(InputError, match="'a' is also in row 2"):
        hours("cell,g|a,5|b,9|c,7|a,4", "cell,hours|a,1|b,2|c,3", id="cell")
