"""What a flow adds to diffusion: the term (velocity . grad u, v)."""

from typing import Any

import numpy as np

from sgfem.core.errors import InputError
from sgfem.equations.given import ProblemReader
from sgfem.equations.operators import Unknown
from sgfem.equations.tensors import is_list
from sgfem.equations.terms import Term
from sgfem.formulas.expression import Expression, evaluate
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import cut_facets
from sgfem.space.mesh.sides import first_sides, second_sides, side_cells
from sgfem.space.places import Place
from sgfem.space.space import Space

_REALIZATIONS = 8
_ACROSS = 0.1  # of the speed: facets that follow a curved wall are crossed by less


def _vector(given: ProblemReader, value: Any, key: str) -> list[Expression]:
    dimension = given.mesh.dimension
    if dimension == 1 and not is_list(value):
        return [given.scope.read(value, key)]
    if not is_list(value) or len(value) != dimension:
        wanted = f"a list of {dimension} component{'s' * (dimension > 1)}"
        raise InputError(f"on a mesh in {dimension}D, a velocity is {wanted}", key)
    return [given.scope.read(each, f"{key}[{axis + 1}]") for axis, each in enumerate(value)]


def _require_along_contacts(given: ProblemReader, cells: Place, velocity: list[Expression]) -> None:
    """Nothing says what a flow would carry across a jump in u."""
    mesh, facets = given.mesh, cut_facets(given.mesh)
    sides = np.append(first_sides(mesh, facets), second_sides(mesh, facets))
    sides = sides[np.isin(side_cells(mesh, sides)[0], cells.members(mesh))]
    if not len(sides):
        return
    sample = Space(mesh, 1).sample_sides(sides, 0)
    assert sample.normals is not None
    points, normals = (each.reshape(mesh.dimension, -1) for each in (sample.points, sample.normals))
    germs = given.scope.variables.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
    everywhere = np.hstack([points, cells.some_points(mesh)])
    values = np.array([evaluate(each, everywhere, germs) for each in velocity])
    across = np.abs(np.einsum("dsn,dn->sn", values[..., : points.shape[1]], normals)).max(axis=0)
    if across.max() > _ACROSS * np.abs(values).max():
        raise InputError(
            f"the flow crosses a contact at {describe_point(points[:, across.argmax()])}. "
            "It may only run along one",
            "equation.velocity",
        )


def flow_terms(given: ProblemReader, velocities: Any, u: Unknown) -> list[Term]:
    """A term for each component of the velocity, wherever it is not the number 0."""
    terms: list[Term] = []
    for cells, value, key in given.entries(velocities, "equation.velocity"):
        velocity = _vector(given, value, key)
        if len(cut_facets(given.mesh)):
            _require_along_contacts(given, cells, velocity)
        for axis, component in enumerate(velocity):
            if not component.is_zero:
                terms.append(Term(cells, component, u.value, u.gradient[axis]))
    return terms
