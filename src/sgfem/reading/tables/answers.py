"""The tables that say which answers are wanted, and how to find them."""

from typing import Any

from pydantic import ConfigDict

from sgfem.problem.plans import SET_KEYS, Adapt
from sgfem.problem.quantities import KINDS, PEAKS
from sgfem.reading.schema import Table
from sgfem.reading.tables import keys
from sgfem.reading.tables.keys import (
    FRACTION,
    NUMBER,
    NUMBERS,
    POSITIVE,
    either,
    key,
    list_of,
    whole,
)


class QuantityTable(Table):
    model_config = ConfigDict(json_schema_extra=keys.one_key_of(KINDS))

    at: Any = key("The value at this point.", NUMBERS)
    average: str | int | None = key("The average over this region or boundary, or over all.")
    integral: str | int | None = key("The integral over this region or boundary, or over all.")
    maximum: str | int | None = key("Each realization's maximum over this region or boundary.")
    minimum: str | int | None = key("Each realization's minimum over this region or boundary.")
    flux: str | int | None = key("What flows in through this boundary, or the force on it.")
    formula: str | None = key("A formula of other quantities and the random variables.")
    above: Any = key("Thresholds, for the probability of a value above each.", NUMBERS, ())
    below: Any = key("Thresholds, for the probability of a value below each.", NUMBERS, ())
    with_flow: bool = key("Whether a flux includes what the flow carries.", default=False)
    unit: str = key("A label for the results. Nothing is converted.", default="")
    of: str = key("What is taken: u, or for a solid u1, stress12, von-mises and so on.", None, "u")
    time: Any = key(
        "When it is taken: at a time, or at its peak or trough. By default at the end.",
        either(NUMBER, keys.choice(PEAKS)),
    )


class ChaosTable(Table):
    set: str = key("The family of the index set.", keys.choice(SET_KEYS), "total-degree")
    degree: Any = key("The degree of the polynomials. Give this or size.", NUMBER | {"minimum": 0})
    size: Any = key("The number of polynomials, in place of a degree.", whole(1))
    weights: Any = key(
        'One for each variable: a larger weight gives it lower degrees. "auto" estimates them.',
        either(list_of(NUMBER), keys.choice(["auto"])),
    )
    sequence: str | Any = key(
        "For a threshold set: a number for each variable, or a formula in m.", keys.FORMULAS
    )
    epsilon: Any = key("The threshold of a threshold set or a factorial set.", POSITIVE)
    rows: Any = key("The multi-indices, with the zero index.", list_of(list_of(whole(0))))


class AdaptTable(Table):
    tolerance: Any = key("The relative error allowed in the energy norm.", FRACTION)
    accuracy: Any = key(
        "The relative error allowed in each quantity and probe.", FRACTION, float(Adapt.accuracy)
    )
    mesh: Any = key("Whether to refine the mesh too.", keys.BOOLEAN, Adapt.mesh)
    max_order: Any = key("The highest order that the elements may be raised to.", whole(1))
    max_unknowns: Any = key(
        "A limit on polynomials times unknowns in space.", whole(1), Adapt.max_unknowns
    )
    max_memory_gb: Any = key("A limit on the memory, in GB.", POSITIVE)
    max_seconds: Any = key("A limit on the time, in seconds.", POSITIVE)


class SolverTable(Table):
    tolerance: Any = key("The factor by which the residual must fall.", FRACTION)
    max_iterations: Any = key("A limit on the iterations of one solve.", whole(1))
    estimate: Any = key(
        "Whether to estimate errors under [chaos]. By default, if that is quick.", keys.BOOLEAN
    )
    mean_solver: str = key(
        "How the preconditioner solves the problem with mean data.",
        keys.choice(["auto", "direct", "multigrid"]),
        "auto",
    )


class OutputTable(Table):
    probes: list[Any] = key("Points at which u is reported.", list_of(NUMBERS), [])
    title: str = key("The title of the report. By default the name of this file.", default="")
    field_name: str = key("What the report calls u, such as temperature.", default="")
    field_unit: str = key("The unit of u. By default that of its quantities.", default="")
    stress_unit: str = key("The unit of a stress. By default that of its quantities.", default="")


class StudyTable(Table):
    max_size: Any = key("The size of the largest index sets that are compared.", whole(1))
    reference_size: Any = key("The size of the reference set. By default twice that.", whole(1))
    weights: Any = key("One for each variable. By default from a pilot solve.", list_of(NUMBER))
    exact: Any = key(
        "The true solution as a formula, or a table of its mean and variance.",
        either(keys.FORMULA, keys.table_of(keys.FORMULA)),
    )
