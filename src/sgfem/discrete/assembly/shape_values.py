"""The operators of a term on the shape functions, at the points of a rule."""

from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.assembly.cell_projection import projected
from sgfem.equations.operators import HOOP, VALUE, DifferentialOperator, Unknown
from sgfem.equations.terms import Term
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import facet_cells
from sgfem.space.mesh.sides import first_sides
from sgfem.space.space import Sample, Space

_SAFETY = 10  # for cells with several such facets, and for data that vary within a cell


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
        for component, derivative, factor, axes in summands:
            plain = derivative in (VALUE, HOOP)
            part = values.shapes[:, :, 0] if plain else gradients.shapes[:, :, derivative]
            if derivative == HOOP:  # Points on the axis have no weight.
                part = part / np.where(values.points[0] > 0, values.points[0], np.inf)[..., None]
            for axis in axes:
                assert values.normals is not None
                part = part * values.normals[axis, ..., None]
            shapes[:, :, row, :, component] += factor * part
    return shapes.reshape(count, points, len(operator.rows), -1)


def applied_in(
    cells: Integers, operator: DifferentialOperator, space: Space, values: Sample, gradients: Sample
) -> Floats:
    """The same, for an operator that may have a projection, on samples in or on those cells."""
    taken = tuple(
        r for r, row in enumerate(operator.rows) if any(s.derivative != VALUE for s in row)
    )
    if operator.projection is not None and len(taken) < len(operator.rows):  # Values stay whole.
        shapes = applied(operator, space, values, gradients)
        if taken:
            shapes[:, :, taken] = applied_in(cells, operator[taken], space, values, gradients)
        return shapes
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


def _inverse_depths(space: Space, cells: Integers, facets: Sample) -> Floats:
    """Safely more than the square of a gradient on each facet can be, over that in its cell.

    The bound for straight simplices is that of Warburton and Hesthaven.
    """
    grid, order, dimension = space.mesh._grid, space.order, space.mesh.dimension
    bound = (
        order * (order + dimension - 1) / dimension if grid.shape.is_simplex else (order + 1) ** 2
    )
    determinants = np.abs(cofactors(grid.jacobians(cells, grid.element.nodes))[1])
    volumes = space.sample_points(cells, 2)[1].sum(axis=1)
    evenness = determinants.min(axis=1) / determinants.mean(axis=1)
    return _SAFETY * bound * facets.weights.sum(axis=1) / (volumes * evenness)


def sample_term(term: Term, space: Space, members: Integers, degree: int) -> Sample:
    """The trial and the test operator of a term on some of its cells or facets."""
    trial = term.trial or term.test
    kinds = {each.derivative >= 0 for row in trial.rows + term.test.rows for each in row}
    bases = [_basis(term, space, members, degree, gradient) for gradient in sorted(kinds)]
    first, cells = bases[0], facet_cells(space.mesh, members) if term.place.on_boundary else members
    if term.test.surface and any(each.normals for row in term.test.rows for each in row):
        normals = term.test.surface(first.points.reshape(len(first.points), -1))
        first = replace(first, normals=normals.reshape(first.points.shape))
    if term.test.over_depth:
        first = replace(
            first, weights=first.weights * _inverse_depths(space, cells, first)[:, None]
        )
    shapes = applied_in(cells, trial, space, first, bases[-1])
    tests = None if trial == term.test else applied_in(cells, term.test, space, first, bases[-1])
    return replace(first, dofs=space.dofs_of(first.dofs), shapes=shapes, other_tests=tests)
