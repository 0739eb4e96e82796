"""The operators of a term on the shape functions, at the points of a rule."""

from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.assembly.cell_projection import projected
from sgfem.equations.operators import HOOP, VALUE, DifferentialOperator, Unknown
from sgfem.equations.terms import Term
from sgfem.space.mesh.sides import first_sides
from sgfem.space.space import Sample, Space


def applied(
    operator: DifferentialOperator, space: Space, values: Sample, gradients: Sample
) -> Floats:
    """Its rows on each unknown of the cells, shaped (n, q, rows, local).

    Either sample may stand in for the other where the operator has no need of that.
    """
    scalar = Unknown(space.mesh.dimension)
    if space.components == 1 and operator.rows in (scalar.value.rows, scalar.gradient.rows):
        return (gradients if operator.differentiates else values).shapes
    count, points, _, nodes = values.shapes.shape
    shapes = np.zeros((count, points, len(operator.rows), nodes, space.components))
    for row, summands in enumerate(operator.rows):
        for component, derivative, factor, normal in summands:
            plain = derivative in (VALUE, HOOP)
            part = values.shapes[:, :, 0] if plain else gradients.shapes[:, :, derivative]
            if derivative == HOOP:  # Points on the axis have no weight.
                part = part / np.where(values.points[0] > 0, values.points[0], np.inf)[..., None]
            if normal is not None:
                assert values.normals is not None
                part = part * values.normals[normal, ..., None]
            shapes[:, :, row, :, component] += factor * part
    return shapes.reshape(count, points, len(operator.rows), -1)


def applied_in(
    cells: Integers, operator: DifferentialOperator, space: Space, values: Sample, gradients: Sample
) -> Floats:
    """The same, for an operator that may have a projection, on samples in or on those cells."""
    if operator.projection is None:
        return applied(operator, space, values, gradients)
    rules = [space.sample(cells, 2 * space.order, gradient) for gradient in (False, True)]
    rule = replace(rules[0], shapes=applied(operator, space, *rules))
    return projected(space, cells, space.order - operator.projection, rule, values.points)


def _basis(term: Term, space: Space, members: Integers, degree: int, gradient: bool) -> Sample:
    if term.test.jump:
        return space.sample_jumps(members, degree)
    if term.place.on_boundary:
        return space.sample_sides(first_sides(space.mesh, members), degree, gradient)
    if term.place.at:
        return space.sample_at(np.tile(np.array(term.place.at)[:, None], len(members)))
    return space.sample(members, degree, gradient)


def sample_term(term: Term, space: Space, members: Integers, degree: int) -> Sample:
    """The trial and the test operator of a term on some of its cells or facets."""
    trial = term.trial or term.test
    kinds = {each.derivative >= 0 for row in trial.rows + term.test.rows for each in row}
    bases = [_basis(term, space, members, degree, gradient) for gradient in sorted(kinds)]
    shapes = applied_in(members, trial, space, bases[0], bases[-1])
    tests = (
        None if trial == term.test else applied_in(members, term.test, space, bases[0], bases[-1])
    )
    return replace(bases[0], dofs=space.dofs_of(bases[0].dofs), shapes=shapes, other_tests=tests)
