"""Read measurements, samples and maps from files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from sgfem.core.arrays import Floats
from sgfem.core.errors import FileError, InputError, TooLargeError, unknown
from sgfem.core.files import PathLike
from sgfem.core.remarks import remark
from sgfem.formulas.curves import Curve, is_noisy
from sgfem.problem.maps import Map, MeshMap, first_conflict
from sgfem.random_fields.measurements import Measurements, origin_of
from sgfem.reading.data.curves import pairs_of
from sgfem.reading.data.esri_grid import is_esri_grid, read_esri_grid
from sgfem.reading.data.measurements import COORDINATES, Layout, measurements_of, points_of
from sgfem.reading.data.numerals import is_numeral
from sgfem.reading.data.sheets import Sheet, sheets_of_text
from sgfem.reading.data.table import Table
from sgfem.reading.data.workbook import is_workbook, sheets_of_workbook
from sgfem.reading.text import read_text

MAX_BYTES = 50_000_000

# The keys that errors may name in place of the file.
_ARGUMENTS = (
    "interpolation",
    "column",
    "array",
    "sheet",
    "sensors",
    "time",
    "start",
    "date_order",
    "beyond",
    "spacing",
)


@contextmanager
def in_file(key: str) -> Iterator[None]:
    """Put the key of a problem file before the errors of the file that it names."""
    try:
        yield
    except InputError as error:
        if _is_of_argument(error):
            raise
        raise type(error)(str(error), key) from None


def _is_of_argument(error: InputError) -> bool:
    return error.key in _ARGUMENTS or (
        error.key.startswith("sensors.") and type(error) is InputError
    )


@contextmanager
def _opened(given: PathLike, sheet: str | None) -> Iterator[tuple[str, list[Sheet]]]:
    """The text of a file, if it has one, and its sheets. Errors of the block name the file."""
    path = Path(given).expanduser()
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise TooLargeError(f"the file is over the limit of {MAX_BYTES / 1e6:g} MB", str(path))
    try:
        if is_workbook(path):
            yield "", sheets_of_workbook(path, sheet)
        elif sheet is not None and path.is_file():
            raise InputError(f"{path.name} is no workbook, so it has no sheets", "sheet")
        else:
            yield (text := read_text(path, MAX_BYTES)), sheets_of_text(text)
    except InputError as error:
        if _is_of_argument(error):
            raise
        kind = TooLargeError if isinstance(error, TooLargeError) else FileError
        raise kind(error.cause, str(path)) from None


def measurements_in(path: PathLike, sheet: str | None, layout: Layout) -> Measurements:
    """Those of a file. They hold the account of what was read."""
    with _opened(path, sheet) as (_, sheets):
        return measurements_of(Path(path).name, sheets, layout)


def read_measurements(
    path: PathLike,
    column: str = "value",
    *,
    sensors: Mapping[str, Any] | None = None,
    time: str | float | bool | None = None,
    start: Any = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    r"""Read CSV or a workbook with the columns x1 to x3, `column`, and perhaps time and noise.

    Parameters
    ----------
    sensors
        For a logger's file, in place of those: the position of each column of readings.
    time
        The name of the column of times, where it is not evident. Or the time of all rows, or
        False if they have none.
    start
        The date and time of t = 0, by default the earliest in the file. Dates become seconds.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    sheet
        That of a workbook, if several have the columns.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> _ = Path("wells.csv").write_text("x1,x2,value\n0.2,0.5,0.6\n0.7,0.1,-0.8\n")
    >>> sg.read_measurements("wells.csv")
    <2 measurements in 2D>
    >>> _ = Path("log.csv").write_text("Date,A,B\n2024-03-01 8:00,20,21\n2024-03-01 8:10,,23\n")
    >>> sg.read_measurements("log.csv", sensors={"A": [0.1], "B": [0.4]}).times.tolist()
    [0.0, 0.0, 600.0]
    """
    layout = Layout(column=column, sensors=sensors, time=time, start=start, date_order=date_order)
    measured = measurements_in(path, sheet, layout)
    remark(origin_of(measured).account)
    return measured


def _with_header(sheet: Sheet, name: str) -> Sheet:
    """A bare list of numbers gets the header that it lacks."""
    cells = next(sheet.rows(), (0, []))[1]
    if len(cells) != 1 or not is_numeral(cells[0]):
        return sheet
    return replace(sheet, rows=lambda: chain([(0, [name])], sheet.rows()))


def read_samples(path: PathLike, column: str = "value", sheet: str | None = None) -> Floats:
    """A column of CSV or of a workbook. A bare list of numbers needs no header."""
    with _opened(path, sheet) as (text, sheets):
        lines = text.split("\n")
        if text.strip() and all(is_numeral(line) for line in lines if line.strip()):
            sheets = sheets[:1]  # which a decimal comma does not split
        if column == "value" and (len(sheets) == 1 or not text):
            sheets = [_with_header(each, column) for each in sheets]
        table = Table(Path(path).name, sheets, {"value": column})
        table.trim(["value"])
        values = table.numbers(["value"], ["value"])["value"]
    remark(table.account())
    return values


def curve_in(
    path: PathLike,
    argument: str,
    column: str = "value",
    *,
    beyond: str | None = None,
    spacing: float | None = None,
    start: Any = None,
    date_order: str | None = None,
    sheet: str | None = None,
    usual_start: datetime | None = None,
) -> tuple[Curve, datetime | None]:
    """That of a file and, if it has dates, the one of t = 0."""
    with _opened(path, sheet) as (_, sheets):
        table = Table(Path(path).name, sheets, {"argument": str(argument), "value": column})
        pairs, origin = pairs_of(table, start, date_order, usual_start)
        curve = Curve(pairs, beyond, spacing)
    if is_noisy(curve):
        table.notes.append("It is noisy, and time steps will follow that. `spacing` smooths it.")
    remark(table.account())
    return curve, origin


def read_curve(
    path: PathLike,
    argument: str,
    column: str = "value",
    *,
    beyond: str | None = None,
    spacing: float | None = None,
    start: Any = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Curve:
    r"""Read a Curve from two named columns of CSV or of a workbook.

    Arguments that are dates become seconds, as in `read_measurements`. Rows with no value are
    left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> _ = Path("air.csv").write_text("Time,Air (C)\n2024-03-01 8:00,4\n2024-03-01 9:00,7\n")
    >>> sg.read_curve("air.csv", "Time", "Air")
    <Curve of 2 points from 0 to 3600, with values from 4 to 7>
    """
    options: dict[str, Any] = {
        "beyond": beyond,
        "spacing": spacing,
        "start": start,
        "date_order": date_order,
    }
    return curve_in(path, argument, column, sheet=sheet, **options)[0]


def _mesh_map(path: PathLike, array: str, interpolation: str | None, scale: float) -> Map:
    from sgfem.reading.meshes.data import read_mesh_data

    mesh, arrays = read_mesh_data(path, scale)
    if array not in arrays:
        cause = unknown("array", array, arrays) if arrays else "the file has no cell or point data"
        raise InputError(cause, "array")
    values = arrays[array].values
    if values.shape[1] > 1:
        raise InputError(f"it has {values.shape[1]} components, and a map has one", "array")
    return MeshMap(mesh, values[:, 0], arrays[array].on_cells, interpolation)


def read_map(
    path: PathLike,
    interpolation: str | None = None,
    *,
    column: str = "value",
    array: str | None = None,
    sheet: str | None = None,
    scale: float = 1,
) -> Map:
    r"""Read a map: a `column` of CSV or a workbook, an Esri ASCII grid, or an `array` of a mesh.

    The `interpolation` is "nearest" by default, but "linear" for the point data of a mesh.
    `scale` multiplies the coordinates of a mesh.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> _ = Path("map.csv").write_text("x1,value\n0,1\n1,3\n")
    >>> wall = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     define={"k": sg.read_map("map.csv")},
    ...     coefficient="k",
    ...     boundary={"left": sg.Value(0), "right": sg.Value(1)},
    ... )
    >>> round(sg.solve(wall).mean(0.5), 3)
    0.75
    """
    if array is not None:
        return _mesh_map(path, array, interpolation, scale)
    with _opened(path, sheet) as (text, sheets):
        if is_esri_grid(text):
            return read_esri_grid(text, interpolation or "nearest")
        table = Table(Path(path).name, sheets, {"value": column}, ["x1"])
        table.use_if_present(*COORDINATES[1:])
        table.trim(["value"])
        numbers = table.numbers([*COORDINATES, "value"], ["value"])
        points, values = points_of(numbers), numbers["value"]
        if pair := first_conflict(points, values):
            first, second = sorted(table.rows[at] for at in pair)
            raise InputError(f"row {second} gives the point of row {first} another value")
        found = Map(points, values, interpolation or "nearest")
    remark(table.account())
    return found
