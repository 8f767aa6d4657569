"""CSV and TSV as people and programs write them: the same result, or the cause by name."""

import gzip
import re

import pytest

from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading import limits
from latent_hsgp.io.reading.files import Layout

from .support import CSV, HOURS, Y, assert_is_the_table, load, written

SEMICOLONS = CSV.replace(",", ";")
SAME = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "Windows": CSV.replace("\n", "\r\n"),
    "old Mac": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "blank rows": "\n" + CSV.replace("c3", "  \n,,,,\nc3") + ",,,,\n\n",
    "semicolons": SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ","),
    "quoted decimal comma": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CSV),
    "spaces after commas": CSV.replace(",", ", "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CSV),
    "trailing separator": CSV.replace("\n", ",\n"),
    "empty first column": re.sub(r"(?m)^(?=.)", ",", CSV),
    "sep line": "sep=;\n" + SEMICOLONS,
    "code fence": f"```csv\n{CSV}```\n",
    "title": "Experiment 4, repeated\n\n" + CSV,
    "group names": "About,,Genes,,\n" + CSV,
    "totals": CSV + "Total,11.25,4.25,1240.375,5.25\n",
    "letter case": CSV.replace("cell,hours", "CELL,Hours "),
    "typographic minus": CSV.replace("-", "\N{MINUS SIGN}"),
    "other missing values": CSV.replace("NA", "#N/A").replace(",,", ",nan,"),
    "R write.table": CSV.removeprefix("cell,").replace(",,", ",NA,").replace(",", " "),
    "unnamed ids": CSV.removeprefix("cell"),
    "row numbers first": "".join(f"{k or ''},{row}\n" for k, row in enumerate(CSV.splitlines())),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_table_written_otherwise_gives_the_same_cells(tmp_path, content):
    assert_is_the_table(load(written(tmp_path, content))[0])


@pytest.mark.parametrize(
    ("form", "notice"),
    [("title", "took row 3 as the header"), ("totals", "left out row 6, 'Total'")],
)
def test_a_skipped_row_is_mentioned(tmp_path, form, notice):
    assert notice in load(written(tmp_path, SAME[form]))[1]


REFUSED = {
    "word": (CSV.replace("3.75", "high"), "row 4, column 'Id2': 'high' is not a number"),
    "after blanks": ("\n\n" + CSV.replace("3.75", "?"), "row 6, column 'Id2'"),
    "infinity": (CSV.replace("3.75", "inf"), "row 4, column 'Id2': 'inf' is not a finite"),
    "underscore": (CSV.replace("3.75", "3_75"), "row 4, column 'Id2': '3_75'"),
    "thousands": (CSV.replace("1234.5", '"1,234.5"'), "row 2, column 'Id2'.*thousands"),
    "mixed marks": (SAME["decimal comma"].replace("1234,5", "1.234"), "row 2.*decimal comma"),
    "short row": (CSV[:-5], "row 5 has 4 fields, but the header has 5"),
    "long row": (CSV.replace("3.75", "3,75"), "row 4 has 6 fields"),
    "open quote": (CSV.replace("c2", '"c2'), "row 3: a quotation mark"),
    "code page": (CSV.encode("cp1252"), "row 1 is not UTF-8.*--encoding"),
    "binary": (bytes(range(256)), "is not UTF-8"),
    "empty": ("", "is empty"),
    "header only": (CSV.splitlines()[0], "no rows of data"),
    "cut gzip": (SAME["gzip"][:-20], "damaged"),
    "gene twice": (CSV.replace("Nanog", "Id2"), "more than one gene named 'Id2'"),
    "label twice": (CSV.replace("Nanog", "hours"), "2 columns named 'hours'"),
    "no label": (CSV.replace("hours", "huors"), "no column 'hours'. Did you mean 'huors'"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_is_refused_with_its_file_and_place(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        load(written(tmp_path, content))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_an_encoding_with_no_mark_is_read_once_named(tmp_path, encoding):
    path = written(tmp_path, CSV.encode(encoding))
    assert_is_the_table(load(path, layout=Layout(encoding=encoding))[0])


def test_a_comma_before_three_digits_is_not_guessed_at(tmp_path):
    path = written(tmp_path, "cell;hours;A\na;1;1,250\nb;2;2,500\n")
    with pytest.raises(InputError, match=r"row 2, column 3.*decimals or thousands"):
        load(path)
    assert load(path, layout=Layout(decimal=","))[0].y["A"].tolist() == [1.25, 2.5]


def test_a_header_may_begin_like_a_parquet_file(tmp_path):
    cells, _ = load(written(tmp_path, "PAR1,hours\n3,1\n2,2\n"))
    assert cells.y["PAR1"].tolist() == [3, 2]


def test_genes_in_rows(tmp_path):
    text = Y.assign(hours=HOURS).T.to_csv(index_label="gene")
    path = written(tmp_path, text)
    assert_is_the_table(load(path, transpose=True)[0])
    with pytest.raises(InputError, match="check --transpose"):
        load(path)
    with pytest.raises(InputError, match=r"row 3 \('Id2'\), column 4: 'x'"):
        load(written(tmp_path, text.replace("3.75", "x")), transpose=True)


def test_what_describes_the_genes_is_not_taken_for_a_cell(tmp_path):
    table = Y.assign(hours=HOURS).T.assign(gene=[*Y, "hours"], biotype="coding", Total=9.5)
    cells, notices = load(written(tmp_path, table.to_csv(index=False)), transpose=True)
    assert_is_the_table(cells)
    assert "Not taken for cells: 'biotype', 'Total'" in notices


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("TEXT_BYTES", 100, CSV),
        ("TEXT_BYTES", 1000, gzip.compress(CSV.encode() + b"\n" * 1000)),
        ("TABLE_VALUES", 19, CSV),
        ("FIT_GENES", 2, CSV),
        ("FIT_VALUES", 11, CSV),
    ],
    ids=["bytes", "unpacked bytes", "values", "genes", "fitted values"],
)
def test_input_beyond_a_limit_is_refused(tmp_path, monkeypatch, limit, size, content):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"(limit is|over) {size:,}"):
        load(written(tmp_path, content))


def test_an_absent_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv cannot be opened: No such file"):
        load(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path)
