"""Integrals of a solution that need the mesh but not the data."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.cells import add_loads, add_matrices, empty_stack, pattern
from sgfem.discrete.assembly.quadrature import least_degree
from sgfem.discrete.subdomain import Subdomain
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
    space, own = subdomain.space, np.flatnonzero(subdomain.cells)
    nodes = subdomain.first_unknowns(np.arange(space.scalar.size)) // space.components
    size = len(subdomain.partition.rows) // space.components
    stack = empty_stack(*pattern(nodes[space.cell_nodes[own]], size), 1)
    for cells in cell_batches(space.scalar, own):
        sample = space.sample(cells, least_degree(space, False), gradient=True)
        ones = np.ones((sample.weights.size, 1))
        add_matrices(stack, replace(sample, dofs=nodes[sample.dofs]), ones)
    return space.by_component(stack.weighted(np.ones(1)))


def gradient_norms(space: Space, partition: Partition, u: Block) -> Floats:
    """The L2 norm of the gradient of each column."""
    stiffness = _stiffness(Subdomain.even(space, partition.processes))
    return np.sqrt(partition.processes.sum(column_energies(stiffness, u)))
