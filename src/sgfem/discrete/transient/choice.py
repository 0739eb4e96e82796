"""The choice of how to solve the stages of a run."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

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
_FEW_ENTRIES, _MANY_ENTRIES = 1e6, 2e7
_MOST_NODES, _FEWEST_VECTORS = 4000, 40  # for a basis to be worth a try
_MORE_ROOM = 1.5  # times the vectors that were too few, for another try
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
    """Chooses for the runs of one problem.

    A basis is given up once its dense matrices cost more to factorize than the sparse ones. It is
    tried again only on a mesh that leaves it more room.

    Attributes
    ----------
    why_full
        Why the last run had no basis, if it tried one or would have.
    """

    def __init__(self) -> None:
        self.why_full, self._failure, self._least_room = "", "", float(_FEWEST_VECTORS)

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
        fits = entries <= _MANY_ENTRIES and is_by_cost()
        room = model.pattern.operations ** (1 / 3) if fits else np.inf
        self.why_full = ""

        def reduced() -> Result:
            try:
                return work(ReducedStages(system, indices, share, room, samples))
            except DivergenceError as error:
                raise Unprofitable(f"in a basis, {error.cause}") from None

        def full(reason: str, reached: object = None) -> Result:
            self.why_full = reason
            # A fixed set is to get its Galerkin solution, which nodes off a grid only come near.
            exact = is_on_grid(indices) or isinstance(system.data.problem.chaos, Adapt)
            if is_free and (entries > _MANY_ENTRIES or not exact):
                return work(GalerkinStages(system, indices))
            return work(NodalStages(system, indices, samples))

        def given_up(reason: str, reached: object) -> Result:
            self._failure, self._least_room, model.reduced = reason, _MORE_ROOM * room, None
            return full(reason)

        pays = entries > _FEW_ENTRIES and count <= _MOST_NODES
        if (is_by_cost() and not pays) or (count == 1 and not model.reduced):
            return full("")
        if room <= self._least_room:
            return full(self._failure)
        if any(each.datum.function.switches for each in model.terms):
            return full("a datum has a comparison with u")
        return low_rank_or_full(reduced, given_up)
