"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import openpyxl
from defusedxml import DefusedXmlException

from ...core.errors import InputError, listing, quoted
from . import grid, limits, numbers
from .names import Names
from .table import Table


def read(path: Path, sheet: str | None, decimal: str | None, notices: list[str]) -> Table:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check(str(path), size, limits.WORKBOOK_BYTES, "bytes unpacked", "Save it as CSV.")
    with _sheets(path, formulas=True) as sheets:
        title = _choose(sheets, sheet, path, notices)
        source = f"{path}, sheet {quoted(title)}" if len(sheets) > 1 else str(path)
        rows, formulas = _rows(sheets[title], source)
    if formulas:
        with _sheets(path, formulas=False) as sheets:
            _insert_results(rows, formulas, sheets[title], source)
    width = max(map(len, rows.values()), default=0)
    padded = ((number, fields + [""] * (width - len(fields))) for number, fields in rows.items())
    return grid.to_table(padded, len(rows), source, decimal, notices)


@contextmanager
def _sheets(path: Path, formulas: bool) -> Iterator[dict[str, Any]]:
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
        except ValueError as error:
            if not isinstance(error.__cause__, DefusedXmlException):
                raise
            raise InputError(
                f"{path} declares XML entities, which can expand without end. Save it as CSV."
            ) from error
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the recorded size is often wrong
        yield {sheet.title: sheet for sheet in book.worksheets}


def _choose(sheets: dict[str, Any], wanted: str | None, path: Path, notices: list[str]) -> str:
    """Return the sheet asked for, or else the first that holds a table."""
    titles = list(sheets)
    if wanted is not None:
        return titles[Names(titles, str(path), "sheet").require(wanted)]

    def holds_table(title: str) -> bool:
        head = sheets[title].iter_rows(max_row=grid.HEAD, values_only=True)
        return sum(len(row) - row.count(None) > 1 for row in head) > 2

    tables = [title for title in titles if holds_table(title)] or titles[:1]
    if len(tables) > 1:
        notices.append(
            f"{path}: read sheet {quoted(tables[0])}, not {listing(tables[1:])}. "
            "Choose with --sheet or --metadata-sheet."
        )
    return tables[0]


def _rows(sheet: Any, source: str) -> tuple[dict[int, list[str]], dict[int, list[int]]]:
    """Return the text of each row that has any, and the columns of its formulas."""
    rows, formulas, width = {}, {}, 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        fields = [numbers.spelled(cell.value) for cell in cells]
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            rows[number], width = fields, max(width, len(fields))
            limits.check_table(source, len(rows), width)
        if found := [k for k, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[number] = found
    return rows, formulas


def _insert_results(
    rows: dict[int, list[str]], formulas: dict[int, list[int]], sheet: Any, source: str
) -> None:
    """Replace formulas by their stored results, and refuse one that was never calculated."""
    for number, cells in enumerate(sheet.iter_rows(), 1):
        for k in formulas.get(number, ()):
            if cells[k].value is None and cells[k].data_type == "n":
                raise InputError(
                    f"{source}, row {number}, column {cells[k].column_letter}: the formula has no "
                    "stored result. Open the workbook in a spreadsheet program and save it."
                )
            rows[number][k] = numbers.spelled(cells[k].value)
