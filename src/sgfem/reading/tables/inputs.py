"""Read the tables that declare the inputs of a problem."""

from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from sgfem.core.errors import InputError, naming
from sgfem.formulas.curves import BEYOND, Curve
from sgfem.problem.maps import Map
from sgfem.problem.readings import Readings
from sgfem.random_fields.covariance import NAMES
from sgfem.random_fields.measurements import origin_of, with_noise
from sgfem.random_fields.random_field import RandomField
from sgfem.reading.data.files import curve_in, in_file, read_map, read_measurements
from sgfem.reading.schema import File, checked
from sgfem.reading.tables import keys
from sgfem.reading.tables.distributions import read_random
from sgfem.reading.tables.keys import key, required
from sgfem.reading.tables.mesh import MeshTable
from sgfem.reading.tables.readings import DatedTable, SheetTable
from sgfem.reading.text import named_path

_OF_CURVES = ("argument", "beyond", "spacing", "start", "date_order")


class FieldTable(SheetTable):
    model_config = ConfigDict(json_schema_extra=keys.one_key_of(["terms", "variance_fraction"]))

    covariance: str = required("The covariance function.", keys.choice(NAMES))
    length: Any = required("The correlation length, or one for each direction.", keys.NUMBERS)
    std: Any = key("The standard deviation, before truncation.", keys.POSITIVE, 1.0)
    smoothness: Any = key("The order of a Matérn covariance.", keys.POSITIVE)
    terms: Any = key("The number of Karhunen-Loeve modes to keep.", keys.whole(1))
    variance_fraction: Any = key(
        "In place of terms: keep the fewest modes with this share of the variance.", keys.FRACTION
    )
    distribution: str = key(
        "That of each mode's variable.", keys.choice(["normal", "uniform"]), "normal"
    )
    mean: Any = key("The mean, before any conditioning.", keys.NUMBER, 0.0)
    angle: Any = key("Degrees by which the directions of the lengths are turned.", keys.NUMBERS)
    region: str | int | None = key("The region on which the field lives. It is zero elsewhere.")
    measured: str | None = key(
        "CSV or a workbook with values of the field, on which it is conditioned."
    )
    noise: Any = key("The standard deviation of the errors of those values.", keys.NUMBERS)


class DataTable(DatedTable):
    points: Any = key("For a curve: pairs of an argument and a value.", keys.list_of(keys.NUMBERS))
    argument: str | None = key("For a curve from a file: the column of its arguments.")
    spacing: Any = key("Smooths a noisy curve: the distance of its corners.", keys.POSITIVE)
    beyond: str | None = key("How a curve goes on beyond its ends.", keys.choice(BEYOND))
    file: str | None = key("CSV, a workbook, an Esri ASCII grid, or a mesh file with an array.")
    interpolation: str | None = key(
        "By default nearest, but linear for point data.", keys.choice(["nearest", "linear"])
    )
    array: str | None = key("The name of the cell data or point data in a mesh file.")


def _field(table: FieldTable, folder: Path) -> RandomField:
    arguments = table.given()
    of_file = [
        name for name in ("column", "sheet", "noise") if arguments.pop(name, None) is not None
    ]
    if table.measured is None:
        if of_file:
            raise InputError("this applies to a file of values, which `measured` names", of_file[0])
        return RandomField(**arguments)
    with in_file("measured"):
        path = named_path(table.measured, folder)
        measured = read_measurements(path, table.column, time=False, sheet=table.sheet)
    if table.noise is not None:
        measured = with_noise(measured, table.noise)
    arguments["measured"] = measured
    return RandomField(**arguments)


def _variables(file: File, order: list[str], folder: Path) -> dict[str, Any]:
    """The variables and the fields, with whichever kind the file starts with in front."""
    declared = {}
    for kind in order:
        for name, table in getattr(file, kind).items():
            if name in declared:
                raise InputError("a variable and a field have this name", f"{kind}.{name}")
            if kind == "field":
                table = checked(FieldTable, table, f"field.{name}")
            with naming(f"{kind}.{name}", within=True):
                declared[name] = (_field if kind == "field" else read_random)(table, folder)
    return declared


def _map(table: DataTable, file: File, folder: Path) -> Map:
    name = table.file or (file.mesh.get("file") if table.array else None)
    if not isinstance(name, str):
        raise InputError("give a file of values, or an array of the mesh's file", "file")
    scale = checked(MeshTable, file.mesh, "mesh").scale if name == file.mesh.get("file") else 1
    where: dict[str, Any] = {"column": table.column, "array": table.array, "sheet": table.sheet}
    with in_file("file"):
        return read_map(named_path(name, folder), table.interpolation, scale=scale, **where)


def _curve(table: DataTable, folder: Path, start: datetime | None) -> tuple[Curve, datetime | None]:
    """With the date of its t = 0, which by default is `start`."""
    given = table.given()
    allowed = (
        {"points", "beyond", "spacing"}
        if table.points is not None
        else {"file", "column", "sheet", *_OF_CURVES}
    )
    for name in sorted(given.keys() - allowed):
        raise InputError(
            f"this does not go with {'points' if 'points' in given else 'argument'}", name
        )
    if table.points is not None:
        return Curve(**given), None
    if table.file is None:
        raise InputError("give the file that has this column", "file")
    with in_file("file"):
        return curve_in(named_path(given.pop("file"), folder), **given, usual_start=start)


def _data(file: File, folder: Path, start: datetime | None) -> dict[str, Map | Curve]:
    """The maps and the curves. All dates count from one start, unless a table gives its own."""
    found, own_starts = dict[str, Map | Curve](), dict[datetime, str]()
    for name, given in file.data.items():
        if name in file.define or name in file.random or name in file.field:
            raise InputError("a definition, a variable or a field has this name", f"data.{name}")
        table = checked(DataTable, given, f"data.{name}")
        with naming(f"data.{name}", within=True):
            if table.points is None and table.argument is None:
                for other in sorted(given.keys() & _OF_CURVES):
                    raise InputError("this applies to a curve, which needs `argument`", other)
                found[name] = _map(table, file, folder)
                continue
            found[name], origin = _curve(table, folder, start)
            if origin and table.start is None:
                own_starts.setdefault(origin, name)
            if len(own_starts) > 1:
                other_start, other = next(iter(own_starts.items()))
                cause = f"its dates begin at {origin}, and those of data.{other} at {other_start}"
                raise InputError(f"{cause}. Give both the date of t = 0", "start")
    return found


def input_arguments(
    file: File, order: list[str], folder: Path, readings: Readings | None
) -> dict[str, Any]:
    """The arguments of a Problem that formulas refer to. `order` is that of the file's tables."""
    kinds = [kind for kind in order if kind in ("random", "field")]
    start = origin_of(readings.measured).start if readings and readings.measured else None
    return {
        "random": _variables(file, kinds, folder),
        "correlation": file.correlation,
        "define": file.define | _data(file, folder, start),
    }
