"""Roughly what a solve will need, from the size of its matrix alone."""

from typing import Any

from sgfem.display.numbers import counted
from sgfem.equations.terms import Formulation
from sgfem.problem.problem import Problem
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.memory_limit import nonzeros_per_cell
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.space import Space

# At the start, and for each entry of the matrix: good to about threefold on the benchmark parts.
_SECONDS, _BYTES = (2, 3e-6), (3e8, 250)
_IN_TIME, _NONLINEAR, _SHAPE = 10, 3, 2  # by these factors such problems take longer


def cost_of(problem: Problem, form: Formulation, mesh: Mesh, variables: int) -> dict[str, Any]:
    """The unknowns on the first mesh, and the time on one core and the memory that they take."""
    order, components = max(problem.order, form.least_order), form.unknown.components
    entries = components**2 * mesh.cell_count * nonzeros_per_cell(SHAPES[mesh.shape], order)
    slower = (
        _IN_TIME ** bool(problem.time)
        * _NONLINEAR**form.is_nonlinear
        * _SHAPE ** bool(form.position)
    )
    return {
        "unknowns": Space(mesh, order, components).size,
        "order": order,
        "variables": variables,
        "seconds": float(f"{_SECONDS[0] + _SECONDS[1] * entries * slower:.1g}"),
        "gigabytes": float(f"{(_BYTES[0] + _BYTES[1] * entries) / 1e9:.1g}"),
    }


def cost_in_words(cost: dict[str, Any]) -> str:
    """Two sentences."""
    return (
        f"A solve starts with {counted(cost['unknowns'], 'unknown')} of order {cost['order']} and "
        f"{counted(cost['variables'], 'random variable')}. Expect roughly {cost['seconds']:g} s on "
        f"one core and {cost['gigabytes']:g} GB, and more if the mesh must be refined or many "
        "variables matter."
    )
