"""The mesh as a problem uses it: with its named parts, cuts, periodic sides, sources and axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, MeshError, naming, unknown
from sgfem.core.remarks import remark
from sgfem.equations.conditions import Boundary, Contact, Periodic, Source
from sgfem.equations.position import HOLLOW, collapsed_facets
from sgfem.equations.position_reading import real_coordinates
from sgfem.equations.tensors import is_list
from sgfem.formulas.scope import Scope
from sgfem.problem.problem import Problem
from sgfem.problem.selection import with_boundary, with_region
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.mesh import (
    Mesh,
    axis_facets,
    features_of,
    is_interior,
    locator,
    with_features,
    with_group,
    with_named_points,
)
from sgfem.space.mesh.periodicity import sides_of_facets
from sgfem.space.places import ALL
from sgfem.space.search.singularities import on_cut, support_points

Conditions = Mapping[str, Boundary]

_AT_POINTS = {"at", "value", "u1", "u2", "u3"}


def _facets(mesh: Mesh, name: str) -> Integers:
    with naming(f"boundary.{name}"):
        return mesh.boundary(name)


def _revolved(mesh: Mesh) -> Mesh:
    radii = mesh._grid.points[0]
    if mesh.dimension == 3:
        raise MeshError(
            "a 3D mesh cannot be axisymmetric. Mesh a half section", "mesh.axisymmetric"
        )
    if radii.min() < -1e-12 * radii.max():
        cause = f"x1 is the radius and must not be negative, but the mesh reaches {radii.min():g}"
        raise MeshError(cause, "mesh.axisymmetric")
    return with_features(mesh, axisymmetric=True)


def _require_area(mesh: Mesh, conditions: Conditions, mapped: bool) -> None:
    for name, condition in conditions.items():
        on_axis = np.isin(_facets(mesh, name), axis_facets(mesh))
        lost = on_axis.any() if condition._prescribes else on_axis.all()
        if lost and name != ALL and not condition._holds_on_axis():
            raise MeshError(
                "has facets on the axis, which has no area and takes no condition. "
                f'Leave them out, as "{ALL}" does{f". {HOLLOW}" if mapped else ""}',
                f"boundary.{name}",
            )


def _cuts(mesh: Mesh, conditions: Conditions) -> tuple[str, ...]:
    names = tuple(name for name, each in conditions.items() if isinstance(each, Contact))
    for name in names:
        if not is_interior(mesh, _facets(mesh, name)).all():
            raise MeshError(
                "a contact lies between cells, but this has facets on the outer boundary. Parts in "
                "contact must share their nodes there. Toward the outside, give a transfer",
                f"boundary.{name}.contact",
            )
    return names


def _has(sides: PeriodicSides, facets: Integers) -> bool:
    return bool(np.isin(facets, [sides.first, sides.second]).any())


def _asked_sides(mesh: Mesh, conditions: Conditions) -> list[PeriodicSides]:
    found: list[PeriodicSides] = []
    for name, condition in conditions.items():
        if isinstance(condition, Periodic):
            with naming(f"boundary.{name}.periodic"):
                first, second = _facets(mesh, name), mesh.boundary(condition.periodic)
                if not any(
                    np.array_equal([s.second, s.first], [first, second])
                    for s in found
                    if len(first) == len(second)
                ):
                    found.append(sides_of_facets(mesh._grid, first, second, name))
    return found


def _periodic(mesh: Mesh, conditions: Conditions) -> tuple[PeriodicSides, ...]:
    """The sides that the problem asks for, and those of the mesh's file that it leaves alone."""
    asked = _asked_sides(mesh, conditions)
    declared = [sides for sides in features_of(mesh).periodic if not sides.name]
    for name in [name for name in conditions if name != ALL]:
        facets, is_periodic = _facets(mesh, name), isinstance(conditions[name], Periodic)
        for sides in asked:
            if not is_periodic and _has(sides, facets):
                cause = f"has facets that boundary.{sides.name} makes periodic. Keep one condition"
                raise MeshError(cause, f"boundary.{name}")
        if not is_periodic and any(_has(sides, facets) for sides in declared):
            remark(f"The mesh declares {name!r} periodic, but boundary.{name} holds there instead.")
        declared = [sides for sides in declared if not _has(sides, facets)]
    if declared:
        count = sum(len(sides.first) for sides in declared)
        remark(f"As the mesh declares, {count:,} pairs of its outer facets are periodic.")
    for sides in [*declared, *asked] if features_of(mesh).axisymmetric else []:
        if abs(sides.shift[0]) > 1e-6 * np.abs(sides.shift).max() or sides.matrix[0, 0] != 1:
            cause = "an axisymmetric body can be periodic only along its axis, x2"
            raise MeshError(cause, f"boundary.{sides.name}.periodic" if sides.name else "mesh")
    return (*declared, *asked)


def _points(mesh: Mesh, name: str, at: Any) -> Floats:
    """Those given, or else the mesh's points of that name, one per row."""
    known = dict(features_of(mesh).points)
    if mesh.dimension == 1:
        known = {n: mesh._grid.facet_centres(f).T for n, f in mesh.boundaries.items()} | known
    if at is None and name not in known:
        cause = unknown("point", name, known) if known else "the mesh has no named points."
        raise MeshError(f"{cause} Give the coordinates with `at`")
    points = known[name] if at is None else np.atleast_2d(number_array(at, ""))
    if points.ndim != 2 or points.shape[1] != mesh.dimension or not points.size:
        raise InputError(f"expected a point such as {[0.5] * mesh.dimension}")
    locator(mesh).locate(points.T)
    if on_cut(mesh, points.T).any():
        raise MeshError("the point lies on a contact, where u jumps. Move it to one side")
    return points


def _with_support(mesh: Mesh, name: str, condition: Boundary) -> Mesh:
    """The mesh with the points of a condition, and a boundary with no facet that names its flux."""
    at, stated = (
        getattr(condition, "at", None),
        {k for k, v in vars(condition).items() if v is not None},
    )
    if not stated - {"at"} or not stated <= _AT_POINTS:
        raise InputError(
            "a point takes a value, or any of u1, u2 and u3. A source loads one", f"boundary.{name}"
        )
    if name == ALL or len(mesh.boundaries.get(name, ())):
        raise InputError("a face has this name. Give the point another", f"boundary.{name}")
    with naming(f"boundary.{name}.at"):
        mesh = with_named_points(mesh, {name: _points(mesh, name, at)})
    return with_group(mesh, name, np.empty(0, int), on_boundary=True)


def _require_region(mesh: Mesh, name: str, source: Source) -> None:
    if source.at is not None:
        raise InputError("give `at` or `region`, not both", f"source.{name}")
    with naming(f"source.{name}.region"):
        mesh.region(source.region)


def domain(problem: Problem, scope: Scope) -> Mesh:
    """The mesh that a solution of the problem has, before any refinement."""
    mesh = with_features(problem.mesh, axisymmetric=False, collapsed=())
    for name, where in problem.regions.items():
        mesh = with_region(mesh, str(name), where, scope)
    for name, each in problem.boundary.items():
        is_point = name in features_of(mesh).points and name not in mesh.boundaries
        if getattr(each, "at", None) is not None or (is_point and each.where is None):
            mesh = _with_support(mesh, str(name), each)
        elif each.where is not None:
            mesh = with_boundary(mesh, str(name), each.where, scope, isinstance(each, Contact))
        _facets(mesh, str(name))
    conditions = {str(k): v for k, v in problem.boundary.items() if type(v) is not Boundary}
    mesh = _revolved(mesh) if problem.axisymmetric else mesh
    if problem.position is not None:
        collapsed = collapsed_facets(real_coordinates(problem.position, mesh, scope), mesh)
        mesh = with_features(
            mesh, collapsed=tuple(np.setdiff1d(collapsed, axis_facets(mesh)).tolist())
        )
    if problem.axisymmetric:
        _require_area(mesh, conditions, problem.position is not None)
    mesh = with_features(mesh, cuts=_cuts(mesh, conditions), periodic=_periodic(mesh, conditions))
    points, sources = {}, []
    for name, source in problem.sources.items():
        if source.region is not None:
            _require_region(mesh, str(name), source)
            continue
        if name in support_points(mesh):
            raise InputError("a point support has this name. Choose another", f"source.{name}")
        with naming(f"source.{name}" + ("" if source.at is None else ".at")):
            points[str(name)] = _points(mesh, str(name), source.at)
        rates = source.rate if is_list(source.rate) else [source.rate]
        if not all(
            scope.read(rate, f"source.{name}.rate").is_zero for rate in rates if rate is not None
        ):
            sources.append(str(name))
    return with_features(with_named_points(mesh, points), sources=tuple(sources))
