"""The choice of how to solve the stages of a run."""

from collections.abc import Callable
from typing import Any, TypeVar

from sgfem.chaos.expansions.collocation import collocation, is_on_grid
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.errors import DivergenceError
from sgfem.core.simd import padded
from sgfem.discrete.system import System
from sgfem.discrete.transient.galerkin_stages import GalerkinStages
from sgfem.discrete.transient.nodal_factors import model_of
from sgfem.discrete.transient.nodal_stages import NodalStages
from sgfem.discrete.transient.reduced_stages import ReducedStages
from sgfem.discrete.transient.stages import Stages
from sgfem.formulas.graph import ordered
from sgfem.galerkin.solvers.choice import Unprofitable, is_by_cost, low_rank_or_full
from sgfem.problem.plans import Adapt

# Entries of the factors of all nodes, beyond which a basis and Galerkin's system are faster.
_FEW_ENTRIES, _MANY_ENTRIES = 1.5e6, 2e7
_FEWEST_ROWS, _MOST_NODES = 300, 4000  # for a basis
_JUMPS = {"<", "<=", ">", ">=", "==", "!=", "sign", "floor", "ceil", "round", "%"}

Result = TypeVar("Result")


def _needs_galerkin(system: System, indices: IndexSet) -> bool:
    """Whether the nodes would miss a variable of a linear problem, or a jump in one."""
    degrees = indices.max_degrees()
    owners: list[Any] = [*system.data.terms, *system.data.prescribed]
    for each in (owner.timed or owner.datum for owner in owners):
        if not degrees[list(each.variables)].all():
            return True
        if any(node.random and node.op in _JUMPS for node in ordered([each.root])):
            return True
    return False


class StageChoice:
    """Chooses for the runs of one problem. Once a basis has failed, no later run tries one.

    Attributes
    ----------
    why_full
        Why it failed.
    """

    def __init__(self) -> None:
        self.why_full = ""

    def run(
        self,
        work: Callable[[Stages], Result],
        system: System,
        indices: IndexSet,
        share: float,
        like: Stages | None = None,
        samples: Floats | None = None,
    ) -> Result:
        """Do some work with the fastest stages. A basis may leave a `share` of what each changes.

        A run whose difference from another one matters must treat y `like` that one.
        """
        linear, data = not system.nonlinear, system.data
        if isinstance(like, GalerkinStages) or (
            linear and not like and _needs_galerkin(system, indices)
        ):
            return work(GalerkinStages(system, indices))
        free = linear and not like
        width = padded(
            len(collocation(indices, data.variables.germs).fit if samples is None else samples)
        )
        entries = model_of(system).entries(width)
        large = entries > _FEW_ENTRIES and system.free_count >= _FEWEST_ROWS
        switches = any(each.datum.function.switches for each in model_of(system).terms)

        def reduced() -> Result:
            if self.why_full or switches or (len(indices) == 1 and samples is None):
                raise Unprofitable(self.why_full)
            if is_by_cost() and (not large or width > _MOST_NODES):
                raise Unprofitable("")
            try:
                return work(ReducedStages(system, indices, share, samples))
            except DivergenceError as error:
                raise Unprofitable(f"in a basis, {error.cause}") from None

        def full(reason: str, reached: object) -> Result:
            self.why_full, model_of(system).reduced = (
                reason,
                None if reason else model_of(system).reduced,
            )
            fitted = not is_on_grid(indices) and not isinstance(data.problem.chaos, Adapt)
            if free and (entries > _MANY_ENTRIES or fitted):
                return work(GalerkinStages(system, indices))
            return work(NodalStages(system, indices, samples=samples))

        return low_rank_or_full(reduced, full)
