"""The rows and cells of a file: text with one of several delimiters, or a workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from sgfem.core.errors import InputError

_DELIMITERS = "\t,;| "

Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Sheet:
    """Text as one `delimiter` splits it, or the sheet of a workbook with this `name`."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    name: str = ""


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are not empty, without empty cells at their ends."""
    for number, cells in rows:
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            if reader.line_num > row:
                _require_closed(cells, delimiter, row)
            yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {row}: this is not CSV, or a quote is never closed") from None


def _require_closed(cells: list[str], delimiter: str, row: int) -> None:
    """Refuse a cell of several lines that has swallowed rows of numbers."""
    swallowed = re.compile(rf"\n[^\n]*\d\s*{re.escape(delimiter)}\s*[-+.]?\d")
    if any(map(swallowed.search, cells)):
        raise InputError(f"row {row}: a quote opens here, and is not closed in this row")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    return filled(_split(text, delimiter))


def sheets_of_text(text: str) -> list[Sheet]:
    """The ways to split a text. Its header will tell which is meant."""
    return [Sheet(partial(_rows, text, delimiter), delimiter) for delimiter in _DELIMITERS]
