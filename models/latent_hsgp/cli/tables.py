"""The CSV files of an ordering."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..core.labels import Labels
from ..trajectory.genes import Trends
from ..trajectory.genes.value import BANDS
from ..trajectory.reference import Prediction
from ..trajectory.result import Pseudotime
from . import output

#: Every second of a curve's stored points is written, which halves the largest file.
_STRIDE = 2
_DIGITS = 3


def cells(answers: Pseudotime | Prediction, labels: Labels) -> pd.DataFrame:
    """A row for each cell: its label, and both answers."""
    columns = {"label": labels.centre}
    for name in ("pseudotime", "time"):
        for summary, values in getattr(answers, name).items():
            columns[name if summary == "mean" else f"{name}_{summary}"] = values.to_numpy()
    return pd.DataFrame(columns, answers.time.index.rename("id"))


def write_curves(trends: Trends, path: Path) -> None:
    """A long table, formatted a gene at a time: a row at a time takes ten times as long."""
    knots, genes = trends.knots[::_STRIDE], trends.table.index
    bands = trends.curves()[list(BANDS)].to_numpy().reshape(len(genes), -1, len(BANDS))
    bands = bands[:, ::_STRIDE].reshape(len(genes), -1)
    digits = _digits(np.abs(knots).max(), np.diff(knots).min())
    times = [f"{knot:.{digits}g}" for knot in knots]
    sizes = np.abs(bands).max(axis=1)
    spans = np.ptp(bands[:, :: len(BANDS)], axis=1)
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(["gene", "pseudotime", *BANDS]) + "\n")
        for gene, values, size, span in zip(genes, bands, sizes, spans, strict=True):
            fields = f",%.{min(_digits(size, span), 7)}g" * len(BANDS)  # all that float32 holds
            rows = "".join(f"\0,{time}{fields}\n" for time in times) % tuple(values.tolist())
            stream.write(rows.replace("nan", "").replace("\0", output.quoted_field(str(gene))))


def _digits(size: float, change: float) -> int:
    """Significant digits that show a change in numbers of this size, to 1% of it or so."""
    return _DIGITS + (max(0, round(float(np.log10(size / change)))) if change > 0 else 0)
