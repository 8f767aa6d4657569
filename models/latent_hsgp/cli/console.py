"""What the command prints: results on standard output, and all else on standard error."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import InputError, quoted
from ..report.flags import as_flags as as_flags
from ..report.flags import flag as flag
from ..report.flags import marked_as_flags

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(f"note: {text}", sys.stderr)


def error(text: str) -> None:
    _write(f"error: {text}", sys.stderr)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning without the source code that ``warnings.showwarning`` quotes."""
    _write(f"warning: {as_flags(str(message))}", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    try:
        print(_CONTROL.sub("?", text), file=stream, flush=True)
    except OSError:  # neither a full log nor a reader such as `head` that has left may stop a fit
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        show_warning(marked_as_flags(caution))


def in_flags(error: Exception) -> str:
    """Return an error's message with flags in place of keywords, and rows counted from one."""
    if not isinstance(error, InputError):
        return as_flags(str(error))
    if error.argument is None:
        return str(error)
    row = "" if error.row is None else f"row {error.row + 1}"
    return as_flags(error.worded(flag(error.argument), row))


@contextmanager
def as_typed(data: Path, cells: Any = None) -> Iterator[None]:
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
    except MemoryError as error:
        raise InputError(
            "Out of memory. Order a sample of the cells, and place the others with predict."
        ) from error
