"""Find the header of a table, and its columns by their names."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sgfem.core.errors import InputError, unknown
from sgfem.reading.data.numerals import is_numeral, without_unit
from sgfem.reading.data.sheets import Row, Sheet

TIME_UNITS = "s|secs?|seconds?|ms|[uμ]s|mins?|minutes?|h|hrs?|hours?|d|days?|a|yrs?|years?"
UNIT_ROWS = 4  # that may stand between the header and the numbers
_TITLE_ROWS = 200  # that may stand above the header
_UNIT = re.compile(
    rf"\s*[(\[](.*)[)\]]$|(?<=\S)(?:_| ?/ ?|, ?| in | )({TIME_UNITS}|[kcm]?m|ft)$", re.IGNORECASE
)
_USUAL = {
    "x1": ("x1", "x"),
    "x2": ("x2", "y"),
    "x3": ("x3", "z"),
    "value": ("value", "values"),
    "noise": ("noise", "std", "sd", "stdev", "stddev", "standarddeviation", "sigma", "uncertainty"),
}


class Header(NamedTuple):
    """The names in one row of a sheet, and the column that holds each of the things wanted."""

    sheet: Sheet
    row: int
    names: list[str]
    places: dict[str, int]


def plain(name: str) -> str:
    """A name without the blanks and marks that are easily added or lost."""
    return " ".join(unicodedata.normalize("NFKC", name).strip().strip("#'\"").split())


def split_unit(name: str) -> tuple[str, str]:
    """A name without its unit, and that unit."""
    match = _UNIT.search(name := plain(name))
    return (name[: match.start()], match[1] or match[2] or "") if match else (name, "")


def letters(name: str) -> str:
    """The letters and digits of a name without its unit, in lower case."""
    return re.sub(r"[\W_]", "", split_unit(name)[0].casefold())


def columns_called(names: Sequence[str], wanted: str) -> list[int]:
    """The columns whose names match best. Case and units count only where they tell two apart."""
    for fold in (str, str.casefold):
        for form in (plain, lambda name: split_unit(name)[0]):
            if found := [
                n for n, own in enumerate(names) if fold(form(own)) == fold(plain(wanted))
            ]:
                return found
    if wanted == "value":
        return usual_columns(names, "value")
    return [n for n, own in enumerate(names) if own.startswith(f"{wanted}, ")]  # Temp, °C (S/N 1)


def usual_columns(names: Sequence[str], what: str, taken: Collection[int] = ()) -> list[int]:
    """The other columns that have one of the usual names of `what`, such as x for x1."""
    found = [n for n, own in enumerate(names) if n not in taken and letters(own) in _USUAL[what]]
    return [n for n in found if what == letters(names[n]) == "noise"] or found


def _matches(names: list[str], named: Mapping[str, str], usual: Collection[str]) -> dict[str, list]:
    found = {what: columns_called(names, name) for what, name in named.items()}
    taken = {n for columns in found.values() for n in columns}
    return found | {what: usual_columns(names, what, taken) for what in usual}


def only(columns: list[int], what: str, names: Sequence[str], row: int) -> int:
    """The one column of a list."""
    if len(columns) > 1:
        both = " and ".join(repr(names[n]) for n in columns[:2])
        raise InputError(f"row {row}: two columns stand for {what}, {both}. Rename one of them")
    return columns[0]


def _top(sheet: Sheet) -> list[Row]:
    """The first rows, as far as they can be split in this way."""
    rows = []
    with suppress(InputError):
        for number, cells in islice(sheet.rows(), _TITLE_ROWS + UNIT_ROWS + 1):
            mark = sheet.delimiter == " " and cells[0] == "#"
            rows.append((number, [cell.strip() for cell in cells[mark:]]))
    return rows


def _has_numbers(rows: list[Row], columns: Collection[int]) -> bool:
    texts = (cells[n] for _, cells in rows for n in columns if n < len(cells))
    return any(is_numeral(without_unit([text])[0][0]) for text in texts)


def _missing(tops: list[list[Row]], named: Mapping[str, str], usual: Collection[str]) -> InputError:
    """Name what the likeliest header lacks."""
    wanted = {what: what for what in usual} | {**named}
    if not any(tops):
        return InputError("the file is empty")

    def likeness(row: Row) -> tuple[int, int]:
        return sum(map(bool, _matches(row[1], named, usual).values())), len(row[1])

    headers = [
        row
        for top in tops
        for at, row in enumerate(top)
        if not _has_numbers([row], range(len(row[1])))
        and _has_numbers(top[at + 1 : at + 2], range(len(row[1])))
    ]
    cause = f"found no header row with the column{'s' * (len(wanted) > 1)} "
    cause += " and ".join(wanted.values())
    if not headers:
        start = " ".join(next(top for top in tops if top)[0][1])
        return InputError(f"{cause}. The file starts with {start[:60]!r}")
    number, names = max(headers, key=likeness)
    lacking = next(what for what, found in _matches(names, named, usual).items() if not found)
    choice = [repr(name[:80])[1:-1] for name in names if name]
    return InputError(f"{cause}. In row {number}: {unknown('column', wanted[lacking], choice)}")


def find_header(sheets: list[Sheet], named: Mapping[str, str], usual: Collection[str]) -> Header:
    """The first row with the columns that a user has `named`, and those with `usual` names.

    A title may hold the names too, so a row with numbers below it is preferred.
    """
    tops, found = [*map(_top, sheets)], []
    for sheet, top in zip(sheets, tops):
        rows = []
        for at, (number, names) in enumerate(top[:_TITLE_ROWS]):
            if all((matches := _matches(names, named, usual)).values()):
                columns = [each[0] for each in matches.values()]
                below = _has_numbers(top[at + 1 : at + UNIT_ROWS + 2], columns)
                rows.append((below, sheet, number, names, matches))
        found += [max(rows, key=lambda row: row[0])] if rows else []
    if not found:
        raise _missing(tops, named, usual)
    if len(titles := [sheet.name for below, sheet, *_ in found if below and sheet.name]) > 1:
        cause = f"the sheets {' and '.join(map(repr, titles))} have these columns. Choose one"
        raise InputError(cause, "sheet")
    # A title has blanks too.
    _, sheet, number, names, matches = max(
        found, key=lambda each: (each[1].delimiter != " ", each[0], len(each[3]))
    )
    places = {what: only(columns, what, names, number) for what, columns in matches.items()}
    if len({*places.values()}) < len(places):
        twice = max(places.values(), key=[*places.values()].count)
        raise InputError(f"row {number}: the column {names[twice]!r} is named twice")
    return Header(sheet, number, names, places)
