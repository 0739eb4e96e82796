"""The variance of sums of orthonormal polynomials, and the parts of it that Sobol indices share.

Rows of coefficients have the indices along their last axis. They may be kept in factors, as a
`basis` times orthonormal `weights` whose first row is that of the mean. Those are not written out.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, batches

_PIECE = 1 << 20  # coefficients at a time


def _squares(rows: Floats) -> Floats:
    return np.einsum("...k,...k->...", rows, rows)


def variances(rows: Any, zero: int) -> Floats:
    """The sum of the squares of all coefficients but the mean, which is in the place `zero`."""
    if hasattr(rows, "basis"):
        rows, zero = rows.basis, 0
    return _squares(rows[..., :zero]) + _squares(rows[..., zero + 1 :])


def stds(rows: Any, zero: int) -> Floats:
    """The roots of `variances`."""
    return np.sqrt(variances(rows, zero))


def partial_variances(rows: Any, uses: csr_array) -> Floats:
    """For each row and each column of `uses`, the sum of the squares at the indices that it marks.

    In factors, each sum is a quadratic form in a row of the basis, of no more than its rank.
    """
    sums = np.empty((len(rows), uses.shape[1]))
    if hasattr(rows, "basis") and len(rows) > rows.rank:
        for column, marked in enumerate(uses.T.tocsr()):
            own = rows.weights[:, marked.indices[marked.data != 0]]
            factor = np.linalg.qr(own.T, "r") if own.shape[1] > len(own) else own.T
            sums[:, column] = _squares(rows.basis @ np.transpose(factor))
        return sums
    for some in batches(len(rows), _PIECE // uses.shape[0]):
        sums[some] = rows[some] ** 2 @ uses
    return sums
