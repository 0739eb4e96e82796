"""A preconditioner for the exponential of a random field: an incomplete factorization by degree.

With the Galerkin matrix m L L^T of the exponential at each point, the operator is B^T m L L^T B.
Between the two factors, put the projection on the range of B. That gives T K^-1 T^T, where
T = B^T m L B has the mean matrix K on its diagonal, and otherwise only raises the degree. So two
sweeps over the degrees invert it, with mean solves. The projection drops the part of L^T grad u
that is not a gradient, which is little even for a field that varies by orders of magnitude.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.forms.form import Exponential, Form, Product, Series, Sum, is_polynomial
from sgfem.chaos.indices.fingerprints import ABSENT
from sgfem.chaos.indices.index_set import IndexSet, positions, subset, zero_set
from sgfem.chaos.indices.shifts import downward_closure
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.galerkin.operators.factored import CellTables, FactoredPart
from sgfem.galerkin.operators.operator import LinearMap, Part
from sgfem.galerkin.operators.program import Half, compile_form
from sgfem.galerkin.vectors import add_chosen, block_vector, clear


class Field(NamedTuple):
    """A term of the operator whose datum has exponentials."""

    form: Form
    tables: CellTables
    diffusive: bool


class _Level(NamedTuple):
    """The indices of one degree, and their blocks of T and T^T with those `below` them.

    `places` are in the index set. The other two are in the order of degree.
    """

    places: Integers
    own: slice
    below: Integers
    raising: list[Part]
    lowering: list[Part]


def _constant(form: Form) -> Form | None:
    """A polynomial form without its random terms. None for zero."""
    if isinstance(form, Series):
        zero = zero_set(form.terms.variables)
        return Series(zero, form.rows[[form.terms.zero]]) if form.terms.zero >= 0 else None
    assert not isinstance(form, Exponential)
    return _joined(form, [_constant(part) for part in form.parts])


def _joined(form: Sum | Product, parts: list[Form | None]) -> Form | None:
    kept = tuple(part for part in parts if part is not None)
    if not kept or (isinstance(form, Product) and len(kept) < len(parts)):
        return None
    return type(form)(kept) if len(kept) > 1 else kept[0]


def lognormal_part(form: Form, germs: Sequence[Germ]) -> Form | None:
    """The summands with an exponential of normal germs, with their other factors held constant.

    For other germs the diagonal of L is not 1, so that the diagonal of T is not the mean matrix.
    """
    if isinstance(form, Series) or is_polynomial(form):
        return None
    if isinstance(form, Exponential):
        return form if all(germs[m].gaussian for m in form.variables) else None
    factors = [p for p in form.parts if isinstance(form, Product) and is_polynomial(p)]
    parts = [_constant(p) if p in factors else lognormal_part(p, germs) for p in form.parts]
    return _joined(form, parts)


def exponentials_in(forms: Iterable[Form]) -> Iterator[Exponential]:
    """Those of some forms."""
    for form in forms:
        if isinstance(form, Sum | Product):
            yield from exponentials_in(form.parts)
        elif isinstance(form, Exponential):
            yield form


def degrees_in(forms: Iterable[Form], indices: IndexSet) -> Array:
    """The total degree of each index in the variables of the exponentials."""
    acting = np.zeros(indices.variables, int)
    for each in exponentials_in(forms):
        acting[each.variables] = 1
    return indices.sparse @ acting


def _columns(u: Floats, chosen: Integers) -> Floats:
    """Some columns, as a block vector."""
    own = block_vector(len(u), len(chosen))
    add_chosen(own, np.arange(len(chosen)), u, chosen)
    return own


class DegreePreconditioner:
    """It keeps the constraints that the `mean` solve keeps, and is positive definite if that is."""

    def __init__(
        self,
        fields: Sequence[Field],
        degrees: Array,
        indices: IndexSet,
        germs: Sequence[Germ],
        mean: LinearMap,
    ) -> None:
        self._mean, order = mean, np.argsort(degrees, kind="stable")
        self._levels: list[_Level] = []
        first: dict[int, FactoredPart] = {}

        def blocks(rows: IndexSet, columns: IndexSet, lower: bool) -> list[Part]:
            parts: list[Part] = []
            for at, (form, tables, diffusive) in enumerate(fields):
                half = Half(lower, indices.max_degrees())
                program = compile_form(form, rows, columns, germs, half)
                first[at] = first.get(at) or FactoredPart(tables, program, diffusive)
                parts.append(first[at].running(program))
            return parts

        ordered, start = subset(indices, order), 0
        for count in np.unique(degrees, return_counts=True)[1].tolist():
            own = subset(ordered, span := slice(start, start + count))
            below = np.sort(positions(downward_closure(own), ordered))
            below = below[(below != ABSENT) & (below < start)]
            lower = subset(ordered, below)
            links = (
                (blocks(own, lower, True), blocks(lower, own, False)) if len(below) else ([], [])
            )
            self._levels.append(_Level(order[span], span, below, *links))
            start += count

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out with the solution for the right-hand sides u."""
        top = self._levels[-1]
        known = np.zeros((len(u), top.own.start))  # minus the solution of the upward sweep
        for level in self._levels:
            own, lower = _columns(u, level.places), _columns(known, level.below)
            for part in level.raising:
                part.add(lower, own)
            self._mean.apply(own, own)
            if level is not top:
                known[:, level.own] -= own[:, : len(level.places)]
        loads = np.zeros(known.shape)
        clear(out)
        for level in reversed(self._levels):
            if level is not top:
                own = _columns(loads, np.arange(level.own.start, level.own.stop))
                self._mean.apply(own, own)
                own[:, : len(level.places)] += known[:, level.own]
                own *= -1
            add_chosen(out, level.places, own, np.arange(len(level.places)))
            image = block_vector(len(u), len(level.below))
            for part in level.lowering:
                part.add(own, image)
            add_chosen(loads, level.below, image, np.arange(len(level.below)))
