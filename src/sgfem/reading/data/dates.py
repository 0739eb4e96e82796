"""Read dates and times of day, as loggers and spreadsheets write them."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

from sgfem.core.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]*\.?"
_DATE = (
    rf"\d{{1,4}}(?P<mark>[-/.]) ?\d{{1,2}}(?P=mark) ?\d{{1,4}}\.?|\d{{4}}年\d\d?月\d\d?日"
    rf"|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/, ]*\d{{1,4}}|{_MONTH}[-/ ]\d\d?[-/, ]+\d{{2,4}}"
    r"|\d{8}(?=[T _]\d\d?:)"
)
_ZONES = {  # hours ahead of UTC
    **{
        "WET": 0,
        "WEST": 1,
        "BST": 1,
        "CET": 1,
        "CEST": 2,
        "MEZ": 1,
        "MESZ": 2,
        "EET": 2,
        "EEST": 3,
    },
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_CLOCK = (
    r"(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,:]\d+)?))?"
    r"(?: ?(?P<half>[AaPp])\.?[Mm]\.?)?"
    rf"(?: ?(?P<zone>Z|UTC|GMT|{'|'.join(_ZONES)}|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?))?"
)
_STAMP = re.compile(
    rf"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?(?P<date>{_DATE})?"
    rf"(?:(?:^|[T_]|,? +| - ){_CLOCK})?"
)
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Stamp(NamedTuple):
    """The text of a date, seconds after midnight, and the seconds by which a zone is ahead."""

    date: str | None
    clock: float | None
    zone: int | None


def _zone(text: str | None) -> int | None:
    if text in _ZONES:
        return 3600 * _ZONES[text]
    if text is None or not (digits := re.sub(r"\D", "", text)):
        return None if text is None else 0
    return (-1 if "-" in text else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def read_stamp(text: str) -> Stamp | None:
    """A date, a time or both, if the text is that."""
    if not (match := _STAMP.fullmatch(" ".join(text.split()))) or not (
        match["date"] or match["hours"]
    ):
        return None
    if match["hours"] is None:
        return Stamp(match["date"], None, None)
    hours = int(match["hours"])
    if hours > (12 if match["half"] else 24 if match["date"] else hours):
        return None
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "Pp")
    seconds = float(re.sub("[,:]", ".", match["seconds"] or "0"))
    clock = 3600 * hours + 60 * int(match["minutes"]) + seconds
    return Stamp(match["date"], clock, _zone(match["zone"]))


def _fields(text: str) -> list[str]:
    if len(text) == 8 and text.isdigit():
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"\d+|[A-Za-z]+", text)


def _day(text: str, order: str) -> date | None:
    """A year of four digits at the start, or the name of a month, overrules the order."""
    fields = _fields(text)
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha() or (fields[1].isalpha() and order == "mdy"):
        order = "mdy" if fields[0].isalpha() else "dmy"
    day, month, year = (fields[order.index(letter)] for letter in "dmy")
    layout = f"%d {'%b' if month.isalpha() else '%m'} {'%Y' if len(year) == 4 else '%y'}"
    with suppress(ValueError):
        return datetime.strptime(f"{day} {month[:3]} {year}", layout).date()
    return None


def _likely_orders(texts: Collection[str], name: str) -> Sequence[str]:
    """Those that the name of the column states, as in dd/mm/yyyy, or else that are in use."""
    stated = re.search(r"(d|m|y)\1+\W(d|m)\2+\W(d|y)\3", name.lower())
    if stated and (order := "".join(stated.groups())) in DATE_ORDERS:
        return [order]
    firsts, _, lasts = ({*column} for column in zip(*map(_fields, texts)))
    if len(lasts) > len(firsts) and all(len(each) == 2 for each in firsts | lasts):
        return DATE_ORDERS
    dotted = all("." in text and _day(text, "dmy") for text in texts)
    return DATE_ORDERS[: 1 if dotted else 2]


def read_days(rows: dict[str, int], name: str, order: str | None) -> dict[str, date]:
    """The day of each text, given a row that has it. All must agree on one order of the fields."""
    orders = [order] if order else _likely_orders(rows, name)
    readings = {own: {text: _day(text, own) for text in rows} for own in orders}
    valid = {own: days for own, days in readings.items() if all(days.values())}
    if not valid:
        own = min(readings, key=lambda own: [*readings[own].values()].count(None))
        text = next(text for text, day in readings[own].items() if not day)
        raise InputError(f"row {rows[text]}: {text!r} is no date, with the {_WORDS[own]}")
    (first, days), *others = valid.items()
    for second, other in others:
        for text in (text for text in rows if days[text] != other[text]):
            raise InputError(
                f"row {rows[text]}: the date {text!r} is ambiguous: it could be {days[text]} or "
                f'{other[text]}. Give date_order = "{first}" for the {_WORDS[first]}, or '
                f'"{second}" for the {_WORDS[second]}'
            )
    return {text: day for text, day in days.items() if day}
