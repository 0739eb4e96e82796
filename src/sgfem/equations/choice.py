"""Which equation a problem states."""

from sgfem.equations.coordinates import mapped
from sgfem.equations.diffusion import diffusion
from sgfem.equations.elasticity import elasticity
from sgfem.equations.given import ProblemReader
from sgfem.equations.position_reading import read_position
from sgfem.equations.terms import Formulation
from sgfem.equations.transient import with_time
from sgfem.problem.combinations import BENDING, RUBBER, require_compatible


def equation_of(given: ProblemReader) -> Formulation:
    """The one place where the rest of the code meets an equation by name."""
    equation = elasticity(given) if given.problem.elasticity else diffusion(given)
    if given.problem.position is not None:
        position = read_position(given.problem.position, given.mesh, given.scope)
        if equation.has_penalty and not position.is_affine(given.mesh):  # The elements would lock.
            require_compatible(given.problem, RUBBER, BENDING)
        equation = mapped(equation, given.mesh, position)
    return with_time(equation, given) if given.problem.time else equation
