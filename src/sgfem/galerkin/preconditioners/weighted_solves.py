"""Solves with weighted sums of the matrices of materials, each on the subspace that sees these.

A solve suits the functions whose energies in the materials are about as its weights. Where these
shares change with the wavelength, as between diffusion and reaction, a subspace gets several.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sgfem.core.arrays import Floats
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.subspaces import Subspaces
from sgfem.galerkin.vectors import block_vector

_STEP = 30  # between the weights of two solves; midway, the loss is about its root
_FAIR_SHARE = 0.15  # of the largest weighted energy, that each material must have
_MOST_STEPS, _MOST_OTHERS = 5, 2

Solver = Callable[[sp.csr_array, Floats], MeanPreconditioner]  # for a matrix and its modes


class WeightedSolve(NamedTuple):
    """Solves with the sum of K_r / weights[r] over some materials r, on the span of a basis."""

    basis: sp.csr_array
    transposed: sp.csr_array
    weights: dict[int, float]
    solver: MeanPreconditioner


class _Meeting:
    """Some materials on their subspace, of whose unknowns the `shared` ones see them all."""

    def __init__(self, subspaces: Subspaces, seen: tuple[int, ...], solver_of: Solver) -> None:
        self._seen, self._solver_of = seen, solver_of
        self._materials = [subspaces.materials[r] for r in seen]
        self._basis, shared = subspaces.basis(seen)
        self._transposed = self._basis.T.tocsr()
        self._modes = self._transposed @ subspaces.modes
        self._matrices = [self._transposed @ each.matrix @ self._basis for each in self._materials]
        diagonals = np.array([matrix.diagonal() for matrix in self._matrices])
        self.shared = shared & (diagonals > 0).all(axis=0)
        self._logarithms = np.log(diagonals[:, self.shared]).T

    def _solve(self, weights: Floats) -> WeightedSolve:
        scaled = [matrix / weight for matrix, weight in zip(self._matrices, weights)]
        solver = self._solver_of(sum(scaled[1:], scaled[0]), self._modes)
        return WeightedSolve(self._basis, self._transposed, dict(zip(self._seen, weights)), solver)

    def _shares(self, solve: WeightedSolve, smooth: Floats) -> Floats:
        """The weighted energies of smooth functions in the materials, against the largest.

        Two inverse iterations on the shared unknowns fit the functions to the constraints.
        """
        if len(self._seen) == 1:
            return np.ones(1)
        nodes, mask = self._transposed[self.shared].indices, self.shared[:, None]
        masses = [m for m, own in zip(self._matrices, self._materials) if own.held[nodes].any()]
        v = block_vector(len(mask), smooth.shape[1])
        v[:, : smooth.shape[1]] = self._transposed @ smooth
        for _ in range(2):
            v = mask * (masses[0] @ (mask * v) if masses else v)
            v /= np.abs(v).max() or 1
            solve.solver.apply(v, v)
        weighted = zip(self._matrices, solve.weights.values())
        parts = np.abs([np.einsum("ik,ik->k", v, each @ v) / weight for each, weight in weighted])
        shares = (parts / np.maximum(parts.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
        return shares / (shares.max() or 1)

    def solves(self, smooth: Floats) -> Iterator[WeightedSolve]:
        """From weights that suit a typical shared unknown to those that suit smooth functions."""
        weights, least, used = np.exp(self._logarithms.mean(axis=0)), 0.0, []
        for _ in range(_MOST_STEPS):
            if (shares := self._shares(solve := self._solve(weights), smooth)).min() < least:
                break  # A body that floats has no energy to share.
            yield solve
            used.append(np.log(weights))
            if (least := shares.min()) >= _FAIR_SHARE:
                break
            weights = weights * np.maximum(shares, 1 / _STEP)
        for _ in range(_MOST_OTHERS):  # Unknowns differ where the mesh is graded or cut.
            distances = np.min([np.ptp(self._logarithms - each, axis=1) for each in used], axis=0)
            if distances.max() < np.log(_STEP) / 2:
                break
            used.append(self._logarithms[distances.argmax()])
            yield self._solve(np.exp(used[-1]))


def weighted_solves(subspaces: Subspaces, smooth: Floats, solver_of: Solver) -> list[WeightedSolve]:
    """Those of all the subspaces, given some functions that vary slowly as columns."""
    meetings = (_Meeting(subspaces, seen, solver_of) for seen in subspaces.meetings())
    return [solve for each in meetings if each.shared.any() for solve in each.solves(smooth)]
