"""Read a problem from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from sgfem.core.checks import whole_number
from sgfem.core.errors import FileError, InputError, naming
from sgfem.core.files import PathLike
from sgfem.fields.random_field import RandomField
from sgfem.io import schema
from sgfem.io.distribution_table import read_random
from sgfem.io.schema import checked
from sgfem.io.text import read_text
from sgfem.model.conditions import Condition, Flux, Transfer, Value
from sgfem.model.plans import Adapt, Chaos
from sgfem.model.problem import Problem
from sgfem.space.builtin import box, interval, rectangle
from sgfem.space.mesh import Mesh

_BUILT_IN: dict[str, Any] = {"interval": interval, "rectangle": rectangle, "box": box}
_CONDITIONS: dict[tuple[str, ...], Any] = {
    ("value",): Value,
    ("flux",): Flux,
    ("transfer", "ambient"): Transfer,
}


def _built_in(kind: str, table: schema.MeshTable) -> Mesh:
    bounds = getattr(table, kind)
    if len(bounds) != 2:
        raise InputError("expected the lower and the upper end or corner", kind)
    if table.cells is None:
        raise InputError("this key is required", "cells")
    shape = {} if table.shape is None else {"shape": table.shape.strip().lower()}
    if shape and kind == "interval":
        raise InputError("an interval has no choice of shape", "shape")
    try:
        return _BUILT_IN[kind](*bounds, table.cells, **shape)
    except InputError as error:
        raise type(error)(
            error.cause, error.key if error.key in ("cells", "shape") else kind
        ) from None


def _from_file(name: str, table: schema.MeshTable, folder: Path) -> Mesh:
    from sgfem.io.meshes import read_mesh

    for key in {"cells", "shape"} & table.model_fields_set:
        raise InputError("a mesh from a file does not take this key", key)
    try:
        return read_mesh(folder / name.replace("\\", "/"))
    except InputError as error:
        raise type(error)(str(error), "file") from None


def _mesh(table: schema.MeshTable, folder: Path) -> Mesh:
    kinds = [key for key in table.given() if key in _BUILT_IN or key == "file"]
    if len(kinds) != 1:
        raise InputError("give exactly one of interval, rectangle, box and file", "mesh")
    with naming("mesh", within=True):
        steps = whole_number(table.refine, "refine")
        mesh = (
            _built_in(kinds[0], table)
            if table.file is None
            else _from_file(table.file, table, folder)
        )
    try:
        return mesh.refined(steps)
    except InputError as error:
        raise type(error)(error.cause, "mesh.refine") from None


def _variables(file: schema.File, order: list[str]) -> dict[str, Any]:
    """The variables and the fields, with whichever kind the file starts with in front."""
    declared = {}
    for kind in order:
        for name, table in getattr(file, kind).items():
            if name in declared:
                raise InputError("a variable and a field have this name", f"{kind}.{name}")
            if kind == "field":
                table = checked(schema.FieldTable, table, f"field.{name}").given()
            with naming(f"{kind}.{name}", within=True):
                declared[name] = RandomField(**table) if kind == "field" else read_random(table)
    return declared


def _condition(table: dict[str, Any], key: str) -> Condition:
    given = checked(schema.BoundaryTable, table, key).given()
    if tuple(given) not in _CONDITIONS:
        raise InputError("give a value, or a flux, or a transfer with an ambient", key)
    return _CONDITIONS[tuple(given)](**given)


def _chaos(file: schema.File) -> Chaos | Adapt:
    if file.chaos is None:
        return Adapt(**checked(schema.AdaptTable, file.adapt or {}, "adapt").given())
    if file.adapt is not None:
        raise InputError("give [chaos] or [adapt], not both", "adapt")
    return Chaos(**checked(schema.ChaosTable, file.chaos, "chaos").given())


def read_problem(path: PathLike) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and the arguments that it has for `study`."""
    try:
        document = tomllib.loads(read_text(Path(path)))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise FileError(f"not valid TOML: {error}", str(path)) from None
    file = checked(schema.File, document, "")
    mesh = checked(schema.MeshTable, file.mesh, "mesh")
    solver = checked(schema.SolverTable, file.solver, "solver")
    problem = Problem(
        random=_variables(file, [key for key in document if key in ("random", "field")]),
        define=file.define,
        **checked(schema.EquationTable, file.equation, "equation").given(),
        boundary={
            name: _condition(table, f"boundary.{name}") for name, table in file.boundary.items()
        },
        chaos=_chaos(file),
        **solver.given() | {"mean_solver": solver.mean_solver.strip().lower()},
        probes=checked(schema.OutputTable, file.output, "output").probes,
        mesh=_mesh(mesh, Path(path).parent),
        order=mesh.order,
        quadrature=mesh.quadrature,
    )
    return problem, checked(schema.StudyTable, file.study, "study").given()


def load_problem(path: PathLike) -> Problem:
    """Read a problem file. Its formulas are checked against the mesh when it is solved."""
    return read_problem(path)[0]
