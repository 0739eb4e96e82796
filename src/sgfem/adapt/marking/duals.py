"""The dual problem, whose solution says where in the mesh an error matters to some outputs.

The error of an output is the product, in the bilinear form, of the errors of the solution and of
the dual solution; see Bespalov, Praetorius, Rocchi and Ruggeri, arXiv:1806.03928. The outputs that
need a finer mesh share one dual problem: that of their sum, each over its allowed error and with
the sign of its error, so that none cancels another.
"""

from typing import cast

import numpy as np

from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovery import recovery_of
from sgfem.discrete.fluxes.advected import mean_carried
from sgfem.discrete.fluxes.boundary_flux import WITH_FLOW, split_key
from sgfem.discrete.prolongation import carried
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, LowRank, added, mapped, trimmed
from sgfem.galerkin.operators.collocated import LinearizedPart
from sgfem.galerkin.solvers.krylov import Krylov, Watcher
from sgfem.solution.outputs.fields import OfDerived, Source

# What the coarse solve leaves passes for an error of the mesh, so it must be the smaller one.
_COARSE_DROP, _FINE_DROP = 1e-5, 0.05

Pair = tuple[Block, Block]


def _on(system: System, flux: str) -> Floats:
    """1 for the unknowns that a flux is of, on its boundary, and 0 for the others."""
    ones, (boundary, component) = (
        np.zeros(system.space.size),
        split_key(flux, system.space.components),
    )
    ones[system.space.trace(system.space.mesh.boundary(boundary), component)[0]] = 1
    return ones


class Dual:
    """A dual problem on the finer mesh, built output by output.

    Weights have a row per output, and a column per index of the solution.
    """

    def __init__(self, state: State, finer: FinerLevel, mesh: SolvedCorrection) -> None:
        self._state, self._finer, self._krylov = state, finer, mesh.krylov
        self._count = len(state.indices)
        self._fine_drop = _COARSE_DROP if state.system.data.equation.has_penalty else _FINE_DROP
        self._loads: list[Block] = []
        self._fluxes: list[tuple[str, Floats]] = []

    def add_load(self, load: Block) -> None:
        """Add an output that is the sum of the coefficients on the finer mesh times these."""
        self._loads.append(load)

    def add(self, source: Source, weights: Floats) -> None:
        """Add weighted linear outputs, or the flux of that key."""
        fine = self._finer.system
        if isinstance(source, OfDerived):
            recovery = recovery_of(fine)
            on_field = source.functional(recovery.space).T @ weights
            load = recovery.transposed(on_field, self._state.indices)
            self.add_load(self._outer(load, np.eye(self._count)))
            return
        if not isinstance(source, str):
            used = weights.any(axis=1)
            turned, factor = np.linalg.qr(
                weights[used].T
            )  # There may be more outputs than indices.
            self.add_load(self._outer(source(fine.space)[used].T @ factor.T, turned.T))
            return
        self._fluxes.append((source, weights[0]))
        ones = _on(fine, source)
        if source.endswith(WITH_FLOW):
            flow = mean_carried(fine, fine.space.mesh.boundary(split_key(source, 1)[0]))
            self.add_load(self._outer(flow[:, None], weights[:1]))
        for part in cast(Krylov, self._krylov).operator.parts if fine.nonlinear else ():
            if isinstance(part, LinearizedPart) and part.part.matrices.on_boundary:
                self.add_load(
                    self._outer((-ones * (part.mean_matrix() @ ones))[:, None], weights[:1])
                )
        for integral in fine.bilinear:
            if integral.datum.place.on_boundary:  # The mean of its datum is near enough.
                spatial = -ones * (integral.mean_matrix() @ ones)
                self.add_load(self._outer(spatial[:, None], weights[:1]))

    def _outer(self, spatial: Floats, weights: Floats) -> LowRank:
        return LowRank.of([spatial], weights, self._state.indices.zero)

    def _nothing(self, system: System) -> LowRank:
        return self._outer(np.zeros((system.space.size, 1)), np.zeros((1, self._count)))

    def _prescribed(self, system: System) -> LowRank:
        """The dual solution of a flux is 1 on its boundary, where u is prescribed."""
        return self._nothing(system).plus(
            *(
                self._outer((system.fixed * _on(system, boundary))[:, None], weights[None])
                for boundary, weights in self._fluxes
            )
        )

    def solve(self, watch: Watcher) -> Pair:
        """The dual solution on the finer mesh, and what that mesh adds to it."""
        state, matrix, count = self._state, self._finer.prolongation, self._count
        coarse, fine = (s.driver(state.indices, watch) for s in (state.system, self._finer.system))
        z: Block = self._prescribed(state.system)
        restricted = [mapped(matrix.T.__matmul__, load) for load in self._loads]
        linear = state.krylov.linearized(state.u)
        z = added(z, coarse.solve_dual(linear, restricted, z, _COARSE_DROP))
        z = carried(matrix, z)
        change = fine.solve_dual(self._krylov, self._loads, z, self._fine_drop)
        return trimmed(added(z, change), count), trimmed(change, count)
