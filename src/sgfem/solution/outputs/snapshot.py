"""The fields of one time step or one ordinary solve, for outputs to read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovery import Recovery, recovery_of
from sgfem.discrete.fluxes.boundaries import Fluxes
from sgfem.discrete.system import State, System
from sgfem.equations.position import CoordinateMap
from sgfem.equations.readouts import Readout
from sgfem.space.space import Space


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A block vector. What derives from it is computed when an output asks, on every rank.

    Attributes
    ----------
    state
        Gives the solve that u comes from, whose residual has the fluxes.
    position
        That of the random problem, even where the system is one realization of it.
    derived_space
        That of the derived field, if it is known already.
    """

    system: System
    indices: IndexSet
    u: Floats
    state: Callable[[], State] | None
    position: CoordinateMap | None
    derived_space: Space | None = None

    @cached_property
    def _derived(self) -> tuple[Space, Floats]:
        known = self.derived_space
        recovery = Recovery(self.system, known) if known else recovery_of(self.system)
        return recovery.space, np.asarray(recovery(self.u, self.indices))

    @cached_property
    def _whole(self) -> Floats:
        """Ranks share only the few columns of an ordinary solve, so each may hold them all."""
        partition = self.system.partition
        return self.u if partition.processes.size == 1 else np.vstack([*partition.blocks(self.u)])

    def field(self, readout: Readout) -> tuple[Space, Floats]:
        """The space and the coefficients that a readout combines. They may have idle columns."""
        return self._derived if readout.derived else (self.system.space, self._whole)

    @cached_property
    def fluxes(self) -> Fluxes:
        """What flows through the boundaries."""
        assert self.state
        return Fluxes(self.state())
