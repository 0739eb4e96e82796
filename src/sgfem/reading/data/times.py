"""Find the column of times in a table, and turn its dates into seconds."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.core.checks import real_number
from sgfem.core.errors import InputError, unknown
from sgfem.reading.data.dates import DATE_ORDERS, Stamp, read_days, read_stamp
from sgfem.reading.data.header import TIME_UNITS, letters, split_unit, usual_columns
from sgfem.reading.data.numerals import is_missing
from sgfem.reading.data.table import Table

Start = datetime | time | float

_TIME = re.compile(
    r"(?:elapsed|rel|relative|run|test|date)?(?:times?|timestamp)(?:elapsed)?|elapsed"
    r"|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_CALENDAR = re.compile(r"date|year|month|day|doy|hour|minute")  # which may hold parts of a time
_DURATION = re.compile(r"elapsed|rel|run|test|duration")
_DAY = 86_400
_DAY_NUMBERS = 25_000, 80_000  # of spreadsheets, from 1968 to 2119


def _read_start(given: Any) -> Start | None:
    """The moment of t = 0 from a date, a time, their ISO text, or a number."""
    if given is None or isinstance(given, datetime | time):
        return given
    if isinstance(given, date):
        return datetime.combine(given, time())
    if not isinstance(given, str):
        return real_number(given, "start", -1e300)
    try:
        return (time if re.match(r"\d\d:", given) else datetime).fromisoformat(given.strip())
    except ValueError:
        cause = f"expected a date and a time such as 2024-03-01 08:00:00, got {given!r}"
        raise InputError(cause, "start") from None


def _kind(table: Table, column: int) -> str:
    """What most of the first cells hold: "date", "clock", "both", or none of these."""
    stamps = [read_stamp(text) for text in table.texts(column, 200) if not is_missing(text)]
    found = [stamp for stamp in stamps if stamp]
    if not found or 2 * len(found) < len(stamps) - 2:  # Two may be units.
        return ""
    if not any(stamp.date for stamp in found):
        return "clock"
    return "both" if any(stamp.clock for stamp in found) else "date"


def _has_name_of_time(table: Table, column: int) -> bool:
    """T is a temperature, unless its unit is one of time or all names are in capitals."""
    name, unit = split_unit(table.names[column])
    if unit and name in ("t", "T"):
        return bool(re.fullmatch(TIME_UNITS, unit.lower()))
    shouted = all(letters(own) != "t" or own == name for own in table.names) and all(
        own == own.upper() for own in table.names
    )
    return name == "t" or (name == "T" and shouted) or bool(_TIME.fullmatch(letters(name)))


def add_other_half(table: Table, what: str) -> None:
    """With a column of dates, use that of the times of day too, and the other way round."""
    other = {"date": "clock", "clock": "date"}.get(_kind(table, table.places[what]))
    halves = [n for n in table.unused if other and _kind(table, n) == other]
    halves = [n for n in halves if not _DURATION.search(letters(table.names[n]))]
    if _DURATION.search(letters(table.names[table.places[what]])) or not halves:
        return
    if len(halves) > 1:
        both = " and ".join(map(table.label, halves[:2]))
        raise InputError(f"the columns {both} could both complete the times. Remove one of them")
    table.places["date" if other == "date" else "time of day"] = halves[0]


def choose_times(table: Table, dates: bool = True) -> None:
    """Use the column that evidently holds the times, if any. It may hold `dates`, or not."""
    kinds = {column: _kind(table, column) for column in table.unused}
    found = [n for n, kind in kinds.items() if (dates if kind else _has_name_of_time(table, n))]
    if found and dates:
        found += [
            n for n in kinds if n not in found and _CALENDAR.fullmatch(letters(table.names[n]))
        ]
    if Counter(kinds[n] for n in found) == {"date": 1, "clock": 1}:
        found = [n for n in found if kinds[n] == "clock"]
    if len(found) > 1:
        choice = ", ".join(map(table.label, found))
        # Beside positions, a column of numbers with this name is the one that the manual asks for.
        usual = [n for n in found if not kinds[n] and letters(table.names[n]) in ("t", "time")]
        if "x1" in table.places and len(usual) == 1:
            table.places["time"] = usual[0]
            used = f"The numbers in {table.label(usual[0])} are used as t"
            table.warn(f"several columns may hold the times: {choice}. {used}. Name one by `time`")
            return
        raise InputError(f"several columns may hold the times: {choice}. Name one", "time")
    if found:
        table.places["time"] = found[0]


def doubt_of_times(table: Table, logged: bool) -> str:
    """Why rows with no evident times may yet have been read at different ones, if they may."""
    likely = [
        n
        for n in table.unused
        if table.holds_numbers(n) or re.search("date|time|clock", table.names[n].lower())
    ]
    if likely:
        both = " or ".join(map(table.label, likely[:6]))
        return f"no column is evidently one of times, but {both} may be. Name it"
    return "the rows have no times. Add a column of them" * (logged and len(table.rows) > 1)


def has_dates(table: Table, what: str) -> bool:
    """Whether a column holds dates or times of day, and not numbers."""
    return bool(_kind(table, table.places[what]))


def check_numbers(table: Table, what: str, times: Floats, named: bool) -> None:
    """Times that are numbers count as they stand, which may not be what is meant."""
    column = table.places[what]
    label, unit = table.label(column), table.unit(column).lower()
    calendar = re.search("date|stamp", letters(table.names[column])) or np.ptp(times) < 100
    if not named and calendar and _DAY_NUMBERS[0] < times.min() <= times.max() < _DAY_NUMBERS[1]:
        cause = f"the column {label} seems to hold a spreadsheet's numbers of days"
        raise InputError(f"{cause}. Format it as dates or, if it holds t, name it", "time")
    if re.fullmatch(TIME_UNITS, unit) and not unit.startswith("s"):
        text = f"times in {label} are not converted, so the problem's unit of time must be {unit}"
        if not named:
            table.warn(f"the {text}. If it is, name the column with `time`")
        table.notes.append(f"The {text}.")


def _texts(table: Table, what: str) -> list[list[str]]:
    """The columns of the date and the time. AM and PM may have one of their own."""
    own = [table.texts(table.places[n]) for n in ("date", what, "time of day") if n in table.places]
    for column in table.unused:
        if {text.upper() for text in table.texts(column, 200)} <= {"AM", "PM"}:
            table.places["half of the day"] = column
            return [*own[:-1], [*map(" ".join, zip(own[-1], table.texts(column)))]]
    return own


def _stamps(table: Table, what: str) -> list[Stamp]:
    stamps = []
    for row, texts in zip(table.rows, zip(*_texts(table, what))):
        own = [*map(read_stamp, texts)]
        if not (own[0] and own[-1]):
            text = texts[own.index(None)]
            fault = "is missing" if is_missing(text) else f"{text[:40]!r} is no date or time"
            raise InputError(f"row {row}: the {what} {fault}")
        stamps.append(own[-1]._replace(date=own[0].date))
    for field in ("date", "zone"):
        given = [getattr(stamp, field) is not None for stamp in stamps]
        if any(given) and not all(given):
            has, lacks = (table.rows[given.index(flag)] for flag in (True, False))
            raise InputError(f"row {lacks} has no {field} in its {what}, though row {has} has one")
    return stamps


def _seconds_of(moment: datetime | time) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def _past_midnight(clocks: Floats) -> Floats:
    """Times of day that count on into the next days. The latest row may come first."""
    steps = np.diff(clocks)
    order = -1 if len(steps) > 1 and (steps < 0).sum() > (steps >= 0).sum() else 1
    own = clocks[::order]
    return (own + _DAY * np.cumsum(np.diff(own, prepend=own[0]) < -_DAY / 2))[::order]


def _from_clocks(table: Table, what: str, clocks: Floats, start: Start | None) -> Floats:
    """Times without dates are durations, or else times of day."""
    column = table.places[what]
    label, name = table.label(column), f"{table.names[column]} {table.unit(column)}".lower()
    elapsed = (
        _DURATION.search(name)
        or clocks.max() > _DAY
        or (start is None and not _past_midnight(clocks).min())
    )
    if table.texts(column, 1)[0].count(":") == 1:
        if re.search(r"\bm(m|in)?:s", name) and not re.search(r"h:m", name):
            clocks, elapsed = clocks / 60, True
        elif elapsed and not re.search(r"h:m", name):
            cause = f"the times in {label} may be hours and minutes, or minutes and seconds"
            raise InputError(f"{cause}. Add (h:mm) or (mm:ss) to the name of the column")
    given, clocks = clocks, _past_midnight(clocks)
    if not elapsed:
        _warn_of_clock_change(table, clocks, given)
    if isinstance(start, float):
        return clocks - start
    if start is None and not elapsed and clocks.min() < 3600:
        cause = f"the times in {label} may count from 00:00:00 or from the first row"
        raise InputError(f"{cause}. Give the time of t = 0, such as 00:00:00", "start")
    origin = _seconds_of(start) if start is not None else 0 if elapsed else clocks.min()
    table.notes.append(f"Times are seconds from {timedelta(seconds=float(origin))}.")
    return clocks - origin


def _warn_of_clock_change(table: Table, seconds: Floats, clocks: Floats) -> None:
    """A return to the first time is none: another sensor's rows may begin there."""
    steps = np.diff(seconds)
    back = np.flatnonzero((steps < 0) & (seconds[1:] != seconds[0]))
    if not len(back) or len(back) >= (steps > 0).sum():
        return
    if clocks.min() >= 3600 and clocks.max() < 13 * 3600 and steps[back[0]] < -9 * 3600:
        table.warn(
            f"the time goes back in row {table.rows[back[0] + 1]}. If the clock has 12 hours, "
            "add AM and PM"
        )
    elif len(steps) > 3 and (steps[back] >= -3600).all() and (np.diff(seconds[back]) > _DAY).all():
        table.warn(
            f"the time goes back in row {table.rows[back[0] + 1]}. If the clock was set back, as "
            "at the end of summer time, the later times are wrong. Give them with their zone"
        )


def _warn_of_summer_time(table: Table, seconds: Floats, midnight: datetime) -> None:
    """It begins early on a Sunday in the spring of either hemisphere, and an hour is skipped."""
    times, places = np.unique(seconds, return_index=True)
    if len(steps := np.diff(times)) < 3:
        return
    for n in np.flatnonzero(np.abs(steps - np.median(steps) - 3600) < 1):
        before, after = (midnight + timedelta(seconds=float(own)) for own in times[n : n + 2])
        early = before.hour < 3 or before.date() < after.date()
        if early and after.weekday() == 6 and after.month in (3, 4, 9, 10):
            table.warn(
                f"an hour is skipped before row {table.rows[places[n + 1]]}. If summer time began "
                "there, the later times are wrong. Give them with their zone"
            )


def warn_of_repeats(table: Table, seconds: Floats, given: Array) -> None:
    """A logger reads a sensor once at a time. `given` tells which rows have which readings."""
    for column in given.T:
        rows = np.flatnonzero(column)
        if len(same := np.flatnonzero(np.diff(seconds[rows]) == 0)):
            first, second = (table.rows[n] for n in rows[same[0] : same[0] + 2])
            table.warn(
                f"rows {first} and {second} have the same time. If the clock was set back, or a "
                "part of the times is lost or in another column, the times are wrong"
            )
            return


def leave_out_blanks(table: Table, what: str, values: Collection[str]) -> None:
    """Drop the rows without values. A first one with a date stays, since it tells the start."""
    first = read_stamp(table.texts(table.places[what], 1)[0]) if what in table.places else None
    alone = "x1" not in table.places and not usual_columns(table.names, "noise")
    table.leave_out_blanks(values, int(bool(first) and alone))


def _seconds_from(
    table: Table, what: str, start: Start | None, order: str | None
) -> tuple[Floats, datetime | None]:
    """The seconds of each row after the start, and that start. By default it is the earliest."""
    if order is not None and order not in DATE_ORDERS:
        raise InputError(unknown("order", str(order), DATE_ORDERS), "date_order")
    stamps = _stamps(table, what)
    clocks = np.array([stamp.clock or 0.0 for stamp in stamps])
    for n in table.unused:
        named = re.fullmatch("ms|msecs?|milliseconds?", table.names[n]) and not (clocks % 1).any()
        if named and all(re.fullmatch("[0-9]{1,3}", text) for text in table.texts(n)):
            table.places["milliseconds"] = n
            clocks += np.array(table.texts(n), float) / 1000
    if stamps[0].date is None:
        return _from_clocks(table, what, clocks, start), None
    column = table.places.get("date", table.places[what])
    rows = {str(stamp.date): row for stamp, row in zip(stamps[::-1], table.rows[::-1])}
    rows = dict(sorted(rows.items(), key=lambda pair: pair[1]))
    days = read_days(rows, f"{table.names[column]} {table.unit(column)}", order)
    first, zone = days[str(stamps[0].date)], stamps[0].zone
    whole = [_DAY * (days[str(own.date)] - first).days - (own.zone or 0) for own in stamps]
    seconds = clocks + whole + (zone or 0)  # from the first midnight, in the first zone
    midnight = datetime.combine(
        first, time(), None if zone is None else timezone(timedelta(0, zone))
    )
    if start is None:
        start = midnight + timedelta(seconds=float(seconds.min()))
    elif isinstance(start, time):
        start = datetime.combine(first, start)
    elif not isinstance(start, datetime):
        raise InputError("the file has dates, so give one, such as 2024-03-01 08:00:00", "start")
    if start.tzinfo and not midnight.tzinfo:
        raise InputError("the dates of the file have no zone. Give this without one too", "start")
    start = start if start.tzinfo else start.replace(tzinfo=midnight.tzinfo)
    _warn_of_clock_change(table, seconds, clocks)
    if zone is None:
        _warn_of_summer_time(table, seconds, midnight)
    table.notes.append(f"Times are seconds from {start}.")
    return np.round(seconds - (start - midnight).total_seconds(), 6), start


def counted_from(
    table: Table, what: str, numbers: Mapping[str, Floats], given: Any, order: str | None
) -> tuple[Floats, datetime | None]:
    """A column as t, from its `numbers` or else its dates, and the date of t = 0."""
    start = _read_start(given)
    if what not in numbers:
        return _seconds_from(table, what, start, order)
    if not isinstance(start, float | None):
        cause = f"the column {table.label(table.places[what])} holds numbers, and not dates"
        raise InputError(f"{cause}. Give the number at which t = 0, or leave this out", "start")
    return numbers[what] - (start or 0), None
