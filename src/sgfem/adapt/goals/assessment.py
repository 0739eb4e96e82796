"""Estimate the errors of a solve, and hold them to what the problem asks for."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.estimators.estimate import FinerLevel, chaos_estimate, relative
from sgfem.adapt.goals.goal import Fields, Goal, energy_goal
from sgfem.adapt.goals.outputs import OutputGoals
from sgfem.chaos.expansions.operations import varies
from sgfem.chaos.expansions.variances import stds
from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.discrete.system import State
from sgfem.galerkin.low_rank.block import column_squares
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.problem.plans import DEFAULT_ERROR, Adapt, is_given
from sgfem.solution.corrections import CHAOS, MESH
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.record import Step
from sgfem.solution.solution_data import MOST_NOISE, SolutionData
from sgfem.space.search.singularities import poles

_OPERANDS = 1e-4  # the accuracy at which a formula without a value is no fault of the expansion


@dataclass(frozen=True)
class Assessment:
    """A solve, as a solution with corrections, and the estimates that these come from."""

    state: State
    solution_data: SolutionData
    chaos: SolvedCorrection
    mesh: SolvedCorrection | None = None
    time: SolvedCorrection | None = None

    def with_mesh(self, finer: FinerLevel, watch: Watcher) -> "Assessment":
        """The same, with the correction at a higher order too."""
        mesh, solution = finer.estimate(self.state, watch), self.solution_data
        corrections = {**solution.corrections, MESH: mesh.balanced(solution.fluxes)}
        solution = solution.noting(mesh_error=relative(mesh, self.state))
        return replace(self, solution_data=replace(solution, corrections=corrections), mesh=mesh)

    def for_duals(self, finer: FinerLevel) -> tuple[State, SolvedCorrection]:
        """The state and the correction on the finer level, with the solvers of a dual problem."""
        assert self.mesh
        return self.state, self.mesh

    @cached_property
    def step(self) -> Step:
        """Its line in the history of a run."""
        state, record = self.state, self.solution_data.record
        return Step(
            indices=len(state.indices),
            spatial_dofs=record.spatial_dofs,
            active_variables=int(np.count_nonzero(state.indices.max_degrees())),
            iterations=record.iterations,
            energy_norm=record.energy_norm,
            chaos_error=record.chaos_error or 0.0,
            mesh_error=record.mesh_error,
            inflation=record.inflation,
        )


def _emphasis(solution_data: SolutionData) -> Floats:
    """For each index, the root of its largest share in the variance of a probe, flux or stress."""
    outputs = [*map(solution_data.flux, solution_data.fluxes)]
    if len(solution_data.probes):
        outputs.append(Outputs(solution_data).probes().expansion)
    shares = np.zeros(len(solution_data.indices))
    for each in outputs:
        rows, sizes = np.atleast_2d(each.coefficients), np.ravel(each.std())
        real = np.ravel(varies(each))
        shares = np.maximum(shares, np.abs(rows[real] / sizes[real, None]).max(axis=0, initial=0))
    shares[zero := solution_data.indices.zero] = 0
    if derived := solution_data.derived:
        sizes = np.sqrt(column_squares(derived.coefficients, np.ones(derived.space.size)))
        if (std := stds(sizes, zero)) > MOST_NOISE * sizes[zero]:
            sizes[zero] = 0
            shares = np.maximum(shares, sizes / std)
    return shares


def assess(
    state: State, solution: SolutionData, search: NeighbourSearch, watch: Watcher
) -> Assessment:
    """Correct a view of a state in a larger index set."""
    chaos = chaos_estimate(state, search, _emphasis(solution), watch)
    solution = solution.noting(chaos_error=relative(chaos, state))
    corrections = {CHAOS: chaos.balanced(solution.fluxes)}
    return Assessment(state, replace(solution, corrections=corrections), chaos)


@dataclass(frozen=True)
class Goals:
    """The goals of a solution.

    The run fails without those that are `required`. It pursues the `desired` ones as far as it can.
    """

    required: list[Goal]
    desired: list[Goal]
    output_error: float

    @property
    def noise(self) -> float:
        """The noise of the solver, over what the required outputs can bear."""
        return max((goal.noise for goal in self.required), default=0.0)

    def unmet(self, abandoned: Collection[str] = ()) -> list[Goal]:
        """Those that a further step should work on."""
        goals = self.required + self.desired
        return [goal for goal in goals if goal.excess > 1 and goal.name not in abandoned]


def _of_quantity(outputs: Outputs, judge: OutputGoals, name: str, accuracy: float) -> list[Goal]:
    """Its goal or, while it has no value, those of the quantities that it is made of.

    A rough expansion of a positive quantity may be negative, and have no logarithm. So a formula
    with no value is refused only once its operands are known well.
    """
    try:
        return [judge.moments(name, outputs.quantity(name), accuracy, True)]
    except FormulaError:
        operands, closely = kinds_of(judge.solution)[name].operands, min(accuracy, _OPERANDS)
        goals = (goal for each in operands for goal in _of_quantity(outputs, judge, each, closely))
        if not (rough := [replace(goal, mesh=0, time=0) for goal in goals if goal.chaos > 1]):
            raise
        return rough


def _probabilities(outputs: Outputs, judge: OutputGoals) -> Iterator[Goal]:
    for name, quantity in judge.solution.quantities.items():
        output = outputs.quantity(name)
        for thresholds, above in ((quantity.above, True), (quantity.below, False)):
            yield from (judge.probability(name, output, value, above) for value in thresholds)


def goals_of(assessed: Assessment, plan: Adapt, refinements: int) -> Goals:
    """Judge a solution. `refinements` counts the steps so far that improved the elements."""
    solution, accuracy = assessed.solution_data, plan.accuracy
    outputs = Outputs(solution)
    fields = Fields(solution, assessed.chaos, assessed.mesh, assessed.time)
    judge = OutputGoals(solution, fields, refinements)
    named = [
        g for name in solution.quantities for g in _of_quantity(outputs, judge, name, accuracy)
    ]
    if len(solution.probes):
        named.append(judge.moments("the probes", outputs.probes(), accuracy, True))
    error = accuracy * max((goal.excess for goal in named), default=0)
    required = list(named)
    if error <= accuracy:  # Tails take longer, and mean little before.
        required += _probabilities(outputs, judge)
    energy = energy_goal(assessed.step, assessed.chaos, plan.tolerance)
    if is_given(plan.tolerance):
        required.append(energy)
    # In time, probes alone decide too: far from them, u may be within what a basis misses.
    if solution.quantities or (named and solution.recorded_run):
        return Goals(required, [], error)
    # With nothing named, a loose tolerance alone is not to be overruled by the default accuracy.
    only_tolerance = is_given(plan.tolerance) and not is_given(accuracy)
    rough = max(accuracy, plan.tolerance) if only_tolerance else accuracy

    fluxes = {name: outputs.flux(name) for name in solution.fluxes}
    desired = [fields.everywhere(max(accuracy, DEFAULT_ERROR))]
    if not named:
        whole = list(fields.in_the_mean_square(rough))
        whole += [judge.flux(f"the flux through {n}", flux, rough) for n, flux in fluxes.items()]
        error = rough * max(goal.excess for goal in whole)
        (desired if only_tolerance else required).extend(whole)
    desired += [
        judge.moments(f"the scatter of the flux through {name}", flux, accuracy, False)
        for name, flux in fluxes.items()
    ]
    by_default = not (is_given(plan.tolerance) or is_given(accuracy))
    if by_default and solution.record.has_energy and not poles(solution.elements.mesh):
        (desired if named else required).append(energy)
    return Goals(required, desired, error)
