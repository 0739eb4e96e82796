"""A table of measured data, and an account of which of its columns and rows were used."""

import gc
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.reading.data.footers import are_of_one_series, find_footer, find_subtotals
from sgfem.reading.data.header import (
    UNIT_ROWS,
    find_header,
    letters,
    only,
    split_unit,
    usual_columns,
)
from sgfem.reading.data.numerals import is_failed, is_missing, read_numbers, without_unit
from sgfem.reading.data.sheets import Row, Sheet

_COMMENT = re.compile(r"\s*#(?!N/?[AV]|[A-Z/0]+[!?]|#+$)")  # but not a spreadsheet's error
_FIGURE = re.compile(r"\s*[-+\u2212<>~]?\s?[.,]?\d(?!/[^\W\d])")  # which the unit 1/s is not
_NUMBER_IN_WORDS = re.compile(r"[^\W\d]{2}\.? [-+]?[\d.,]+\s*$")  # as in "about 12"
_NO_DATA = -9999  # what many programs write for a missing value
_OTHER_MARKS = (888.88, 999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 99999, 9.9e37, 9.91e37)
_LISTED = 6


def _listed(items: Sequence[str]) -> str:
    more = [f"{len(items) - _LISTED:,} more"] * (len(items) > _LISTED)
    *first, last = [*items[:_LISTED], *more]
    return f"{', '.join(first)} and {last}" if first else last


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextmanager
def _without_collector() -> Iterator[None]:
    """Searching a growing list of rows for cycles would take longer than reading them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Table:
    """The rows below a header. Choose the columns, then call `trim`, and then read them.

    Attributes
    ----------
    names
        Those of the columns, as the header has them.
    places
        The column of each thing that is used, such as "x1" or "value".
    notes
        Sentences for the account.
    """

    def __init__(
        self, title: str, sheets: list[Sheet], named: Mapping[str, str], usual: Collection[str] = ()
    ) -> None:
        self._sheet, self._header, self.names, self.places = find_header(sheets, named, usual)
        self.title = title + f", sheet {self._sheet.name!r}" * (len(sheets) > 1) * bool(
            self._sheet.name
        )
        with _without_collector():
            self._rows = [row for row in self._sheet.rows() if row[0] > self._header]
        self._left_out: dict[str, list[int]] = {}
        self._units: list[str] = []
        self._units_in_cells: dict[int, str] = {}
        self.notes: list[str] = []

    @property
    def rows(self) -> list[int]:
        """Their numbers in the file."""
        return [number for number, _ in self._rows]

    @property
    def unused(self) -> list[int]:
        """The other columns."""
        return [n for n in range(len(self.names)) if n not in self.places.values()]

    def texts(self, column: int, most: int | None = None) -> list[str]:
        """The cells of a column, or its first ones."""
        return [own[column].strip() if column < len(own) else "" for _, own in self._rows[:most]]

    def label(self, column: int) -> str:
        """A column as messages call it."""
        return repr(self.names[column][:60]) if self.names[column] else f"number {column + 1}"

    def unit(self, column: int) -> str:
        """That in the name of a column, or else in the row of units or in its cells."""
        below = self._units[column].strip(" ()[]") if column < len(self._units) else ""
        return split_unit(self.names[column])[1] or below or self._units_in_cells.get(column, "")

    def use_if_present(self, *usual: str) -> None:
        """Choose the columns with the usual names of these things."""
        for what in usual:
            if found := usual_columns(self.names, what, self.places.values()):
                self.places[what] = only(found, what, self.names, self._header)

    def warn(self, text: str) -> None:
        """For a doubt about how the file was read."""
        warnings.warn(f"{self.title}: {text}", AccuracyWarning, stacklevel=2)

    def leave_out(self, places: Collection[int], why: str) -> None:
        """Drop the rows at some places."""
        if places := {*places}:
            self._left_out.setdefault(why, []).extend(self._rows[n][0] for n in sorted(places))
            self._rows = [row for n, row in enumerate(self._rows) if n not in places]
        if not self._rows:
            raise InputError(f"there are no rows of numbers below the header in row {self._header}")

    def _used(self, cells: list[str]) -> list[str]:
        return [cells[n] if n < len(cells) else "" for n in self.places.values()]

    def _is_comment(self, row: Row) -> bool:
        """A label may start with # too, as in #3."""
        number, cells = row
        if not _COMMENT.match(cells[0]):
            return False
        if not (self._fits(cells) and all(map(_FIGURE.match, self._used(cells)))):
            return True
        if not re.match(r"\s*#\s?\d", cells[0]):
            self.warn(f"row {number} starts with #, but is read as data. Remove it if it is not")
        return False

    def _is_units(self, place: int) -> bool:
        """Whether a row below the header has words that are no failed measurement."""
        cells, used = self._rows[place][1], self._used(self._rows[place][1])
        if all(re.fullmatch(r"[-\s()\[\]]*", cell) for cell in cells):
            return len(self.names) > 1
        if any(map(_FIGURE.match, cells)) or all(map(is_missing, used)):
            return False
        if any(is_failed(cell) or _NUMBER_IN_WORDS.search(cell) for cell in used):
            return False
        return not any(
            are_of_one_series(cells[0], own[0]) for _, own in self._rows[place + 1 :][:1]
        )

    def _fits(self, cells: list[str]) -> bool:
        """Cells beyond the header would shift the others, unless an empty one comes first."""
        width, delimiter = len(self.names), self._sheet.delimiter
        if len(cells) > width:
            return not (delimiter and cells[width].strip())
        return delimiter != " " or len(cells) == width

    def _leave_out_headings(self) -> None:
        count = 0
        while count < min(UNIT_ROWS, len(self._rows)) and self._is_units(count):
            count += 1
        headings = [self.names, *([cell.strip() for cell in own] for _, own in self._rows[:count])]
        self._units = headings[1] if count else []
        self.leave_out(range(count), "units")
        firsts = {cells[0] for cells in headings}
        repeated = [  # Files that were joined repeat them.
            n
            for n, (_, cells) in enumerate(self._rows)
            if cells[0].strip() in firsts and [cell.strip() for cell in cells] in headings
        ]
        self.leave_out(repeated, "the header again")

    def trim(self, values: Collection[str]) -> None:
        """Leave out comments, units, and the rows that sum up the columns of `values`."""
        marked = (n for n, (_, cells) in enumerate(self._rows) if "#" in cells[0])
        self.leave_out([n for n in marked if self._is_comment(self._rows[n])], "comments")
        self._leave_out_headings()
        columns = [self.places[what] for what in values]
        self.leave_out(find_subtotals(self._rows, columns), "statistics of the rows above")
        start, doubtful = find_footer(self._rows, columns, [*self.places.values()])
        if doubtful is not None:
            number, cells = self._rows[doubtful]
            self.warn(
                f"row {number} ({' '.join(' '.join(cells).split())[:60]!r}) may sum up the rows "
                "above it, but is read as data. If it is no measurement, remove it. If it is one, "
                "move it up"
            )
        self.leave_out(range(start, len(self._rows)), "a footer")
        width = len(self.names)
        for number, cells in self._rows:
            if len(cells) != width and not self._fits(cells):
                cause = f"row {number} has {len(cells)} cells, but the header has {len(self.names)}"
                hint = ". With decimal commas, put semicolons between the columns"
                raise InputError(cause + hint * (self._sheet.delimiter == ","))

    def leave_out_blanks(self, values: Collection[str], first: int = 0) -> None:
        """Drop the rows that have none of the `values`, from the place `first` on."""
        columns = [self.texts(self.places[what]) for what in values]
        blank = [n for n, cells in enumerate(zip(*columns)) if all(map(is_missing, cells))]
        self.leave_out([n for n in blank if n >= first], "no value")

    def numbers(
        self, wanted: Collection[str], values: Collection[str], gaps: bool = False
    ) -> dict[str, Floats]:
        """The `wanted` columns that there are. With `gaps`, missing `values` are NaN."""
        texts = {what: self.texts(self.places[what]) for what in wanted if what in self.places}
        for what, own in texts.items():
            texts[what], unit = without_unit(own)
            if unit:
                self._units_in_cells[self.places[what]] = unit
        blank = {what: np.array([*map(is_missing, texts[what])]) for what in values if gaps}
        for what, missing in blank.items():
            texts[what] = ["0" if gap else text for gap, text in zip(missing, texts[what])]
        numbers = read_numbers(texts, self.rows, "," if self._sheet.delimiter == ";" else ".")
        for what in values:
            marked = numbers[what] == _NO_DATA
            if gaps:
                numbers[what][marked | blank[what]] = np.nan
            elif marked.any():
                cause = f"{_NO_DATA} usually marks a missing value. Fill it in, or remove the row"
                raise InputError(f"row {self._rows[marked.argmax()][0]}: {cause}")
            self._warn_of_marks(numbers[what], self.places[what])
        return numbers

    def _warn_of_marks(self, values: Floats, column: int) -> None:
        """Loggers have their own numbers for a failed sensor, which lie far from the readings."""
        marked = np.isin(np.abs(values), _OTHER_MARKS)
        if marked.any() and len(others := values[~marked & ~np.isnan(values)]) > 1:
            far = np.abs(values - np.median(others)) > 2 * np.ptp(others) + 100
            for place in np.flatnonzero(marked & far)[:1]:
                self.warn(
                    f"row {self._rows[place][0]} has {values[place]:g} in {self.label(column)}, "
                    "which is read as data. If it marks a missing value, remove it"
                )

    def holds_numbers(self, column: int) -> bool:
        """Whether most of the first cells of a column begin with a figure."""
        votes = Counter(bool(_FIGURE.match(text)) for text in self.texts(column, 200) if text)
        return votes[True] > votes[False]

    def account(self) -> str:
        """Which columns and how many rows were used, and which were not."""
        used = []
        for what, column in sorted(self.places.items(), key=lambda pair: pair[1]):
            plainly = what.startswith(("reading", "x")) or what == letters(self.names[column])
            used.append(self.label(column) + f" as {what}" * (not plainly))
        text = f"Used {_counted(len(self._rows), 'row')} of {self.title}, with {_listed(used)}."
        unused = [n for n in self.unused if self.names[n] or any(self.texts(n))]
        rest = (
            [f"column{'s' * (len(unused) > 1)} {_listed([*map(self.label, unused)])}"]
            if unused
            else []
        )
        for why, rows in self._left_out.items():
            rest.append(f"row{'s' * (len(rows) > 1)} {_listed([*map(str, sorted(rows))])} ({why})")
        return " ".join([text, *[f"Not used: {'; '.join(rest)}."] * bool(rest), *self.notes])
