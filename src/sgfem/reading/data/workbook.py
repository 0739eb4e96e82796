"""Read the sheets of an Excel or OpenDocument workbook, through calamine."""

import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from sgfem.core.errors import InputError, TooLargeError, unknown
from sgfem.core.memory import require_memory
from sgfem.reading.data.sheets import Row, Sheet, filled

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .ods, and of .xls
_MEMORY_PER_BYTE = 8  # of the unpacked file
_MOST_CELLS = 20_000_000  # in the rectangle around those in use, all of which calamine stores
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')


def is_workbook(path: Path) -> bool:
    """By its first bytes, since some loggers call their text files .xls."""
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(4) in _MARKS
    except OSError:
        return False


def _require_room(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        require_memory(_MEMORY_PER_BYTE * size, "reading this workbook")
        for name in archive.namelist():
            with archive.open(name) as part:
                if not (extent := _EXTENT.search(part.read(4096))):
                    continue
            width = sum((letter - 64) * 26**n for n, letter in enumerate(extent[1][::-1]))
            if width * int(extent[2]) > _MOST_CELLS:
                raise TooLargeError(
                    f"a sheet reaches to cell {(extent[1] + extent[2]).decode()}, which is over "
                    f"the limit of {_MOST_CELLS:,} cells. Save the table as CSV"
                )


def _text(value: Any) -> str:
    """A cell as CSV would hold it, with all its digits."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        sign = "-" * (value < timedelta())
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return (
        repr(value).removesuffix(".0")
        if isinstance(value, float)
        else str(value).replace("\xa0", " ")
    )


def _rows(cells: list[list[Any]]) -> Iterator[Row]:
    return filled((number, [*map(_text, row)]) for number, row in enumerate(cells, 1))


def sheets_of_workbook(path: Path, chosen: str | None) -> list[Sheet]:
    """All its sheets, or the one with the `chosen` name. Formulas have their saved values."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        _require_room(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            if chosen is not None and chosen not in names:
                raise InputError(unknown("sheet", str(chosen), names), "sheet")
            cells = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in (names if chosen is None else [chosen])
            }
    except PasswordError:
        raise InputError("the workbook has a password. Save it without one") from None
    except (CalamineError, zipfile.BadZipFile, OSError, RuntimeError):
        raise InputError("this is no workbook, or it is damaged or cut short") from None
    return [Sheet(partial(_rows, rows), name=name) for name, rows in cells.items()]
