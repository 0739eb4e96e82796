"""The spatial basis of the low-rank solver, which serves every index set on one mesh."""

from collections.abc import Sequence

import numpy as np

from sgfem.core.arrays import Floats, batches
from sgfem.core.memory import require_memory
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.thin_blocks import Spatial

_NEW = 1e-3  # the least share of its energy that a new direction must have outside the basis
_PIECE = 1024  # rows at a time, which stay in the cache


class SpatialBasis:
    """Vectors that are zero on the fixed rows, with the spatial matrices between them.

    Neither depends on the index set. So a larger set, or an input that only scales the solution,
    needs no further vector and no product with a spatial matrix.

    Attributes
    ----------
    mixing
        The columns of vectors @ mixing are orthonormal under the mean matrix. They are never
        formed: orthogonalizing changes this small matrix alone.
    outgrown
        The number of indices on which a solve last handed over to the full solver.
    """

    def __init__(self, rows: int) -> None:
        self._rows, self.outgrown = rows, 0
        self.clear()

    def clear(self) -> None:
        """Give up all vectors, and their memory."""
        self._store, self.mixing = np.empty((0, self._rows)), np.empty((0, 0))
        self._projected: dict[Spatial, Floats] = {}

    def __len__(self) -> int:
        return len(self.mixing)

    @property
    def vectors(self) -> Floats:
        """As columns."""
        return self._store[: len(self)].T

    def projected(self, operator: KroneckerSum) -> Floats:
        """The matrix of each term between the vectors, along the first axis."""
        if not len(self):
            return np.empty((len(operator.terms), 0, 0))
        if new := [term for term in operator.terms if term[1] not in self._projected]:
            found = KroneckerSum(new, operator.count).projected(self.vectors, self.vectors)
            self._projected.update((a, (small + small.T) / 2) for (_, a), small in zip(new, found))
        return np.array([self._projected[a] for _, a in operator.terms])

    def _with(self, new: Floats) -> Floats:
        old, total = len(self), len(self) + new.shape[1]
        if total > len(self._store):
            require_memory(8.0 * len(new) * (old + total), f"a basis of {total:,} vectors")
            store = np.empty((2 * total + 32, len(new)))  # Only what is written takes memory.
            store[:old], self._store = self._store[:old], store
        for rows in batches(len(new), _PIECE):
            self._store[old:total, rows] = new[rows].T
        return self._store[:total].T

    def extend(self, new: Floats, operator: KroneckerSum, others: Sequence[Floats]) -> list[Floats]:
        """Add columns of about unit energy.

        Their images are formed once, so this also gives `operator.projected(other, new)` for
        each of some other bases.
        """
        old, count = len(self), new.shape[1]
        projected = np.pad(self.projected(operator), ((0, 0), (0, count), (0, count)))
        projected[:, :, old:], *beside = operator.projected_on([self._with(new), *others], new)
        for small in projected:
            small[old:] = small[:, old:].T.copy()
            small[old:, old:] = (small[old:, old:] + small[old:, old:].T) / 2
        gram = np.tensordot([g.mean for g, _ in operator.terms], projected, 1)
        known, added = np.pad(self.mixing, ((0, count), (0, 0))), np.eye(old + count)[:, old:]
        added -= known @ (known.T @ gram[:, old:])
        values, turn = np.linalg.eigh(added.T @ gram @ added)
        kept = values > _NEW
        self.mixing = np.hstack([known, added @ (turn[:, kept] / np.sqrt(values[kept]))])
        self._projected = {a: small for (_, a), small in zip(operator.terms, projected)}
        return beside

    def restrict(self, turn: Floats) -> None:
        """Keep only some orthonormal combinations of the orthonormal vectors."""
        mixing, old = self.mixing @ turn, len(self)
        for rows in batches(self._rows, 4 * _PIECE):
            self._store[: turn.shape[1], rows] = mixing.T @ self._store[:old, rows]
        self._projected = {a: mixing.T @ small @ mixing for a, small in self._projected.items()}
        self.mixing = np.eye(turn.shape[1])
