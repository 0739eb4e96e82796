"""Checks that a problem has one solution for every value of its variables."""

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.chaos.moments.limits import DegreeLimit
from sgfem.core.arrays import batches
from sgfem.core.errors import DistributionError, InputError
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.quadrature import least_degree
from sgfem.discrete.data import Data
from sgfem.space.space import Space

_FEW_CELLS = 500  # On up to this many, the sign is checked at more points than are integrated.
_CLOSE_DEGREE = {1: 60, 2: 12, 3: 6}
_MOST_DEGREE = {1: 400, 2: 60, 3: 30}
_POINTS = 50_000  # in a batch


def require_rule(degree: int | None, space: Space) -> None:
    """Refuse a quadrature that would make the matrices singular, or would never end."""
    least, most = least_degree(space, gradient=True), _MOST_DEGREE[space.mesh.dimension]
    if degree is not None and not least <= degree <= most:
        cause = (
            f"elements of order {space.order} take a degree from {least} to {most}, not {degree}"
        )
        raise InputError(cause, "mesh.quadrature")


def require_sign(integral: Integral, space: Space) -> list[DegreeLimit]:
    """Refuse data with the wrong sign at a point of a rule, for some value of the variables.

    Where that is only in the far tail of a variable, it returns limits on the degree instead.
    """
    mesh, degree, limits = space.mesh, integral.degree, []
    if mesh.cell_count <= _FEW_CELLS:
        degree = max(degree, _CLOSE_DEGREE[mesh.dimension])
    for sign in integral.term.signs:
        members = integral.members if sign.expression.root.spatial else integral.members[:1]
        for some in batches(len(members), _POINTS // (degree // 2 + 1) ** mesh.dimension):
            limits += sign.require(integral.term.place.points(mesh, members[some], degree))
    return limits


def require_stable(data: Data, indices: IndexSet) -> None:
    """Refuse degrees at which rounding would cost the operator its sign."""
    degrees = indices.max_degrees()
    stable = data.stable_degrees(degrees)
    if (stable < degrees).any():
        m = int((stable < degrees).argmax())
        raise DistributionError(
            f"at degree {degrees[m]}, rounding would swamp a projected function in the far tails "
            f"of this variable. Keep to degree {stable[m]}, or truncate the distribution",
            f"random.{data.variables.names[m]}",
        )
