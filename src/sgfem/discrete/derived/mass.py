"""The solve with the mass matrix of a space, which projects on that space."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

from sgfem.core.arrays import Floats
from sgfem.core.memory import memory_limit
from sgfem.discrete.assembly.cells import add_matrices, empty_stack, pattern
from sgfem.discrete.functionals import cell_batches
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.space.space import Space

_MOST_FILL = 50  # entries of a factor for each nonzero, at which iterations are as fast
_SHARE = 0.25  # of the memory, that the factorization may take


def _iterated(mass: csr_array, tolerance: float, loads: Floats) -> Floats:
    """Scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    scale = diags_array(mass.diagonal() ** -0.5)
    scaled = scale @ mass @ scale
    blocks = LinearOperator(
        (loads.size,) * 2, lambda v: (scaled @ v.reshape(loads.shape)).ravel(), dtype=float
    )
    return scale @ cg(blocks, (scale @ loads).ravel(), rtol=tolerance)[0].reshape(loads.shape)


def mass_solver(space: Space, degree: int, tolerance: float) -> Callable[[Floats], Floats]:
    """For a scalar space and a rule of some degree. It takes loads as columns."""
    stack = empty_stack(*pattern(space.cell_nodes, space.size), 1)
    for cells in cell_batches(space, np.arange(space.mesh.cell_count)):
        sample = space.sample(cells, degree)
        add_matrices(stack, sample, np.ones((sample.weights.size, 1)))
    analysis = analyze(mass := stack.weighted(np.ones(1)))
    if analysis.entries > _MOST_FILL * mass.nnz or analysis.memory > _SHARE * memory_limit():
        return partial(_iterated, mass, tolerance)
    return Cholesky(mass, analysis).solve
