"""Read a problem from a TOML file."""

from pathlib import Path
from typing import Any

from sgfem.core.errors import InputError, naming
from sgfem.core.files import PathLike
from sgfem.core.remarks import collecting_remarks
from sgfem.problem.plans import Adapt, Chaos
from sgfem.problem.problem import Problem, typed_as
from sgfem.problem.quantities import Quantity
from sgfem.reading.schema import File, checked
from sgfem.reading.tables.answers import (
    AdaptTable,
    ChaosTable,
    OutputTable,
    QuantityTable,
    SolverTable,
    StudyTable,
)
from sgfem.reading.tables.equations import equation_arguments
from sgfem.reading.tables.inputs import input_arguments
from sgfem.reading.tables.mesh import mesh_arguments
from sgfem.reading.tables.readings import read_readings
from sgfem.reading.toml_text import read_toml


def _quantity(table: dict[str, Any], key: str) -> Quantity:
    given = checked(QuantityTable, table, key).given()
    with naming(key, within=True):
        return Quantity(**given)


def _chaos(file: File) -> Chaos | Adapt:
    if file.chaos is None:
        return Adapt(**checked(AdaptTable, file.adapt or {}, "adapt").given())
    if file.adapt is not None:
        raise InputError("give [chaos] or [adapt], not both", "adapt")
    return Chaos(**checked(ChaosTable, file.chaos, "chaos").given())


def read_problem(path: PathLike) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and the arguments that it has for `study`."""
    document, text = read_toml(Path(path))
    file = checked(File, document, "")
    solver = checked(SolverTable, file.solver, "solver")
    settings: dict[str, Any] = solver.given() | {"mean_solver": solver.mean_solver.strip().lower()}
    readings = read_readings(file.readings, Path(path).parent, file.time is not None)
    with collecting_remarks() as remarks:
        inputs = input_arguments(file, list(document), Path(path).parent, readings)
    problem = Problem(
        **inputs,
        **equation_arguments(file),
        chaos=_chaos(file),
        quantities={n: _quantity(table, f"quantity.{n}") for n, table in file.quantity.items()},
        readings=readings,
        **settings,
        **checked(OutputTable, file.output, "output").given(),
        **mesh_arguments(file, Path(path).parent),
    )
    return typed_as(problem, text, remarks), checked(StudyTable, file.study, "study").given()


def load_problem(path: PathLike) -> Problem:
    r"""Read a problem file. Its formulas are checked against the mesh when it is solved.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> mesh = "mesh = {interval = [0, 1], cells = 4}"
    >>> _ = Path("rod.toml").write_text(mesh + "\nequation = {coefficient = 1, load = 8}")
    >>> round(sg.solve(sg.load_problem("rod.toml")).mean(0.5), 3)
    1.0
    """
    return read_problem(path)[0]
