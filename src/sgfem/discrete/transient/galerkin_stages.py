"""The stages of a linear problem, each solved as a steady Galerkin system."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.stages import Stage, Stages
from sgfem.discrete.transient.timed import Scaled, TimedIntegral, TimedTrace
from sgfem.galerkin.low_rank.block import written
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.stepping.implicit_stage import (
    FINAL_DROP,
    STAGE_DROP,
    Instant,
    is_stale,
    solve_stage,
)
from sgfem.galerkin.stepping.step_control import Sizes, of_coefficients
from sgfem.galerkin.vectors import copied
from sgfem.space.places import Place

_SETTLED = 10 * STAGE_DROP  # the error left of a guess's, where wide data make the drop mislead


class GalerkinStage(Stage):
    """A stage with its operator and its load."""

    bilinear: list[Scaled]  # type: ignore[assignment]
    sources: list[Scaled]  # type: ignore[assignment]

    def __init__(self, stages: "GalerkinStages", instant: Instant) -> None:
        super().__init__(stages.system, instant)
        self._stages, self.nonlinear, time = stages, [], instant.time
        rate = instant.shift * stages.time_dependence.step  # The terms of du/dt are over that step.
        bilinear = (own for each in stages.bilinear for own in each.at(time))
        self.bilinear = [Scaled(e.prepared, rate) if e.term.rate else e for e in bilinear]
        self.sources = [own for each in stages.sources for own in each.at(time)]
        self.traces = [each.at(time) for each in stages.traces]

    @cached_property
    def mean_matrix(self) -> csr_array:
        """The mean of its terms."""
        first, *others = (each.mean_matrix() for each in self.bilinear)
        return sum(others, first)

    def diagonal(self) -> Floats:
        """That of the mean matrix."""
        return np.sum([e.factor * e.prepared.diagonal for e in self.bilinear], axis=0)

    def share_mean_solve(self, other: "GalerkinStage") -> None:
        """Use the preconditioner of a stage with a like matrix."""
        self.mean_solver, self._preconditioner = other.mean_solver, other._preconditioner

    def restated(self, other: System, rows: Integers) -> System:
        """The same stage of a system in another space, whose unknowns are some of one's own."""
        instant = self.instant._replace(past=copied(self.instant.past[rows]))
        return GalerkinStage(self._stages.of(other), instant)

    def krylov(self, indices: IndexSet) -> Krylov:
        """With the mean preconditioner. No other repays its set-up in a stage's few iterations."""
        method = ConjugateGradients if self.data.equation.has_energy else Gmres
        return method(self._operator(indices), self._preconditioner, self.processes)

    def _load(self, indices: IndexSet, without: Collection[Place] = ()) -> Floats:
        load = super()._load(indices, without)
        for each in self.bilinear:
            if each.term.rate:
                each.part(indices).add(self.instant.past, load)
        return load


class GalerkinStages(Stages):
    """Its vectors are block vectors."""

    def __init__(self, system: System, indices: IndexSet) -> None:
        super().__init__(system, indices)
        self.bilinear, self.sources = (
            [TimedIntegral(each, system, indices) for each in integrals]
            for integrals in (system.bilinear, [s for s in system.sources if not s.term.rate])
        )
        self.traces = [
            TimedTrace(trace, given.timed, system, indices)
            for trace, given in zip(system.traces, system.data.prescribed)
        ]
        self._factored: tuple[GalerkinStage, Floats] | None = None
        self._state: State | None = None
        self._others: dict[System, GalerkinStages] = {}

    def of(self, other: System) -> "GalerkinStages":
        """The same for another system."""
        if other not in self._others:
            self._others[other] = GalerkinStages(other, self.indices)
        return self._others[other]

    def _initial(self) -> Floats:
        system, indices = self.system, self.indices
        if not (uniform := self.time_dependence.uniform):
            return written(self.initial_system().solve(indices, self.tolerance).u)
        function = system.data.datum(self.time_dependence.initial[0].place, uniform).function
        expand, u = Expander(function, indices, system.data.variables.germs), system.zeros(indices)
        u[:, : len(indices)] = expand(np.zeros((system.space.mesh.dimension, 1)))
        return u

    def begin(self, u: Floats | None) -> tuple[Floats, Floats, Sizes]:
        initial = self._initial()
        measure = of_coefficients(self.shares(), initial, self.indices.zero)
        return initial, initial if u is None else u, measure

    def field(self, u: Floats) -> Floats:
        return u

    def later(self) -> Callable[[], State]:
        state = self._state
        return lambda: cast(State, state)

    def _stage(self, instant: Instant) -> GalerkinStage:
        """A stage that can solve with its mean matrix, or with a like one."""
        stage = GalerkinStage(self, instant)
        if not self._factored or is_stale(self._factored[1], stage.diagonal()):
            self._factored = self._state = None
            usual = GalerkinStage(self, instant._replace(shift=instant.usual, earlier=()))
            self._factored = usual, usual.diagonal()
        stage.share_mean_solve(self._factored[0])
        return stage

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        stage, indices = self._stage(instant), self.indices
        krylov, settled = stage.krylov(indices), stage.data.equation.has_energy
        residual = stage.residual(stage.impose(u, indices), indices, krylov)
        drop = max(self.tolerance, FINAL_DROP) if instant.final else STAGE_DROP
        most = stage.data.problem.max_iterations
        stop = Stop(drop, most, None, lambda residuals: None, _SETTLED if settled else None)
        residuals = solve_stage(krylov, u, residual, stop, instant)
        self.iterations += len(residuals) - 1
        self._state = State(stage, indices, u, krylov, [0.0])
        return u
