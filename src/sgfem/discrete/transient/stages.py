"""The implicit stages of a transient problem. Each is a steady system, and is solved as one."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.latent_heat import skipped_change
from sgfem.discrete.transient.timed import Scaled, TimedIntegral, TimedTrace
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Krylov, Stop, Watcher, require_room
from sgfem.galerkin.stepping.implicit_stage import (
    STAGE_DROP,
    Instant,
    is_nil,
    is_stale,
    solve_stage,
)
from sgfem.galerkin.stepping.step_control import Schedule, Sizes
from sgfem.galerkin.vectors import block_vector, copied
from sgfem.space.places import Place

_SOLVES = 4  # A run holds about as many block vectors as this many steady solves.
_SETTLED = 10 * STAGE_DROP  # the error left of a guess's, where wide data make the drop mislead
_OF_THE_MATRIX = ("variation_norm", "mean_matrix", "_mean_solver", "_preconditioner")


class Stage(System):
    """A system at one time, with du/dt = shift * (u - past)."""

    bilinear: list[Scaled]  # type: ignore[assignment]
    sources: list[Scaled]  # type: ignore[assignment]

    def __init__(self, stages: "Stages", instant: Instant, indices: IndexSet) -> None:
        system, time = stages.system, instant.time
        vars(self).update({k: v for k, v in vars(system).items() if k not in _OF_THE_MATRIX})
        self.instant, self._indices, self.null_space = instant, indices, None
        self._rate = (
            instant.shift * stages.time_dependence.step
        )  # The terms of du/dt are over that step.
        bilinear = (own for each in stages.bilinear for own in each.at(time))
        self.bilinear = [Scaled(e.prepared, self._rate) if e.term.rate else e for e in bilinear]
        self.sources = [own for each in stages.sources for own in each.at(time)]
        nonlinear = (each.at(time) for each in system.nonlinear)
        self.nonlinear = [
            e.as_rate(self._rate, instant.past) if e.term.rate else e for e in nonlinear
        ]
        self.traces = [each.at(time) for each in stages.traces]

    @cached_property
    def mean_matrix(self) -> csr_array:
        """The mean of the linear terms."""
        first, *others = [e.mean_matrix() for e in self.bilinear] or [super().mean_matrix]
        return sum(others, first)

    def diagonal(self) -> Floats:
        """That of the mean matrix."""
        return np.sum([e.factor * e.prepared.diagonal for e in self.bilinear], axis=0)

    def prescribed(self) -> Floats:
        """The rows of the fixed unknowns."""
        places = np.cumsum(self.fixed) - 1
        values = block_vector(places[-1] + 1, len(self._indices))
        for trace in self.traces:
            replace(trace, rows=places[trace.rows]).impose(values, self._indices)
        return values

    def share_mean_solve(self, other: "Stage") -> None:
        """Use the preconditioner of a stage with a like matrix."""
        self._mean_solver, self._preconditioner = other._mean_solver, other._preconditioner

    def restated(self, other: System, rows: Integers) -> System:
        """The same stage of a system in another space, whose unknowns are some of one's own."""
        instant = self.instant._replace(past=copied(self.instant.past[rows]))
        return Stage(Stages(other, self._indices), instant, self._indices)

    def krylov(self, indices: IndexSet) -> Krylov:
        """With the mean preconditioner. No other repays its set-up in a stage's few iterations."""
        if self.nonlinear:
            return self._newton(indices)
        method = Krylov if self.data.equation.has_energy else Gmres
        return method(self._operator(indices), self._preconditioner, self.processes)

    def _load(self, indices: IndexSet, without: Collection[Place] = ()) -> Floats:
        load = super()._load(indices, without)
        for each in self.bilinear:
            if each.term.rate:
                each.part(indices).add(self.instant.past, load)
        return load


class Stages:
    """Solves the stages of one run, on one mesh and one index set.

    Attributes
    ----------
    iterations
        Those of all stages so far.
    """

    def __init__(
        self,
        system: System,
        indices: IndexSet,
        tolerance: float = 0.0,
        watch: Watcher = lambda residuals: None,
    ) -> None:
        time_dependence = system.data.equation.time_dependence
        assert time_dependence
        system.require(indices)
        require_room(_SOLVES * system.space.size, len(indices), system.processes)
        self.system, self.time_dependence, self.indices = system, time_dependence, indices
        self.tolerance, self._watch = tolerance or system.data.problem.tolerance, watch
        self.bilinear, self.sources = (
            [TimedIntegral(each, system, indices) for each in integrals]
            for integrals in (system.bilinear, [s for s in system.sources if not s.term.rate])
        )
        self.traces = [
            TimedTrace(trace, given.timed, system, indices)
            for trace, given in zip(system.traces, system.data.prescribed)
        ]
        self._factored: tuple[Stage, Floats] | None = None
        self._state: State | None = None
        self.iterations = 0

    def schedule(self, restarts: Collection[float] = ()) -> Schedule:
        """Where steps must end. The scheme starts anew at jumps, and at any further `restarts`."""
        timeline, kept = self.time_dependence.timeline, self.time_dependence.kept
        jumps = {timeline.same_as(time, kept) for time in timeline.jumps.tolist()}
        return Schedule(kept, frozenset({*jumps, *restarts}), timeline.resolves, self._skipped)

    def _skipped(self, time: float, before: Floats, after: Floats) -> float:
        zero = self.indices.zero
        return skipped_change(self.system, time, before[:, zero], after[:, zero])

    def initial(self) -> Floats:
        """The projection of the initial state that keeps what each region stores."""
        system, terms = self.system, self.time_dependence.initial
        u = system.zeros(self.indices)
        if uniform := self.time_dependence.uniform:
            function = system.data.datum(terms[0].place, uniform).function
            expand = Expander(function, self.indices, system.data.variables.germs)
            u[:, : len(self.indices)] = expand(np.zeros((system.space.mesh.dimension, 1)))
            return u
        start = System(system.data.with_terms(terms), system.subdomain)
        return start.solve(self.indices, self.tolerance).u  # type: ignore[return-value]

    def capacities(self) -> Floats:
        """That of each unknown, on any scale."""
        rates = (each for each in self.system.with_trials if each.term.rate)
        return np.abs(np.sum([each.mean_matrix().diagonal() for each in rates], axis=0))

    def begin(self, initial: Floats, u: Floats) -> tuple[Floats, Sizes]:
        """u as the vector to step from, and what measures such vectors."""
        weights = self.capacities()
        weights /= weights.sum()
        return u, Sizes(weights, self.indices.zero, weights @ initial[:, self.indices.zero])

    def field(self, u: Floats) -> Floats:
        """Such a vector as a block vector."""
        return u

    def later(self) -> Callable[[], State]:
        """What gives the state of the last stage, whatever stages follow."""
        state = self._state
        assert state
        return lambda: state

    def _stage(self, instant: Instant) -> Stage:
        if self.system.nonlinear:  # Newton's method keeps its own preconditioner.
            return Stage(self, instant, self.indices)
        return self._with_mean_solve(instant)

    def _with_mean_solve(self, instant: Instant) -> Stage:
        """A stage that can solve with the mean of its linear terms, or with a like matrix."""
        stage = Stage(self, instant, self.indices)
        if not self._factored or is_stale(self._factored[1], stage.diagonal()):
            self._factored = self._state = None
            usual = Stage(self, instant._replace(shift=instant.usual), self.indices)
            self._factored = usual, usual.diagonal()
        stage.share_mean_solve(self._factored[0])
        return stage

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        stage, indices = self._stage(instant), self.indices
        krylov = stage.krylov(indices)
        residual = stage.residual(stage.impose(u, indices), indices, krylov)
        if instant.final and not is_nil(residual):
            del residual
            state = stage.solve(
                indices, self.tolerance, lambda: u, lambda s: self._watch(s.residuals)
            )
        else:
            most, settled = stage.data.problem.max_iterations, stage.data.equation.has_energy
            stop = Stop(STAGE_DROP, most, None, self._watch, _SETTLED if settled else None)
            state = State(
                stage, indices, u, krylov, solve_stage(krylov, u, residual, stop, instant)
            )
        self._state, self.iterations = state, self.iterations + len(state.residuals) - 1
        return cast(Floats, state.u)
