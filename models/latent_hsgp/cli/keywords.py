"""The messages of ``pseudotime`` name its keywords. Someone who typed a command is told flags."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..io.reading.messages import InputError, quoted
from ..report.flags import flag, marked_as_flags
from . import console

_NAMES = "time_sd|time|interval|period|stages|depth|covariates|groups|counts|components|layer|seed"
#: In an error: its first word, and the name in "give them as groups".
_SUBJECT = re.compile(rf"(?:^|(?<=them as ))({_NAMES})\b")
_DATA = re.compile(r"(?:^|(?<=but ))data\b")
_ROW = re.compile(r"(?<=but )row (\d+)")


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        console.show_warning(marked_as_flags(caution))


@contextmanager
def as_typed(data: Path, cells: pd.Index | None = None) -> Iterator[None]:
    """Errors name flags, the file and a cell's id, in place of keywords and a row from zero."""
    try:
        yield
    except InputError as error:
        if error.argument is None:
            raise
        row = "" if error.row is None else f"row {error.row + 1}"
        if cells is not None and error.row is not None:
            row = f"the cell {quoted(cells[error.row])}"
        subject = str(data) if error.argument == "data" else flag(error.argument)
        text = marked_as_flags(error.worded(subject, row)).replace("`data`", str(data))
        raise InputError(text if text.endswith((".", "?")) else f"{text}.") from error
    except ValueError as error:
        text = _SUBJECT.sub(lambda keyword: flag(keyword[1]), marked_as_flags(str(error)))
        if cells is not None:
            text = _ROW.sub(lambda row: f"the cell {quoted(cells[int(row[1])])}", text)
        text = _DATA.sub(lambda _: str(data), text)
        raise InputError(text if text.endswith((".", "?")) else f"{text}.") from error
    except MemoryError as error:
        raise InputError(
            "Out of memory. Order a sample of the cells, and place the others with predict."
        ) from error
