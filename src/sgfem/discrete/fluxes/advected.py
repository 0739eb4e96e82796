"""What a flow carries in through the boundary: the integral of -(velocity . n) u."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.shape_values import applied
from sgfem.discrete.fluxes.facet_sums import FacetSum, Field, Weights, in_batches
from sgfem.discrete.system import System
from sgfem.space.mesh.mesh import facet_cells, is_interior
from sgfem.space.space import Space


def _inflows(space: Space, facets: Integers, integral: Integral, degree: int) -> Iterator[Weights]:
    """An advective term on its outer facets, with -n in place of its derivatives."""
    mesh, trial = space.mesh, integral.term.trial
    assert trial
    own = facets[np.isin(facet_cells(mesh, facets), integral.members) & ~is_interior(mesh, facets)]
    for some in in_batches(space, own):
        values = space.sample_facets(some, degree)
        shapes = -applied(trial.conormal(0), space, values, values).sum(axis=2)
        yield Weights(values, space.dofs_of(values.dofs), values.weights[..., None] * shapes)


def _advective(system: System) -> list[Integral]:
    return [each for each in system.bilinear if each.term.is_advective]


class Carried:
    """That through some facets."""

    def __init__(self, space: Space, facets: Integers) -> None:
        self._sum = FacetSum(partial(_inflows, space, facets))

    def parts(self, field: Field) -> Iterator[Floats]:
        """Chaos coefficients whose sum over the processes is what is carried."""
        for integral in _advective(field.system):
            yield from self._sum(integral, integral.degree, field)


def mean_carried(system: System, facets: Integers) -> Floats:
    """Its weights on the unknowns, for the mean velocity."""
    space, zero = system.space, zero_set(len(system.data.variables))
    found = np.zeros(len(system.partition.rows))
    for integral in _advective(system):
        for sample, dofs, weights in _inflows(space, facets, integral, integral.degree):
            means = integral.expander(zero)(sample.points.reshape(space.mesh.dimension, -1))
            sums = np.einsum("fq,fqi->fi", means.reshape(weights.shape[:2]), weights)
            np.add.at(found, system.partition.local[dofs], sums)
    return found
