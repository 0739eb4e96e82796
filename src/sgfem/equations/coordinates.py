"""A change of coordinates, as a transformation of terms.

With the Jacobian J of the position and its cofactors C, a derivative on the real body is
d/dx = C d/dX / det J. Normals and measures change too. So a term on the real body is a sum of
terms on the mesh, whose data are random if the position is.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import batches
from sgfem.equations.operators import HOOP, VALUE, Summand
from sgfem.equations.position import KEY, CoordinateMap
from sgfem.equations.terms import Formulation, Sign, Term
from sgfem.formulas.graph import ONE, ZERO, Node, add, apply, constant, multiply, product
from sgfem.formulas.rounding import vanishes
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.places import ALL, Place

_INSIDE = 1e-6  # of the way to its centre, at which the corner of a cell is looked at
_CELLS = 5000  # in a batch


class _Share(NamedTuple):
    """numerator / denominator times something that an operator can take on the mesh."""

    summand: Summand
    numerator: Node
    denominator: Node


class _Map:
    """The geometry of a change of coordinates, on one place."""

    def __init__(self, position: CoordinateMap, mesh: Mesh, place: Place) -> None:
        self._cofactors, self._hoop = position.cofactors, position.hoop(mesh)
        self._volume = self._area = position.volume
        if place.on_boundary:
            self._normal, self._area = position.facet_geometry(mesh, place)

    def _shares(self, row: tuple[Summand, ...]) -> Iterator[_Share]:
        """A row of an operator on the real body."""
        for component, derivative, factor, normal in row:
            if derivative >= 0:
                found = [(a, c, self._volume) for a, c in enumerate(self._cofactors[derivative])]
            elif normal is not None:
                found = [(VALUE, self._normal[normal], self._area)]
            else:
                found = [(derivative, ONE, self._hoop if derivative == HOOP else ONE)]
            for own, above, below in found:
                yield _Share(Summand(component, own), multiply(constant(factor), above), below)

    def _entries(self, term: Term, measure: Counter[Node]) -> dict[tuple[Summand, ...], Node]:
        """The factor of each pair of a test and a trial summand, with denominators cancelled."""
        operators = [term.test, term.trial] if term.trial else [term.test]
        numerators: dict[tuple[tuple[Summand, ...], tuple[Node, ...]], Node] = {}
        for rows in zip(*(operator.rows for operator in operators)):
            for shares in itertools.product(*map(self._shares, rows)):
                key, factors, below = zip(*shares)
                numerators[key, below] = add(numerators.get((key, below), ZERO), product(factors))
        entries: dict[tuple[Summand, ...], Node] = {}
        for (key, below), numerator in numerators.items():
            if not vanishes(numerator):
                above = product([numerator, *(measure - Counter(below)).elements()])
                quotient = apply("/", above, product((Counter(below) - measure).elements()))
                entries[key] = add(entries.get(key, ZERO), quotient)
        return entries

    def terms(self, term: Term, integrated: bool = True) -> list[Term]:
        """A term as terms on the mesh. Entries of its matrix that are one formula share a term."""
        entries = self._entries(term, Counter([self._area, self._hoop] if integrated else []))
        pairs = list(zip(term.test.rows, (term.trial or term.test).rows))
        symmetric = Counter(pairs) == Counter(pair[::-1] for pair in pairs)
        groups: dict[tuple[Node, bool], list[tuple[Summand, ...]]] = {}
        for key in entries:
            if (entry := entries[min(key, key[::-1]) if symmetric else key]) is not ZERO:
                groups.setdefault((entry, key == key[::-1]), []).append(key)
        terms = []
        for (entry, _), keys in groups.items():
            tests, *trials = (tuple((summand,) for summand in side) for side in zip(*keys))
            name = f"{term.datum.key} with {KEY}" if entry.random else term.datum.key
            datum = replace(term.datum, root=multiply(term.datum.root, entry), key=name)
            test = replace(term.test, rows=tests if term.trial else (sum(tests, ()),))
            trial = term.trial and replace(term.trial, rows=trials[0])
            own = replace(term, datum=datum, test=test, trial=trial, signs=())
            terms.append(replace(own, indefinite=not term.is_square))
        return terms


def _merged(terms: list[Term]) -> list[Term]:
    """Terms of one datum with the same operators, as one. Lamé's two constants give such pairs."""
    merged: dict[tuple[object, ...], Term] = {}
    for term in terms:
        key = (term.place, term.test, term.trial, term.datum.key, term.rate, term.timed)
        if first := merged.get(key):
            datum = replace(first.datum, root=add(first.datum.root, term.datum.root))
            term = replace(first, datum=datum, signs=first.signs + term.signs)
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
    maps = {t.place: _Map(position, mesh, t.place) for t in equation.terms if not t.place.at}
    for term in equation.terms:
        first, *rest = [term] if term.place.at else maps[term.place].terms(term)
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
