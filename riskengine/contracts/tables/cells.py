"""A file's cells, before anything is known of what they mean."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Cell = str | float | datetime.date
"""An empty cell is the empty string."""
DateOrder = Literal["day-first", "month-first"]


def plain_letters(text: str) -> str:
    """The text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFD", text.lower().replace("ø", "o").replace("æ", "ae"))
    return unicodedata.normalize("NFC", "".join(mark for mark in letters if not unicodedata.combining(mark)))


class Row(NamedTuple):
    """The cells of one row, with its number in the file."""

    number: int
    """The row's number as a spreadsheet or an editor shows it."""
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, of a DataFrame or of one sheet of a workbook."""

    name: str
    """What errors call it."""
    rows: Sequence[Row]
    """The rows that are not empty."""
    separator: str = ""
    title: str = ""
    """The sheet's name in its workbook; empty for any other table."""
    date_order: DateOrder | None = None
    """The order of day and month, if the user stated it."""


class Percentage(float):
    """A cell that shows 2.5% and holds 0.025, whatever unit its header names."""
