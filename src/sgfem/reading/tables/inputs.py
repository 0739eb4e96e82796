"""Read the tables that declare the inputs of a problem."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from sgfem.core.errors import InputError, naming
from sgfem.problem.maps import Map
from sgfem.random_fields.covariance import NAMES
from sgfem.random_fields.random_field import RandomField
from sgfem.reading.data.files import in_file, read_map, read_measurements
from sgfem.reading.schema import File, checked
from sgfem.reading.tables import keys
from sgfem.reading.tables.distributions import read_random
from sgfem.reading.tables.keys import key, required
from sgfem.reading.tables.readings import SheetTable
from sgfem.reading.text import named_path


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


class DataTable(SheetTable):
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
        if measured.noise is not None:
            raise InputError("the file has a column of noise too. Keep one of them", "noise")
        measured = replace(measured, noise=table.noise)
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
    with in_file("file"):
        path = named_path(name, folder)
        return read_map(
            path, table.interpolation, column=table.column, array=table.array, sheet=table.sheet
        )


def _maps(file: File, folder: Path) -> dict[str, Map]:
    maps = {}
    for name, given in file.data.items():
        if name in file.define or name in file.random or name in file.field:
            raise InputError("a definition, a variable or a field has this name", f"data.{name}")
        table = checked(DataTable, given, f"data.{name}")
        with naming(f"data.{name}", within=True):
            maps[name] = _map(table, file, folder)
    return maps


def input_arguments(file: File, order: list[str], folder: Path) -> dict[str, Any]:
    """The arguments of a Problem that formulas refer to. `order` is that of the file's tables."""
    kinds = [kind for kind in order if kind in ("random", "field")]
    return {
        "random": _variables(file, kinds, folder),
        "correlation": file.correlation,
        "define": file.define | _maps(file, folder),
    }
