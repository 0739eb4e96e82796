"""The integral of a term whose datum depends on u."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.expansions.collocation import collocation
from sgfem.chaos.forms.form import is_polynomial
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.point_datum import PointDatum, assembled, finer_rule, tabulated
from sgfem.discrete.assembly.quadrature import least_degree
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Sign, Term
from sgfem.formulas.expression import evaluate
from sgfem.formulas.unknown import at_level
from sgfem.galerkin.operators.collocated import CollocatedPart
from sgfem.galerkin.operators.point_tables import PointTables
from sgfem.galerkin.vectors import BATCH
from sgfem.space.space import Space

# By dimension, the degree of the rule beyond that of a mass matrix or, in 3D, of the term itself.
_EXTRA = {1: 5, 2: 1, 3: 1}


def _at_levels(signs: tuple[Sign, ...], levels: tuple[float, float]) -> Iterator[Sign]:
    for sign, level in itertools.product(signs, dict.fromkeys(levels)):
        expression = replace(sign.expression, root=at_level(sign.expression.root, level))
        yield Sign(expression, sign.strict, f"where u = {level:.6g}, {sign.subject or 'it '}")


class NonlinearIntegral(Integral):
    """Its `part` and its `collocated` sums have the true datum.

    All else has `datum`, which is the true one at a likely value of u. That serves
    to choose the quadrature, to find jumps in x, and to weigh errors.
    """

    def __init__(self, data: Data, term: Term, subdomain: Subdomain) -> None:
        super().__init__(data, term, subdomain)
        space = subdomain.space
        if data.problem.quadrature is None:
            least = least_degree(space, self.gradient and space.mesh.dimension == 3)
            finer = finer_rule(term, space.mesh.dimension, space.order)
            self.degree = max(self.degree, round(finer * (least + _EXTRA[space.mesh.dimension])))
        self.term = replace(term, signs=tuple(_at_levels(term.signs, data.levels)))
        time = data.problem.time  # Data in t are those of the end.
        self._time = time.end if time else 0.0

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

    @cached_property
    def _at_points(self) -> tuple[Integers, PointTables, PointDatum]:
        """The rows that it acts on, its tables for those rows alone, and its datum."""
        tables, datum = tabulated(self, self._subdomain.space)
        rows, dofs = np.unique(tables.dofs, return_inverse=True)
        return rows, replace(tables, dofs=dofs.reshape(tables.dofs.shape)), datum

    def part(self, indices: IndexSet) -> CollocatedPart:  # type: ignore[override]
        """The term on an index set, with a load taken to the side of the operator."""
        (rows, tables, datum), nodes = self._at_points, collocation(indices, self._germs)
        given: dict[str, Any] = {"time": self._time, "actual": len(nodes.fit) == 1}
        value, with_slope = partial(datum.value, **given), partial(datum.with_slope, **given)

        def matrix(values: Floats, slopes: Floats) -> csr_array:
            whole = replace(tables, dofs=rows[tables.dofs])
            return assembled(whole, self.pattern, values, slopes)

        on_boundary = self.term.place.on_boundary
        return CollocatedPart(rows, tables, nodes.padded(), value, with_slope, matrix, on_boundary)

    @cached_property
    def collocated(self) -> "CollocatedSums":
        """What sums its true datum over points."""
        return CollocatedSums(self, self._subdomain.space, self._germs, self._time)


class CollocatedSums:
    """An integral for the fluxes, with its true datum taken at a time and at the nodes in y."""

    def __init__(
        self, integral: Integral, space: Space, germs: Sequence[Germ], time: float
    ) -> None:
        self.term, self.datum, self.members = integral.term, integral.datum, integral.members
        self.degree, self.ignores_level = integral.degree, integral.ignores_level
        self.mean_matrix, self._germs, self._time = integral.mean_matrix, germs, time
        self._datum = PointDatum.of(self.term, np.empty((space.mesh.dimension, 0, 1)), space.order)
        self._placed: dict[bytes, PointDatum] = {}  # by points. It serves every time.

    @property
    def collocated(self) -> "CollocatedSums":
        """Itself."""
        return self

    def at(self, time: float) -> "CollocatedSums":
        """The same at another time."""
        other = copy.copy(self)
        other._time = time
        return other

    def product(
        self, indices: IndexSet, points: Floats, u: Floats | None, factor: Floats
    ) -> Floats:
        """`PointDatum.summed`, at points shaped (dimension, n)."""
        if (key := points.tobytes()) not in self._placed:
            self._placed[key] = self._datum.at(points[..., None])
        return self._placed[key].summed(collocation(indices, self._germs), u, factor, self._time)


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
