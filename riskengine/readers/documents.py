"""From a CSV file, a workbook or a DataFrame to rows of cells. Nothing here knows what the cells mean."""

import csv
import datetime
import hashlib
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from riskengine.base.errors import InputError, suggestion
from riskengine.base.limits import FileLimits, check_rows
from riskengine.contracts.tables.cells import Cell, Row, Sheet
from riskengine.readers.encoding import decode

TableSource: TypeAlias = str | PathLike[str] | pd.DataFrame

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Full-width forms and no-break spaces become plain ones, and invisible characters go.
_PLAIN = {
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},
    **dict.fromkeys(
        [*range(0x20), *range(0x7F, 0xA0), 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF, 0xFFFE, 0xFFFF], ""
    ),
    **dict.fromkeys([*range(0x202A, 0x202F), *range(0x2066, 0x206A)], ""),
    **dict.fromkeys([0x09, 0x0A, 0x0D, 0xA0, 0x2009, 0x202F, 0x3000], " "),
}
# How a CSV file keeps a spreadsheet from running a cell, or from converting it.
_PROTECTED = re.compile(r"'([-=+@].*)|=\"([^\"]*)\"")
_OTHER_KINDS = {
    rb"<(!doctype|html|head|body|table|\?xml)": "a web page or XML",
    rb"\{\s*\"|\[\s*\{": "JSON",
    rb"%PDF": "a PDF file",
    rb"\x1f\x8b": "compressed",
}
_SEPARATORS = "\t;|,"


@dataclass(frozen=True)
class Document:
    """A file: one sheet of text, or each sheet of a workbook that holds anything."""

    name: str
    sheets: dict[str, Sheet]
    format: str
    sha256: str
    warnings: Sequence[str] = ()

    def only(self, title: str) -> "Document":
        """The document with just the sheet `title`. Raises `InputError` if it has none with content."""
        if title not in self.sheets:
            raise InputError(f'{self.name} has no sheet "{title}" with content. {suggestion(title, self.sheets)}')
        return replace(self, sheets={title: self.sheets[title]})


def read_bytes(path: Path, limits: FileLimits) -> bytes:
    """A file's content. Raises `InputError` if it is missing, unreadable or above the limit on size."""
    most = int(limits.megabytes * 1e6)
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            content = file.read(0 if size > most else size + 1 if size else most + 1)  # a pipe has no size
        if max(size, len(content)) > most:
            raise InputError(
                f"{path} has {max(size, len(content)) / 1e6:,.1f} MB, above the limit of {limits.megabytes:g}. Keep "
                "the rows that you need, or raise `max_megabytes`."
            )
        return content
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be a file's name. Correct the path.") from None
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, nearby) if nearby else ""
        raise InputError(
            f"{path}: there is no such file. {hint if hint.startswith('Did') else 'Correct the path.'}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a file that you may open.") from None


def open_document(source: TableSource, encoding: str | None = None, limits: FileLimits | None = None) -> Document:
    """The cells of a text file, a workbook or a DataFrame. A file's kind is told by its content, not its name."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"found {type(source).__name__} where a table belongs. Give a path or a DataFrame.")
    path, limits = Path(source), limits or FileLimits()
    content = read_bytes(path, limits)
    for mark, kind in _OTHER_KINDS.items():
        if re.match(mark, content[:200].removeprefix(b"\xef\xbb\xbf").lstrip(), re.IGNORECASE):
            raise InputError(f"{path.name} is {kind}, not a table. Save the table as CSV or .xlsx.")
    warnings = []
    if content.startswith(WORKBOOK_MARKS):
        sheets, form = _from_workbook(content, path.name, limits), "workbook"
    else:
        text = decode(content, path.name, encoding)
        check_rows(max(map(text.content.count, "\r\n")), path.name, limits)
        sheet = _from_text(text.content, path.name)
        sheets, form = {"": sheet}, f"text in {text.encoding}, separated by {sheet.separator!r}"
        if text.guessed:
            warnings.append(
                f"{path.name} is not UTF-8, and was read as {text.encoding}. If names look wrong, set `encoding`."
            )
    sheets = {title: sheet for title, sheet in sheets.items() if sheet.rows}
    if not sheets:
        raise InputError(f"{path.name} is empty. Give a table with a header row.")
    return Document(path.name, sheets, form, hashlib.sha256(content).hexdigest(), warnings)


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        text = value.translate(_PLAIN).strip()
        return (found[1] or found[2]) if text[:1] in "'=" and (found := _PROTECTED.fullmatch(text)) else text
    if isinstance(value, float) and value == value:
        return float(value) if hasattr(value, "dtype") else value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else str(value)


def _rows(numbered: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    rows = (Row(number, [_cell(value) for value in values]) for number, values in numbered)
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _from_frame(frame: pd.DataFrame) -> Document:
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    rows = _rows(enumerate([frame.columns, *frame.itertuples(index=False)], start=0))
    digest = hashlib.sha256(repr(rows).encode()).hexdigest()
    return Document("DataFrame", {"": Sheet("DataFrame", rows)}, "DataFrame", digest)


def _from_workbook(content: bytes, name: str, limits: FileLimits) -> dict[str, Sheet]:
    from riskengine.readers.workbook import workbook_cells  # its libraries are slow to import

    sheets = workbook_cells(content, name, limits)
    return {
        title: Sheet(
            f'{name}, sheet "{title}"' if len(sheets) > 1 else name, _rows(enumerate(rows, start=1)), title=title
        )
        for title, rows in sheets.items()
    }


def _from_text(text: str, name: str) -> Sheet:
    declared = re.match(r"sep=(.)(?=[\r\n])", text)
    try:
        separator = declared[1] if declared else max(_SEPARATORS, key=lambda mark: _regularity(text, mark))
        lines = csv.reader(
            io.StringIO(text[5:] if declared else text, newline=""), delimiter=separator, skipinitialspace=True
        )
        return Sheet(name, _rows((lines.line_num, cells) for cells in lines), separator)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into cells ({error}). Look for an unclosed quote.") from None


def _regularity(text: str, separator: str) -> int:
    """How many of the first lines have the same number of cells, if that is more than one."""
    lines = csv.reader(io.StringIO(text[:50_000], newline=""), delimiter=separator, skipinitialspace=True)
    widths = Counter(len(cells) for cells in lines if len(cells) > 1)
    # Commas also stand inside numbers, so they must do clearly better than the others.
    return max(widths.values(), default=0) * (2 if separator == "," else 3) + (separator == ",")
