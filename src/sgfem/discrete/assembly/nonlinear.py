"""The integral of a term whose datum depends on u."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import vstack

from sgfem.chaos.expansions.collocation import collocation
from sgfem.chaos.forms.form import is_polynomial
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import DivergenceError
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.shape_values import sample_term
from sgfem.discrete.data import Data
from sgfem.discrete.radiation import absolute_zero, monotone
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.operators import Unknown
from sgfem.equations.terms import Sign, Term
from sgfem.formulas.clock import TIME
from sgfem.formulas.expression import evaluate
from sgfem.formulas.graph import Node
from sgfem.formulas.messages import place as in_words
from sgfem.formulas.unknown import UNKNOWN, FunctionOfUnknown, at_level
from sgfem.galerkin.operators.collocated import CollocatedPart, PointMatrices
from sgfem.galerkin.vectors import BATCH
from sgfem.space.space import sparse_rows

_EXTRA = {1: 5, 2: 1, 3: 1}  # by dimension, the degree of the rule beyond that of a mass matrix
_HUGE = 1e150


def _at_levels(signs: tuple[Sign, ...], levels: tuple[float, float]) -> Iterator[Sign]:
    for sign, level in itertools.product(signs, dict.fromkeys(levels)):
        expression = replace(sign.expression, root=at_level(sign.expression.root, level))
        yield Sign(expression, sign.strict, f"where u = {level:.6g}, {sign.subject or 'it '}")


class NonlinearIntegral(Integral):
    """Its `part` and its `product` have the true datum.

    All else has `datum`, which is the true one at a likely value of u. That serves
    to choose the quadrature, to find jumps in x, and to weigh errors.
    """

    def __init__(self, data: Data, term: Term, subdomain: Subdomain) -> None:
        super().__init__(data, term, subdomain)
        if data.problem.quadrature is None:
            self.degree = max(
                self.degree, 2 * subdomain.space.order + _EXTRA[subdomain.space.mesh.dimension]
            )
        self.term = replace(term, signs=tuple(_at_levels(term.signs, data.levels)))
        self._expression = term.timed or term.datum
        self._function = self._at_nodes = FunctionOfUnknown(self._expression.root, TIME)
        if not term.trial and absolute_zero([term], subdomain.space) is not None:
            self._at_nodes = FunctionOfUnknown(monotone(self._expression.root), TIME)
        self._signed = term.is_square
        self._positive = self._signed and (self.gradient or term.rate)
        time = data.problem.time  # Outside a stage, data in t are those of the end.
        self._given: dict[Node, float] = {TIME: np.float64(time.end)} if time else {}
        self._rate: dict[str, Any] = {}

    @property
    def may_amplify(self) -> bool:
        """Whether it is a source or a reaction, which may make a small u grow by itself."""
        return not (self.ignores_level or self.term.rate or self.term.place.on_boundary)

    def unknowns(self) -> Integers:
        """Those of the cells that it acts on, in the whole mesh."""
        place, space = self.term.place, self._subdomain.space
        return space.cell_dofs[
            self._subdomain.cells_of(place.members(space.mesh), place.on_boundary)
        ]

    def at(self, time: float) -> "NonlinearIntegral":
        """The same at a time."""
        other = self._copy()
        other._given = {TIME: np.float64(time)}
        return other

    def as_rate(self, scale: float, origin: Floats) -> "NonlinearIntegral":
        """The same with scale * (u - origin) in place of the u that the datum multiplies."""
        other = self._copy()
        other._rate = {"scale": scale, "origin": origin}
        return other

    def _copy(self) -> "NonlinearIntegral":
        if len(self.members):
            _ = self._at_points  # So the copies share it.
        return copy.copy(self)

    @cached_property
    def _at_points(self) -> tuple[PointMatrices, Floats, Mapping[Node, Floats]]:
        """The matrices, the points shaped (dimension, members, q), and the table there."""
        space, samples = self._subdomain.space, [sample for _, sample, _ in self.samples()]
        dofs = np.concatenate([sample.dofs for sample in samples])
        rows, columns = np.unique(dofs, return_inverse=True)
        points = np.concatenate([sample.points for sample in samples], axis=1)
        columns = np.repeat(columns.reshape(dofs.shape), points.shape[2], axis=0)

        def matrix(shapes: list[Floats]) -> Any:
            blocks = np.moveaxis(np.concatenate(shapes), 2, 0).reshape(-1, *columns.shape)
            return vstack([sparse_rows(block, columns, len(rows)) for block in blocks], "csr")

        plain = replace(self.term, test=Unknown(space.mesh.dimension).value, trial=None)
        values = matrix([sample_term(plain, space, self.members, self.degree).shapes])
        sides = [(s.tests, s.shapes) if self.term.trial else (s.shapes, None) for s in samples]
        tests = matrix([own * s.weights[..., None, None] for (own, _), s in zip(sides, samples)])
        trials = matrix([sample.shapes for sample in samples]) if self.term.trial else None
        matrices = PointMatrices(
            rows, values, tests, trials, self.ignores_level, self.term.place.on_boundary
        )
        return matrices, points, self._function.table(points.reshape(len(points), -1))

    def _datum(
        self,
        points: Floats,
        table: Mapping[Node, Floats],
        germs: Floats,
        u: Floats,
        some: slice,
        with_slope: bool,
    ) -> tuple[Floats, Floats | None]:
        """For u with a row per point, and a column for each of some nodes."""
        given, own, width = {**table, **self._given, UNKNOWN: u}, germs[:, None, some], np.zeros(1)
        function = self._function if germs.shape[1] == 1 else self._at_nodes
        if function.switches:  # about as far as u goes from one point to the next
            spread = u.reshape(*points.shape[1:], -1).std(axis=1)
            width = np.repeat(spread, points.shape[2], axis=0)
        if with_slope:
            values, slopes = (
                np.broadcast_to(e, u.shape) for e in function.with_slope(given, own, width)
            )
        else:
            values, slopes = np.broadcast_to(function.value(given, own, width), u.shape), None
        # One node is one realization. Among several, u may be far off at those of little weight.
        sound = np.abs(values) < _HUGE
        if self._positive and germs.shape[1] == 1:
            sound &= values > 0
        elif self._signed and germs.shape[1] > 1:
            # A datum of the wrong sign there would cost the whole system its solution.
            values, slopes = np.abs(values), None if slopes is None else slopes * np.sign(values)
        if not sound.all():
            row, node = np.unravel_index(sound.argmin(), u.shape)
            chosen = {m: own[m, 0, node] for m in self._expression.variables}
            where = in_words(
                points.reshape(len(points), -1)[:, row], chosen, self._expression.declared
            )
            found = f"{values[row, node]:.4g} for u = {u[row, node]:.6g}"
            raise DivergenceError(f"{self._expression.key} is {found} {where}")
        return values, slopes

    def at_points(self, u: Floats) -> Floats:
        """The values of one field at the quadrature points."""
        matrices = self._at_points[0]
        return matrices.values @ u[matrices.rows]

    def at_mean_germs(self, u: Floats) -> Floats:
        """The datum, for columns of values of u at the quadrature points."""
        (_, points, table), alone = self._at_points, zero_set(len(self._germs))
        germs = np.repeat(collocation(alone, self._germs).germs, u.shape[1], axis=1)
        return self._datum(points, table, germs, u, slice(None), False)[0]

    def part(self, indices: IndexSet) -> CollocatedPart:  # type: ignore[override]
        """The term on an index set, with a load taken to the side of the operator."""
        (matrices, points, table), nodes = self._at_points, collocation(indices, self._germs)
        datum = partial(self._datum, points, table, nodes.germs)
        return CollocatedPart(matrices, nodes, datum, **self._rate)

    def product(self, indices: IndexSet, points: Floats, u: Floats, factor: Floats) -> Floats:
        """The coefficients of the sum over some points of the datum times a factor.

        The points are shaped (dimension, members, q). u and the factor have the same last two
        axes, and then one for their coefficients.
        """
        nodes, table = (
            collocation(indices, self._germs),
            self._function.table(points.reshape(len(points), -1)),
        )
        total = np.zeros(count := len(indices))
        u, factor = (each[..., :count].reshape(-1, count) for each in (u, factor))
        for some in batches(len(nodes.fit), BATCH // len(u)):
            basis = nodes.basis[:, some]
            values = self._datum(points, table, nodes.germs, u @ basis, some, False)[0]
            total += (values * (factor @ basis)).sum(axis=0) @ nodes.fit[some]
        return total


class InterpolatedLoad(Integral):
    """A load that is free of u, in an equation that is not. It goes through the same nodes.

    Its exact projection can be negative at a node where the load itself is far from that, and the
    terms with u could then not balance it.
    """

    def expander(self, terms: IndexSet) -> Any:
        """The coefficients of the datum on some terms, as a function of points."""
        nodes, expression = collocation(terms, self._germs), self.datum.expression

        def expand(points: Floats) -> Floats:
            runs = batches(len(nodes.fit), BATCH // points.shape[1])
            values = (evaluate(expression, points, nodes.germs[:, some, None]) for some in runs)
            return np.sum([own.T @ nodes.fit[some] for own, some in zip(values, runs)], axis=0)

        return expand

    def add_load(self, load: Floats, indices: IndexSet) -> None:
        """Add the datum, as a source, to a block vector."""
        self._add_loads(load[:, : len(indices)], self.expander(indices))


def load_integral(data: Data, term: Term, subdomain: Subdomain) -> Integral:
    """That of a load which is free of u."""
    exact = not data.equation.is_nonlinear or is_polynomial(data.terms[term].function.form)
    return (Integral if exact else InterpolatedLoad)(data, term, subdomain)
