"""Several integrals on one place as a single sum of Kronecker products.

A position turns one term into a term for each entry of a tensor. Their data have nearly the same
polynomials, so together they cost about as much to store and to apply as each would alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.indices.index_set import IndexSet, union
from sgfem.chaos.moments.matrices import couplings
from sgfem.discrete.assembly.cells import add_matrices, empty_stack
from sgfem.discrete.assembly.integral import Integral
from sgfem.galerkin.operators.expanded import ExpandedPart, MatrixStack
from sgfem.galerkin.operators.operator import Part
from sgfem.galerkin.vectors import add_columns


class Bundle:
    """Integrals with polynomial data, which share their members and their treatment of a level."""

    def __init__(self, integrals: list[Integral], germs: Sequence[Germ]) -> None:
        self.integrals, self._germs = integrals, germs
        self._own = [each.polynomials for each in integrals if each.polynomials is not None]
        self._terms = reduce(union, self._own)
        for each in integrals:
            each.bundled = True

    @cached_property
    def _stack(self) -> MatrixStack:
        stack = empty_stack(*self.integrals[0].pattern, len(self._terms))
        for each, own in zip(self.integrals, self._own):
            for form, points in each.cell_forms(len(self._terms)):
                values = np.zeros((points.shape[1], len(self._terms)))
                add_columns(values, self._terms, each.expander(own)(points), own)
                add_matrices(stack, form, values)
        return stack

    def parts(self, indices: IndexSet) -> list[Part]:
        """One for all, unless they are faster apart."""
        first, apart = self.integrals[0], (each.cost(indices) for each in self.integrals)
        together = first.expanded_cost(indices, self._terms)
        if not any(together < cost for cost in accumulate(apart)):
            return [each.part(indices) for each in self.integrals]
        found = couplings(indices, indices, self._terms.sparse, self._germs)
        return [ExpandedPart(self._stack, found, len(indices), first.ignores_level)]


def bundles_of(integrals: list[Integral], germs: Sequence[Germ]) -> list[Bundle]:
    """A bundle for each place that has several integrals with derivatives."""
    groups = defaultdict(list)
    for each in integrals:
        assembled = each.gradient and len(each.members) and not each.unassembled
        if assembled and each.polynomials is not None:
            groups[each.term.place, each.ignores_level].append(each)
    return [Bundle(group, germs) for group in groups.values() if len(group) > 1]


def parts_of(integrals: list[Integral], bundles: list[Bundle], indices: IndexSet) -> list[Part]:
    """The operator of some integrals, with those bundles that they hold in full."""
    parts: list[Part] = []
    for bundle in bundles:
        rest = [each for each in integrals if each not in bundle.integrals]
        if len(rest) + len(bundle.integrals) == len(integrals):
            parts, integrals = parts + bundle.parts(indices), rest
    return parts + [each.part(indices) for each in integrals]
