"""Read the table [readings]."""

from pathlib import Path
from typing import Any

from sgfem.core.errors import InputError, naming
from sgfem.problem.readings import Readings
from sgfem.random_fields.measurements import Measurements
from sgfem.reading.data.dates import DATE_ORDERS
from sgfem.reading.data.files import in_file, measurements_in
from sgfem.reading.data.measurements import Layout
from sgfem.reading.schema import Table, checked
from sgfem.reading.tables import keys
from sgfem.reading.tables.keys import NUMBERS, key, required
from sgfem.reading.text import named_path

_OF_FILE = ("column", "sensors", "time", "start", "date_order", "sheet")


class SheetTable(Table):
    """The keys that say how to read a table of data."""

    column: str = key("The column of the file that holds the values.", default="value")
    sheet: str | None = key("The sheet of a workbook, if several have the columns.")


class DatedTable(SheetTable):
    """Those for one that may have dates."""

    start: Any = key("The date and time of t = 0. By default, the earliest in the file.", {})
    date_order: str | None = key("For dates such as 01/02/2024.", keys.choice(DATE_ORDERS))


class ReadingsTable(DatedTable):
    file: str | None = key("A CSV file or a workbook of measured values of u.")
    sensors: Any = key("For each column of readings, its position.", keys.table_of(NUMBERS))
    time: str | float | bool | None = key(
        "The name of the column of times. Or the time of all readings, or false for none."
    )
    noise: Any = key("The standard deviation of their errors, if the file has none.", NUMBERS)
    of: str = key("What was measured: u, or for a solid a name such as u2.", default="u")
    quantity: dict[str, dict[str, Any]] = key("Readings of named quantities.", default={})


class QuantityReadingTable(Table):
    value: Any = required("The measured value, or a list of repeated ones.", NUMBERS)
    noise: Any = required("The standard deviation of its error.", NUMBERS)


def _measured(table: ReadingsTable, folder: Path, transient: bool) -> Measurements | None:
    given = {name: value for name, value in table.given().items() if name in _OF_FILE}
    if table.file is None:
        if not table.quantity:
            raise InputError("give a file of values of u, or [readings.quantity.NAME]", "file")
        for name in given.keys() - {"column"}:
            raise InputError("this applies to a file of values, which `file` names", name)
        return None
    # The day on which a well was read means nothing to a steady problem. A logger's dates do.
    sheet, dates = given.pop("sheet", None), transient or table.sensors is not None
    with in_file("file"):
        return measurements_in(named_path(table.file, folder), sheet, Layout(**given, dates=dates))


def read_readings(given: dict[str, Any] | None, folder: Path, transient: bool) -> Readings | None:
    """The readings of a problem file, if it has any."""
    if given is None:
        return None
    table, quantities = checked(ReadingsTable, given, "readings"), {}
    for name, entry in table.quantity.items():
        reading = checked(QuantityReadingTable, entry, f"readings.quantity.{name}")
        quantities[name] = reading.value, reading.noise
    with naming("readings", within=True):
        measured = _measured(table, folder, transient)
        return Readings(measured, noise=table.noise, of=table.of, quantities=quantities)
