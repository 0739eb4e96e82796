"""The parts of a mesh on which data are given. They go by name, so they survive refinement."""

from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import InputError, MeshError
from sgfem.space.mesh.mesh import Mesh, axis_facets, facet_cells, locator, periodic_facets
from sgfem.space.space import Space

ALL = "all"
_RULE = 2000  # points of a rule over a place, at least
_SAMPLED = 64  # cells or facets whose points stand for a place


@dataclass(frozen=True)
class Place:
    """A region or a boundary, less some others and `within` one; or else the point `at`.

    A boundary within a region has the facets of that region's cells.

    The boundary "all" leaves out periodic sides and the axis, which bound no body.
    """

    name: str
    on_boundary: bool
    excluded: tuple[str, ...] = ()
    at: tuple[float, ...] = ()
    within: "Place | None" = None

    def members(self, mesh: Mesh) -> Integers:
        """Its cells or its facets. A point has one cell that holds it, and no facet."""
        if self is AXIS:
            return axis_facets(mesh)
        if self.at and not self.on_boundary:
            return locator(mesh).locate(np.array(self.at)[:, None])[0]
        named = mesh.boundary if self.on_boundary else mesh.region
        everywhere = self.name == ALL and not self.on_boundary
        members = np.arange(mesh.cell_count) if everywhere else named(self.name)
        for other in self.excluded:
            members = np.setdiff1d(members, named(other))
        if self.within and self.on_boundary and not self.within.on_boundary:
            members = members[np.isin(facet_cells(mesh, members), self.within.members(mesh))]
        elif self.within:
            members = np.intersect1d(members, self.within.members(mesh))
        if self.name == ALL and self.on_boundary:
            members = np.setdiff1d(members, np.append(periodic_facets(mesh), axis_facets(mesh)))
        return members

    def some_points(self, mesh: Mesh) -> Floats:
        """A few points from all over it, shaped (dimension, n)."""
        members = self.members(mesh)
        return self.points(mesh, members[:: len(members) // _SAMPLED + 1], 2)

    def points(self, mesh: Mesh, members: Integers, degree: int) -> Floats:
        """The points of a rule on some of its members, shaped (dimension, n)."""
        if self.at:
            return np.array(self.at)[:, None]
        return mesh._grid.rule_points(members, degree, self.on_boundary).reshape(mesh.dimension, -1)

    def rule(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """The points (dimension, n) and the weights of an accurate rule over it."""
        space, members = Space(mesh, 1), self.members(mesh)
        across = (_RULE / len(members)) ** (1 / max(mesh.dimension - self.on_boundary, 1))
        degree = int(np.clip(2 * across, 4, 30))
        if self.on_boundary:
            sample = space.sample_facets(members, degree)
            points, weights = sample.points, sample.weights
        else:
            points, weights = space.sample_points(members, degree)
        return points.reshape(mesh.dimension, -1), weights.ravel()


AXIS = Place("the axis", on_boundary=True)  # of an axisymmetric mesh


def divide(mesh: Mesh, names: list[str], on_boundary: bool, key: str) -> dict[str, Place]:
    """Places that do not overlap. "all" stands for what the other names leave."""
    others = tuple(name for name in names if name != ALL)
    places = {name: Place(name, on_boundary, others if name == ALL else ()) for name in names}
    claims: dict[int, str] = {}
    for name in [*others, *(places.keys() & {ALL})]:
        try:
            members = Place(name, on_boundary).members(mesh)
        except InputError as error:
            raise MeshError(error.cause, f"{key}.{name}") from None
        if len(others) > 1 and name != ALL:
            if shared := claims.keys() & members.tolist():
                kind = "facets" if on_boundary else "cells"
                cause = f"shares {len(shared):,} {kind} with {claims[min(shared)]!r}"
                raise MeshError(f"{cause}, and both have data. Keep one", f"{key}.{name}")
            claims.update(dict.fromkeys(members.tolist(), name))
    return places


def require_cover(mesh: Mesh, places: list[Place], key: str, datum: str = "") -> None:
    """Refuse places that leave cells out. By default the key names the `datum` too."""
    bare = np.ones(mesh.cell_count, bool)
    for place in places:
        bare[place.members(mesh)] = False
    if bare.any():
        names = [name for name, cells in mesh.regions.items() if bare[cells].all()]
        where = "region " + ", ".join(map(repr, names)) if names else f"{bare.sum():,} cells"
        raise MeshError(
            f"no {datum or key.rpartition('.')[2]} for {where}. "
            'Name each region, or give "all" for the rest',
            key,
        )
