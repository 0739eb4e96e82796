"""Integrals of a solution that need the mesh but not the data."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.cells import add_loads, add_matrices, empty_stack, pattern
from sgfem.discrete.assembly.quadrature import least_degree
from sgfem.discrete.assembly.shape_values import applied
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.operators import Unknown
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import Block
from sgfem.galerkin.vectors import column_energies
from sgfem.space.mesh.mesh import features_of
from sgfem.space.space import Space

_SHAPES = 200_000  # pairs of shape functions in a batch


def cell_batches(space: Space, cells: Integers) -> list[Integers]:
    """Batches small enough to sample with a low rule."""
    return [cells[some] for some in batches(len(cells), _SHAPES // space.cell_dofs.shape[1] ** 2)]


def node_volumes(space: Space, cells: Integers) -> Floats:
    """The integral over some cells of the shape function of each node."""
    volumes = np.zeros((space.size // space.components, 1))
    for some in cell_batches(space, cells):
        sample = space.sample(some, space.order + 3 + features_of(space.mesh).axisymmetric)
        add_loads(volumes, sample, np.ones((sample.weights.size, 1)))
    return volumes[:, 0]


def _stiffness(subdomain: Subdomain) -> csr_array:
    space, partition, own = subdomain.space, subdomain.partition, np.flatnonzero(subdomain.cells)
    stack = empty_stack(*pattern(partition.local[space.cell_dofs[own]], len(partition.rows)), 1)
    gradient = Unknown(space.mesh.dimension, space.components).gradient
    for cells in cell_batches(space, own):
        basis = space.sample(cells, least_degree(space, False), gradient=True)
        shapes = applied(gradient, space, basis, basis)
        sample = subdomain.localized(replace(basis, dofs=space.cell_dofs[cells], shapes=shapes))
        add_matrices(stack, sample, np.ones((sample.weights.size, 1)))
    return stack.weighted(np.ones(1))


def gradient_norms(space: Space, partition: Partition, u: Block) -> Floats:
    """The L2 norm of the gradient of each column."""
    stiffness = _stiffness(Subdomain.even(space, partition.processes))
    return np.sqrt(partition.processes.sum(column_energies(stiffness, u)))
