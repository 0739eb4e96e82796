"""Carry a system and its block vectors over to a larger space."""

from functools import partial

from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, batches
from sgfem.core.simd import aligned_zeros
from sgfem.discrete.assembly.unassembled import is_unassembled
from sgfem.discrete.solvers.mean_solver import LowerOrder
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.low_rank.block import Block, mapped
from sgfem.galerkin.vectors import BATCH
from sgfem.space.refinement.refine import Refinement, prolongation
from sgfem.space.space import Space


def carry_over(
    system: System, refinement: Refinement, order: int | None = None
) -> tuple[System, csr_array]:
    """The system on a refined mesh or at a higher order, and the matrix for block vectors."""
    space = Space(refinement.mesh, order or system.space.order, system.space.components)
    data, processes = system.data, system.processes
    subdomain = Subdomain.of_cells(space, system.subdomain.cells[refinement.parents], processes)
    of_nodes, lower = prolongation(system.space.scalar, space.scalar, refinement), None
    raised = space.mesh is system.space.mesh and space.order > system.space.order
    if raised and is_unassembled(data, subdomain):
        lower = LowerOrder(system.mean_solver, of_nodes)
    matrix = space.by_component(of_nodes)
    if processes.size > 1:
        matrix = matrix[subdomain.partition.rows][:, system.partition.rows]
    return System(data, subdomain, lower), matrix


def prolonged(matrix: csr_array, u: Floats) -> Floats:
    """matrix @ u, which is in the layout of a block vector if u is."""
    fine = aligned_zeros(matrix.shape[0], u.shape[1])
    for rows in batches(len(fine), BATCH // u.shape[1]):
        fine[rows] = matrix[rows] @ u
    return fine


def carried(matrix: csr_array, u: Block) -> Block:
    """matrix @ u as a block vector of the same kind."""
    return mapped(partial(prolonged, matrix), u)
