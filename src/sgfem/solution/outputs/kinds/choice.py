"""From the quantities of a problem to their classes. A new kind is added here."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.errors import naming
from sgfem.equations.readouts import Readouts
from sgfem.problem.quantities import Quantity, kind_of
from sgfem.solution.outputs.fields import component_of
from sgfem.solution.outputs.formulas import QuantityFormula, read_formulas
from sgfem.solution.outputs.kinds.base import Kind
from sgfem.solution.outputs.kinds.extreme import Extreme
from sgfem.solution.outputs.kinds.flux import Flux
from sgfem.solution.outputs.kinds.formula import Formula
from sgfem.solution.outputs.kinds.integral import Integral
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.solution_data import SolutionData


def _kind(quantity: Quantity, readouts: Readouts, formula: QuantityFormula | None) -> Kind:
    given, of = getattr(quantity, key := kind_of(quantity)), quantity.of
    match key:
        case "at":
            return Value(np.array(given), readouts, of)
        case "average" | "integral":
            return Integral(given, key == "average", readouts, of)
        case "maximum" | "minimum":
            return Extreme(given, 1 if key == "maximum" else -1, readouts, of)
        case "flux":
            return Flux(given, component_of(readouts, of), quantity.with_flow)
    assert formula
    return Formula(formula)


def read_kinds(
    quantities: Mapping[str, Quantity],
    define: Mapping[str, Any],
    variables: Variables,
    dimension: int,
    readouts: Readouts,
) -> dict[str, Kind]:
    """The class of each quantity. `define` is from `needed_definitions`."""
    formulas, kinds = read_formulas(quantities, define, variables, dimension), {}
    for name, quantity in quantities.items():
        with naming(f"quantity.{name}", within=True):
            kinds[name] = _kind(quantity, readouts, formulas.get(name))
    return kinds


def kinds_of(solution: SolutionData) -> dict[str, Kind]:
    """Those of the quantities of a solution. They are made once."""
    if solution.quantities and not solution.kinds:
        given = solution.quantities, solution.define, solution.variables
        solution.kinds.update(
            read_kinds(*given, solution.elements.mesh.dimension, solution.readouts)
        )
    return solution.kinds
