"""Tell how far an adaptive run is from its goals."""

from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.display.numbers import counted
from sgfem.problem.plans import Adapt
from sgfem.solution.record import Step
from sgfem.solution.solution_data import SolutionData


def judged(step: Step) -> float:
    """The estimate that the tolerance applies to: that against the variation of u."""
    return step.error_estimate * step.inflation


def describe(goal: Goal, step: Step) -> str:
    """How far a step is from a goal, in a sentence."""
    if not isinstance(goal, EnergyGoal):
        return f"The error of {goal.name} is {goal.excess:.3g} times what is allowed."
    level = f", or {min(judged(step), 1):.2e} of the variation of u" * (step.inflation >= 1.1)
    return f"This solution has an estimated error of {step.error_estimate:.2e}{level}."


def progress(number: int, step: Step, order: int, has_energy: bool) -> str:
    """The line that a step leaves on the terminal."""
    in_energy = f", {min(judged(step), 1):.1e} in the energy norm" * has_energy
    return (
        f"step {number}: {counted(step.indices, 'index', 'indices')} and "
        f"{counted(step.spatial_dofs, 'unknown')} in space, of order {order}; "
        f"{'chaos ' * (step.mesh_error is None)}error {step.output_error:.1e} in the outputs"
    ) + in_energy


def without_errors(solution: SolutionData, reason: str) -> str:
    """Why a run stopped before it had all parts of the error, and what to do."""
    lacking = "leave out that of the mesh" if solution.corrections else "are unknown"
    return (
        f"The accuracy is unknown: {reason}. The figures are those of the last solve, and their "
        f"errors {lacking}. Allow more time or memory and resume the run, or take a coarser mesh."
    )


def shortfall(plan: Adapt, unmet: list[Goal], step: Step, reason: str) -> str:
    """Why a run stopped, and what it left of the worst of its goals."""
    worst = max(unmet, key=lambda goal: (isinstance(goal, EnergyGoal), goal.excess))
    key = "tolerance" if isinstance(worst, EnergyGoal) else "accuracy"
    return f"The {key} {getattr(plan, key):g} was not reached: {reason}. " + describe(worst, step)
