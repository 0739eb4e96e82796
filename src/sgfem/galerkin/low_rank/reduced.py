"""The Galerkin system on a spatial basis that grows."""

import math

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.memory import require_memory
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.thin_blocks import widened

_NEW = 1e-3  # the least share of its energy that a new direction must have outside the basis
_MOST_ITERATIONS = 300  # of one solve


class _Identity:
    def apply(self, u: Floats, out: Floats) -> None:
        out[:] = u


class ReducedSystem:
    """The system for a correction vectors @ mixing @ coefficients.T

    The columns of vectors @ mixing are orthonormal under the mean matrix, so the identity is the
    mean preconditioner. They are never formed: orthogonalizing changes the small matrix alone.

    Attributes
    ----------
    condition
        The condition number that the last solves suggest.
    work
        About how many processor cycles the solves have taken.
    """

    def __init__(self, residual: Residual) -> None:
        self._residual, self._terms = residual, residual.operator.terms
        size, count = residual.load.shape
        self._store, self._mixing = np.empty((0, size)), np.empty((0, 0))
        self._projected = np.empty((len(self._terms), 0, 0))  # on the vectors
        self._matrices = self._projected  # on the orthonormal basis
        self._tested, self.coefficients = np.empty((count, 0)), np.empty((count, 0))
        self.condition, self.work = 1.0, 0.0

    @property
    def vectors(self) -> Floats:
        """The spatial vectors, as columns."""
        return self._store[: len(self._mixing)].T

    @property
    def factors(self) -> tuple[Floats, Floats]:
        """The vectors, and their coefficients with a row per index."""
        return self.vectors, self.coefficients @ self._mixing.T

    def _append(self, new: Floats) -> Floats:
        old, total = len(self._mixing), len(self._mixing) + new.shape[1]
        if total > len(self._store):
            require_memory(8.0 * len(new) * (old + total), f"a basis of {total:,} vectors")
            store = np.empty((2 * total + 32, len(new)))  # Only what is written takes memory.
            store[:old], self._store = self._store[:old], store
        for first in range(0, len(new), 1024):  # A transpose by pieces stays in the cache.
            self._store[old:total, first : first + 1024] = new[first : first + 1024].T
        return self._store[:total].T

    def extend(self, new: Floats) -> int:
        """Add columns of about unit energy. Returns how many directions that adds to the basis."""
        old, count = len(self._mixing), new.shape[1]
        vectors, wide = self._append(new), widened(new)
        self._projected = np.pad(self._projected, ((0, 0), (0, count), (0, count)))
        self._projected[:, :, old:] = self._residual.operator.projected(vectors, wide)[..., :count]
        for small in self._projected:
            small[old:] = small[:, old:].T.copy()
            small[old:, old:] = (small[old:, old:] + small[old:, old:].T) / 2
        self._tested = np.hstack([self._tested, self._residual.tested(wide)[:, :count]])
        gram = np.tensordot([g.mean for g, _ in self._terms], self._projected, 1)
        known, added = np.pad(self._mixing, ((0, count), (0, 0))), np.eye(old + count)[:, old:]
        added -= known @ (known.T @ gram[:, old:])
        values, turn = np.linalg.eigh(added.T @ gram @ added)
        kept = values > _NEW
        self._mixing = np.hstack([known, added @ (turn[:, kept] / np.sqrt(values[kept]))])
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, kept.sum())))
        return int(kept.sum())

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        rank = self.coefficients.shape[1]
        return sum(rank * (g.size * (rank / 5 + 6) + g.cost) for g, _ in self._terms)

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of some coefficients to out."""
        for small, (g, _) in zip(self._matrices, self._terms):
            out[g.rows] += g.times(u[g.rows] @ small)

    def solve(self, drop: float, floor: float) -> None:
        """Improve the coefficients until the residual has dropped so far, or is below the floor."""
        rank = self._mixing.shape[1]
        mixing, x = widened(self._mixing), widened(self.coefficients)
        self._matrices = mixing.T @ self._projected @ mixing
        krylov = Krylov(Operator((self,)), _Identity(), Communicator())
        residual = krylov.subtract_image(x, widened(self._tested @ mixing))
        if (first := float(np.linalg.norm(residual))) > floor:
            stop = Stop(max(drop, floor / first), _MOST_ITERATIONS, watch=lambda _: None)
            residuals = krylov.improve(x, residual, stop)
            rate = math.log(2 / np.clip(residuals[-1], 1e-16, 1)) / (len(residuals) - 1 or 1)
            self.condition = max(math.tanh(rate / 2) ** -2, 0.5 * self.condition)
            self.work += len(residuals) * self.cost
        self.coefficients = x[:, :rank]

    def energy_squared(self) -> float:
        """That of the correction."""
        x, matrices = self.coefficients, self._mixing.T @ self._projected @ self._mixing
        pairs = zip(matrices, self._terms)
        return sum(float(np.vdot(x[g.rows] @ small, g.times(x[g.rows]))) for small, (g, _) in pairs)

    def leading(self, negligible: float) -> Floats:
        """The combinations of the basis that the correction needs, but for so much in all."""
        _, values, turn = np.linalg.svd(np.linalg.qr(self.coefficients, "r"), full_matrices=False)
        return turn[np.sqrt(np.cumsum(values[::-1] ** 2))[::-1] > negligible].T

    def restrict(self, turn: Floats) -> None:
        """Keep only some orthonormal combinations of the basis."""
        mixing, old = self._mixing @ turn, len(self._mixing)
        for first in range(0, self._store.shape[1], 4096):
            piece = self._store[:, first : first + 4096]
            piece[: turn.shape[1]] = mixing.T @ piece[:old]
        self._projected, self._tested = mixing.T @ self._projected @ mixing, self._tested @ mixing
        self._mixing, self.coefficients = np.eye(turn.shape[1]), self.coefficients @ turn
