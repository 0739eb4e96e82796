"""The mean preconditioner for a matrix that is not symmetric, and its transpose."""

import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, spilu, splu

from sgfem.core.arrays import Array, Integers
from sgfem.core.memory import memory_limit
from sgfem.galerkin.cholesky.factor import SingularError, analyze
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.triangles import Triangles

_PIVOT = 0.01  # A diagonal entry stays the pivot down to this share of its column, to spare fill.
_DROPPED, _FILL = 1e-3, 8  # in an incomplete factorization
_RIVAL = 5e3  # operations of a Cholesky factorization for each nonzero, at which that is faster
_BYTES = 160  # for each entry of a Cholesky factor, in the two factors and their copies


def _factorized(matrix: sp.csr_array, complete: bool) -> SuperLU:
    """The LU factors of a matrix whose pattern is about symmetric, in its own order if complete."""
    try:
        if complete:
            return splu(matrix.tocsc(), "NATURAL", _PIVOT, options={"SymmetricMode": True})
        return spilu(matrix.tocsc(), _DROPPED, _FILL, None, "MMD_AT_PLUS_A", _PIVOT)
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
        self, mean: sp.csr_array, fixed: Array, method: str = "auto", components: int = 1
    ) -> None:
        self._free: Integers = np.flatnonzero(~fixed)
        self.fixed = np.flatnonzero(fixed)
        self._factors, self.exact = None, method != "multigrid"
        if len(self._free) and self.exact:
            analysis = analyze(mean, fixed, components)
            fits = _BYTES * analysis.entries < memory_limit()
            self.exact = method == "direct" or (fits and analysis.work <= _RIVAL * mean.nnz)
            self._free = analysis.structure.unknowns if self.exact else self._free
        if len(self._free):
            self._factors = _factorized(mean[self._free][:, self._free], self.exact)
        self._solver = self._triangles(transposed=False)
        self.name = "mean matrix by " + "incomplete " * (not self.exact) + "factorization"

    def _triangles(self, transposed: bool) -> Triangles | None:
        if (lu := self._factors) is None:
            return None
        if transposed:
            return Triangles(lu.U.T, lu.L.T, lu.perm_c, lu.perm_r, self._free)
        return Triangles(lu.L, lu.U, lu.perm_r, lu.perm_c, self._free)

    def transposed(self) -> MeanPreconditioner:
        """The solve with the transpose, from the same factors."""
        other = copy.copy(self)
        other._solver = self._triangles(transposed=True)
        return other
