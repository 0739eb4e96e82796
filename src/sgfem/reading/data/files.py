"""Read measurements, samples and maps from files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import FileError, InputError, TooLargeError, unknown
from sgfem.core.files import PathLike
from sgfem.problem.maps import Map, MeshMap, first_conflict
from sgfem.random_fields.measurements import Measurements
from sgfem.reading.data.csv_text import Columns, read_columns
from sgfem.reading.data.esri_grid import is_esri_grid, read_esri_grid
from sgfem.reading.data.numerals import read_numbers
from sgfem.reading.text import read_text

MAX_BYTES = 50_000_000

_COORDINATES = ("x1", "x2", "x3")
_ARGUMENTS = ("interpolation", "column", "array")
_WORKBOOKS = (".xlsx", ".xls", ".xlsm", ".ods")
_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")


@contextmanager
def in_file(key: str) -> Iterator[None]:
    """Put the key of a problem file before the errors of the file that it names."""
    try:
        yield
    except InputError as error:
        if error.key in _ARGUMENTS:
            raise
        raise type(error)(str(error), key) from None


@contextmanager
def _text_of(given: PathLike) -> Iterator[str]:
    """The text of a file, whose name goes into the errors of the block."""
    path = Path(given).expanduser()
    if path.suffix.lower() in _WORKBOOKS:
        raise FileError("this is a workbook. Save its sheet as CSV", str(path))
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise TooLargeError(f"the file is over the limit of {MAX_BYTES / 1e6:g} MB", str(path))
    text = read_text(path)
    try:
        yield text
    except InputError as error:
        if error.key in _ARGUMENTS:
            raise
        raise FileError(error.cause, str(path)) from None


def _points(columns: Columns) -> Floats:
    if "x3" in columns.numbers and "x2" not in columns.numbers:
        raise InputError("there is a column x3 (or z), but no x2 (or y). Rename it")
    return np.transpose([columns.numbers[x] for x in _COORDINATES if x in columns.numbers])


def read_measurements(path: PathLike, column: str = "value") -> Measurements:
    r"""Read a CSV file with the columns x1 to x3, `column`, and perhaps time and noise.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> _ = Path("wells.csv").write_text("x1,x2,value\n0.2,0.5,0.6\n0.7,0.1,-0.8\n")
    >>> sg.read_measurements("wells.csv")
    <2 measurements in 2D>
    """
    with _text_of(path) as text:
        columns = read_columns(text, ("x1", "value"), ("x2", "x3", "time", "noise"), column)
        values, noise, times = map(columns.numbers.get, ("value", "noise", "time"))
        if noise is not None and noise.min() < 0:
            raise InputError(f"row {columns.rows[noise.argmin()]}: the noise is negative")
        return Measurements(_points(columns), values, noise, times)


def read_samples(path: PathLike, column: str = "value") -> Floats:
    """A column of a CSV file. A bare list of numbers needs no header."""
    with _text_of(path) as text:
        lines = {row: line for row, line in enumerate(text.splitlines(), 1) if line.strip()}
        if lines and all(map(_NUMBER.fullmatch, lines.values())):
            return read_numbers({"value": [*lines.values()]}, [*lines])["value"]
        return read_columns(text, ("value",), (), column).numbers["value"]


def _mesh_map(path: PathLike, array: str, interpolation: str | None) -> Map:
    from sgfem.reading.meshes.data import read_mesh_data

    mesh, arrays = read_mesh_data(path)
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
) -> Map:
    r"""Read a map from a `column` of CSV, an Esri ASCII grid, or a named `array` of a mesh file.

    The `interpolation` is "nearest" by default, but "linear" for the point data of a mesh.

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
        return _mesh_map(path, array, interpolation)
    with _text_of(path) as text:
        if is_esri_grid(text):
            return read_esri_grid(text, interpolation or "nearest")
        columns = read_columns(text, ("x1", "value"), ("x2", "x3"), column)
        points, values = _points(columns), columns.numbers["value"]
        if pair := first_conflict(points, values):
            first, second = sorted(columns.rows[at] for at in pair)
            raise InputError(f"row {second} gives the point of row {first} another value")
        return Map(points, values, interpolation or "nearest")
