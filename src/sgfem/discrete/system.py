"""A problem on one mesh, ready to be solved on any index set."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import cast

from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.core.arrays import Floats, Integers
from sgfem.core.communicator import MpiTeam
from sgfem.discrete.assembly.bundles import bundles_of, parts_of
from sgfem.discrete.constraints.null_space import Projected
from sgfem.discrete.data import Data
from sgfem.discrete.discretization import Discretization
from sgfem.discrete.solvers.clustering import by_clusters
from sgfem.discrete.solvers.mean_jacobian import MeanJacobian
from sgfem.discrete.solvers.mean_solver import LowerOrder, mean_solver
from sgfem.discrete.solvers.on_indices import OnIndices
from sgfem.discrete.solvers.preconditioning import Preconditioners, addition
from sgfem.discrete.solvers.separable import inseparable, separable_load, separable_operator
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.distributed import TransposedPreconditioner
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import Block, as_block, compact, written
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.operators.factored import FactoredPart
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.solvers.budget import ErrorBudget
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.driver import Driver, FullSolver, Solved, Solver, Start
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Watcher, require_room, show_residual
from sgfem.galerkin.solvers.newton import Newton
from sgfem.galerkin.vectors import combine, copied
from sgfem.space.places import Place

LARGE = 10_000  # unknowns in space, from which the spatial solves take most of a run's time
_FIRST_GUESS = 1e-3  # the tolerance of the solve that starts Newton's method


@dataclass(frozen=True)
class State:
    """A block vector u that solves a system on an index set, or is on its way there."""

    system: "System"
    indices: IndexSet
    u: Block
    krylov: Solver
    residuals: list[float]
    why_full: str = field(default="", kw_only=True)  # why the low-rank solver did not find it

    @cached_property
    def energy(self) -> float:
        """The energy norm of u."""
        return self.krylov.energy(cast(Floats, self.u))  # The solver of a LowRank takes that too.

    @cached_property
    def inflation(self) -> float:
        """How many times the level of u enlarges the energy norm."""
        return self.inflation_of(self.energy)

    def inflation_of(self, energy: float) -> float:
        """The same, for a caller that has the energy norm already."""
        if self.system.data.equation.has_energy and not self.system.absorbs:
            return 1.0
        size = self.system.variation_norm.size(*compact(self.u, self.indices.zero))
        return max(1.0, energy / (size or math.inf))


Watch = Callable[[State], None]


class System(Discretization):
    """A discretization with its solvers: the mean solve, and one for each index set.

    The mean solve of a high order may build on that of a `lower` one, if that is at hand.
    """

    def __init__(self, data: Data, subdomain: Subdomain, lower: LowerOrder | None = None) -> None:
        super().__init__(data, subdomain)
        self._lower = lower
        self._bundles = (
            bundles_of(self.bilinear, data.variables.germs) if data.equation.position else []
        )
        self._jacobian = MeanJacobian(data, subdomain, self.fixed)

    @cached_property
    def mean_solver(self) -> MeanSolver:
        """The solve with the mean matrix."""
        return mean_solver(self, self._lower)

    @cached_property
    def _preconditioner(self) -> LinearMap:
        whole: LinearMap = self.mean_solver
        if self.null_space:
            whole = Projected(whole, self.null_space)
        if isinstance(self.processes, MpiTeam):
            return TransposedPreconditioner(whole, self.partition, self.processes)
        return whole

    @cached_property
    def budget(self) -> ErrorBudget:
        """How much error its solves may leave."""
        problem, space = self.data.problem, self.space
        return ErrorBudget(
            accuracy=getattr(problem.chaos, "accuracy", 1.0),
            tolerance=problem.tolerance,
            stiff=self.data.equation.has_penalty,
            dear=space.size > LARGE and space.mesh.dimension == 3,
            cycled=self.is_unassembled,
        )

    @cached_property
    def _basis(self) -> SpatialBasis:
        return SpatialBasis(self.space.size)

    @cached_property
    def _choices(self) -> Preconditioners:
        solves = (self.mean_matrix, self.mean_solver, self._preconditioner)
        return Preconditioners(self.data, self.subdomain, self.bilinear, self.null_space, *solves)

    def restated(self, other: "System", rows: Integers) -> "System":
        """Itself in the space of another system, whose unknowns are the given rows of its own."""
        return other

    def krylov(self, indices: IndexSet) -> FullSolver:
        """The operator and its preconditioner on an index set.

        For any residual, the corrections that it finds meet the homogeneous constraints.
        """
        self.require(indices)
        require_room(self.space.size, len(indices), self.processes)
        if self.nonlinear:
            return self._newton(indices)
        mean, operator = self._preconditioner, self._operator(indices)
        if not self.data.equation.has_energy:
            wide = by_clusters(self.data, self.subdomain, self.bilinear, indices, self.mean_solver)
            return Gmres(operator, wide or mean, self.processes)
        return ConjugateGradients(
            operator, self._choices.fastest(indices, operator), self.processes
        )

    def _newton(self, indices: IndexSet, without: Collection[Place] = ()) -> Newton:
        _ = self.null_space  # It refuses a level that nothing fixes.
        own = (e for e in self.nonlinear if len(e.members) and e.datum.place not in without)
        parts, jacobian = tuple(each.part(indices) for each in own), self._jacobian
        prepare = partial(jacobian.prepared, self.mean_matrix)
        return Newton(
            Gmres(self._operator(indices, without), jacobian, self.processes), parts, prepare
        )

    def _operator(self, indices: IndexSet, without: Collection[Place] = ()) -> Operator:
        own = [e for e in self.bilinear if len(e.members) and e.datum.place not in without]
        return Operator(tuple(parts_of(own, self._bundles, indices)))

    def method(self, krylov: Solver) -> str:
        """How a solver works, in words."""
        if isinstance(krylov, LowRankSolver):
            return f"low-rank solution, {self.mean_solver.name}"
        if self.nonlinear or isinstance(krylov, Newton):
            return f"Newton's method, {self._jacobian.name}"
        factored = any(isinstance(part, FactoredPart) for part in krylov.operator.parts)
        form = "factored" if any(self.processes.gather(factored)) else "expanded"
        return f"{form} operator, {self.mean_solver.name}{addition(krylov.preconditioner)}"

    def residual(self, u: Floats, indices: IndexSet, solver: Solver) -> Floats:
        """The load less the image of u."""
        return solver.subtract_image(u, self.load(indices))

    def residual_without(
        self, block: Block, indices: IndexSet, places: Collection[Place] = ()
    ) -> Floats | Residual:
        """The residual of a block vector, less the terms on some parts of the boundary."""
        if (factors := as_block(block).factored) and not inseparable(self):
            operator = separable_operator(self, indices, places)
            return Residual.of(operator, separable_load(self, indices, places), factors)
        u, image, load = written(block), self.zeros(indices), self._load(indices, places)
        if self.nonlinear:
            return self._newton(indices, places).subtract_image(u, load)
        self._operator(indices, places).apply(u, image)
        combine(-1.0, image, 1.0, load)
        return load

    def _first_guess(self, indices: IndexSet, newton: Newton) -> Floats:
        """The solution with nothing random or, for that one, a likely level."""
        u, alone = self.zeros(indices), zero_set(len(self.data.variables))
        if len(indices) > 1:
            u[:, indices.zero] = self.solve(alone, _FIRST_GUESS).u[:, 0]
        else:
            u[:, 0] = sum(self.data.levels) / 2
        newton.lift(u, self.impose(copied(u), indices))
        return u

    def driver(self, indices: IndexSet, progress: Watcher | None = None) -> Driver:
        """What solves, corrects and solves dual problems on an index set."""
        system = OnIndices(
            self,
            indices,
            partial(self.krylov, indices),
            lambda: (self.mean_solver, self._preconditioner),
            partial(self._first_guess, indices),
            self._basis,
        )
        return Driver(system, self.data.problem.max_iterations, progress or show_residual)

    def solve(
        self,
        indices: IndexSet,
        tolerance: float,
        start: Start | None = None,
        watch: Watch | None = None,
        *,
        guess: Start | None = None,
        progress: Watcher | None = None,
    ) -> State:
        """`Driver.solve`"""

        def state_of(solved: Solved) -> State:
            u, residuals, solver, why_full = solved
            return State(self, indices, u, solver, residuals, why_full=why_full)

        show = (lambda solved: watch(state_of(solved))) if watch else None
        solved = self.driver(indices, progress).solve(tolerance, start, guess, show)
        if self.real_average:
            u = written(solved.u)
            u -= self.real_average(u, indices)
        return state_of(solved)
