"""A change of coordinates, as a transformation of terms.

With the Jacobian J of the position and its cofactors C, a derivative on the real body is
d/dx = C d/dX / det J. Normals and measures change too. So a term on the real body is a sum of
terms on the mesh, whose data are random if the position is.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import batches
from sgfem.equations.operators import HOOP, Summand
from sgfem.equations.position import CoordinateMap
from sgfem.equations.terms import Formulation, Sign, Term
from sgfem.formulas.graph import ONE, ZERO, Node, add, apply, constant, multiply, product
from sgfem.formulas.rounding import vanishes
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import ALL, Place

_INSIDE = 1e-6  # of the way to its centre, at which the corner of a cell is looked at
_CELLS = 5000  # in a batch


class _Share(NamedTuple):
    """numerator / the product of `below`, times something that an operator can take on the mesh."""

    summand: Summand
    numerator: Node
    below: tuple[Node, ...]


class _Map:
    """The geometry of a change of coordinates, on one place."""

    def __init__(
        self, position: CoordinateMap, mesh: Mesh, place: Place, surface: Any = None
    ) -> None:
        self._key = position.key
        self._cofactors, self._hoop = position.cofactors, position.hoop(mesh)
        self._volume = self._area = position.volume
        self._interpolated = position.interpolant is not None  # Nothing cancels in its entries.
        if place.on_boundary:
            self._normal, self._area = position.facet_geometry(mesh, place, surface)

    def _shares(self, row: tuple[Summand, ...]) -> Iterator[_Share]:
        """A row of an operator on the real body."""
        for component, derivative, factor, axes in row:
            if derivative >= 0:
                found = [(a, c, self._volume) for a, c in enumerate(self._cofactors[derivative])]
            else:
                found = [(derivative, ONE, self._hoop if derivative == HOOP else ONE)]
            normals = product([constant(factor), *(self._normal[axis] for axis in axes)])
            for own, above, below in found:
                belows = (below, *[self._area] * len(axes))
                yield _Share(Summand(component, own), multiply(normals, above), belows)

    def _entries(self, term: Term, measure: Counter[Node]) -> dict[tuple[Summand, ...], Node]:
        """The factor of each pair of a test and a trial summand, with denominators cancelled."""
        operators = [term.test, term.trial] if term.trial else [term.test]
        numerators: dict[tuple[tuple[Summand, ...], tuple[Node, ...]], Node] = {}
        for rows in zip(*(operator.rows for operator in operators)):
            for shares in itertools.product(*map(self._shares, rows)):
                key, factors, belows = zip(*shares)
                below = (*itertools.chain(*belows), *[self._volume] * term.test.over_depth)
                numerators[key, below] = add(numerators.get((key, below), ZERO), product(factors))
        entries: dict[tuple[Summand, ...], Node] = {}
        for (key, below), numerator in numerators.items():
            if not (numerator is ZERO if self._interpolated else vanishes(numerator)):
                above = product([numerator, *(measure - Counter(below)).elements()])
                quotient = apply("/", above, product((Counter(below) - measure).elements()))
                entries[key] = add(entries.get(key, ZERO), quotient)
        return entries

    def terms(self, term: Term, integrated: bool = True) -> list[Term]:
        """A term as terms on the mesh. Entries of its matrix that are one formula share a term."""
        measure = [self._hoop, *[self._area] * (1 + term.test.over_depth)]  # depth = volume / area
        entries = self._entries(term, Counter(measure if integrated else []))
        pairs = list(zip(term.test.rows, (term.trial or term.test).rows))
        symmetric = Counter(pairs) == Counter(pair[::-1] for pair in pairs)
        groups: dict[tuple[Node, bool], list[tuple[Summand, ...]]] = {}
        for key in entries:
            if (entry := entries[min(key, key[::-1]) if symmetric else key]) is not ZERO:
                groups.setdefault((entry, key == key[::-1]), []).append(key)
        terms = []
        for (entry, _), keys in groups.items():
            tests, *trials = (tuple((summand,) for summand in side) for side in zip(*keys))
            name = term.datum.key if entry.is_constant else f"{term.datum.key} with {self._key}"
            datum = replace(term.datum, root=multiply(term.datum.root, entry), key=name)
            test = replace(term.test, rows=tests if term.trial else (sum(tests, ()),))
            trial = term.trial and replace(term.trial, rows=trials[0])
            own = replace(term, datum=datum, test=test, trial=trial, signs=())
            by_shape = not (term.datum.root.random and term.datum.root.spatial)
            terms.append(replace(own, indefinite=not term.is_square, by_shape=by_shape))
        return terms


def _merged(terms: list[Term]) -> list[Term]:
    """Terms of one datum with the same operators, as one. Lamé's two constants give such pairs."""
    merged: dict[tuple[object, ...], Term] = {}
    for term in terms:
        key = (term.place, term.test, term.trial, term.datum.key, term.rate, term.timed)
        if first := merged.get(key):
            datum = replace(first.datum, root=add(first.datum.root, term.datum.root))
            by_shape = first.by_shape and term.by_shape
            term = replace(first, datum=datum, signs=first.signs + term.signs, by_shape=by_shape)
        merged[key] = term
    return list(merged.values())


def _upright(position: CoordinateMap, mesh: Mesh) -> tuple[Sign, ...]:
    """What must be positive. It is checked at once, since it is about to be a denominator."""
    subject = "may not turn a cell inside out, so its Jacobian determinant "
    signs = [Sign(position.expression(position.volume), True, subject)]
    if features_of(mesh).axisymmetric:
        signs.append(Sign(position.expression(position.coordinates[0]), True, "the radius "))
    shape, cells = mesh._grid.shape, np.arange(mesh.cell_count)
    reference = np.hstack([shape.centre, shape.corners.T * (1 - _INSIDE) + _INSIDE * shape.centre])
    for sign, some in itertools.product(signs, batches(len(cells), _CELLS)):
        sign.require(mesh._grid.map(cells[some], reference).reshape(mesh.dimension, -1))
    return tuple(signs)


def mapped(equation: Formulation, mesh: Mesh, position: CoordinateMap) -> Formulation:
    """The equation on the real body, as an equation on the mesh.

    Data stay functions of the mesh's coordinates, and point loads stay as they are.
    """
    upright, terms = _upright(position, mesh), []
    maps = cache(partial(_Map, position, mesh))
    for term in equation.terms:
        first, *rest = [term] if term.place.at else maps(term.place, term.test.surface).terms(term)
        signs = (*upright, *term.signs) if term.signs and term.differentiates else term.signs
        terms += [replace(first, signs=signs), *rest]
    body, value = Place(ALL, on_boundary=False), equation.unknown.value
    volume = Term(body, position.measure(mesh, body), value, value)
    if derived := equation.derived:
        points = _Map(position, mesh, body)
        own = [each for term in derived.terms for each in points.terms(term, integrated=False)]
        derived = replace(derived, terms=_merged(own), materials=tuple(derived.terms))
    return replace(
        equation, terms=_merged(terms), derived=derived, position=position, volume=volume
    )
