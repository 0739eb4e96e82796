"""Check what a problem asks for before any work is done."""

from dataclasses import dataclass, replace
from typing import Any

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, naming
from sgfem.discrete.constraints.corners import remark_on_corners
from sgfem.discrete.data import Data
from sgfem.problem.marks import Mark, marks
from sgfem.problem.quantities import Quantity, kind_of
from sgfem.solution.outputs.formulas import needed_definitions
from sgfem.solution.outputs.kinds.base import Kind
from sgfem.solution.outputs.kinds.choice import read_kinds
from sgfem.solution.outputs.parts import (
    require_values,
)


@dataclass(frozen=True)
class Requests:
    """The probes, one per row, the quantities, the definitions that those use, and what to draw."""

    probes: Floats
    quantities: dict[str, Quantity]
    define: dict[str, Any]
    marks: tuple[Mark, ...] = ()

    def kinds(self, data: Data) -> dict[str, Kind]:
        """The class of each quantity."""
        dimension, readouts = data.space.mesh.dimension, data.equation.readouts
        return read_kinds(self.quantities, self.define, data.variables, dimension, readouts)


def _points(given: Any, data: Data, key: str) -> Floats:
    dimension, points = data.space.mesh.dimension, number_array(given, key)
    if points.ndim == 1 and (dimension == 1 or not points.size):
        points = points.reshape(-1, dimension)
    if points.ndim != 2 or points.shape[1] != dimension:
        raise InputError(f"expected a list of points such as [{[0.5] * dimension}]", key)
    with naming(key):
        data.space.evaluation(points.T)
        require_values(data.space.mesh, points.T)
    return points


def read_requests(data: Data) -> Requests:
    """The outputs of a problem. Each must be one that its solution will have."""
    problem = data.problem
    quantities = {str(name): quantity for name, quantity in problem.quantities.items()}
    for name, quantity in quantities.items():
        if not isinstance(quantity, Quantity):
            cause = f"expected a Quantity, got {type(quantity).__name__}"
            raise InputError(cause, f"quantity.{name}")
    probes = _points(problem.probes, data, "output.probes")
    requests = Requests(probes, quantities, needed_definitions(quantities, problem.define))
    for name, kind in requests.kinds(data).items():
        with naming(f"quantity.{name}.{kind_of(quantities[name])}"):
            kind.require(data)
    remark_on_corners(data)
    return replace(requests, marks=marks(problem, data.space.mesh, data.scope))
