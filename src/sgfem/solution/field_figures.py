"""Moments and Sobol indices of a field at many points, a few points at a time."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.cubature import normal_points
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.rare_events.normal_space import germs_at
from sgfem.chaos.expansions.variances import stds, variances
from sgfem.core.arrays import Floats, batches
from sgfem.galerkin.low_rank.block import as_block, compact
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.outputs.fields import OutputField, sampled_norms
from sgfem.solution.solution_data import SolutionData

_SAMPLES = 512  # of a norm at each point


def _pieces(field: OutputField, matrix: csr_array, width: int) -> Iterator[csr_array]:
    size = BATCH // (field.space.components * width)
    return (matrix[some] for some in batches(matrix.shape[0], size))


def _norm_moments(rows: Floats, zero: int, basis: Floats) -> Floats:
    """The mean and the std of the norm of rows of coefficients, shaped (points, rows, columns).

    The mean square is exact. The variance is sampled, and scaled by how far the same samples
    miss that of the rows.
    """
    exact, centred = variances(rows, zero).sum(axis=1), basis - basis.mean(axis=1, keepdims=True)
    flat = rows.reshape(-1, len(basis))
    sampled = (flat @ (centred @ centred.T / basis.shape[1]) * flat).reshape(len(rows), -1).sum(1)
    spread = sampled_norms(rows, basis).var(axis=1)
    spread *= exact / np.where(sampled > 0, sampled, 1)
    return np.sqrt([np.maximum(np.square(rows[..., zero]).sum(axis=1) + exact - spread, 0), spread])


def field_moments(solution: SolutionData, field: OutputField, matrix: csr_array) -> Floats:
    """The means and the stds for rows of weights on the nodes: (2, rows, components)."""
    columns, zero = compact(field.coefficients, solution.indices.zero)
    pieces = _pieces(field, matrix, columns.shape[1] + _SAMPLES * field.norm)
    rows = (field.product(piece, columns) for piece in pieces)
    if not field.norm:
        return np.concatenate([[own[..., zero], stds(own, zero)] for own in rows], axis=1)
    laws, u = solution.variables.germs, field.coefficients
    germs = germs_at(laws, normal_points(max(len(laws), 1), _SAMPLES))
    weights = as_block(u).expanded(np.eye(columns.shape[1]))
    basis = values_at(solution.indices, laws, weights, germs).T
    return np.hstack([_norm_moments(own, zero, basis) for own in rows])[..., None]


def field_expansions(
    solution: SolutionData, field: OutputField, matrix: csr_array
) -> Iterator[Expansion]:
    """A field with one linear component, in pieces and without errors."""
    size = np.abs(compact(field.coefficients)[0]).max() if field.derived else 0
    noise = solution.precision * size if field.derived else solution.noise
    for piece in _pieces(field, matrix, len(field.indices)):
        yield solution.expansion(field.product(piece, field.coefficients)[:, 0], noise)
