"""Points, regions and boundaries as weights on the unknowns, on any refinement of a mesh."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import MeshError, unknown
from sgfem.discrete.assembly.cells import add_loads
from sgfem.discrete.functionals import cell_batches
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, cut_facets, locator
from sgfem.space.mesh.sides import first_sides
from sgfem.space.places import ALL, Place
from sgfem.space.search.singularities import infinite_at, on_cut, on_facets, poles
from sgfem.space.space import Space

_SEARCHES = 256  # realizations whose peaks are the points at which a maximum is taken
_STRETCH = 2.5  # of some of them, towards the tails


def _places_named(mesh: Mesh, name: str) -> list[Place]:
    found = []
    for place in (Place(name, on_boundary=False), Place(name, on_boundary=True)):
        with suppress(MeshError):
            place.members(mesh)
            found.append(place)
    return found


def named_part(mesh: Mesh, name: str | int, prefer_region: bool = False) -> Place:
    """The region or the boundary of a name. "all" is the whole mesh.

    "region.NAME" and "boundary.NAME" say which is meant, where both have the name.
    """
    found, (prefix, _, rest) = _places_named(mesh, str(name)), str(name).partition(".")
    if not found and prefix in ("region", "boundary"):
        found = [Place(rest, on_boundary=prefix == "boundary")]
    if not found:
        known = dict.fromkeys([*mesh.regions, *mesh.boundaries, ALL])
        raise MeshError(unknown("region or boundary", str(name), known))
    if len(found) > 1 and not (prefer_region or name == ALL):
        raise MeshError(
            f'{str(name)!r} is both a region and a boundary. Write "region.{name}" or '
            f'"boundary.{name}"'
        )
    members = found[0].members(mesh)
    if found[0].on_boundary and np.isin(members, cut_facets(mesh)).any():
        raise MeshError(f"u has two values on the contact {str(name)!r}, one on each side")
    return found[0]


def nodes_of(space: Space, name: str) -> Integers:
    """The nodes in a region or on a boundary."""
    place = named_part(space.mesh, name)
    members = place.members(space.mesh)
    if place.on_boundary:
        return np.unique(space.side_nodes(first_sides(space.mesh, members)))
    return np.unique(space.cell_nodes[members])


def require_values(mesh: Mesh, points: Floats) -> None:
    """Refuse points, shaped (dimension, n), at which u is infinite or has two values."""
    for point, source in zip(points.T, infinite_at(mesh, points)):
        if source:
            raise MeshError(
                f"u is infinite at {describe_point(point)}, where the source {source!r} is. Ask at "
                "a distance from it, such as the radius of the well, or spread it over a boundary"
            )
    if (both := on_cut(mesh, points)).any():
        where = describe_point(points[:, both.argmax()])
        raise MeshError(f"u has two values at {where}, on a contact. Move the point to one side")


def require_one_side(mesh: Mesh, where: Floats | Place, of: str) -> None:
    """Refuse points, or a boundary, where a derived field has two values. `mesh` is its own."""
    if not isinstance(where, Place):
        if (both := on_cut(mesh, where)).any():
            raise MeshError(
                f"{of} has two values at {describe_point(where[:, both.argmax()])}, between two "
                "materials. Move the point to one side"
            )
    elif where.on_boundary and np.isin(where.members(mesh), cut_facets(mesh)).any():
        raise MeshError(f"{of} has two values on {where.name!r}, one in each material")


def poles_in(mesh: Mesh, place: Place) -> Iterator[tuple[str, Floats]]:
    """The sources in a part at which u is infinite, each with its point."""
    for name, points in poles(mesh).items():
        if place.on_boundary:
            inside = on_facets(mesh, points.T, place.members(mesh))
        else:
            inside = np.zeros(len(points), bool)
            for some, point, cells, _ in locator(mesh).holders(points.T):
                inside[some.start + point[np.isin(cells, place.members(mesh))]] = True
        yield from ((name, point) for point in points[inside])


def no_area(place: Place) -> MeshError:
    """The error for an average over the axis."""
    return MeshError(f"{place.name!r} lies on the axis, and has no area to average over")


def infinite_extreme(source: str) -> MeshError:
    """The error for a maximum or a minimum over a part with a source in it."""
    return MeshError(f"this is infinite, as u is at the source {source!r}. Leave that point out")


@dataclass(frozen=True, eq=False)
class AtPoints:
    """The values at points shaped (dimension, n)."""

    points: Floats

    def __call__(self, space: Space) -> csr_array:
        return space.evaluation(self.points)


@dataclass(frozen=True)
class OverPart:
    """The integral over a part of the mesh or, if `averaged`, its quotient by the part's size."""

    place: Place
    averaged: bool

    def require(self, space: Space) -> None:
        """Refuse an average over the axis."""
        if self.averaged and self.place.on_boundary:
            self(space.scalar)

    def __call__(self, space: Space) -> csr_array:
        sampler = space.sample_facets if self.place.on_boundary else space.sample
        weights, size = np.zeros((space.scalar.size, 1)), 0.0
        for members in cell_batches(space, self.place.members(space.mesh)):
            sample = sampler(members, space.order + 3)
            add_loads(weights, sample, np.ones((sample.weights.size, 1)))
            size += sample.weights.sum()
        if self.averaged and not size:
            raise no_area(self.place)
        return space.by_component(csr_array(weights.T / (size if self.averaged else 1)))


def searched_germs(variables: Variables) -> Floats:
    """Seeded germs. The later ones are stretched, to find the peaks of rare realizations."""
    germs = variables.sample(np.random.default_rng(0), _SEARCHES)
    germs[_SEARCHES // 2 :] *= np.linspace(1, _STRETCH, _SEARCHES // 2)[:, None]
    return np.clip(germs, *np.reshape([germ.support for germ in variables.germs], (-1, 2)).T)
