"""A spatial basis that grows during a run, and the coordinates of block vectors in it."""

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.thin_blocks import inner_products, tall_product

MOST_VECTORS = 320  # Coordinates have this many rows, so they stay valid as the basis grows.
_DEPENDENT = 1e-6  # of the largest of some new vectors: what is left of one that adds nothing
_ROUNDING = 1e-13


class GrowingBasis:
    """Vectors that are orthonormal under a weight for each row.

    Each is zero on the fixed rows, or else on the free ones. The first ones span a constant, which
    carries the level of u.

    Attributes
    ----------
    free
        Which of them are zero on the fixed rows.
    """

    def __init__(self, weights: Floats, fixed: Array) -> None:
        self._weights, self._fixed = (weights / weights.sum())[:, None], fixed[:, None]
        self._store = np.empty((MOST_VECTORS, len(weights)))  # Only what is written takes memory.
        self.free = np.empty(0, bool)
        self.constant = self.absorb(np.ones((len(weights), 1)))[:, 0]

    def __len__(self) -> int:
        return len(self.free)

    @property
    def vectors(self) -> Floats:
        """As columns."""
        return self._store[: len(self)].T

    def extend(
        self, new: Floats, free: bool, least: float = 0.0, share: float = _DEPENDENT
    ) -> None:
        """Add what some columns have outside the basis.

        Directions are left out if they are smaller than `least`, or than a share of the largest.
        """
        for floor in (least, 0.5):  # The second pass removes what rounding left of the first.
            new = new - tall_product(
                self.vectors, inner_products(self.vectors, self._weights * new)
            )
            squares, turn = np.linalg.eigh(inner_products(new, self._weights * new))
            kept = squares > max(floor**2, share**2 * squares.max(initial=0))
            new = tall_product(new, turn[:, kept] / np.sqrt(squares[kept]))
            if not kept.any():
                return
        if len(self) + new.shape[1] > MOST_VECTORS:
            raise Unprofitable(f"the run needs more than {MOST_VECTORS} basis vectors")
        self._store[len(self) : len(self) + new.shape[1]] = new.T
        self.free = np.append(self.free, np.full(new.shape[1], free))

    def norms(self, u: Floats) -> Floats:
        """That of each column."""
        return np.sqrt(self._weights[:, 0] @ u**2)

    def absorb(self, u: Floats) -> Floats:
        """The coordinates of a block vector, once the basis has grown to hold it."""
        for free in (True, False):
            part = u * (self._fixed != free)
            least, before = _ROUNDING * self.norms(part).max(), -1
            while least and len(self) > before:
                before = len(self)
                self.extend(part, free, least)
        x = aligned_zeros(MOST_VECTORS, u.shape[1])
        x[: len(self)] = inner_products(self.vectors, self._weights * u)
        return x

    def impose(self, prescribed: list[tuple[Integers, Floats]], x: Floats) -> None:
        """Give coordinates the values of some fixed rows, in place. Later ones hold."""
        rows = np.flatnonzero(self._fixed)
        values = np.zeros((len(rows), x.shape[1]))
        for own, given in prescribed:
            values[np.searchsorted(rows, own)] = given
        vectors = self._store[np.flatnonzero(~self.free)[:, None], rows]
        found = vectors @ (self._weights[rows] * values)
        if np.abs(vectors.T @ found - values).max() > 1e3 * _ROUNDING * np.abs(values).max():
            whole = np.zeros((len(self._fixed), values.shape[1]))
            whole[rows] = values
            found = self.absorb(whole)[np.flatnonzero(~self.free)]
        x[np.flatnonzero(~self.free)] = found

    def expanded(self, x: Floats) -> Floats:
        """The block vector with some coordinates."""
        return tall_product(self.vectors, x[: len(self)])

    def tested(self, load: Floats) -> Floats:
        """A load on each vector."""
        return inner_products(self.vectors, load)
