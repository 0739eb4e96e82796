"""Where the points of the mesh really lie, and the geometry that follows from that.

Let the point X of the mesh lie at x(X), with J = dx/dX and its matrix of cofactors C. Then

    dx = det J dX,    n = C N / |C N|,    ds = |C N| dS

for a facet with the normal N in the mesh. All of these are random if x is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.operations import compose
from sgfem.core.arrays import Floats, Integers
from sgfem.factoring.skeleton import Skeleton, skeleton_points
from sgfem.formulas.derivatives import derivative
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import (
    MINUS_ONE,
    ONE,
    Node,
    add,
    apply,
    constant,
    determinant,
    multiply,
    ordered,
    rows_of,
    substituted,
    subtract,
    total,
)
from sgfem.formulas.leaves import coordinates
from sgfem.formulas.rounding import vanishes
from sgfem.space.interpolant import Interpolant
from sgfem.space.mesh.mesh import Mesh, features_of, outer_facets
from sgfem.space.mesh.sides import normals_at
from sgfem.space.mesh.surface import Surface
from sgfem.space.places import ALL, Place

KEY = "mesh.position"
HOLLOW = "The axis is where x1 is 0 in the mesh, so mesh a hollow body at a distance from it"

_ROUNDING = 1e-12
_NEAR = 1e-8  # the root of rounding, at which a difference quotient is best
_POINTS, _MOST_DEGREE = 2000, 30  # at which a measure is looked at, at least, and of their rule


def interpolated_rows(interpolant: Interpolant | None) -> list[Node]:
    """Its functions, and then their derivatives along each axis, as nodes."""
    if interpolant is None:
        return []
    return rows_of(
        interpolant, interpolant.values.shape[1] * (1 + interpolant.space.mesh.dimension)
    )


def _cofactor(rows: list[list[Node]], i: int, j: int) -> Node:
    minor = [row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]]
    return multiply(constant((-1) ** (i + j)), determinant(minor) if minor else ONE)


def collapsed_facets(real: Sequence[Expression], mesh: Mesh) -> Integers:
    """The outer facets that have no area at those real coordinates, in a random realization.

    Such are the poles of a sphere and the centre of a disc, in polar coordinates.
    """
    facets, grid, dimension = outer_facets(mesh), mesh._grid, mesh.dimension
    points = np.concatenate(
        [grid.points[:, grid.facet_vertices(facets)], grid.rule_points(facets, 2, True)], axis=2
    )
    germs = real[0].declared.sample(np.random.default_rng(0), 1)[0]
    flat = np.array([evaluate(each, points.reshape(dimension, -1), germs) for each in real])
    images, gap = flat.reshape(points.shape).swapaxes(0, 1), _ROUNDING * np.abs(flat).max()
    on_axis = features_of(mesh).axisymmetric & (np.abs(images[:, 0]).max(axis=1) <= gap)
    widths = np.linalg.svd(images - images[:, :, :1], compute_uv=False)
    return facets[on_axis | (dimension > 1) & (widths[:, dimension - 2] <= gap)]


def _mesh_normal(mesh: Mesh, place: Place) -> list[Node]:
    """On a flat boundary it is a constant, which keeps the data there simple."""
    facets = place.members(mesh)
    normals = normals_at(mesh, facets, place.points(mesh, facets, 2)) if len(facets) else None
    if normals is None or np.ptp(normals, axis=1).max() > _ROUNDING:
        return rows_of(partial(normals_at, mesh, facets), mesh.dimension)
    return [constant(round(value, 14) + 0) for value in normals.mean(axis=1)]


@dataclass(frozen=True, eq=False)
class CoordinateMap:
    """The real coordinates, as functions of those of the mesh and of the variables.

    Whatever is no formula in them is a row of the `interpolant`. `skeletons` has the points
    that the measure of each place was separated with. `key` names it in messages.
    """

    coordinates: Sequence[Node]
    variables: Variables
    interpolant: Interpolant | None = None
    skeletons: dict[Place, Floats] = field(default_factory=dict)
    key: str = KEY

    def expression(self, root: Node) -> Expression:
        """A function that derives from the position, and is named after it in messages."""
        return Expression(root, self.key, self.variables)

    @property
    def rows(self) -> list[Node]:
        """Those of the interpolant."""
        return interpolated_rows(self.interpolant)

    @cached_property
    def jacobian(self) -> list[list[Node]]:
        """Row i has the derivatives of x_i."""
        rows, axes = self.rows, range(len(self.coordinates))
        count = len(rows) // (1 + len(axes))
        known = [
            {x: ONE} | dict(zip(rows[:count], rows[(1 + axis) * count :]))
            for axis, x in enumerate(coordinates(len(axes)))
        ]
        return [[derivative(root, own) for own in known] for root in self.coordinates]

    @cached_property
    def cofactors(self) -> list[list[Node]]:
        """C"""
        axes = range(len(self.coordinates))
        return [[_cofactor(self.jacobian, i, j) for j in axes] for i in axes]

    @cached_property
    def volume(self) -> Node:
        """det J"""
        return determinant(self.jacobian)

    def hoop(self, mesh: Mesh) -> Node:
        """The real radius over that in the mesh, or 1 if the mesh is not axisymmetric."""
        if not features_of(mesh).axisymmetric:
            return ONE
        radius, stretch = coordinates(1)[0], self.jacobian[0][0]
        real, radii = self.coordinates[0], mesh._grid.points[0]
        if vanishes(subtract(real, multiply(stretch, radius))):
            return stretch
        if radii.min() > (near := _NEAR * radii.max()):
            return apply("/", real, radius)
        # On the axis the ratio is 0/0, and its limit is the stretch.
        weight = apply("^", add(multiply(radius, radius), constant(near**2)), MINUS_ONE)
        return multiply(add(multiply(real, radius), multiply(constant(near**2), stretch)), weight)

    def is_affine(self, mesh: Mesh) -> bool:
        """Whether it changes every part of the body in the same way."""
        entries = [self.hoop(mesh), *(entry for row in self.jacobian for entry in row)]
        points = Place(ALL, on_boundary=False).points(mesh, np.arange(mesh.cell_count), 2)
        germs = self.variables.sample(np.random.default_rng(0), 1)[0]
        values = self._values(entries, points, germs)
        return bool(np.ptp(values, axis=1).max() <= _NEAR * np.abs(values).max())

    def facet_geometry(
        self, mesh: Mesh, place: Place, surface: Surface | None = None
    ) -> tuple[list[Node], Node]:
        """C N and its length on a boundary, with the normals of its facets or of a surface."""
        is_curved = surface and surface.plane_normal is None
        normal = (
            rows_of(surface, mesh.dimension) if surface and is_curved else _mesh_normal(mesh, place)
        )
        normal = [total(map(multiply, row, normal)) for row in self.cofactors]
        if mesh.dimension == 1:
            return normal, ONE
        return normal, apply("sqrt", total(map(multiply, normal, normal)))

    def measure(self, mesh: Mesh, place: Place) -> Expression:
        """The real volume or area of a small piece of a place, over that in the mesh."""
        size = self.facet_geometry(mesh, place)[1] if place.on_boundary else self.volume
        return self.expression(multiply(size, self.hoop(mesh)))

    def separated_measure(self, mesh: Mesh, place: Place) -> Skeleton:
        """The measure as a sum, whose terms are the same on every refinement of the mesh."""
        measure = self.measure(mesh, place)
        if place not in self.skeletons:
            members = place.members(mesh)
            across = (_POINTS / len(members)) ** (1 / max(mesh.dimension - place.on_boundary, 1))
            points = place.points(mesh, members, int(np.clip(2 * across, 2, _MOST_DEGREE)))
            self.skeletons[place] = skeleton_points(measure, points)
        return Skeleton(measure, self.skeletons[place])

    def size(self, mesh: Mesh, place: Place) -> Node:
        """The real volume or area of a place, as a function of the variables alone."""
        measure, (points, weights) = self.measure(mesh, place), place.rule(mesh)
        if not measure.root.random:
            return constant(self._values([measure.root], points, None)[0] @ weights)
        terms = Skeleton(measure, skeleton_points(measure, points))
        parts = [node for node in ordered([measure.root]) if node.spatial and not node.random]
        parts = [node for node in parts if node.op != "block"]
        values = Plan(parts).table(terms.points).T if parts else np.empty((1, 0))
        at_points = (substituted(measure.root, dict(zip(parts, map(constant, v)))) for v in values)
        return total(map(multiply, map(constant, weights @ terms.shares(points)), at_points))

    def _values(self, roots: Sequence[Node], points: Floats, germs: Floats | None) -> Floats:
        germs = np.zeros(len(self.variables)) if germs is None else germs
        return np.array([evaluate(self.expression(root), points, germs) for root in roots])

    def at(self, points: Floats, germs: Floats | None = None) -> Floats:
        """The real points in one realization, by default the central one: (dimension, n)."""
        return self._values(self.coordinates, points, germs)

    def jacobian_at(self, points: Floats, germs: Floats | None = None) -> Floats:
        """J in the same way, shaped (dimension, dimension, n)."""
        return np.array([self._values(row, points, germs) for row in self.jacobian])

    def mean(self, points: Floats) -> Floats:
        """The mean of the real points."""
        rows = np.zeros(points.shape)
        for row, coordinate in zip(rows, map(self.expression, self.coordinates)):
            if terms := Skeleton(coordinate, skeleton_points(coordinate, points)):
                means = compose(terms.values, germs=True, variables=self.variables).mean()
                row += terms.shares(points) @ means
        return rows
