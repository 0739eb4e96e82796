"""The integral of one term over its place: a part of the operator, or of the load."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from sgfem.chaos.forms.form import Form, Product, Series, Sum
from sgfem.chaos.forms.support import count_couplings, expanded_terms
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.chaos.moments.join import Couplings
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.arrays import Floats, batches
from sgfem.core.errors import naming
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, padded
from sgfem.discrete.assembly.sampled_term import SampledTerm
from sgfem.discrete.assembly.separated import Separated, term_count
from sgfem.discrete.assembly.streamlines import is_on_cells
from sgfem.discrete.assembly.unassembled import UnassembledStack, is_unassembled
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Term
from sgfem.galerkin.operators.expanded import ExpandedPart, MatrixStack, expanded_cost
from sgfem.galerkin.operators.factored import FactoredPart, factored_cost
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.operators.operator import Part
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.operators.program import compile_form
from sgfem.galerkin.thin_blocks import Spatial
from sgfem.galerkin.vectors import add_columns
from sgfem.space.places import Place

_LONG = 30  # terms of a datum without x, beyond which their sum in one G is faster
_VERY_LONG = 300  # those of a datum with x, beyond which each material gets one G
_DENSE = 0.05  # the share of nonzeros from which that G is faster as a dense matrix
_COLUMNS, _MOST_COLUMNS = 256, 2000  # of that G at a time, and in all
_WORTH_SEPARATING, _FEW_TERMS = 2e6, 10  # processor cycles of a factored product; separable terms


def _products(form: Form) -> int:
    """A bound on the polynomials of a form. An exponential counts as one."""
    if isinstance(form, Sum | Product):
        return (sum if isinstance(form, Sum) else math.prod)(map(_products, form.parts))
    return len(form.rows) if isinstance(form, Series) else 1


def _factored_terms(form: Form) -> int:
    if isinstance(form, Sum | Product):
        return sum(map(_factored_terms, form.parts))
    return len(form.rows) if isinstance(form, Series) else 2 * len(form.rows)


class Integral(SampledTerm):
    """A term as a part of the operator or of the load, on any index set.

    What does not depend on the index set is assembled once, when it is first needed.

    Attributes
    ----------
    bundled
        Whether its matrices are kept in a sum with others, and so not by itself.
    unassembled
        Whether its matrices are applied cell by cell.
    """

    def __init__(self, data: Data, term: Term, subdomain: Subdomain) -> None:
        super().__init__(data, term, subdomain)
        self._is_symmetric = term.is_square and data.equation.has_energy
        self._has_no_dual = data.equation.has_energy  # Its part is then never transposed.
        self.bundled = False
        self.unassembled = (
            bool(term.trial) and is_on_cells(term) and is_unassembled(data, subdomain)
        )

    @cached_property
    def polynomials(self) -> IndexSet | None:
        """Those of the datum when it is multiplied out, unless they are too many."""
        if self._is_long or self._has_long_materials:
            return None
        return expanded_terms(self.datum.function.form, self._germs)

    @cached_property
    def _is_long(self) -> bool:
        """Whether the datum has no x and many terms, as a projection has. One G then sums them."""
        form, root = self.datum.function.form, self.datum.expression.root
        return not root.spatial and _products(form) > _LONG

    @cached_property
    def _has_long_materials(self) -> bool:
        """Whether the datum is a few such data, each times a function of x."""
        form = self.datum.function.form
        many = self._is_symmetric and isinstance(form, Series) and len(form.rows) > _VERY_LONG
        return many and not self._is_long and self.term_count <= _FEW_TERMS

    @cached_property
    def _some_points(self) -> Floats:
        return self.term.place.some_points(self._subdomain.space.mesh)

    @cached_property
    def term_count(self) -> float:
        """Into about how many functions of x times functions of y the datum separates."""
        with naming(self.datum.key):
            return term_count(self.datum.function, self._some_points)

    @cached_property
    def separated(self) -> Separated | None:
        """The datum as such a sum, with a matrix or a load for each function of x."""
        function, germs = self.datum.function, self._germs

        def loads(count: int, values: Callable[[Floats], Floats]) -> Floats:
            return self._add_loads(np.zeros((self._size, count)), values)

        with naming(self.datum.key):
            if not self.term.trial:
                return Separated.of(function, germs, self._some_points, loads)
            if self.unassembled:
                return Separated.of(function, germs, self._some_points, self._unassembled)
            spare = bool(self.datum.expression.root.spatial)  # Its constant may count as a term.
            if (
                isinstance(form := function.form, Series)
                and len(form.terms) <= self.term_count + spare
            ):
                return Separated(function, germs, None, self._stack, self.ignores_level)
            found = Separated.of(function, germs, self._some_points, self._matrices)
            return found and replace(found, diffusive=self.ignores_level)

    @cached_property
    def _stack(self) -> MatrixStack:
        assert self.polynomials is not None
        return self._assemble(self.polynomials)

    def _unassembled(self, count: int, values: Callable[[Floats], Floats]) -> UnassembledStack:
        return UnassembledStack(self, self._subdomain.space, count, values)

    @property
    def nonzeros(self) -> int:
        """Those of one of its matrices, or of a matrix whose products would take as long."""
        if not self.unassembled:
            return len(self.pattern[1])
        points, _, local = self._shape
        return 2 * len(self.members) * points * local

    def mean_matrix(self) -> csr_array:
        """The matrix of the datum's mean."""
        with naming(self.datum.key):
            if self.unassembled:
                mean = Expander(self.datum.function, zero_set(len(self._germs)), self._germs)
                return self._unassembled(1, mean).matrices[0]
            if not self.datum.expression.root.spatial:
                mean = Expander(self.datum.function, zero_set(len(self._germs)), self._germs)
                return self._unit.weighted(mean(self._origin)[0])
            if known := vars(self).get("separated"):
                return known.spatial.weighted(known.means())
            form = self.datum.function.form
            if isinstance(form, Series) and not (self.bundled or self._has_long_materials):
                return self._stack.weighted(np.arange(len(form.terms)) == form.terms.zero)
            return self._assemble(zero_set(len(self._germs))).weighted(np.ones(1))

    def expanded_cost(self, indices: IndexSet, terms: IndexSet | None) -> float:
        """The cycles of a product, with a matrix like its own for each of the terms."""
        count, nonzeros = len(indices), self.nonzeros
        if terms is None or self.unassembled or 8.0 * nonzeros * len(terms) > memory_limit() / 4:
            return np.inf
        links = count_couplings(indices, indices, terms, self._germs)
        passes = (min(len(terms) * padded(count) / LANES, links) + count / 4) / 4
        rows = int(np.count_nonzero(np.diff(self.pattern[0])))
        return expanded_cost(rows, nonzeros, passes, links)

    def _factored_cost(self, indices: IndexSet) -> float:
        (points, components, local), count = self._shape, len(indices)
        tiles = len(self.members) * padded(points * components) / LANES
        summands = 2.5 * count * _factored_terms(self.datum.function.form)
        return factored_cost(tiles, local, count, summands)

    def _expanded_is_faster(self, indices: IndexSet) -> bool:
        if self.unassembled:
            return False
        if isinstance(self.datum.function.form, Series) or self.polynomials is None:
            return self.polynomials is not None
        return self.expanded_cost(indices, self.polynomials) < self._factored_cost(indices)

    def _is_summed(self, indices: IndexSet) -> bool:
        return self._is_long and not self.unassembled and len(indices) <= _MOST_COLUMNS

    def _summed_part(self, indices: IndexSet) -> Part:
        """The matrix for a datum of 1, with the G of the whole datum."""
        function, count = self.datum.function, len(indices)
        (own,) = Separated(function, self._germs, self._origin, None).moments(indices)
        pieces = (
            own.times(np.eye(count, some.stop - some.start, -some.start))
            for some in batches(count, _COLUMNS)
        )
        g = vstack([coo_array(piece.T) for piece in pieces], "coo")
        if self._has_no_dual and g.nnz > _DENSE * count**2:
            dense = replace(own, times=partial(np.matmul, g.toarray()), cost=count**2 / LANES)
            matrix = Spatial(self._unit.weighted(np.ones(1)), self.ignores_level)
            return KroneckerSum([(dense, matrix)], count)
        found = Couplings(np.zeros(g.nnz, np.int32), g.row, g.col, g.data)
        return ExpandedPart(self._unit, found, count, self.ignores_level)

    def cost(self, indices: IndexSet) -> float:
        """About how many processor cycles a product with its `part` would take."""
        if self._is_summed(indices):
            count = len(indices)
            return expanded_cost(self._size, self.nonzeros, padded(count) / LANES, count**2 / LANES)
        return min(self.expanded_cost(indices, self.polynomials), self._factored_cost(indices))

    def _separated_part(self, indices: IndexSet, rival: float) -> KroneckerSum | None:
        """Materials need their factors at each unknown, and not at each quadrature point."""
        if rival < _WORTH_SEPARATING or self.term_count > _FEW_TERMS or not self._is_symmetric:
            return None
        if not (own := self.separated):
            return None
        terms = [(g, a) for g, a in zip(own.moments(indices), own.matrices) if g.size and a.size]
        part = KroneckerSum(terms, len(indices))
        copies = 1 if self.unassembled else 2  # They take as long as the products of a sparse one.
        return part if copies * part.cost < rival else None

    def part(self, indices: IndexSet) -> Part:
        """The operator on an index set, in the form that is expected to be faster."""
        with naming(self.datum.key):
            if self._is_summed(indices):
                return self._summed_part(indices)
            if self._has_long_materials and (separated := self._separated_part(indices, np.inf)):
                return separated
            if self._expanded_is_faster(indices):
                assert self.polynomials is not None
                found = couplings(indices, indices, self.polynomials.sparse, self._germs)
                return ExpandedPart(self._stack, found, len(indices), self.ignores_level)
            program = compile_form(self.datum.function.form, indices, indices, self._germs)
            (points, components, local), steps = self._shape, len(program.steps.values)
            tiles = len(self.members) * padded(points * components) / LANES
            separated = self._separated_part(
                indices, factored_cost(tiles, local, len(indices), steps)
            )
            return separated or FactoredPart(self.tables, program, self.ignores_level)

    @cached_property
    def _loads(self) -> Floats:
        assert self.polynomials is not None
        return self._add_loads(
            np.zeros((self._size, len(self.polynomials))), self.expander(self.polynomials)
        )

    def add_load(self, load: Floats, indices: IndexSet) -> None:
        """Add the datum, as a source, to a block vector."""
        with naming(self.datum.key):
            short = self.polynomials is not None and 4 * len(self.polynomials) <= padded(
                len(indices)
            )
            if short and not self.term.place.at:
                assert self.polynomials is not None
                add_columns(load, indices, self._loads, self.polynomials)
            else:
                self._add_loads(load[:, : len(indices)], self.expander(indices))


def share_rules(integrals: list[Integral]) -> None:
    """Give the integrals on each place the finest of their rules.

    The entries of a tensor make a positive definite matrix only if they have one rule.
    """
    finest: dict[Place, int] = {}
    for each in integrals:
        finest[each.term.place] = max(finest.get(each.term.place, 0), each.degree)
    for each in integrals:
        each.degree = finest[each.term.place]
