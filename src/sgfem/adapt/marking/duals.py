"""The dual problem, whose solution says where in the mesh an error matters to some outputs.

The error of an output is the product, in the bilinear form, of the errors of the solution and of
the dual solution; see Bespalov, Praetorius, Rocchi and Ruggeri, arXiv:1806.03928. The outputs that
need a finer mesh share one dual problem: that of their sum, each over its allowed error and with
the sign of its error, so that none cancels another.
"""

from contextlib import suppress
from typing import cast

import numpy as np

from sgfem.adapt.estimators.correcting import SolvedCorrection, settle
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.estimators.low_rank_change import corrected
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovery import recovery_of
from sgfem.discrete.fluxes.advected import mean_carried
from sgfem.discrete.fluxes.boundary_flux import WITH_FLOW, split_key
from sgfem.discrete.prolongation import prolonged
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, LowRank
from sgfem.galerkin.low_rank.enrichment import Unprofitable
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.operators.collocated import LinearizedPart
from sgfem.galerkin.solvers.krylov import Krylov, Stop, Watcher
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
            carried = mean_carried(fine, fine.space.mesh.boundary(split_key(source, 1)[0]))
            self.add_load(self._outer(carried[:, None], weights[:1]))
        for part in self._krylov.operator.parts if fine.nonlinear else ():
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

    def _low_rank(self, coarse: LowRankSolver, fine: LowRankSolver, watch: Watcher) -> Pair:
        matrix, z = self._finer.prolongation, self._prescribed(self._state.system)
        load = self._nothing(self._finer.system).plus(*cast(list[LowRank], self._loads))
        residual = Residual.of(coarse.terms, LowRank(matrix.T @ load.basis, load.weights), z)
        z = corrected(coarse, residual, Stop(_COARSE_DROP, 0, watch=watch), z)
        z = LowRank(matrix @ z.basis, z.weights)
        change = corrected(
            fine, Residual.of(fine.terms, load, z), Stop(self._fine_drop, 0, watch=watch)
        )
        return z.plus(change), change

    def _full(self, watch: Watcher) -> Pair:
        state, fine, matrix = self._state, self._finer.system, self._finer.prolongation

        def improve(system: System, krylov: Krylov, z: Floats, load: Floats, drop: float) -> None:
            stiffest = system.mean_matrix.diagonal().max() or 1
            size = max(np.abs(z).max(), np.abs(load).max() / stiffest)
            z /= size or 1
            load /= size or 1
            if isinstance(krylov, LowRankSolver):
                krylov = system.krylov(state.indices)
            krylov = krylov.transposed()
            settle(system, krylov, z, krylov.subtract_image(z, load), Stop(drop, 0, watch=watch))
            z *= size

        load = fine.zeros(state.indices)
        while self._loads:
            load[:, : self._count] += np.asarray(self._loads.pop())
        z, restricted = self._prescribed(state.system).written(), prolonged(matrix.T.tocsr(), load)
        improve(state.system, state.krylov.linearized(state.u), z, restricted, _COARSE_DROP)
        z = prolonged(matrix, z)
        coarse = z.copy()
        improve(fine, self._krylov, z, load, self._fine_drop)
        return z[:, : self._count], np.subtract(z, coarse, out=coarse)[:, : self._count]

    def solve(self, watch: Watcher) -> Pair:
        """The dual solution on the finer mesh, and what that mesh adds to it."""
        coarse, fine = self._state.krylov, self._krylov
        if isinstance(coarse, LowRankSolver) and isinstance(fine, LowRankSolver):
            with suppress(Unprofitable):
                return self._low_rank(coarse, fine, watch)
        return self._full(watch)
