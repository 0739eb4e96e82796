"""The indices outside a set that are most likely to matter next.

The residual of a solution lies on the neighbours that the terms of the data reach. The size
of a neighbour's coefficient is guessed as the size of the term times that of the index that
it comes from. The guess only ranks the neighbours; a solve then measures them.
"""

from collections.abc import Iterable

import numpy as np

from sgfem.chaos.fingerprints import ABSENT
from sgfem.chaos.index_set import IndexSet, from_distinct, positions
from sgfem.chaos.magnitudes import Weighted, dominant_terms, merged, shifts_of
from sgfem.chaos.support import symmetry
from sgfem.core.arrays import Floats
from sgfem.core.errors import DistributionError
from sgfem.model.data import Datum
from sgfem.model.system import System

_PER_INDEX, _AT_LEAST = 3, 100  # candidates
_MOVES_PER_CANDIDATE = 40
_LAYERS = 3
_CAUTIOUS_STRIDE = 6  # degrees ahead of the set, in a variable where high ones lose digits
_NEGLIGIBLE = 1e-3  # against the strongest candidate


class Scout:
    """Finds candidates for the data of one system."""

    def __init__(self, system: System) -> None:
        self._variables, self._team = system.data.variables, system.team
        self._symmetric = symmetry(self._variables.germs)
        self._strides = np.where(system.data.fragile, _CAUTIOUS_STRIDE, np.inf)

        def terms(integrals: list) -> list[Weighted]:
            return [
                self._terms(each.datum, (p for _, _, p in each.samples())) for each in integrals
            ]

        self._shifts = shifts_of(
            merged(terms(system.diffusion + system.absorption)), self._symmetric
        )
        self._sources = terms(system.sources)
        for trace in system.traces:
            self._sources.append(
                self._terms(trace.datum, [trace.points] if len(trace.rows) else [])
            )

    def _terms(self, datum: Datum, batches: Iterable[Floats]) -> Weighted:
        """The terms of a datum, with sizes relative to the whole."""
        sums = [
            np.append((datum.function.table(points) ** 2).sum(axis=1), points.shape[1])
            for points in batches
        ]
        total = np.sum([each for own in self._team.gather(sums) for each in own], axis=0)
        terms = dominant_terms(
            datum.function.form, np.sqrt(total[:-1] / total[-1]), self._symmetric
        )
        terms = terms.select(terms.sizes > 0)
        return terms.scaled(1 / float(np.linalg.norm(terms.sizes) or 1))

    def _outside(self, found: Weighted, indices: IndexSet) -> Weighted:
        """Those that are new, and whose polynomials exist."""
        found = found.select(positions(from_distinct(found.rows), indices) == ABSENT)
        limits = np.array([germ.max_degree for germ in self._variables.germs], float)
        entries = found.rows.tocoo()
        hasty = entries.row[entries.data > (indices.max_degrees() + self._strides)[entries.col]]
        beyond = entries.data > limits[entries.col]
        for row, m in zip(entries.row[beyond], entries.col[beyond]):
            if self._variables.germs[m].atoms is None and found.sizes[row] == found.sizes.max():
                cause = f"it has too few moments for polynomials beyond degree {limits[m]:g}"
                raise DistributionError(cause, f"random.{self._variables.names[m]}")
        return found.select(
            np.setdiff1d(np.arange(len(found.sizes)), [*entries.row[beyond], *hasty])
        )

    def candidates(self, indices: IndexSet, norms: Floats) -> tuple[IndexSet, float]:
        """The strongest neighbours of a solution with these norms, and their share of them all."""
        count = _PER_INDEX * len(indices) + _AT_LEAST
        moves = _MOVES_PER_CANDIDATE * count + len(self._shifts.sizes)
        size = np.linalg.norm(norms)
        near = Weighted(indices.sparse, norms / (size or 1)).moved(self._shifts, moves)
        found = first = self._outside(merged([near, *self._sources]), indices)
        for _ in range(1, _LAYERS):
            further = found.largest(count).moved(self._shifts, moves // 4)
            new = positions(from_distinct(further.rows), from_distinct(found.rows)) == ABSENT
            found = merged([found, self._outside(further.select(new), indices)])
        best = found.largest(count)
        if not best.sizes.any():
            return from_distinct(best.rows[:0]), 1.0
        best = best.select(best.sizes >= _NEGLIGIBLE * best.sizes[0])
        share = (first.sizes[first.sizes >= best.sizes[-1]] ** 2).sum() / (first.sizes**2).sum()
        return from_distinct(best.rows), float(share) or 1.0
