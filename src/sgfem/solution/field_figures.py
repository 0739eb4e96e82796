"""Moments and Sobol indices of a field at many points, a few points at a time."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.cubature import normal_points
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.core.arrays import Floats, batches
from sgfem.galerkin.low_rank.block import compact
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.outputs.fields import OutputField, scalar_of
from sgfem.solution.solution_data import SolutionData

_SAMPLES = 512  # of a norm at each point


def _pieces(field: OutputField, matrix: csr_array, width: int) -> Iterator[csr_array]:
    size = BATCH // (field.space.components * width)
    return (matrix[some] for some in batches(matrix.shape[0], size))


def _norm_moments(solution: SolutionData, rows: Floats, germs: Floats) -> Floats:
    """The mean and the std of the norm of rows of coefficients, shaped (points, rows, indices).

    The mean square is exact. The variance is sampled, and scaled by how far the same samples
    miss that of the rows.
    """
    indices, squares = solution.indices, (rows**2).sum(axis=1)
    flat = values_at(indices, solution.variables.germs, rows.reshape(-1, len(indices)), germs).T
    values = flat.reshape(*rows.shape[:2], -1)
    exact, sampled = np.delete(squares, indices.zero, 1).sum(axis=1), values.var(axis=2).sum(axis=1)
    variances = exact * scalar_of(values, True, 1).var(axis=1) / np.where(sampled > 0, sampled, 1)
    return np.sqrt([np.maximum(squares.sum(axis=1) - variances, 0), variances])


def field_moments(solution: SolutionData, field: OutputField, matrix: csr_array) -> Floats:
    """The means and the stds for rows of weights on the nodes: (2, rows, components)."""
    if field.norm:
        laws, pieces = (
            solution.variables.germs,
            _pieces(field, matrix, _SAMPLES + len(field.indices)),
        )
        germs = germs_at(laws, normal_points(max(len(laws), 1), _SAMPLES))
        rows = (field.product(piece, field.coefficients) for piece in pieces)
        return np.hstack([_norm_moments(solution, own, germs) for own in rows])[..., None]
    (columns, zero), found = compact(field.coefficients, solution.indices.zero), []
    for piece in _pieces(field, matrix, columns.shape[1]):
        values = field.product(piece, columns)
        found.append([values[..., zero].copy(), np.linalg.norm(np.delete(values, zero, 2), axis=2)])
    return np.concatenate(found, axis=1)


def field_expansions(
    solution: SolutionData, field: OutputField, matrix: csr_array
) -> Iterator[Expansion]:
    """A field with one linear component, in pieces and without errors."""
    size = np.abs(compact(field.coefficients)[0]).max() if field.derived else 0
    noise = solution.precision * size if field.derived else solution.noise
    for piece in _pieces(field, matrix, len(field.indices)):
        yield solution.expansion(field.product(piece, field.coefficients)[:, 0], noise)
