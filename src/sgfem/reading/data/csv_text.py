"""Read named columns of numbers from CSV, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.reading.data.numerals import read_numbers

_DELIMITERS = "\t,;| "
_TITLE_ROWS = 200  # that may stand above the header
_SYNONYMS = {"x": "x1", "y": "x2", "z": "x3", "t": "time", "values": "value"}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+$)")  # but not a spreadsheet's error
_NO_DATA = -9999  # what many programs write for a missing value

Row = tuple[int, list[str]]


class Columns(NamedTuple):
    """Numbers by the name of their column, and the row of the file that each comes from."""

    numbers: dict[str, Floats]
    rows: list[int]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with their numbers and without empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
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


def _plain(name: str) -> str:
    return " ".join(name.strip().strip("#'\"").casefold().split())


def _names(cells: list[str], value: str) -> list[str]:
    """The usual name of each column, in which the one called `value` is "value"."""
    names = []
    for name in map(_plain, cells):
        bare = _UNIT.sub("", name)
        usual = _SYNONYMS.get(bare, bare)
        names.append("value" if value in (name, bare, usual) else "" if usual == "value" else usual)
    return names


def _header(text: str, value: str, needed: Collection[str]) -> tuple[str, int, list[str]] | None:
    """The delimiter, and the row and names of the first header that has the needed columns."""
    found = []
    for delimiter in _DELIMITERS:
        with suppress(InputError):
            for row, cells in islice(_rows(text, delimiter), _TITLE_ROWS):
                cells = cells[delimiter == " " and cells[0] == "#" :]
                if {*needed} <= {*(names := _names(cells, value))}:
                    found.append((delimiter, row, names))
                    break
    marked = [each for each in found if each[0] != " "]  # A title has blanks too.
    return max(marked or found, key=lambda each: len(each[2]), default=None)


def _no_header(text: str, value: str, needed: Collection[str]) -> InputError:
    lines = [line.strip() for line in text[:10_000].splitlines() if line.strip()]
    wanted = " and ".join(value if name == "value" else name for name in needed)
    start = f"The file starts with {lines[0][:60]!r}" if lines else "The file is empty"
    return InputError(
        f"found no header row with the column{'s' * (len(needed) > 1)} {wanted}. {start}"
    )


def read_columns(
    text: str, needed: Collection[str], optional: Collection[str] = (), value: str = "value"
) -> Columns:
    """The columns with these names. Others are ignored. `value` names the one that is "value"."""
    if (header := _header(text[:1_000_000], _plain(value), needed)) is None:
        raise _no_header(text, value, needed)
    delimiter, start, names = header
    places = {name: names.index(name) for name in (*needed, *optional) if name in names}
    for name in places:
        if names.count(name) > 1:
            raise InputError(f"row {start}: two columns stand for {name}. Rename one of them")
    rows, table, width = [], [], len(names)
    for row, cells in _rows(text, delimiter):
        if row == start:
            heading = cells  # Files that were joined repeat it.
        if row <= start or cells == heading or _COMMENT.match(cells[0]):
            continue
        if len(cells) > width or (delimiter == " " and len(cells) < width):
            hint = ". With decimal commas, put semicolons between the columns" * (delimiter == ",")
            raise InputError(f"row {row} has {len(cells)} cells, but the header has {width}{hint}")
        rows.append(row)
        table.append(cells + [""] * (width - len(cells)))
    if not rows:
        raise InputError(f"there are no rows of numbers below the header in row {start}")
    columns = {name: [cells[at] for cells in table] for name, at in places.items()}
    numbers = read_numbers(columns, rows, "," if delimiter == ";" else ".")
    if (marked := numbers["value"] == _NO_DATA).any():
        cause = f"{_NO_DATA} usually marks a missing value. Fill it in, or remove the row"
        raise InputError(f"row {rows[marked.argmax()]}: {cause}")
    return Columns(numbers, rows)
