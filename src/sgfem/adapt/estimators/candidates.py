"""The indices outside a set that are most likely to matter next.

The residual of a solution lies on the neighbours that the terms of the data reach. The size
of a neighbour's coefficient is guessed as the size of the term times that of the index that
it comes from. The guess only ranks the neighbours; a solve then measures them.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.forms.magnitudes import Weighted, dominant_terms, leaf_squares, merged, shifts_of
from sgfem.chaos.forms.support import symmetry
from sgfem.chaos.indices.fingerprints import ABSENT
from sgfem.chaos.indices.index_set import IndexSet, from_distinct, positions, rows_within, union
from sgfem.core.arrays import Floats
from sgfem.core.errors import DistributionError
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data, Datum
from sgfem.discrete.system import LARGE, System
from sgfem.formulas.derivatives import with_gradient
from sgfem.formulas.unknown import at_level

_PER_INDEX, _AT_LEAST = 3, 100  # candidates
# The same where each index is dear: on a large mesh, or with data that are evaluated at nodes.
_DEAR = (2, 20)
# Without an energy. Higher degrees reach into tails where u is wild, and GMRES is slow.
_SHORT_STRIDE = 3
_FAINT = 0.02  # the least size of a variable in data with u, of which the strongest has about 1
_MOVES_PER_CANDIDATE = 40
_LAYERS, _MOST_LAYERS = 3, 12  # steps from the set; more only while candidates are few
_CAUTIOUS_STRIDE = 6  # degrees ahead of the set, in a variable where high ones lose digits
_NEGLIGIBLE = 1e-6  # for an indirect neighbour, against the strongest direct one


def _outside(found: Weighted, indices: IndexSet) -> Weighted:
    return found.select(positions(from_distinct(found.rows), indices) == ABSENT)


def _slopes(integral: Integral, data: Data) -> Weighted:
    """The terms up to degree 1 of a datum that depends on u, from its slopes at likely values."""
    expression, count = integral.term.datum, len(data.variables)
    points = integral.term.place.some_points(data.space.mesh)
    germs = data.variables.sample(np.random.default_rng(0), points.shape[1]).T
    found = [with_gradient(at_level(expression.root, u), points, germs) for u in data.levels]
    squares = np.nan_to_num(np.vstack([np.hstack(own) for own in zip(*found)]) ** 2, posinf=0)
    sizes = np.sqrt(squares.sum(axis=1) / (squares.sum() or 1))
    sizes = np.maximum(sizes, _FAINT * (sizes[1:].max(initial=0) or 1))
    rows = [0, *(m + 1 for m in expression.variables)]
    units = sp.eye_array(count + 1, count, k=-1, dtype=np.int32, format="csr")
    return Weighted(units[rows], sizes[rows]).normalized()


class NeighbourSearch:
    """Finds candidates for the data of one system."""

    def __init__(self, system: System) -> None:
        self._allowed = system.limits
        self._variables, self._team = system.data.variables, system.processes
        self._is_dear = system.space.size > LARGE or bool(system.data.problem.time)
        self._symmetric = symmetry(self._variables.germs)
        steep = system.data.fragile | system.data.exponential
        self._strides = np.where(steep, _CAUTIOUS_STRIDE, np.inf)
        self._nonlinear = [_slopes(each, system.data) for each in system.nonlinear]
        if not system.data.equation.has_energy:
            self._strides[:] = _SHORT_STRIDE

        def points(integral: Integral) -> Iterable[Floats]:
            if integral.datum.shared:  # It has the same terms everywhere.
                return [integral.term.place.some_points(system.space.mesh)]
            return integral.points()

        def terms(integrals: list) -> list[Weighted]:
            groups = defaultdict(list)  # The entries of a mapped tensor have one form.
            for each in integrals:
                groups[id(each.datum.function.form) if each.datum.shared else each].append(each)
            return [self._terms([(e.datum, points(e)) for e in own]) for own in groups.values()]

        self._shifts = shifts_of(merged(terms(system.bilinear) + self._nonlinear), self._symmetric)
        reach = abs(self._shifts.rows).max(axis=0).toarray().ravel()
        self._shifted = reach > 0
        self._limits = np.array(
            [
                min(germ.max_degree, np.floor((germ.law.moments - own) / 2))
                for germ, own in zip(self._variables.germs, reach)
            ]
        )
        self._sources = terms(system.sources) + self._nonlinear
        for trace in system.traces:
            self._sources.append(
                self._terms([(trace.datum, [trace.points] if len(trace.rows) else [])])
            )

    def _terms(self, data: list[tuple[Datum, Iterable[Floats]]]) -> Weighted:
        """The terms of data with one form, each at some batches of points, against the whole."""
        form = data[0][0].function.form
        tables = (datum.function.table(points) for datum, batches in data for points in batches)
        sums = [list(leaf_squares(form, table, np.ones(table.shape[1]))) for table in tables]
        leaves = zip(*(each for own in self._team.gather(sums) for each in own))
        terms = dominant_terms(form, (np.sum(leaf, axis=0) for leaf in leaves), self._symmetric)
        return terms.select(terms.sizes > 0).normalized()

    def _require_moments(self, found: Weighted) -> None:
        """Refuse to go on if the strongest of these is beyond the moments of a variable."""
        strongest = found.rows[found.sizes == found.sizes.max(initial=0)]
        discrete = [germ.atoms is not None for germ in self._variables.germs]
        # Beyond its limit a discrete variable has no polynomials, so none is missed.
        strongest = strongest[rows_within(strongest, np.where(discrete, self._limits, np.inf))]
        for m in strongest.indices[strongest.data > self._limits[strongest.indices]]:
            cause = f"it has too few moments for polynomials beyond degree {self._limits[m]:g}"
            raise DistributionError(cause, f"random.{self._variables.names[m]}")
        self._allowed.require(strongest)

    def _within_reach(self, found: Weighted, indices: IndexSet) -> Weighted:
        """Those for which the moments exist, and that are not too far ahead of the set."""
        limits = np.minimum(self._limits, indices.max_degrees() + self._strides)
        found = found.select(rows_within(found.rows, limits))
        return found.select(self._allowed.allows(found.rows))

    def _next_powers(self, found: Weighted, indices: IndexSet) -> Weighted:
        """For each variable of the set, the strongest neighbour that has that variable alone.

        The guess can be far too high for products of variables that act in different places, as
        those of the layers of a wall do. These would take all the room, and show no error.
        """
        degrees = indices.max_degrees()
        beyond = sp.diags_array(degrees + 1, dtype=found.rows.dtype, format="csr")
        unranked = Weighted(beyond, np.zeros(len(degrees))).select(self._shifted & (degrees > 0))
        alone = found.select(np.diff(found.rows.indptr) == 1)
        alone = merged([alone, self._within_reach(unranked, indices)])
        alone = alone.largest(len(alone.sizes))
        variables, strongest = np.unique(alone.rows.indices, return_index=True)
        return alone.select(strongest[degrees[variables] > 0])

    def candidates(
        self, indices: IndexSet, norms: Floats, tried: IndexSet | None = None
    ) -> tuple[IndexSet, float]:
        """The strongest neighbours of a solution with these norms, and their share of them all.

        After some were `tried`, these are the strongest of the other direct neighbours.
        """
        per_index, at_least = _DEAR if self._nonlinear or self._is_dear else (_PER_INDEX, _AT_LEAST)
        count, shifts = per_index * len(indices) + at_least, self._shifts
        own = Weighted(indices.sparse, norms).normalized()
        if self._nonlinear:  # u is a factor of the data too.
            count += len(self._variables)
            shifts = merged([shifts, shifts_of(own.largest(at_least), self._symmetric)])
        moves = _MOVES_PER_CANDIDATE * count + len(shifts.sizes)
        near = own.moved(shifts, moves)
        found = _outside(merged([near, *self._sources]), indices)
        self._require_moments(found)
        found = first = self._within_reach(found.select(found.sizes > 0), indices)
        if tried is not None:
            found = first = _outside(first, tried)
        if not len(first.sizes):
            return from_distinct(first.rows), 1.0
        # A high degree means slow convergence, whose error shows only at twice that degree.
        depth = max(_MOST_LAYERS, int(indices.max_degrees().max(initial=0)))
        least = _NEGLIGIBLE ** (depth / _MOST_LAYERS) * first.sizes.max()
        for layer in range(2, depth + 1) if tried is None else ():
            further = found.largest(count).moved(shifts, moves // 4)
            new = positions(from_distinct(further.rows), from_distinct(found.rows)) == ABSENT
            new &= further.sizes >= least
            fresh = self._within_reach(_outside(further.select(new), indices), indices)
            found = merged([found, fresh])
            if not len(fresh.sizes) or (layer >= _LAYERS and len(found.sizes) >= count):
                break
        best = found.largest(count)
        share = (first.sizes[first.sizes >= best.sizes[-1]] ** 2).sum() / (first.sizes**2).sum()
        powers = self._next_powers(found, indices)
        return union(from_distinct(best.rows), from_distinct(powers.rows)), float(share) or 1.0
