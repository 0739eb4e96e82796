"""The mean preconditioner for a matrix that is not symmetric, and its transpose."""

import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, spilu, splu

from sgfem.core.arrays import Array
from sgfem.galerkin.cholesky.factor import SingularError
from sgfem.galerkin.preconditioners.cycles import CycleSolver, plan_triangles, prefers_multigrid
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner

_PIVOT = 0.01  # A diagonal entry stays the pivot down to this share of its column, to spare fill.
_DROPPED, _FILL = 1e-3, 8  # in an incomplete factorization


def factorized(matrix: sp.csr_array, incomplete: bool = False) -> SuperLU:
    """The LU factors of a matrix whose pattern is about symmetric."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": _PIVOT}
    try:
        if incomplete:
            return spilu(matrix.tocsc(), _DROPPED, _FILL, **options)
        return splu(matrix.tocsc(), **options)
    except RuntimeError:
        raise SingularError(
            "the mean matrix is singular. A boundary value, a transfer condition or a reaction "
            "must fix the constant part of u, and with a flow it must do so where it enters"
        ) from None


class UnsymmetricPreconditioner(MeanPreconditioner):
    """By LU factors. Where those would be too dense they are incomplete.

    Multigrid is no choice here, since its smoothers diverge on coarse levels of a strong flow.
    """

    def __init__(
        self, mean: sp.csr_array, fixed: Array, method: str = "auto", dimension: int | None = None
    ) -> None:
        self._free, self.fixed = np.flatnonzero(~fixed), np.flatnonzero(fixed)
        matrix = mean[self._free][:, self._free]
        rough = prefers_multigrid(matrix, dimension) if method == "auto" else method != "direct"
        self.name = "mean matrix by " + "incomplete " * rough + "factorization"
        self._factors = factorized(matrix, rough) if len(self._free) else None
        self._solver, self.exact = self._planned(transposed=False), not rough

    def _planned(self, transposed: bool) -> CycleSolver | None:
        if (lu := self._factors) is None:
            return None
        if transposed:
            return CycleSolver(plan_triangles(lu.U.T, lu.L.T, lu.perm_c, lu.perm_r), self._free)
        return CycleSolver(plan_triangles(lu.L, lu.U, lu.perm_r, lu.perm_c), self._free)

    def transposed(self) -> MeanPreconditioner:
        """The solve with the transpose, from the same factors."""
        other = copy.copy(self)
        other._solver = self._planned(transposed=True)
        return other
