"""What the ways to solve the implicit stages of a run have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.system import State, System
from sgfem.galerkin.solvers.krylov import require_room
from sgfem.galerkin.stepping.implicit_stage import Instant
from sgfem.galerkin.stepping.step_control import Schedule, Sizes

_SOLVES = 4  # A run holds about as many block vectors as this many steady solves.


class Stage(System):
    """A system at one time, with du/dt = shift * (u - past).

    It shares the mesh and the constraints of the system of its run, so it does not set them up.
    Each kind of stage brings its own integrals and traces.
    """

    def __init__(self, system: System, instant: Instant) -> None:
        self.data, self.subdomain, self.space = system.data, system.subdomain, system.space
        self.partition, self.processes = system.partition, system.processes
        self.fixed, self.free_count, self.limits = system.fixed, system.free_count, system.limits
        self.instant, self.null_space, self._bundles, self._lower = instant, None, [], None


class Stages(ABC):
    """Solves the stages of one run, on one mesh and one index set, for a Stepper.

    Its vectors need not be block vectors of chaos coefficients.

    Attributes
    ----------
    iterations
        Those of all stages so far.
    """

    def __init__(self, system: System, indices: IndexSet) -> None:
        time_dependence = system.data.equation.time_dependence
        assert time_dependence
        system.require(indices)
        require_room(_SOLVES * system.space.size, len(indices), system.processes)
        self.system, self.time_dependence, self.indices = system, time_dependence, indices
        self.tolerance, self.iterations = system.data.problem.tolerance, 0

    def schedule(self, restarts: Collection[float] = ()) -> Schedule:
        """Where steps must end. The scheme starts anew at jumps, and at any further `restarts`."""
        timeline, kept = self.time_dependence.timeline, self.time_dependence.kept
        jumps = {timeline.same_as(time, kept) for time in timeline.jumps.tolist()}
        return Schedule(kept, frozenset({*jumps, *restarts}), timeline.resolves)

    def shares(self) -> Floats:
        """That of each unknown in the capacity of the body."""
        rates = (each for each in self.system.with_trials if each.term.rate)
        capacities = np.abs(np.sum([each.mean_matrix().diagonal() for each in rates], axis=0))
        return capacities / capacities.sum()

    def initial_system(self) -> System:
        """That of the projection of the initial state which keeps what each region stores."""
        data = self.system.data.with_terms(self.time_dependence.initial)
        return System(data, self.system.subdomain)

    @abstractmethod
    def begin(self, u: Floats | None) -> tuple[Floats, Floats, Sizes]:
        """The initial state as a block vector, the vector to step from, and its measure.

        The steps go on from the block vector u, if that is given.
        """

    def attend(self, points: Floats) -> None:  # noqa: B027
        """Take note of the points of some outputs, a row each."""

    def end(self) -> None:  # noqa: B027
        """Take note that the run has reached its end."""

    @abstractmethod
    def __call__(self, instant: Instant, u: Floats) -> Floats:
        """Solve a stage from a guess, which may be overwritten."""

    @abstractmethod
    def field(self, u: Floats) -> Floats:
        """One of its vectors as a block vector."""

    @abstractmethod
    def later(self) -> Callable[[], State]:
        """What gives the state of the last stage, whatever stages follow."""
