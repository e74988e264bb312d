"""The cells of a workbook."""

import io
import re
import warnings
from collections.abc import Iterator

import openpyxl
from python_calamine import CalamineError, CalamineWorkbook

from riskengine.errors import InputError

_UNIT_IN_HEADER = re.compile(r"[(\[ _](%|pct|per ?cent|bps?)[)\]]?$|^%$", re.IGNORECASE)


class Percentage(float):
    """A cell that shows 2.5% and holds 0.025, whatever unit its header names."""


def workbook_cells(content: bytes, name: str) -> dict[str, list[list]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets: dict[str, list[list]] = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened as a workbook ({error}). Save it again as .xlsx.") from None
    # calamine is fast but sees no formats, so they are looked up only where a header could contradict them.
    titles = [
        title
        for title, rows in sheets.items()
        if any(isinstance(cell, str) and _UNIT_IN_HEADER.search(cell.strip()) for row in rows[:60] for cell in row)
    ]
    if titles and b"xl/workbook.xml" in content:
        for title, row, column in _percent_cells(content, titles):
            sheets[title][row][column] = Percentage(sheets[title][row][column])
    return sheets


def _percent_cells(content: bytes, titles: list[str]) -> Iterator[tuple[str, int, int]]:
    with warnings.catch_warnings(action="ignore"):  # about features that openpyxl would lose on saving
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for title in titles:
            book[title].reset_dimensions()
            for cell in (cell for row in book[title].iter_rows() for cell in row):
                # A quoted or escaped sign is only a label, and scales nothing.
                if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
                    yield title, cell.row - 1, cell.column - 1
