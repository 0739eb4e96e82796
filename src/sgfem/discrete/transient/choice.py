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

# The factors of all nodes are slow from so many entries on. A basis has about a hundred vectors, so
# it beats them on a mesh with so many unknowns: sooner on a large one.
_MANY_ENTRIES = 2e7
_WORTH_A_BASIS = ((1.5e6, 2000), (_MANY_ENTRIES, 300))
_MOST_NODES = 4000  # for a basis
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

        A run whose difference from another one matters must treat y `like` that one. With
        `samples`, those germs take the place of the nodes.
        """
        is_free = not (system.nonlinear or like)
        if isinstance(like, GalerkinStages) or (is_free and _needs_galerkin(system, indices)):
            return work(GalerkinStages(system, indices))
        model, germs = model_of(system), system.data.variables.germs
        count = len(collocation(indices, germs).fit if samples is None else samples)
        entries = model.entries(padded(count))
        pays = any(entries > most and system.free_count > rows for most, rows in _WORTH_A_BASIS)
        pays = (pays and count <= _MOST_NODES) or not is_by_cost()

        def reduced() -> Result:
            try:
                return work(ReducedStages(system, indices, share, samples))
            except DivergenceError as error:
                raise Unprofitable(f"in a basis, {error.cause}") from None

        def full(reason: str, reached: object = None) -> Result:
            if reason:
                self.why_full, model.reduced = reason, None
            # A fixed set is to get its Galerkin solution, which nodes off a grid only come near.
            exact = is_on_grid(indices) or isinstance(system.data.problem.chaos, Adapt)
            if is_free and (entries > _MANY_ENTRIES or not exact):
                return work(GalerkinStages(system, indices))
            return work(NodalStages(system, indices, samples))

        if self.why_full or not pays or (count == 1 and not model.reduced):
            return full("")
        if any(each.datum.function.switches for each in model.terms):
            return full("a datum has a comparison with u")
        return low_rank_or_full(reduced, full)
