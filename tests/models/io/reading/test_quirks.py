"""One table under random combinations of quirks: the same values, or a refusal."""

import bz2
import gzip
import random

import numpy as np
import pandas as pd
import pytest

from latent_hsgp.core.errors import InputError
from latent_hsgp.io.reading.files import Layout

from .support import load, written

PREAMBLE = [
    "# counts",
    "# counts, mm10",
    '# the "final; run',
    "#version 1.2",
    "## a\tb\tc",
    "Experiment 4",
    "Table S1, normalised expression",
    "Cells of the second run",
    "",
]
TRIALS = 1000


def table(draw):
    n, d = draw.choice([3, 3, 5, 5, 9, 9, 9, 70]), draw.randint(1, 5)
    stem = draw.choice(["c", "c", "AAAC-", "10"])
    cells = [f"{stem}{k:02}" for k in range(n)]
    values = np.reshape(draw.sample(range(2, 2000), n * d), (n, d)) / draw.choice([1, 4])
    frame = pd.DataFrame(values, cells, ["Sox2", "Gène", "T", "Id2", "Hba-x"][:d])
    for _ in range(draw.randint(0, 2) * (n > 3)):
        frame.iloc[draw.randrange(n), draw.randrange(d)] = np.nan
    frame.insert(draw.randint(0, d), "hours", [2.0 + k % 3 for k in range(n)])
    return frame


def render(frame, draw):
    """The bytes, and how a user would say to read them."""
    transpose = draw.random() < 0.4
    frame = frame.T if transpose else frame
    separator = draw.choice(",;\t| ")
    missing = "NA" if separator == " " else draw.choice(["", "NA"])
    comma = separator in ";\t" and draw.random() < 0.3
    quoting = draw.choice(["none", "names", "all"])

    def name(text):
        return text if quoting == "none" else f'"{text}"'

    def number(value):
        text = missing if np.isnan(value) else f"{value:g}".replace(".", "," if comma else ".")
        return f'"{text}"' if quoting == "all" else text

    key = "gene" if transpose else "cell"
    corner = draw.choice([[], [], [name(key)], ['""' if separator == " " else name("")]])
    rows = [corner + [name(column) for column in frame]]
    rows += [[name(row[0]), *map(number, row[1:])] for row in frame.itertuples()]
    on_header, on_body = draw.choice([(0, 0), (0, 0), (1, 1), (1, 0), (0, 1), (2, 2)])
    lines = [separator.join(row + [""] * on_body) for row in rows]
    lines[0] = separator.join(rows[0] + [""] * on_header)
    if corner == [name(key)] and quoting == "none":
        lines[0] = draw.choice(["", "", "#", "# "]) + lines[0]
    lines = draw.sample(PREAMBLE, draw.choice([0, 0, 1, 1, 2, 3])) + lines
    lines += draw.choice([[], [], [""], ["# end"]])
    end = draw.choice(["\n", "\r\n", "\r"])
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    content = (end.join(lines) + draw.choice([end, ""])).encode(encoding)
    pack = draw.choice([bytes, bytes, gzip.compress, bz2.compress])
    options = {"transpose": transpose, "layout": Layout("cp1252" if encoding == "cp1252" else None)}
    return pack(content), options, "\n".join(lines[:8])


def test_a_table_is_never_misread(tmp_path):
    refused = 0
    for seed in range(TRIALS):
        draw = random.Random(seed)
        frame = table(draw)
        content, options, shown = render(frame, draw)
        try:
            cells, _ = load(written(tmp_path, content), **options)
        except InputError:
            refused += 1
            continue
        read = cells.y.assign(hours=cells.labels.centre)
        assert sorted(read) == sorted(frame), f"{seed}\n{shown}"
        assert read[frame.columns].equals(frame), f"{seed}\n{shown}"
    # Nearly all for a short header that ends in a separator, where the rows do not.
    assert refused < 0.12 * TRIALS


@pytest.mark.parametrize(
    "text",
    [
        "# hours A B\n1 2 3\n2 4 5\n3 9 6\n",
        "# made by hand\n# hours,A,B\n1,2,3\n2,4,5\n3,9,6\n# end\n",
        "# hours A B\n1,2,3\n2,4,5\n3,9,6\n",
        "# hours, A, B\n1 2 3\n2 4 5\n3 9 6\n",
        "#\thours\tA\tB\na\t1\t2\t3\nb\t2\t4\t5\nc\t3\t9\t6\n",
        "# a comment\n" * 200 + "hours A B\na 1 2 3\nb 2 4 5\nc 3 9 6\n",
        "cell,hours,A,B\n#1,1,2,3\n#2,2,4,5\n#3,3,9,6\n",
        "cell,hours,A,B\na,1,2,3\nSubtotal,1,2,3\nb,2,4,5\nc,3,9,6\nMean,2,5,4\nSD,1,3,1\n",
    ],
)
def test_comments_and_summaries(tmp_path, text):
    cells, _ = load(written(tmp_path, text))
    assert cells.y.to_dict("list") == {"A": [2, 4, 9], "B": [3, 5, 6]}
    assert cells.labels.centre.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "hours,A,B,\na,1,2,3\nb,2,4,5\nc,3,9,6\n",
        "cell,hours,A\na,1,2,3\nb,2,4,5\nc,3,9,6\n",
        "hours,A\n1.5,2,3\n2.5,4,5\n3.5,9,6\n",
        "hours,A\na,1,2,3\nb,2,4,5\nc,3,9,6\n",
        "hours,A,B\na,1,2,3\nb,2,4\nc,3,9,6\nd,3,9,6\n",
    ],
)
def test_a_name_that_could_stand_over_either_column_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"one name fewer|has \d fields"):
        load(written(tmp_path, text))
