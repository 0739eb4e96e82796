"""Follow M du/dt + A u = f through time, for matrices from another finite element code."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.progress import tick
from sgfem.equations.time import Time
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.prospects import Prospects
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.sketch import MeanSolve
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.operators.operator import Operator, ScaledPart
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.galerkin.solvers.choice import Unprofitable, low_rank_or_full, with_reason
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.gmres import Gmres
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.galerkin.stepping.implicit_stage import (
    FINAL_DROP,
    STAGE_DROP,
    Instant,
    is_nil,
    is_stale,
    solve_stage,
)
from sgfem.galerkin.stepping.step_control import Schedule, of_coefficients
from sgfem.galerkin.stepping.tr_bdf2 import STEP_TOLERANCE, Position, Stepper
from sgfem.galerkin.thin_blocks import Spatial
from sgfem.solution.record import Record
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.time_series import PROBES, RecordedRun, TimeSeries
from sgfem.solving.given_system import GivenSystem


class OwnStages:
    """Solves the stages for a stiffness and a mass, with a load for each time.

    Attributes
    ----------
    krylov, residuals
        Those of the last stage.
    why_full
        Why the stages between the kept times were not corrected in low rank.
    """

    def __init__(
        self,
        stiffness: GivenSystem,
        mass: GivenSystem,
        load: Callable[[float], Floats],
        max_iterations: int,
    ) -> None:
        self._stiffness, self.mass, self._load, self._most = stiffness, mass, load, max_iterations
        self.symmetric, self.iterations = stiffness.symmetric and mass.symmetric, 0
        self._diagonals = stiffness.mean.diagonal(), mass.mean.diagonal()
        self._factored: Floats | None = None
        self.why_full = ""

    def _diagonal(self, shift: float) -> Floats:
        return self._diagonals[0] + shift * self._diagonals[1]

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        if self._factored is None or is_stale(self._factored, self._diagonal(instant.shift)):
            mean = csr_array(self._stiffness.mean + instant.usual * self.mass.mean)
            prepare = MeanPreconditioner if self.symmetric else UnsymmetricPreconditioner
            self.preconditioner = prepare(mean, np.zeros(len(u), bool))
            self._factored, self._basis = self._diagonal(instant.usual), SpatialBasis(len(u))
            self._mean = MeanSolve.of([Spatial(mean)], self.preconditioner, self.preconditioner)
        rates = tuple(ScaledPart(part, instant.shift) for part in self.mass.operator.parts)
        operator, load = Operator(self._stiffness.operator.parts + rates), self._load(instant.time)
        self.krylov = (ConjugateGradients if self.symmetric else Gmres)(
            operator, self.preconditioner, Communicator()
        )
        for part in rates:
            part.add(instant.past, load)
        residual = self.krylov.subtract_image(u, load)
        stop = Stop(FINAL_DROP if instant.final else STAGE_DROP, self._most)

        def full(reason: str, reached: object) -> None:
            self.why_full = self.why_full or reason
            self.residuals = solve_stage(self.krylov, u, residual, stop, instant)
            self.iterations += len(self.residuals) - 1

        if instant.final or is_nil(residual):
            full("", None)
        else:
            low_rank_or_full(lambda: self._correct(u, residual, instant.shift, stop), full)
        return u

    def _correct(self, u: Floats, residual: Floats, shift: float, stop: Stop) -> None:
        """Add the correction for a residual, on a basis that the stages share."""
        if self.why_full:
            raise Unprofitable(self.why_full)
        stiffness, mass, plain = self._stiffness, self.mass, self.preconditioner
        for system in (stiffness, mass):
            system.require_low_rank()
        count, zero = len(stiffness.indices), stiffness.indices.zero
        rates = [(g.scaled(shift), a) for g, a in mass.kronecker.terms]
        terms = KroneckerSum([*stiffness.kronecker.terms, *rates], count)
        nonzeros = sum(a.nonzeros for _, a in terms.terms)
        prospects = Prospects(len(u), count, len(terms.terms), nonzeros, self.krylov.cost, plain)
        prospects.require_dear_solves()
        solver = LowRankSolver(terms, self._mean, prospects, self._basis)
        order = np.append(zero, np.delete(np.arange(count), zero))
        load = LowRank(residual[:, order], np.eye(count)[order])
        u += solver.correct(Residual(terms, load), stop).written()
        self.iterations += 1


def checked_outputs(outputs: Any, size: int) -> csr_array:
    """The weights of some outputs, a row each."""
    if outputs is None:
        return csr_array((0, size))
    given = outputs if issparse(outputs) else np.atleast_2d(number_array(outputs, "outputs"))
    if given.ndim != 2 or given.shape[1] != size:
        raise InputError(f"expected rows of {size:,} weights", "outputs")
    return csr_array(given)


def evolve(
    stages: OwnStages,
    indices: IndexSet,
    variables: Variables,
    time: Time,
    initial: Floats,
    weights: csr_array,
    jumps: bool,
) -> SolutionData:
    """The solution, with the history of weights @ u. The load `jumps` at the kept times, or not."""
    kept, count = sorted({*time.times, time.end}), len(indices)
    schedule = Schedule(kept, frozenset(t for t in kept[:-1] if t and jumps))
    stepper = Stepper(stages, schedule, start := Position(0.0, initial))
    shares = stages.mass.mean.diagonal() / stages.mass.mean.diagonal().sum()
    measure = of_coefficients(shares, initial, indices.zero)
    if time.steps:
        positions = stepper.through(schedule.even(time.steps))
    else:
        positions = stepper.controlled(STEP_TOLERANCE, measure, stepper.rough_sizes(measure))
    times: list[float] = []
    fields, rows, span = {}, [], (np.inf, -np.inf)
    for now, u, *_ in chain([start], positions):
        tick(f"step {len(times)}: t = {now:.4g} of {time.end:g}")
        times.append(now)
        rows.append((weights @ u)[:, :count])
        span = min(span[0], u[:, indices.zero].min()), max(span[1], u[:, indices.zero].max())
        if now in kept:
            fields[now] = u[:, :count]
    recorded = {PROBES: np.array(rows)} if weights.shape[0] else {}
    time_series = TimeSeries(indices, np.array(times), tuple(sorted(schedule.sudden)), recorded)
    method = "expanded operator" if stages.why_full else "low-rank corrections"
    record = Record(
        spatial_dofs=len(u),
        energy_norm=stages.krylov.energy(u),
        has_energy=False,
        residuals=tuple(stages.residuals),
        iterations=stages.iterations,
        method=with_reason(f"{method}, {stages.preconditioner.name}", stages.why_full),
    )
    at_times = {
        now: SolutionData(
            indices=indices,
            coefficients=field,
            record=record,
            variables=variables,
            partition=Partition.whole(len(u)),
            norms=np.sqrt(np.mean(field**2, axis=0)),
        )
        for now, field in fields.items()
    }
    recorded_run = RecordedRun(time_series=time_series, span=span, tolerance=None, sizes=(0, 0))
    return replace(at_times.pop(time.end), recorded_run=recorded_run, kept=at_times)
