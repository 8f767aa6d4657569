"""One small table, and a way to read it as the command does."""

import numpy as np
import pandas as pd

from latent_hsgp.io.reading import files, prepare

CSV = """\
cell,hours,Gène,Id2,Nanog
007,1.5,0.25,1234.5,-1.25
c2,2.5,1.5,2.125,0.5
c3,3.25,NA,3.75,2.5
c4,4,2.5,,3.5
"""
HOURS = [1.5, 2.5, 3.25, 4]
Y = pd.DataFrame(
    [[0.25, 1234.5, -1.25], [1.5, 2.125, 0.5], [np.nan, 3.75, 2.5], [2.5, np.nan, 3.5]],
    ["007", "c2", "c3", "c4"],
    ["Gène", "Id2", "Nanog"],
)


def written(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(path, metadata=None, layout=None, transpose=False, **reading):
    """The cells, and the notices as one text."""
    notices = []
    data = files.read(path, layout or files.Layout(), notices)
    metadata = metadata and files.read(metadata, files.Layout(), notices)
    reading = prepare.ReadOptions(**{"time": "hours", "time_sd": 0.5} | reading)
    data = data.transposed(notices) if transpose else data
    cells = prepare.for_fitting(data, metadata, reading, notices)
    return cells, "\n".join(notices)


def assert_is_the_table(cells):
    pd.testing.assert_frame_equal(cells.y, Y)
    assert cells.labels.centre.tolist() == HOURS
