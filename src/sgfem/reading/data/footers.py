"""Find the rows of a table that sum up the others: a mean, a standard deviation, a total.

Their labels may be in any language, so the evidence is that the numbers follow from the rows
above, and that the row stands apart from those.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.reading.data.numerals import is_failed, is_missing, is_numeral, readings_of
from sgfem.reading.data.sheets import Row

_LONGEST = 15  # rows of a footer
_LARGEST_GROUP = 1000  # rows above a subtotal
_CHANCE = 0.02  # of a match, above which it may be a coincidence
_WORDS = re.compile(
    "|".join(
        [
            "mean|average|avg|median|mode|(?:grand|sub)?totals?|sum|count|min(?:imum)?|max(?:imum)?",
            "sd|st(?:d|andard)?(?:dev(?:iation)?|err(?:or)?)?[ps]?|sem|cv|cov|var(?:iance)?|range",
            "mittel(?:wert)?|durchschnitt|summe|gesamt|anzahl|st(?:d|andard)?abw(?:eichung)?",
            "moyenne|[ée]carttype|somme|m[eé]dia|promedio|suma|somma|totale|gemiddelde|totaal",
            "среднее|итого|сумма|平均[值値]?|合[计計]|标准差|標準偏差|평균|합계",
        ]
    )
)
_TELLING = {"mean", "sum", "std", "variance"}  # Any sample may equal the others, such as a maximum.


class Footer(NamedTuple):
    """The place of its first row, and of a row before it that may belong to it too."""

    start: int
    doubtful: int | None = None


def _label(cells: Sequence[str]) -> tuple[int, str]:
    """The first cell that is not empty, and its column."""
    return next((n, cell.strip()) for n, cell in enumerate(cells) if cell.strip())


def has_summary_label(cells: Sequence[str]) -> bool:
    """Whether a row begins with one of the common words for a statistic."""
    word = re.sub(r"\(.*\)|[\s.:_=-]", "", _label(cells)[1].casefold())
    return len(word) > 1 and bool(_WORDS.fullmatch(word))


def _pattern(text: str) -> str:
    """What labels of one series have in common, such as S1 and S12."""
    text = re.sub(r"\d+", "9", re.sub(r"\b[A-Za-z]\b", "@", text.strip()))
    return re.sub(r"[^\W\d_]+(?:[ .]+[^\W\d_]+)*", "a", text)


def are_of_one_series(first: str, second: str) -> bool:
    """Whether two labels are numbered or lettered alike."""
    return _pattern(first) == _pattern(second) and bool({"9", "@"} & {*_pattern(first)})


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _statistics(values: Floats) -> list[tuple[str, float]]:
    mean, std, count = values.mean(), values.std(ddof=1), len(values)
    return [
        *[("mean", mean), ("sum", values.sum()), ("std", std), ("std", values.std())],
        *[("variance", std**2), ("other", np.median(values)), ("other", std / count**0.5)],
        *[("other", own) for own in (values.min(), values.max(), np.ptp(values), count)],
        *[("other", unit * std / (mean or np.nan)) for unit in (1, 100)],
    ]


class _Body:
    """The rows above a possible footer."""

    def __init__(self, rows: Sequence[Row], numbers: dict[int, Floats]) -> None:
        self._rows, self._columns = rows, {*numbers}
        finite = {column: own[np.isfinite(own)] for column, own in numbers.items()}
        self._values = {column: own for column, own in finite.items() if len(own) > 1}

    def summed_up(self, cells: Sequence[str], surely: bool = False) -> set[str]:
        """The statistics of the body that a row holds in each of its columns, but for rounding."""
        kinds = []
        for column, values in self._values.items():
            if not (readings := readings_of(_cell(cells, column))):
                continue
            with np.errstate(all="ignore"):
                kinds.append(
                    {
                        kind
                        for kind, exact in _statistics(values)
                        for value, step in readings
                        if abs(value - exact) <= step / 2 + 1e-9 * abs(exact)
                        and not (surely and _may_be_chance(values, kind, value, step))
                    }
                )
        return set.intersection(*kinds) if kinds else set()

    def has_label_like(self, cells: Sequence[str]) -> bool:
        column, label = _label(cells)
        if is_numeral(label) or is_missing(label):
            return True
        pattern, sample = _pattern(label), self._rows[-200:]
        return any(_pattern(_cell(own, column)) == pattern for _, own in sample)

    def has_label(self, cells: Sequence[str]) -> bool:
        column, label = _label(cells)
        return any(_cell(own, column).strip() == label for _, own in self._rows)

    def is_continued_by(self, cells: Sequence[str]) -> bool:
        """Whether a row begins with a position or a time, or with the next label of a series."""
        column, label = _label(cells)
        if column in self._columns or is_missing(label):
            return False
        numbered = re.search(r"\d", label) and self.has_label_like(cells)
        return bool(numbered) or self.has_label(cells)

    def ends_before(self, row: int) -> bool:
        """Whether the first empty row of the table comes just before this one."""
        first, last = self._rows[0][0], self._rows[-1][0]
        return row > last + 1 and last - first == len(self._rows) - 1


def _may_be_chance(values: Floats, kind: str, value: float, step: float) -> bool:
    among = values.min() <= value <= values.max()
    if kind == "mean":
        return len(values) < 3 or step > 2.5 * _CHANCE * values.std()
    return len(values) < 3 or among or step > 2.5 * _CHANCE * abs(value)


def _is_note(cells: Sequence[str], used: Collection[int]) -> bool:
    """Whether a row of words has no place among the numbers."""
    column, label = _label(cells)
    if is_missing(label) or is_failed(label) or re.match(r"[-+\u2212<>~.,]?\s?\d", label):
        return False
    return column in used or not any(re.search(r"\d", _cell(cells, n)) for n in used)


def _follows(cells: Sequence[str], body: _Body, used: Collection[int]) -> bool:
    """Whether a row may stand in a footer, after its first row."""
    if body.is_continued_by(cells):
        return False
    if has_summary_label(cells) or body.summed_up(cells) or _is_note(cells, used):
        return True
    return not body.has_label_like(cells)


def _begins(rows: Sequence[Row], body: _Body, used: Collection[int]) -> bool:
    """Whether the first of the last rows is surely no measurement."""
    number, cells = rows[0]
    unlike, kinds = not body.has_label_like(cells), body.summed_up(cells)
    if has_summary_label(cells):
        return True
    if _is_note(cells, used):
        return unlike
    if unlike and body.ends_before(number):
        return bool(kinds)
    # Labels of the usual kind, or none, are outweighed by a second statistic.
    later = {kind for _, own in rows[1:] for kind in body.summed_up(own, surely=True)}
    apart = unlike or body.ends_before(number) or bool(later & _TELLING - kinds)
    return apart and bool(kinds & _TELLING)


def _may_begin(row: Row, body: _Body) -> bool:
    number, cells = row
    unlike = not body.has_label_like(cells)
    if body.summed_up(cells, surely=True) & _TELLING or (unlike and body.ends_before(number)):
        return True
    wordy = _pattern(_label(cells)[1]) == "a"
    return (unlike or wordy) and bool(body.summed_up(cells) & _TELLING)


def _numbers(rows: Sequence[Row], column: int) -> Floats:
    """A column as far as it holds numbers, read with the decimal mark that suits most of them."""
    texts = [cells[column] if column < len(cells) else "" for _, cells in rows]
    try:
        return np.array(texts, float)
    except ValueError:
        readings = [*map(readings_of, texts)]
    commas = sum(len(own) == 1 and "," in text[-4:] for own, text in zip(readings, texts))
    return np.array([own[-1 if commas else 0][0] if own else np.nan for own in readings])


def find_footer(rows: Sequence[Row], values: Collection[int], used: Collection[int]) -> Footer:
    """Where the measurements end. The `used` columns include those of the `values`."""
    numbers, doubtful = {column: _numbers(rows, column) for column in values}, None
    for start in range(max(len(rows) - _LONGEST, 1), len(rows)):
        body, last = (
            _Body(rows[:start], {n: own[:start] for n, own in numbers.items()}),
            rows[start:],
        )
        if body.is_continued_by(last[0][1]) or not all(
            _follows(c, body, used) for _, c in last[1:]
        ):
            continue
        if _begins(last, body, used):
            return Footer(start, doubtful)
        if doubtful is None and _may_begin(last[0], body):
            doubtful = start
    return Footer(len(rows), doubtful)


def find_subtotals(rows: Sequence[Row], values: Collection[int]) -> set[int]:
    """The places of rows within a table that sum up the group above them, and say so."""
    found, start, end = set[int](), 0, 0
    for place, (_, cells) in enumerate(rows):
        if cells[0][:1].isdigit() or not has_summary_label(cells):
            start, end = start if end == place else place, place + 1
        elif 0 < end - start < _LARGEST_GROUP:
            group = rows[start:end]
            if _Body(group, {n: _numbers(group, n) for n in values}).summed_up(cells):
                found.add(place)
    return found
