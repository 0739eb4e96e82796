"""A discretization on one index set, as the driver of the solvers takes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats
from sgfem.core.errors import TooLargeError
from sgfem.core.memory import memory_limit
from sgfem.discrete.discretization import Discretization
from sgfem.discrete.solvers.contrast import contrast
from sgfem.discrete.solvers.separable import (
    imposed,
    inseparable,
    separable_load,
    separable_operator,
)
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.prospects import Prospects, require_size
from sgfem.galerkin.low_rank.sketch import MeanSolve
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.operators.unassembled import spatial
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.solvers.choice import Unprofitable, is_by_cost
from sgfem.galerkin.solvers.driver import FullSolver
from sgfem.galerkin.solvers.krylov import full_size, require_room
from sgfem.galerkin.solvers.newton import Newton

_WIDE = 2e4  # a contrast from which the preconditioners of the full solver make it the faster
_NO_SUM = "{} is no short sum of functions of x times functions of the random variables"


def _require_low_rank(system: Discretization, count: int) -> None:
    """Raise Unprofitable unless the low-rank solver applies, and has a chance."""
    if system.processes.size > 1:
        raise Unprofitable("the run has several ranks")
    if not system.data.equation.has_energy:
        raise Unprofitable("the equation is not linear and symmetric")
    require_size(system.free_count, count)
    if system.real_average:
        raise Unprofitable("the level of u is that of an average over a random shape")
    _ = system.limits  # Unsound data are to be refused before they are assembled.
    for each in system.bilinear:
        if each.term_count == math.inf:
            raise Unprofitable(_NO_SUM.format(each.datum.key))


def require_room_to_solve(system: Discretization, count: int, key: str = "") -> None:
    """Refuse so many indices, if neither solver has room for them."""
    try:
        require_room(system.space.size, count, system.processes, key)
    except TooLargeError as error:
        try:
            _require_low_rank(system, count)
        except Unprofitable:
            raise error from None


@dataclass(frozen=True)
class OnIndices:
    """A `BlockSystem`.

    Attributes
    ----------
    mean_solves
        Gives the solve with the mean matrix, and the same with any constraints.
    """

    system: Discretization
    indices: IndexSet
    full_solver: Callable[[], FullSolver]
    mean_solves: Callable[[], tuple[MeanSolver, LinearMap]]
    first_guess: Callable[[Newton], Floats]
    basis: SpatialBasis

    @property
    def zero(self) -> int:
        return self.indices.zero

    @property
    def fixed(self) -> Array:
        return self.system.fixed[self.system.partition.rows]

    @property
    def size(self) -> Callable[[Floats, int], float] | None:
        return self.system.variation_norm.size if self.system.has_level else None

    def _require_narrow_data(self) -> None:
        system, indices = self.system, self.indices
        if is_by_cost() and full_size(system.space.size, len(indices)) <= memory_limit():
            # One entry of a mapped tensor may vanish, so their sum stands for them.
            sums = {each.shared: each for each in system.data.distinct if each.shared}
            squares = (each.datum for each in system.bilinear if each.term.is_square)
            for datum in (sums[each.shared] if each.shared else each for each in squares):
                if contrast(datum, system.space.mesh, indices, system.data.variables.germs) > _WIDE:
                    raise Unprofitable(f"{datum.key} ranges over more than a factor of {_WIDE:,g}")

    def low_rank_solver(self) -> LowRankSolver:
        system, indices = self.system, self.indices
        _require_low_rank(system, len(indices))
        system.require(indices)
        self._require_narrow_data()
        for each in (each for each in system.bilinear if each.term_count == 1 or each.datum.shared):
            _ = each.separated  # The mean matrix is then made of this one.
        plain, constrained = self.mean_solves()
        prospects = Prospects(
            rows=system.space.size,
            count=len(indices),
            terms=sum(each.term_count for each in system.bilinear),
            nonzeros=sum(each.term_count * each.nonzeros for each in system.bilinear),
            product=sum(each.cost(indices) for each in system.bilinear),
            mean=plain,
        )
        prospects.require_gain()
        if key := inseparable(system):
            raise Unprofitable(_NO_SUM.format(key))
        norm = system.variation_norm
        parts = spatial(norm.diffusion, True), spatial(norm.reaction + norm.transfer)
        mean = MeanSolve.of(parts, plain, constrained)
        return LowRankSolver(separable_operator(system, indices), mean, prospects, self.basis)

    def load(self) -> Floats:
        return self.system.load(self.indices)

    def load_in_factors(self) -> LowRank:
        return separable_load(self.system, self.indices)

    def imposed(self, u: Floats | None = None) -> Floats:
        return self.system.impose(self.system.zeros(self.indices) if u is None else u, self.indices)

    def imposed_in_factors(self, u: LowRank | None = None) -> LowRank:
        return imposed(self.system, self.indices, u)
