"""Every table as a CSV file and as a sheet of one workbook. Text stays text in both."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from riskengine.contracts.content import ReportTable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONGEST_SHEET_NAME = 31


def write_tables(tables: Iterable[tuple[str, ReportTable]], folder: Path) -> None:
    """Write tables/OWNER-NAME.csv for each pair of an owner's name and a table, and all of them to tables.xlsx."""
    (folder / "tables").mkdir()
    files: dict[str, ReportTable] = {}
    for owner, table in tables:
        files[_unique(f"{owner}-{table.name}", files, 100)] = replace(table, frame=_with_unit(table.frame, table.unit))
    for name, table in files.items():
        inert(table.frame).to_csv(folder / "tables" / f"{name}.csv", index=False, lineterminator="\n", encoding="utf-8")
    (folder / "tables.xlsx").write_bytes(_workbook(files))


def as_cells(table: ReportTable, separator: str) -> str:
    """The table for a reader's spreadsheet: unrounded and with its unit, under the labels that the page shows."""
    frame = _with_unit(table.frame if table.shown is None else table.shown, table.unit)
    return inert(frame).to_csv(sep=separator, index=False, lineterminator="\n", float_format="%.12g")


def _with_unit(frame: pd.DataFrame, unit: str) -> pd.DataFrame:
    return frame.assign(**{"Amounts in": unit}) if unit else frame


def inert(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with an apostrophe before each text or label that a spreadsheet would run as a formula."""
    return frame.map(_inert).rename(columns=_inert)


def _inert(value: object) -> object:
    """A spreadsheet would run a CSV cell that starts like a formula; an apostrophe in front stops that."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS) else value


def _unique(name: str, taken: Iterable[str], longest: int) -> str:
    name, used = re.sub(r"[^\w.+ -]", "_", name), {other.lower() for other in taken}
    candidate, number = name[:longest], 1
    while candidate.lower() in used:
        number += 1
        candidate = f"{name[: longest - 1 - len(str(number))]}-{number}"
    return candidate


def _workbook(tables: Mapping[str, ReportTable]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, table in tables.items():
            _write_sheet(book, book.add_worksheet(_unique(name, book.sheetnames, _LONGEST_SHEET_NAME)), table)
    return content.getvalue()


def _write_sheet(book: Any, sheet: Any, table: ReportTable) -> None:
    """The header is row 1, so that the sheet reads back as a table. The title and note stand to its right."""
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
    for column, label in enumerate(table.frame):
        decimals = table.decimals_of(label)
        number = book.add_format({"num_format": f"#,##0.{'0' * (decimals or 0)}".rstrip(".")})
        sheet.write_string(0, column, str(label), heading)
        sheet.set_column(column, column, 17)
        for row, value in enumerate(table.frame[label], start=1):
            if decimals is not None and np.isfinite(value):
                sheet.write_number(row, column, value, number)
            elif not pd.isna(value):
                sheet.write_string(row, column, str(value))
    sheet.freeze_panes(1, 0)
    # A text box is no cell, so it does not disturb a program that reads the sheet.
    sheet.insert_textbox(1, table.frame.shape[1] + 1, f"{table.title}\n{table.note}", {"width": 420, "height": 170})
