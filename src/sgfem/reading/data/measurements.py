"""Measurements from a table: one in each row, or a logger's, with a column for each sensor."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import real_number
from sgfem.core.errors import InputError
from sgfem.random_fields.measurements import Measurements, Origin, finite_array
from sgfem.reading.data import times
from sgfem.reading.data.header import letters
from sgfem.reading.data.sheets import Sheet
from sgfem.reading.data.table import Table

COORDINATES = ("x1", "x2", "x3")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The arguments of `read_measurements`. Without `dates`, only numbers are evidently times."""

    column: str = "value"
    sensors: Mapping[str, Any] | None = None
    time: str | float | bool | None = None
    start: Any = None
    date_order: str | None = None
    dates: bool = True


def points_of(numbers: Mapping[str, Floats]) -> Floats:
    """Rows of coordinates, from their columns."""
    if "x3" in numbers and "x2" not in numbers:
        raise InputError("there is a column x3 (or z), but no x2 (or y). Rename it")
    return np.transpose([numbers[x] for x in COORDINATES if x in numbers])


def _positions(layout: Layout) -> Floats:
    if not (isinstance(layout.sensors, Mapping) and layout.sensors):
        cause = 'expected a position for each column of readings, such as {"T1" = [0.1, 0.5]}'
        raise InputError(cause, "sensors")
    if layout.column != "value":
        raise InputError("the sensors name the columns of the values. Leave this out", "column")
    points = [np.atleast_1d(finite_array(at, f"sensors.{n}")) for n, at in layout.sensors.items()]
    for name, point in zip(layout.sensors, points):
        if point.shape != points[0].shape or point.shape not in ((1,), (2,), (3,)):
            cause = "expected a position of 1 to 3 coordinates, and as many for each sensor"
            raise InputError(cause, f"sensors.{name}")
    return np.array(points)


def _table(title: str, sheets: list[Sheet], layout: Layout) -> tuple[Table, list[str]]:
    """The table with its columns chosen, and what its columns of values are called."""
    named = {f"reading of {name!r}": str(name) for name in layout.sensors or ()}
    named = named or {"value": layout.column}
    given = {"time": layout.time} if isinstance(layout.time, str) else {}
    table = Table(title, sheets, named | given, () if layout.sensors else ["x1"])
    table.use_if_present(*(() if layout.sensors else COORDINATES[1:]))
    if any(letters(table.names[n]) == "noise" for n in table.unused):
        table.use_if_present("noise")
    if layout.time is None:
        times.choose_times(table, layout.dates)
    if "time" in table.places:
        times.add_other_half(table, "time")
    table.trim(named)
    return table, [*named]


def _times(
    table: Table, numbers: Mapping[str, Floats], layout: Layout
) -> tuple[Floats | None, datetime | None]:
    """The time of each row, and the date of t = 0."""
    if "time" not in table.places:
        if layout.start is not None:
            raise InputError("this needs a column of times. Name it with `time`", "start")
        if layout.time is None or layout.time is False:
            return None, None
        return np.full(len(table.rows), real_number(layout.time, "time")), None
    if "time" in numbers:
        times.check_numbers(table, "time", numbers["time"], layout.time is not None)
    return times.counted_from(table, "time", numbers, layout.start, layout.date_order)


def _use_other_noise(table: Table, columns: list[str], logged: bool) -> None:
    """A column such as std or sigma may hold something else, so a fault in it is no error."""
    try:
        table.use_if_present("noise")
        if "noise" in table.places:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _noise(table, table.numbers([*COORDINATES, *columns, "noise"], columns, logged))
    except InputError as error:
        table.places.pop("noise", None)
        table.numbers([*COORDINATES, *columns], columns, logged)  # The fault may be in these.
        table.warn(f"no column is used as the noise, because of {error}")


def _noise(table: Table, numbers: Mapping[str, Floats]) -> Floats | None:
    if (noise := numbers.get("noise")) is not None and noise.min() < 0:
        raise InputError(f"row {table.rows[noise.argmin()]}: the noise is negative")
    return noise


def measurements_of(title: str, sheets: list[Sheet], layout: Layout) -> Measurements:
    """Row after row, and in a row by sensor. A logger's file may have blank readings."""
    positions = None if layout.sensors is None else _positions(layout)
    table, columns = _table(title, sheets, layout)
    if logged := positions is not None or "time" in table.places:
        times.leave_out_blanks(table, "time", columns)
    if "noise" not in table.places:
        _use_other_noise(table, columns, logged)
    dated = "time" in table.places and times.has_dates(table, "time")
    numbers = table.numbers(
        [*COORDINATES, *columns, "noise", *["time"] * (not dated)], columns, logged
    )
    noise = _noise(table, numbers)
    (when, start), values = (
        _times(table, numbers, layout),
        np.transpose([*map(numbers.get, columns)]),
    )
    points = points_of(numbers) if positions is None else positions
    if dated and when is not None and positions is not None:
        times.warn_of_repeats(table, when, ~np.isnan(values))
    early = np.zeros(len(values), bool) if layout.start is None or when is None else when < 0
    if early.all():
        raise InputError(f"all rows are from before it. {' '.join(table.notes)}".strip(), "start")
    rows, sensors = np.nonzero(~np.isnan(values) & ~early[:, None])
    for sensor in {*range(len(columns))} - {*sensors.tolist()}:
        raise InputError(f"the column {table.label(table.places[columns[sensor]])} has no readings")
    if blanks := int(np.isnan(values[~early]).sum()):
        table.notes.append(f"Left out {blanks:,} blank reading{'s' * (blanks > 1)}.")
    table.leave_out(np.flatnonzero(early).tolist(), "before the start")
    doubt = times.doubt_of_times(table, positions is not None) if layout.time is None else ""
    name = "" if noise is None else table.names[table.places["noise"]]
    return Measurements(
        points[rows if positions is None else sensors],
        values[rows, sensors],
        None if noise is None else noise[rows],
        None if when is None else when[rows],
        _origin=Origin(table.account(), doubt, start, "" if letters(name) == "noise" else name),
    )
