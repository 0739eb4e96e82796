"""Check the matrices that come from another code, and put them on one pattern."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from sgfem.core.arrays import Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError
from sgfem.core.memory import require_memory
from sgfem.galerkin.operators.expanded import MatrixStack

_ASYMMETRY = 1e-10  # relative to the largest entry


def checked_matrices(matrices: Sequence[Any]) -> list[sp.csr_array]:
    """Copies that are square, of one size and finite."""
    if sp.issparse(matrices) or not isinstance(matrices, Iterable):
        raise InputError("expected a list of matrices", "matrices")
    checked: list[sp.csr_array] = []
    for number, given in enumerate(matrices):
        key = f"matrices[{number}]"
        matrix = sp.csr_array(given if sp.issparse(given) else number_array(given, key), copy=True)
        size = (checked[0] if checked else matrix).shape[0]
        if matrix.shape != (size, size) or not size:
            raise InputError(f"expected the shape {(size, size)}, got {matrix.shape}", key)
        if matrix.dtype.kind not in "iuf" or not np.isfinite(matrix.data).all():
            raise InputError("expected finite real numbers", key)
        matrix = matrix.astype(float, copy=False)
        matrix.sum_duplicates()
        checked.append(matrix)
    return checked


def is_symmetric(matrix: sp.csr_array) -> bool:
    """But for rounding, as the product with a seeded random vector shows."""
    probe = np.random.default_rng(0).uniform(0.5, 1, matrix.shape[0])
    skew = np.abs(matrix @ probe - matrix.T @ probe).max()
    return bool(skew <= _ASYMMETRY * np.abs(matrix.data).max(initial=0))


def stacked(matrices: Sequence[sp.csr_array]) -> MatrixStack:
    """The matrices on the union of their patterns."""
    size = matrices[0].shape[0]

    def cells(matrix: sp.csr_array) -> Integers:
        return np.repeat(np.arange(size) * size, np.diff(matrix.indptr)) + matrix.indices

    union = cells(matrices[0])
    for matrix in matrices[1:]:
        if not np.array_equal(own := cells(matrix), union):
            union = np.union1d(union, own)
    require_memory(8.0 * len(union) * len(matrices), f"{len(matrices):,} matrices on one pattern")
    values = np.zeros((len(union), len(matrices)))
    for number, matrix in enumerate(matrices):
        values[np.searchsorted(union, cells(matrix)), number] = matrix.data
    starts = np.searchsorted(union, np.arange(size + 1) * size)
    return MatrixStack(starts, (union % size).astype(np.int32), values)
