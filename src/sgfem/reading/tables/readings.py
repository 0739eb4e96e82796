"""Read the table [readings]."""

from pathlib import Path
from typing import Any

from sgfem.core.errors import InputError, naming
from sgfem.problem.readings import Readings
from sgfem.reading.data.files import in_file, read_measurements
from sgfem.reading.schema import Table, checked
from sgfem.reading.tables.keys import NUMBERS, key, required
from sgfem.reading.text import named_path


class ReadingsTable(Table):
    file: str | None = key("A CSV file of measured values of u, with their positions.")
    column: str = key("The column of that file that holds the values.", default="value")
    noise: Any = key("The standard deviation of their errors, if the file has none.", NUMBERS)
    of: str = key("What was measured: u, or for a solid a name such as u2.", default="u")
    quantity: dict[str, dict[str, Any]] = key("Readings of named quantities.", default={})


class QuantityReadingTable(Table):
    value: Any = required("The measured value, or a list of repeated ones.", NUMBERS)
    noise: Any = required("The standard deviation of its error.", NUMBERS)


def read_readings(given: dict[str, Any] | None, folder: Path) -> Readings | None:
    """The readings of a problem file, if it has any."""
    if given is None:
        return None
    table, quantities, measured = checked(ReadingsTable, given, "readings"), {}, None
    for name, entry in table.quantity.items():
        reading = checked(QuantityReadingTable, entry, f"readings.quantity.{name}")
        quantities[name] = reading.value, reading.noise
    with naming("readings", within=True):
        if table.file is not None:
            with in_file("file"):
                measured = read_measurements(named_path(table.file, folder), table.column)
        elif not quantities:
            raise InputError("give a file of values of u, or [readings.quantity.NAME]", "file")
        return Readings(measured, noise=table.noise, of=table.of, quantities=quantities)
