"""Linear outputs as the data of a dual problem.

Weights have a row per output and a column per index. A load is a sum of products of vectors in
space, as columns, and such rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovery import recovery_of
from sgfem.discrete.fluxes.advected import mean_carried
from sgfem.discrete.fluxes.boundary_flux import WITH_FLOW, split_key
from sgfem.discrete.system import System
from sgfem.galerkin.operators.collocated import LinearizedPart
from sgfem.galerkin.solvers.driver import Solver
from sgfem.galerkin.solvers.krylov import Krylov
from sgfem.solution.solution_data import Functional

Product = tuple[Floats, Floats]


def _combined(rows: csr_array, weights: Floats) -> Product:
    """rows.T @ weights. There may be more outputs than indices."""
    used = weights.any(axis=1)
    turned, factor = np.linalg.qr(weights[used].T)
    return rows[used].T @ factor.T, turned.T


class Source:
    """Some linear outputs, on any space."""

    def loads(
        self, system: System, solver: Solver, indices: IndexSet, weights: Floats
    ) -> Iterator[Product]:
        """The dual load of their weighted sum. `solver` is linearized at the solution."""
        raise NotImplementedError

    def prescribed(self, system: System, weights: Floats) -> Iterator[Product]:
        """The dual solution where u is prescribed, unless it is zero."""
        yield from ()


@dataclass(frozen=True, eq=False)
class OfUnknowns(Source):
    """Weights on u."""

    functional: Functional

    def loads(
        self, system: System, solver: Solver, indices: IndexSet, weights: Floats
    ) -> Iterator[Product]:
        yield _combined(self.functional(system.space), weights)


@dataclass(frozen=True, eq=False)
class OfDerived(Source):
    """Weights on the derived field, and about what a unit of it everywhere would give."""

    functional: Functional
    extent: float

    def loads(
        self, system: System, solver: Solver, indices: IndexSet, weights: Floats
    ) -> Iterator[Product]:
        recovery = recovery_of(system)
        return recovery.transposed(*_combined(self.functional(recovery.space), weights), indices)


@dataclass(frozen=True)
class OfFlux(Source):
    """The flux of that key. The means of the data on its boundary are near enough."""

    key: str

    def _ones(self, system: System) -> Floats:
        """1 for the unknowns that it is of, on its boundary, and 0 for the others."""
        space, ones = system.space, np.zeros(system.space.size)
        boundary, component = split_key(self.key, space.components)
        ones[space.trace(space.mesh.boundary(boundary), component)[0]] = 1
        return ones

    def loads(
        self, system: System, solver: Solver, indices: IndexSet, weights: Floats
    ) -> Iterator[Product]:
        if self.key.endswith(WITH_FLOW):
            facets = system.space.mesh.boundary(split_key(self.key, 1)[0])
            yield mean_carried(system, facets)[:, None], weights[:1]
        matrices = [e.mean_matrix() for e in system.bilinear if e.datum.place.on_boundary]
        for part in cast(Krylov, solver).operator.parts if system.nonlinear else ():
            if isinstance(part, LinearizedPart) and part.part.on_boundary:
                matrices.append(part.mean_matrix())
        ones = self._ones(system)
        yield from (((-ones * (matrix @ ones))[:, None], weights[:1]) for matrix in matrices)

    def prescribed(self, system: System, weights: Floats) -> Iterator[Product]:
        yield (system.fixed * self._ones(system))[:, None], weights[:1]
