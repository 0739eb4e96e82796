"""Tell how far an adaptive run is from its goals."""

from sgfem.adapt.goals.goal import EnergyGoal, Goal
from sgfem.problem.plans import Adapt
from sgfem.solution.record import Step


def judged(step: Step) -> float:
    """The estimate that the tolerance applies to: that against the variation of u."""
    return step.error_estimate * step.inflation


def describe(goal: Goal, step: Step) -> str:
    """How far a step is from a goal, in a sentence."""
    if not isinstance(goal, EnergyGoal):
        return f"The error of {goal.name} is {goal.excess:.3g} times what is allowed."
    level = f", or {min(judged(step), 1):.2e} of the variation of u" * (step.inflation >= 1.1)
    return f"This solution has an estimated error of {step.error_estimate:.2e}{level}."


def shortfall(plan: Adapt, unmet: list[Goal], step: Step, reason: str) -> str:
    """Why a run stopped, and what it left of the worst of its goals."""
    worst = max(unmet, key=lambda goal: (isinstance(goal, EnergyGoal), goal.excess))
    key = "tolerance" if isinstance(worst, EnergyGoal) else "accuracy"
    return f"The {key} {getattr(plan, key):g} was not reached: {reason}. " + describe(worst, step)
