"""Data that are short sums of functions of x times functions of y, on the points of a mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.forms.form import RandomFunction, Series
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.chaos.moments.matrices import couplings
from sgfem.core.arrays import Floats, narrowed
from sgfem.factoring.separation import NotSeparable, Separation
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.galerkin.operators.kronecker import Stochastic, stochastic_matrices
from sgfem.galerkin.operators.pointwise import Expander, multiply
from sgfem.galerkin.operators.program import Program, compile_form
from sgfem.galerkin.thin_blocks import Spatial

_TRIES = 8  # each with some of the points that the one before has missed
_MORE = 500
_DENSE = 8  # products with the entries of a dense G that cost as much as a step of a program
_FULL = 0.9  # the share of nonzeros from which a matrix keeps the pattern of its stack

Collect = Callable[[int, Callable[[Floats], Floats]], Any]  # as `Separated.of` describes


class _Missed(Exception):
    """The function does something new at some points."""


def _times(program: Program, table: Floats, x: Floats) -> Floats:
    return multiply(program, np.repeat(table[:, None], x.shape[1], axis=1), x.T).T


@dataclass(frozen=True)
class Separated:
    """A datum as the sum over t of c_t(x) times the datum at point t.

    Attributes
    ----------
    points
        Shaped (dimension, terms). If None, the terms are those of the datum's own series.
    spatial
        What was made of the c_t: a stack of matrices, or a column for each.
    diffusive
        Whether the matrices are zero on constants.
    """

    function: RandomFunction
    germs: Sequence[Germ]
    points: Floats | None
    spatial: Any
    diffusive: bool = False
    _last: list[Any] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls, function: RandomFunction, germs: Sequence[Germ], points: Floats, collect: Collect
    ) -> "Separated | None":
        """Starting from some of its points; None if it has too many terms.

        `collect` gets the number of terms, and a function from any points to the c_t there.
        """

        def cardinal(separation: Separation, at: Floats) -> Floats:
            values, missed = separation.cardinal(function.table(at))
            if len(missed):
                raise _Missed(at[:, missed[:: len(missed) // _MORE + 1]])
            return values

        for _ in range(_TRIES):
            try:
                separation = Separation.fit(function.form, function.table(points))
                spatial = collect(len(separation.chosen), partial(cardinal, separation))
                return cls(function, germs, points[:, separation.chosen], spatial)
            except _Missed as missed:
                points = np.hstack([points, *missed.args])
            except NotSeparable:
                break
        return None

    def coefficients(self, indices: IndexSet) -> Floats:
        """Those of each term's function of y, as a row."""
        assert self.points is not None
        return Expander(self.function, indices, self.germs)(self.points)

    @cached_property
    def matrices(self) -> list[Spatial]:
        """Those of the stack, each without its zeros."""
        if not isinstance(self.spatial, MatrixStack):
            return self.spatial.matrices
        starts, columns, values = self.spatial
        found = []
        for entries in values.T:
            kept: Any = slice(None)
            if np.count_nonzero(entries) <= _FULL * len(columns):
                kept = np.flatnonzero(entries)
            own = narrowed(starts if isinstance(kept, slice) else np.searchsorted(kept, starts))
            matrix = csr_array((entries[kept], columns[kept], own), (len(starts) - 1,) * 2)
            found.append(Spatial(matrix, self.diffusive))
        return found

    def means(self) -> Floats:
        """Those of the functions of y."""
        if self.points is None:
            form = self.function.form
            assert isinstance(form, Series)
            return 1.0 * (np.arange(len(form.terms)) == form.terms.zero)
        return self.coefficients(zero_set(len(self.germs)))[:, 0]

    def moments(self, indices: IndexSet) -> list[Stochastic]:
        """The G of each term. The last are kept, as fluxes ask for them again."""
        if not self._last or self._last[0] is not indices:
            self._last[:] = indices, self._moments(indices)
        return self._last[1]

    def _moments(self, indices: IndexSet) -> list[Stochastic]:
        form, count = self.function.form, len(indices)
        if self.points is None:
            assert isinstance(form, Series)
            found = couplings(indices, indices, form.terms.sparse, self.germs)
            return stochastic_matrices(found, len(form.terms), count, indices.zero)
        program = compile_form(form, indices, indices, self.germs)
        cost = len(program.steps.values) + 10.0 * count
        products = [partial(_times, program, own) for own in self.function.table(self.points).T]
        if count**2 < _DENSE * cost:  # as for a long projection, whose terms overlap in G
            products = [partial(np.matmul, times(np.eye(count))) for times in products]
            cost = count**2 / _DENSE
        return [
            Stochastic(slice(None), count, times, mean, cost)
            for times, mean in zip(products, self.means())
        ]


def term_count(function: RandomFunction, points: Floats) -> float:
    """How many terms a datum has, as far as some points show."""
    try:
        return len(Separation.fit(function.form, function.table(points)).chosen)
    except NotSeparable:
        return np.inf
