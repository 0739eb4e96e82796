"""What a flow carries in through the boundary: the integral of -(velocity . n) u."""

from collections.abc import Iterator

import numpy as np

from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.cells import add_loads
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.shape_values import applied
from sgfem.discrete.system import State, System
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import compile_form
from sgfem.galerkin.vectors import BATCH
from sgfem.space.mesh.mesh import facet_cells, is_interior
from sgfem.space.space import Sample


def _inflows(
    system: System, integral: Integral, facets: Integers, width: int
) -> Iterator[tuple[Sample, Floats]]:
    """Batches of the outer facets of an advective term, with -n in place of its derivatives."""
    space, mesh, trial = system.space, system.space.mesh, integral.term.trial
    assert trial
    own = facets[np.isin(facet_cells(mesh, facets), integral.members) & ~is_interior(mesh, facets)]
    for some in batches(len(own), BATCH // (width * space.cell_dofs.shape[1])):
        values = space.sample_facets(own[some], integral.degree)
        shapes = -applied(trial.conormal(0), space, values, values).sum(axis=2, keepdims=True)
        sample = Sample(values.points, values.weights, values.dofs, shapes)
        yield system.subdomain.localized(sample), values.points.reshape(mesh.dimension, -1)


class Carried:
    """That of a solution."""

    def __init__(self, state: State) -> None:
        system, indices = state.system, state.indices
        self._system, self._count, self._u = system, len(indices), state.u
        germs = system.data.variables.germs
        self._programs = {
            each: compile_form(each.datum.function.form, indices, indices, germs)
            for each in system.bilinear
            if each.term.is_advective
        }

    def through(self, facets: Integers) -> Floats:
        """This member's part of its chaos coefficients."""
        total = np.zeros(self._count)
        for integral, program in self._programs.items():
            for sample, points in _inflows(self._system, integral, facets, self._count):
                values = (sample.weights[..., None] * sample.shapes[:, :, 0]) @ self._u[sample.dofs]
                table = integral.datum.function.table(points)
                total += multiply(program, table, values.reshape(points.shape[1], -1)).sum(axis=0)
        return total


def mean_carried(system: System, facets: Integers) -> Floats:
    """Its weights on the unknowns, for the mean velocity."""
    weights, zero = np.zeros((len(system.partition.rows), 1)), zero_set(len(system.data.variables))
    for integral in (each for each in system.bilinear if each.term.is_advective):
        for sample, points in _inflows(system, integral, facets, 1):
            add_loads(weights, sample, integral.expander(zero)(points))
    return weights[:, 0]
