"""The inputs of a problem: its variables, its random fields and the names of its formulas."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sgfem.chaos.distributions.correlation import correlate
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.moments.limits import DegreeLimits, limits_of
from sgfem.core.arrays import Floats, batches
from sgfem.core.errors import naming
from sgfem.core.progress import tick
from sgfem.formulas.clock import TIME
from sgfem.formulas.graph import Node
from sgfem.formulas.scope import Scope
from sgfem.problem.holding import HeldField
from sgfem.problem.interpolation import OnMesh
from sgfem.problem.maps import Map, function_of
from sgfem.problem.problem import Problem
from sgfem.problem.selection import with_region
from sgfem.random_fields.karhunen_loeve import expand_field
from sgfem.random_fields.modes import KarhunenLoeve
from sgfem.random_fields.random_field import MAX_TERMS, RandomField
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.places import ALL, Place
from sgfem.space.space import Space

_FIELD_POINTS = 20_000  # in the rule over the domain that a field is expanded with
_MOST_ACROSS = 150  # of these points across one cell; longer Gauss rules are slow to make

Function = Callable[[Floats], Floats]


def _expand(field: RandomField, space: Space, key: str) -> KarhunenLoeve:
    tick(f"expanding {key}")
    mesh, dimension = space.mesh, space.mesh.dimension
    with naming(f"{key}.region"):
        cells = Place(field.region or ALL, on_boundary=False).members(mesh)
    if field.region is None:
        outline = space.trace(mesh.boundary(ALL))[1]
    else:
        outline = space.rays(cells, np.ones((len(cells), 1))).reshape(dimension, -1)
    across = math.ceil((_FIELD_POINTS / len(cells)) ** (1 / dimension))
    degree = max(2, 2 * min(across, _MOST_ACROSS) - 1)
    rules = [space.sample_points(cells[some], degree) for some in batches(len(cells), 50_000)]
    points = np.hstack([points.reshape(dimension, -1) for points, _ in rules])
    weights = np.concatenate([weights.ravel() for _, weights in rules])
    return expand_field(field, points, weights, outline.T, key)


def _clock(problem: Problem) -> dict[str, Node]:
    """The name t, if the problem has time and no other use for that name."""
    taken = {str(name).partition("(")[0].strip() for name in [*problem.random, *problem.define]}
    return {"t": TIME} if problem.time and "t" not in taken else {}


def _with_regions(mesh: Mesh, problem: Problem, define: Mapping[str, Any]) -> Mesh:
    """The mesh with the regions that conditions make, which cannot depend on the fields."""
    declared = dict(problem.random)
    modes: dict[str, Function] = {}
    for name, field in problem.random.items():
        if isinstance(field, RandomField):
            declared[name], modes[name] = (
                [field.variable] * (field.terms or MAX_TERMS),
                np.zeros_like,
            )
    scope = Scope(Variables.declare(declared), mesh.dimension, define, modes, _clock(problem))
    for name, where in problem.regions.items():
        mesh = with_region(mesh, str(name), where, scope)
    return mesh


def _within(place: Place | None, mesh: Mesh, function: Function) -> Function:
    """The function in a region, and zero elsewhere."""
    if place is None:
        return function
    inside = np.isin(np.arange(mesh.cell_count), place.members(mesh))
    indicator = OnMesh(mesh, inside.astype(float), on_cells=True)
    return lambda points: function(points) * indicator(points)


def _place_of(field: RandomField) -> Place | None:
    return None if field.region is None else Place(field.region, on_boundary=False)


def _held_field(held: HeldField, space: Space, key: str) -> float | Function:
    field = held.field
    level = field.mean if held.value is None else held.value
    if held.value is None and field.measured:
        return _within(_place_of(field), space.mesh, _expand(field, space, key).mean)
    if field.region is None:
        return level
    return _within(_place_of(field), space.mesh, lambda points: np.full(points.shape[1], level))


def _defined(name: str, value: Any, space: Space) -> Any:
    """An entry of `define`, with a map or an array as a function of x."""
    if not (isinstance(value, Map) or (isinstance(value, np.ndarray) and value.ndim)):
        return value
    with naming(f"{'data' if isinstance(value, Map) else 'define'}.{name}", within=True):
        return function_of(value, space)


class Inputs:
    """The declarations of a problem, resolved on its mesh.

    Attributes
    ----------
    fields, field_places, field_nodes
        For each random field: its truncated expansion, its region if it has one, and what its
        name stands for in formulas.
    variables
        The random variables, those of the fields among them.
    limits
        On the degrees of index sets. The checks of the data add to them.
    scope
        What formulas can refer to.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        declared, mesh = dict(problem.random), space.mesh
        define = {name: _defined(name, value, space) for name, value in problem.define.items()}
        fields = {name: each for name, each in declared.items() if isinstance(each, RandomField)}
        held = {name: each for name, each in define.items() if isinstance(each, HeldField)}
        every = [*fields.values(), *(each.field for each in held.values())]
        if problem.regions and any(field.region for field in every):
            mesh = _with_regions(mesh, problem, define | dict.fromkeys(held, 0))
            space = Space(mesh, 1)
        define |= {name: _held_field(each, space, f"field.{name}") for name, each in held.items()}
        self.fields = {name: _expand(each, space, f"field.{name}") for name, each in fields.items()}
        self.field_places = {name: _place_of(field) for name, field in fields.items()}
        modes, means = {}, {}
        for name, field in fields.items():
            expansion, place = self.fields[name], self.field_places[name]
            declared[name] = [field.variable] * len(expansion.eigenvalues)
            modes[name] = _within(place, mesh, expansion.modes)
            if field.mean or field.measured:
                means[name] = _within(place, mesh, expansion.mean)
        self.variables = correlate(Variables.declare(declared), problem.correlation)
        self.limits = DegreeLimits(limits_of(self.variables))
        self.scope = Scope(self.variables, mesh.dimension, define, modes, _clock(problem), means)
        self.field_nodes = self.scope.field_nodes
