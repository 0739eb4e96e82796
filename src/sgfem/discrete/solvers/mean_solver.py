"""Choose how to solve with the mean matrix of a discretization."""

from functools import partial
from typing import NamedTuple

from scipy.sparse import csr_array

from sgfem.core.arrays import Array
from sgfem.core.memory import memory_limit
from sgfem.core.progress import tick
from sgfem.discrete.constraints.null_space import mode_vectors
from sgfem.discrete.data import Data
from sgfem.discrete.discretization import Discretization
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.operators.unassembled import Unassembled
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.two_level import MeanSolver, TwoLevel
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.space.mesh.distortion import distortions
from sgfem.space.refinement.refine import Refinement, prolongation
from sgfem.space.space import Space

_DISTORTED = 4.0  # the condition number of a cell from which smoothing by nodes is slow
_BYTES_PER_PAIR = 40  # of unknowns in such a cell, for its matrix and the factor
_SHARE = 0.15  # of the memory, for those


class LowerOrder(NamedTuple):
    """The solver of a smaller space, and the matrix from its nodes to those of the larger one."""

    solver: MeanSolver
    prolongation: csr_array


def _from_corners(space: Space) -> csr_array:
    return prolongation(Space(space.mesh, 1), space.scalar, Refinement.none(space.mesh))


def matrix_solver(
    data: Data, space: Space, matrix: csr_array, fixed: Array, definite: bool
) -> MeanPreconditioner:
    """The solve with an assembled matrix on a space."""
    choice = data.problem.mean_solver
    if not definite:
        return UnsymmetricPreconditioner(matrix, fixed, choice, space.components)
    modes = mode_vectors(space, data.equation) if space.components > 1 else None
    from_corners = partial(_from_corners, space) if space.order > 1 else None
    return MeanPreconditioner(matrix, fixed, choice, space.components, modes, from_corners)


def _lower_order(system: Discretization) -> LowerOrder:
    space = system.space
    lower = Space(space.mesh, space.order - 1, space.components)
    solver = mean_solver(Discretization(system.data, Subdomain.even(lower, system.processes)))
    return LowerOrder(solver, prolongation(lower.scalar, space.scalar, Refinement.none(space.mesh)))


def _distorted(space: Space) -> Array:
    """A mask of the flat and distorted cells or, if they are too many, of the worst."""
    found = distortions(space.mesh._grid)
    most = int(_SHARE * memory_limit() / (_BYTES_PER_PAIR * space.cell_dofs.shape[1] ** 2))
    return (found > _DISTORTED) & ((-found).argsort().argsort() < most)


def mean_solver(system: Discretization, lower: LowerOrder | None = None) -> MeanSolver:
    """The solve without a null space. It builds on a `lower` order if the matrix is unassembled."""
    space, fixed = system.space, system.fixed
    if isinstance(system.mean_matrix, Unassembled):
        solver, matrix = lower or _lower_order(system)
        return TwoLevel(system.mean_matrix, fixed, matrix, solver, _distorted(space))
    mean = system.partition.total_matrix(system.mean_matrix)
    if system.null_space:
        fixed = system.null_space.pinned(fixed, mean.diagonal())
    tick(f"preparing the solver for {system.free_count:,} unknowns in space")
    return matrix_solver(system.data, space, mean, fixed, system.data.equation.is_definite)
