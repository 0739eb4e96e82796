"""Read the tables that state the equation and its conditions."""

from typing import Any

from pydantic import ConfigDict

from sgfem.core.errors import InputError
from sgfem.equations.conditions import Boundary, Contact, Flux, Periodic, Source, Transfer, Value
from sgfem.equations.solid import Elasticity, Pressure, Support, Traction
from sgfem.equations.time import Time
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

_CONDITIONS: dict[tuple[str, ...], Any] = {
    (): Boundary,
    ("value",): Value,
    ("flux",): Flux,
    ("transfer", "ambient"): Transfer,
    ("contact",): Contact,
    ("periodic",): Periodic,
    ("traction",): Traction,
    ("pressure",): Pressure,
}
_OF_A_SUPPORT = {"u1", "u2", "u3", "traction", "pressure"}
_DATUM = by_region(FORMULA)
_VECTOR = by_region(FORMULAS)


class EquationTable(Table):
    coefficient: Any = required(
        "A, such as a conductivity: a formula, a diagonal or a list of rows, or these by region.",
        by_region(either(FORMULA, list_of(FORMULAS))),
    )
    capacity: Any = key("m, such as density times specific heat. [time] needs it.", _DATUM)
    load: Any = key("f, the source per volume.", _DATUM, 0)
    reaction: Any = key("c, the loss per volume and per unit of u.", _DATUM, 0)
    velocity: Any = key("v, with a formula for each direction.", _VECTOR)


class TimeTable(Table):
    end: Any = required("Time runs from 0 to here.", POSITIVE)
    initial: Any = required("u at t = 0.", _DATUM)
    times: Any = key("Times at which the whole field is kept, besides the end.", NUMBERS, ())
    steps: Any = key("A number of equal steps, in place of step control.", whole(1))


class ElasticityTable(Table):
    young: Any = required("Young's modulus.", _DATUM)
    poisson: Any = required("Poisson's ratio, above -1 and below 0.5.", _DATUM)
    plane: str | None = key("For a 2D mesh that is not axisymmetric.", choice(["stress", "strain"]))
    body_force: Any = key("The force per volume, with a formula for each direction.", _VECTOR)


class BoundaryTable(Table):
    model_config = ConfigDict(
        json_schema_extra={"dependencies": {"transfer": ["ambient"], "ambient": ["transfer"]}}
    )

    value: Any = key("The value of u, or the whole displacement of a solid.", FORMULAS)
    flux: Any = key("What flows in, per area.", FORMULA)
    transfer: Any = key("The inflow per area is transfer * (ambient - u).", FORMULA)
    ambient: Any = key("The value of u outside, for a transfer.", FORMULA)
    contact: Any = key("The conductance per area across an inner boundary.", FORMULA)
    periodic: str | int | None = key("The name of the opposite side.")
    u1: Any = key("The displacement along x1.", FORMULA)
    u2: Any = key("The displacement along x2.", FORMULA)
    u3: Any = key("The displacement along x3.", FORMULA)
    traction: Any = key("The force per area, with a formula for each direction.", FORMULAS)
    pressure: Any = key("The force per area along the normal. A positive one pushes.", FORMULA)
    where: Any = key('Selects the facets at whose centres it holds, as in "y == 0".', TEXT)


class SourceTable(Table):
    rate: Any = required("What the point feeds in. It is negative for a sink.", FORMULA)
    at: Any = key("The point. By default, the mesh's point of this name.", POINTS)


class RegionTable(Table):
    where: Any = required('Selects the cells at whose centres it holds, as in "x < 0.5".', TEXT)


def _condition(table: dict[str, Any], place: str, solid: bool) -> Boundary:
    given = checked(BoundaryTable, table, place).given()
    keys = tuple(name for name in given if name != "where")
    if keys not in _CONDITIONS and _OF_A_SUPPORT.issuperset(keys):
        return Support(**given)
    if not given or keys not in _CONDITIONS:
        cause = "give a value, or a flux, or a transfer with an ambient, or a contact, or periodic"
        if solid:
            cause = "give a value, or any of u1, u2, u3, traction and pressure, or periodic"
        raise InputError(cause, place)
    return _CONDITIONS[keys](**given)


def _data(file: File) -> dict[str, Any]:
    if file.elasticity is None:
        if file.equation is None:
            raise InputError("this table is required, or [elasticity] for a solid", "equation")
        return checked(EquationTable, file.equation, "equation").given()
    if file.equation is not None:
        raise InputError("give [equation] or [elasticity], not both", "elasticity")
    given = checked(ElasticityTable, file.elasticity, "elasticity").given()
    return {"elasticity": Elasticity(**given)}


def equation_arguments(file: File) -> dict[str, Any]:
    """The arguments of a Problem that state its equation."""
    data, solid = _data(file), file.elasticity is not None
    if file.time is not None:
        data["time"] = Time(**checked(TimeTable, file.time, "time").given())
    boundary = {
        name: _condition(each, f"boundary.{name}", solid) for name, each in file.boundary.items()
    }
    regions = {
        name: checked(RegionTable, each, f"region.{name}").where
        for name, each in file.region.items()
    }
    sources = {
        name: Source(**checked(SourceTable, each, f"source.{name}").given())
        for name, each in file.source.items()
    }
    return data | {"boundary": boundary, "sources": sources, "regions": regions}
