"""Refuse a problem that is too large, before the time that it takes to read its data."""

from sgfem.chaos.indices.sets import MAX_VARIABLES
from sgfem.core.communicator import Communicator
from sgfem.core.errors import TooLargeError, naming
from sgfem.galerkin.solvers.krylov import require_room
from sgfem.problem.plans import Chaos, build_set
from sgfem.problem.problem import Problem
from sgfem.random_fields.random_field import RandomField
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.memory_limit import nodes_per_cell, require_assembly

_MANY = 20_000  # variables. Fewer are read in a moment, and then their set is judged exactly.


def _variable_counts(problem: Problem) -> list[int | None]:
    """For each name. None is for a field that has yet to find its number of terms."""
    return [
        (given.terms if isinstance(given, RandomField) else len(given))
        if isinstance(given, RandomField | list | tuple)
        else 1
        for given in problem.random.values()
    ]


def require_size(problem: Problem) -> None:
    """Refuse too many variables, and too many cells."""
    if (count := sum(filter(None, _variable_counts(problem)))) > MAX_VARIABLES:
        cause = f"{count:,} variables in all are over the limit of {MAX_VARIABLES:,}"
        raise TooLargeError(cause, "random")
    with naming("mesh", within=True):
        require_assembly(SHAPES[problem.mesh.shape], problem.mesh.cell_count, problem.order)


def require_set(problem: Problem, processes: Communicator) -> None:
    """Refuse the index set of very many variables, if it or its vectors would not fit."""
    require_size(problem)
    counts, chaos, mesh = _variable_counts(problem), problem.chaos, problem.mesh
    count = sum(filter(None, counts))
    if count < _MANY or not isinstance(chaos, Chaos) or chaos.sequence is not None:
        return
    if isinstance(chaos.weights, str):  # The pilot solve has an index for each variable.
        chaos = Chaos(degree=1)
    elif (None in counts and chaos.weights is not None) or chaos.rows is not None:
        return
    with naming("chaos", within=True):
        size = len(build_set(chaos, count))
    rows = int(mesh.cell_count * nodes_per_cell(SHAPES[mesh.shape], problem.order))
    require_room(rows, size, processes, "chaos")
