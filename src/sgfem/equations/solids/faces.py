"""The terms and the prescribed values that the supports and loads of a solid make."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError, MeshError
from sgfem.equations.conditions import Boundary, Value
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import DifferentialOperator, Summand, Unknown
from sgfem.equations.readouts import component_name
from sgfem.equations.solids.sliding import sliding_terms
from sgfem.equations.tensors import is_list
from sgfem.equations.terms import Prescribed, Term, squared
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import constant, multiply
from sgfem.space.mesh.mesh import is_interior
from sgfem.space.mesh.sides import first_sides
from sgfem.space.mesh.surface import Surface
from sgfem.space.places import Place


def loads(u: Unknown, place: Place, forces: list[Expression]) -> Iterator[Term]:
    """Those of a force with a datum for each direction."""
    for component, datum in enumerate(forces):
        if not datum.is_zero:
            yield Term(place, datum, u.value[component])


def _times(factor: float, datum: Expression) -> Expression:
    return replace(datum, root=multiply(constant(factor), datum.root))


class Face:
    """One condition on its place. `key` is that of its table.

    Attributes
    ----------
    slides
        Whether it has a normal displacement that is not simply a component of u.
    """

    def __init__(
        self, given: ProblemReader, u: Unknown, place: Place, condition: Boundary, key: str
    ) -> None:
        self._given, self._u, self._condition, self._key = given, u, condition, key
        self.place, self._facets = place, place.members(given.mesh)
        self._gap = self._read("normal") if len(self._facets) else None
        for name, value in (
            ("pressure", self._stated("pressure")),
            ("spring", self._stated("spring")),
        ):
            if self._gap and value is not None and not is_list(value):
                cause = "`normal` holds the face in the one direction that this acts in. Keep one"
                raise InputError(cause, f"{key}.{name}")
        self._axis = self._along_axis() if self._gap else None
        self.slides = bool(self._gap and not self._axis)

    def _stated(self, name: str) -> Any:
        return getattr(self._condition, name, None)

    def _read(self, name: str) -> Expression | None:
        value = self._stated(name)
        return None if value is None else self._given.scope.read(value, f"{self._key}.{name}")

    def _vector(self, name: str) -> list[Expression]:
        value = self._stated(name)
        return [] if value is None else self._given.vector(value, f"{self._key}.{name}")

    @cached_property
    def _surface(self) -> Surface:
        if is_interior(self._given.mesh, self._facets).any():
            raise MeshError("has facets inside the body, which have no outward normal", self._key)
        return Surface(self._given.mesh, first_sides(self._given.mesh, self._facets))

    @property
    def _normal(self) -> DifferentialOperator:
        return replace(self._u.normal, surface=self._surface)

    def _along_axis(self) -> tuple[int, float] | None:
        """The axis and the sign of the normal, if it lies along one in every realization."""
        mesh, position = self._given.mesh, self._given.position
        if (normal := self._surface.plane_normal) is None:
            return None
        normals: Floats = normal[:, None]
        if position:
            points, samples = self.place.some_points(mesh), np.random.default_rng(0)
            maps = [position.jacobian_at(points, y) for y in position.variables.sample(samples, 2)]
            normals = np.linalg.solve(np.concatenate(maps, axis=2).T, normals)[..., 0].T.astype(
                float
            )
        axis = int(np.abs(normals[:, 0]).argmax())
        others = np.abs(np.delete(normals, axis, axis=0) / normals[axis, 0])
        return (axis, np.sign(normals[axis, 0])) if others.max() < 1e-9 else None

    def prescribed(self) -> Iterator[Prescribed]:
        """The components that it holds."""
        if isinstance(self._condition, Value):
            yield from (Prescribed(self.place, v, c) for c, v in enumerate(self._vector("value")))
        if self._gap and self._axis:
            yield Prescribed(self.place, _times(self._axis[1], self._gap), self._axis[0])
        for component, name in enumerate(map(component_name, range(3))):
            if value := self._read(name):
                if component >= self._u.dimension:
                    raise InputError("on a 2D mesh there are only u1 and u2", f"{self._key}.{name}")
                yield Prescribed(self.place, value, component)

    def terms(self, stiffness: list[Term]) -> Iterator[Term]:
        """Those of its loads, its spring, and its normal displacement."""
        given, u, place = self._given, self._u, self.place
        totals = [given.spread(each, place) for each in self._vector("force")]
        for traction in (self._vector("traction"), totals):
            yield from loads(u, place, traction)
            for axis, datum in enumerate(traction if self.slides else ()):
                if not datum.is_zero:  # The support takes its normal part.
                    row = tuple(Summand(c, normals=(axis, c)) for c in range(u.dimension))
                    yield Term(place, _times(-1, datum), replace(self._normal, rows=(row,)))
        if pressure := self._read("pressure"):
            yield Term(place, _times(-1, pressure), u.normal)
        if is_list(self._stated("spring")):
            springs = enumerate(self._vector("spring"))
            yield from (squared(place, k, u.value[axis]) for axis, k in springs if not k.is_zero)
        elif (spring := self._read("spring")) and len(self._facets):
            yield squared(place, spring, self._normal)
        if self._gap and self.slides:
            yield from sliding_terms(given.mesh, place, self._normal, self._gap, stiffness)
