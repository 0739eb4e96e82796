"""The dual problem, whose solution says where in the mesh an error matters to some outputs.

The error of an output is the product, in the bilinear form, of the errors of the solution and of
the dual solution; see Bespalov, Praetorius, Rocchi and Ruggeri, arXiv:1806.03928. The outputs that
need a finer mesh share one dual problem: that of their sum, each over its allowed error and with
the sign of its error, so that none cancels another.
"""

import numpy as np

from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.core.arrays import Floats
from sgfem.discrete.prolongation import carried
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, LowRank, added, mapped, trimmed
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.solution.outputs.dual_loads import Source

Pair = tuple[Block, Block]


class Dual:
    """A dual problem on the finer mesh, built output by output.

    Weights have a row per output, and a column per index of the solution.
    """

    def __init__(self, state: State, finer: FinerLevel, mesh: SolvedCorrection) -> None:
        self._state, self._finer, self._krylov = state, finer, mesh.krylov
        self._count = len(state.indices)
        self._drops = state.system.budget.dual_drop(False), finer.system.budget.dual_drop(True)
        self._loads: list[Block] = []
        self._sources: list[tuple[Source, Floats]] = []

    def add_load(self, load: Block) -> None:
        """Add an output that is the sum of the coefficients on the finer mesh times these."""
        self._loads.append(load)

    def add(self, source: Source, weights: Floats) -> None:
        """Add weighted linear outputs."""
        self._sources.append((source, weights))
        given = self._finer.system, self._krylov, self._state.indices, weights
        self._loads += [self._outer(*product) for product in source.loads(*given)]

    def _outer(self, spatial: Floats, weights: Floats) -> LowRank:
        return LowRank.of([spatial], weights, self._state.indices.zero)

    def _nothing(self, system: System) -> LowRank:
        return self._outer(np.zeros((system.space.size, 1)), np.zeros((1, self._count)))

    def _prescribed(self, system: System) -> LowRank:
        products = (each for s, weights in self._sources for each in s.prescribed(system, weights))
        return self._nothing(system).plus(*(self._outer(*each) for each in products))

    def solve(self, watch: Watcher) -> Pair:
        """The dual solution on the finer mesh, and what that mesh adds to it."""
        state, matrix, count = self._state, self._finer.prolongation, self._count
        coarse, fine = (s.driver(state.indices, watch) for s in (state.system, self._finer.system))
        z: Block = self._prescribed(state.system)
        restricted = [mapped(matrix.T.__matmul__, load) for load in self._loads]
        linear = state.krylov.linearized(state.u)
        z = added(z, coarse.solve_dual(linear, restricted, z, self._drops[0]))
        z = carried(matrix, z)
        change = fine.solve_dual(self._krylov, self._loads, z, self._drops[1])
        return trimmed(added(z, change), count), trimmed(change, count)
