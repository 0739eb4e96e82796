"""Read the tables that state the equation and its conditions."""

from collections.abc import Iterable
from dataclasses import MISSING
from functools import cache
from typing import Any

from pydantic import ConfigDict, create_model

from sgfem.core.errors import InputError
from sgfem.equations.builtin import EQUATIONS
from sgfem.equations.conditions import Boundary, Source
from sgfem.equations.equation import Equation
from sgfem.equations.keys import keys_of
from sgfem.equations.time import Time
from sgfem.problem.problem import equation_as_arguments
from sgfem.reading.schema import File, Table, checked
from sgfem.reading.tables.keys import (
    FORMULA,
    FORMULAS,
    NUMBERS,
    POINTS,
    POSITIVE,
    TEXT,
    by_region,
    choice,
    either,
    key,
    list_of,
    required,
    whole,
)

_SCHEMAS = {
    "formula": FORMULA,
    "formulas": FORMULAS,
    "tensor": either(FORMULA, list_of(FORMULAS)),
    "condition": TEXT,
    "points": POINTS,
}
_CONDITIONS: tuple[type[Boundary], ...] = tuple(
    dict.fromkeys(kind for each in EQUATIONS for kind in each.conditions)
)


def _definitions(owner: type, optional: bool = False) -> dict[str, Any]:
    """The fields of a Table, for the keys that a dataclass declares."""
    found = {}
    for name, field in keys_of(owner).items():
        description, values, regional = field.metadata["key"]
        annotation: Any = str | int | None if values == "name" else Any
        schema = _SCHEMAS.get(values)
        if isinstance(values, tuple):
            annotation, schema = str | None, choice(values)
        default = field.default if field.default is not MISSING else None if optional else ...
        schema = by_region(schema) if schema and regional else schema
        found[name] = annotation, key(description, schema, default)
    return found


@cache
def table_for(owner: type) -> type[Table]:
    """The table that has the keys of an equation, or of a source."""
    return create_model(owner.__name__, __base__=Table, **_definitions(owner))


def _needed(kind: type[Boundary]) -> list[str]:
    return [name for name, field in keys_of(kind).items() if field.default is MISSING]


class _Together(Table):
    # The keys that a condition requires go together.
    model_config = ConfigDict(
        json_schema_extra={
            "dependencies": {
                name: [other for other in names if other != name]
                for names in map(_needed, _CONDITIONS)
                for name in names
                if len(names) > 1
            }
        }
    )


BoundaryTable: type[Table] = create_model(
    "Boundary",
    __base__=_Together,
    **{k: v for kind in _CONDITIONS for k, v in _definitions(kind, optional=True).items()},
)


class TimeTable(Table):
    end: Any = required("Time runs from 0 to here.", POSITIVE)
    initial: Any = required("u at t = 0.", by_region(FORMULA))
    times: Any = key("Times at which the whole field is kept, besides the end.", NUMBERS, ())
    steps: Any = key("A number of equal steps, in place of step control.", whole(1))


class RegionTable(Table):
    where: Any = required('Selects the cells at whose centres it holds, as in "x < 0.5".', TEXT)


def _kind_with(keys: Iterable[str], equation: Equation) -> type[Boundary] | None:
    """A condition of another equation counts too, so that the problem can refuse it by name."""
    kinds: list[type[Boundary]] = [Boundary, *equation.conditions, *_CONDITIONS]
    for kind in kinds:
        if set(_needed(kind)) <= set(keys) <= keys_of(kind).keys():
            return kind
    return None


def _condition(table: dict[str, Any], place: str, equation: Equation) -> Boundary:
    given = checked(BoundaryTable, table, place).given()
    if not given or not (kind := _kind_with(given, equation)):
        raise InputError(f"give {equation.takes}", place)
    return kind(**given)


def _equation(file: File) -> Equation:
    stated = [kind for kind in EQUATIONS if getattr(file, kind.table) is not None]
    if not stated:
        others = " or ".join(f"[{kind.table}] for {kind.name}" for kind in EQUATIONS[1:])
        raise InputError(f"this table is required, or {others}", EQUATIONS[0].table)
    kind, last = stated[0], stated[-1]
    if last is not kind:
        raise InputError(f"give [{kind.table}] or [{last.table}], not both", last.table)
    return kind(**checked(table_for(kind), getattr(file, kind.table), kind.table).given())


def equation_arguments(file: File) -> dict[str, Any]:
    """The arguments of a Problem that state its equation."""
    equation = _equation(file)
    data = equation_as_arguments(equation)
    if file.time is not None:
        data["time"] = Time(**checked(TimeTable, file.time, "time").given())
    boundary = {
        name: _condition(each, f"boundary.{name}", equation) for name, each in file.boundary.items()
    }
    regions = {
        name: checked(RegionTable, each, f"region.{name}").where
        for name, each in file.region.items()
    }
    sources = {
        name: Source(**checked(table_for(Source), each, f"source.{name}").given())
        for name, each in file.source.items()
    }
    return data | {"boundary": boundary, "sources": sources, "regions": regions}
