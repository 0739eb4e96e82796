"""Check what a problem asks for before any work is done."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, MeshError, naming
from sgfem.discrete.constraints.corners import remark_on_corners
from sgfem.discrete.data import Data
from sgfem.discrete.derived.mesh import derived_mesh
from sgfem.discrete.fluxes.boundaries import far_sides
from sgfem.formulas.expression import evaluate
from sgfem.problem.quantities import Quantity, kind_of
from sgfem.solution.outputs.fields import component_of, readout_of
from sgfem.solution.outputs.formulas import needed_definitions, read_formulas
from sgfem.solution.outputs.parts import (
    OverPart,
    infinite_extreme,
    named_part,
    poles_in,
    require_one_side,
    require_values,
)
from sgfem.space.mesh.mesh import cut_facets, is_interior
from sgfem.space.places import Place

_TRIALS = 1000  # realizations in which the sign of a source is looked at


@dataclass(frozen=True)
class Requests:
    """The probes, one per row, the quantities, and the definitions that their formulas use."""

    probes: Floats
    quantities: dict[str, Quantity]
    define: dict[str, Any]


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


def _require_flux(data: Data, name: str) -> None:
    mesh = data.space.mesh
    facets = mesh.boundary(name)
    held = [each.place.members(mesh) for each in data.prescribed]
    if np.isin(facets, cut_facets(mesh)).all():
        if far_sides(data.space, facets) is None:
            raise MeshError(f"the contact {name!r} branches, so no flux goes from side to side")
    elif not np.isin(facets[is_interior(mesh, facets)], np.concatenate([[-1], *held])).all():
        raise MeshError(f"{name!r} has no flux: it lies inside the mesh and has no value condition")


def _require_bounded(data: Data, place: Place, sign: int) -> None:
    """Refuse the maximum over a part with a source, and the minimum over one with a sink."""
    germs = data.variables.sample(np.random.default_rng(0), _TRIALS).T[:, :, None]
    for name, point in poles_in(data.space.mesh, place):
        if data.space.components > 1:
            raise infinite_extreme(name)
        for term in (term for term in data.terms if term.place.at and term.place.name == name):
            if (sign * evaluate(term.datum, point[:, None], germs) > 0).any():
                raise infinite_extreme(name)


def _require_quantity(quantity: Any, data: Data, key: str) -> None:
    if not isinstance(quantity, Quantity):
        raise InputError(f"expected a Quantity, got {type(quantity).__name__}", key)
    mesh, kind = data.space.mesh, kind_of(quantity)
    readouts, derived = data.equation.readouts, False
    with naming(key, within=True):
        if kind == "flux":
            component_of(readouts, quantity.of)
        elif kind != "formula":
            derived = readout_of(readouts, quantity.of, scalar=True).derived
    given, key = getattr(quantity, kind), f"{key}.{kind}"
    with naming(key):
        if kind == "at":
            if len(given) != mesh.dimension:
                raise InputError(f"expected a point such as {[0.5] * mesh.dimension}")
            _points([given], data, key)
        elif kind == "flux":
            _require_flux(data, given)
        elif kind in ("maximum", "minimum"):
            _require_bounded(data, named_part(mesh, given), 1 if kind == "maximum" else -1)
        elif kind != "formula":
            OverPart(named_part(mesh, given), averaged=kind == "average")(data.space)
        if derived:
            where = np.array(given)[:, None] if kind == "at" else named_part(mesh, given)
            require_one_side(derived_mesh(data, mesh), where, quantity.of)


def read_requests(data: Data) -> Requests:
    """The outputs of a problem. Each must be one that its solution will have."""
    problem = data.problem
    quantities = {str(name): quantity for name, quantity in problem.quantities.items()}
    for name, quantity in quantities.items():
        _require_quantity(quantity, data, f"quantity.{name}")
    remark_on_corners(data)
    define = needed_definitions(quantities, problem.define)
    read_formulas(quantities, define, data.variables, data.space.mesh.dimension)
    return Requests(_points(problem.probes, data, "output.probes"), quantities, define)
