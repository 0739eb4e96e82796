"""Read what a problem gives, place by place, for an equation to make terms of."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.errors import InputError
from sgfem.equations.conditions import Boundary, Contact, Periodic, Source
from sgfem.equations.operators import DifferentialOperator, Unknown
from sgfem.equations.position import CoordinateMap
from sgfem.equations.tensors import is_list, read_tensor, require_symmetric, tensor_terms
from sgfem.equations.terms import Term
from sgfem.equations.time import Time
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import apply, constant
from sgfem.formulas.scope import Scope
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import ALL, Place, divide, require_cover
from sgfem.space.search.singularities import support_points


@dataclass(frozen=True)
class ProblemReader:
    """What a problem gives beside its equation. The mesh has all of its named parts."""

    mesh: Mesh
    scope: Scope
    boundary: Mapping[str, Boundary]
    sources: Mapping[str, Source]
    order: int
    time: Time | None
    position: CoordinateMap | None = None

    def unknown(self, components: int = 1) -> Unknown:
        """A function on the mesh."""
        return Unknown(self.mesh.dimension, components, features_of(self.mesh).axisymmetric)

    def entries(self, given: Any, key: str) -> Iterator[tuple[Place, Any, str]]:
        """What is given for all cells, or in a dictionary by region: with its place and its key."""
        by_name = isinstance(given, Mapping)
        table = {str(name): value for name, value in given.items()} if by_name else {ALL: given}
        for name, place in divide(self.mesh, list(table), False, key).items():
            yield place, table[name], f"{key}.{name}" if by_name else key

    def by_region(self, given: Any, key: str) -> Iterator[tuple[Place, Expression]]:
        """A datum, or a dictionary of them by region, wherever it is not the number 0."""
        for place, value, own in self.entries(given, key):
            if not (datum := self.scope.read(value, own)).is_zero:
                yield place, datum

    def everywhere(self, given: Any, key: str) -> dict[Place, Expression]:
        """A datum, or a dictionary of them by region, that leaves no cell out."""
        data = {
            place: self.scope.read(value, own) for place, value, own in self.entries(given, key)
        }
        require_cover(self.mesh, list(data), key)
        return data

    def vector(self, given: Any, key: str) -> list[Expression]:
        """A list with a datum for each direction."""
        count = self.mesh.dimension
        if not is_list(given) or len(given) != count:
            raise InputError(f"expected a list with an entry for each of {count} directions", key)
        return [self.scope.read(entry, f"{key}[{axis}]") for axis, entry in enumerate(given, 1)]

    def components(self, given: Any, count: int, key: str) -> dict[int, Expression]:
        """A datum for all of some components, or a list with one or None for each, by number."""
        if not is_list(given):
            return dict.fromkeys(range(count), self.scope.read(given, key))
        if len(given) != count:
            raise InputError(f"expected an entry for each of the {count} components of u", key)
        stated = {c: each for c, each in enumerate(given) if each is not None}
        return {c: self.scope.read(each, f"{key}[{c + 1}]") for c, each in stated.items()}

    def definite(self, given: Any, key: str, operator: DifferentialOperator) -> list[Term]:
        """(operator of v) . A (operator of u), for a positive A or a tensor, on every cell."""
        entries, terms = list(self.entries(given, key)), []
        for place, value, own in entries:
            tensor = read_tensor(value, len(operator.rows), self.scope, own)
            if len(place.members(self.mesh)):
                require_symmetric(tensor, place.some_points(self.mesh), own)
                terms += tensor_terms(place, tensor, operator, own)
        require_cover(self.mesh, [place for place, _, _ in entries], key)
        return terms

    def conditions(self, default: Boundary) -> Iterator[tuple[Place, Boundary, str]]:
        """The boundary conditions and their keys, with "all" first.

        The default holds on the outer boundary if the problem has no condition but contacts.
        A condition at points comes once for each.
        """
        named = {str(k): v for k, v in self.boundary.items() if type(v) is not Boundary}
        if all(isinstance(condition, Contact) for condition in named.values()):
            named[ALL] = default
        named = {name: each for name, each in named.items() if not isinstance(each, Periodic)}
        places = divide(self.mesh, list(named), True, "boundary")
        points = support_points(self.mesh)
        for name in sorted(named, key=lambda name: (name != ALL, name in points)):
            at = [
                replace(places[name], at=tuple(p)) for p in points.get(name, np.empty(0)).tolist()
            ]
            for place in at or [places[name]]:
                yield place, named[name], f"boundary.{name}"

    def source_rates(self) -> Iterator[tuple[Place, Any, str]]:
        """The region or each point of each source, with its rate as it was given, and its key."""
        for name, source in self.sources.items():
            key = f"source.{name}.rate"
            if source.region is not None:
                yield Place(str(source.region), on_boundary=False), source.rate, key
                continue
            for point in features_of(self.mesh).points[str(name)].tolist():
                yield Place(str(name), on_boundary=False, at=tuple(point)), source.rate, key

    def spread(self, total: Expression, place: Place) -> Expression:
        """A total over the real volume or area of a place. At a point it stays as it is."""
        if place.at or total.is_zero:
            return total
        if total.root.spatial:
            raise InputError("a total is one number, so it cannot depend on x", total.key)
        if not len(place.members(self.mesh)):
            raise InputError("there is nothing left to spread it over", total.key)
        if self.position:
            size = self.position.size(self.mesh, place)
        else:
            size = constant(place.rule(self.mesh)[1].sum())
        return replace(total, root=apply("/", total.root, size))
