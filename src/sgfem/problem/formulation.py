"""The terms of a problem: those of its equation, on the real shape and with time."""

from sgfem.equations.coordinates import mapped
from sgfem.equations.given import ProblemReader
from sgfem.equations.position_reading import read_position
from sgfem.equations.terms import Formulation
from sgfem.equations.time import require_within
from sgfem.equations.transient import with_time
from sgfem.formulas.scope import Scope
from sgfem.problem.combinations import BENDING, RUBBER, require_compatible
from sgfem.problem.problem import Problem
from sgfem.space.mesh.mesh import Mesh


def formulate(problem: Problem, mesh: Mesh, scope: Scope) -> Formulation:
    """On the mesh that has its named parts."""
    time = problem.time
    given = ProblemReader(mesh, scope, problem.boundary, problem.sources, problem.order, time)
    form = problem.equation.formulate(given)
    if problem.position is not None:
        position = read_position(problem.position, mesh, scope)
        if form.has_penalty and not position.is_affine(mesh):  # The elements would lock.
            require_compatible(problem, RUBBER, BENDING)
        form = mapped(form, mesh, position)
    if time is None:
        return form
    asked = {
        require_within(quantity.time, time.end, f"quantity.{name}.time")
        for name, quantity in problem.quantities.items()
        if isinstance(getattr(quantity, "time", None), float)
    }
    return with_time(form, given, asked)
