"""The features that do not work together. docs/combinations.md lists the same pairs."""

from collections.abc import Callable
from typing import NamedTuple

from sgfem.core.errors import InputError
from sgfem.equations.conditions import Contact
from sgfem.problem.plans import Adapt, is_given
from sgfem.problem.problem import Problem


class Refusal(NamedTuple):
    """Two features, the key that an error names, and what to do instead."""

    first: str
    second: str
    key: str
    remedy: str


# How to tell that a problem has a feature. An equation names its own, and so does a caller.
FEATURES: dict[str, Callable[[Problem], bool]] = {
    "adaptivity": lambda problem: isinstance(problem.chaos, Adapt),
    "a contact": lambda problem: any(isinstance(b, Contact) for b in problem.boundary.values()),
    "time": lambda problem: problem.time is not None,
    "a tolerance in the energy norm": lambda problem: (
        isinstance(problem.chaos, Adapt) and is_given(problem.chaos.tolerance)
    ),
    "automatic weights": lambda problem: isinstance(getattr(problem.chaos, "weights", None), str),
}

RUBBER, BENDING = "a nearly incompressible solid", "a position that is not linear in x"
RANDOM_POSITION = "a random position"

NOT_DEFINITE = "a weak form that is not symmetric and definite"

REFUSALS = [
    Refusal("elasticity", "a contact", "boundary", "Mesh the joint as a thin region of its own"),
    Refusal("elasticity", "time", "time", "Solve for each load by itself"),
    Refusal(RUBBER, BENDING, "mesh.position", "Mesh the real shape, and only stretch or shear it"),
    Refusal("an offset", RANDOM_POSITION, "mesh.position", "State the whole shape by one of them"),
    Refusal("adaptivity", "MPI ranks", "adapt", "Run on one process, or give [chaos]"),
    Refusal("a tolerance in the energy norm", "a velocity", "adapt.tolerance", "Give an accuracy"),
    Refusal(
        "a tolerance in the energy norm",
        "data that depend on u",
        "adapt.tolerance",
        "Give an accuracy",
    ),
    Refusal("a tolerance in the energy norm", NOT_DEFINITE, "adapt.tolerance", "Give an accuracy"),
    Refusal("time", "a tolerance in the energy norm", "adapt.tolerance", "Give an accuracy"),
    Refusal("time", "automatic weights", "chaos.weights", "Give the weights, or use [adapt]"),
    Refusal("time", "MPI ranks", "time", "Run on one process"),
    Refusal("time", "a study", "time", "Study the steady problem, or use [adapt]"),
]


def require_compatible(problem: Problem, *further: str) -> None:
    """Refuse a problem whose features, with the `further` ones of a call, do not go together."""
    present = {name for name, holds in FEATURES.items() if holds(problem)}
    present |= problem.equation.features | {*further}
    for first, second, key, remedy in REFUSALS:
        if {first, second} <= present:
            raise InputError(f"{first} does not work with {second}. {remedy}", key)
