"""Block vectors as a spatial basis times small coefficients, and arrays with the same methods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy.linalg import qr
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.memory import readable, require_memory
from sgfem.core.simd import aligned_zeros, padded

ALL = slice(None)

_PIECE = 2048  # rows at a time
_BATCH = 1 << 20  # entries of a temporary array

Factors = tuple[Floats, Floats]  # a spatial basis, and its coefficients with a row per index


@dataclass(frozen=True, eq=False)
class LowRank(NDArrayOperatorsMixin):
    """The block vector basis @ weights. It reads like an array, and is formed only on demand.

    The rows of the weights are orthonormal, and the first is that of the zero index. So the basis
    is itself a block vector, for other orthonormal polynomials, with the mean in its first column.
    It has the same variances and energies as the whole.
    """

    basis: Floats
    weights: Floats
    energy: float | None = None  # the norm, where the solver that made it knows that

    dtype = np.dtype(float)

    @classmethod
    def of(cls, bases: Sequence[Floats], weights: Floats, zero: int) -> "LowRank":
        """Some bases side by side times any weights, with the zero index in the place `zero`."""
        random = np.delete(weights, zero, axis=1)
        varying = random.any(axis=1)
        turned, factor = qr(random[varying].T, mode="economic", check_finite=False)
        mixing = np.zeros((len(weights), 1 + len(factor)))
        mixing[:, 0], mixing[varying, 1:] = weights[:, zero], factor.T
        rows = np.insert(np.pad(turned.T, ((1, 0), (0, 0))), zero, 0, axis=1)
        rows[0, zero] = 1
        basis = np.empty((len(bases[0]), len(rows)))
        for some in batches(len(basis), _PIECE):
            np.matmul(np.hstack([each[some] for each in bases]), mixing, out=basis[some])
        return cls(basis, rows)

    @classmethod
    def zeros(cls, rows: int, count: int, zero: int) -> "LowRank":
        """For so many unknowns and indices, with the zero index in the place `zero`."""
        return cls(np.zeros((rows, 1)), np.eye(1, count, zero))

    @property
    def shape(self) -> tuple[int, int]:
        """That of the whole."""
        return len(self.basis), self.weights.shape[1]

    @property
    def size(self) -> int:
        """The number of entries of the whole."""
        return len(self) * self.shape[1]

    @property
    def rank(self) -> int:
        """The size of the basis."""
        return len(self.weights)

    @property
    def zero(self) -> int:
        """The place of the zero index."""
        return int(self.weights[0].argmax())

    @property
    def factors(self) -> Factors:
        """The basis, and the weights with a row per index."""
        return self.basis, self.weights.T

    def plus(self, *others: "LowRank") -> "LowRank":
        """The sum, whose rank is the sum of the ranks. Missing last columns count as zero."""
        parts = (self, *others)
        width = max(each.shape[1] for each in parts)
        weights = [np.pad(each.weights, ((0, 0), (0, width - each.shape[1]))) for each in parts]
        return LowRank.of([each.basis for each in parts], np.vstack(weights), self.zero)

    def diagonal(self, gram: Floats) -> Floats:
        """The square of a norm of each column, from the Gram matrix of the basis in that norm."""
        return np.maximum(np.einsum("jk,jk->k", self.weights, gram @ self.weights), 0)

    @property
    def factored(self) -> "LowRank":
        """Itself. For an array it is None."""
        return self

    def compact(self, zero: int) -> tuple[Floats, int]:
        """Columns with the same mean, variances and energies, and the place of the mean."""
        return self.basis, 0

    def expanded(self, columns: Floats) -> Floats:
        """Something linear in the compact columns, along its last axis, as that in the indices."""
        return np.tensordot(columns, self.weights, 1)

    def in_factors(self, count: int, zero: int) -> "LowRank":
        """Itself. An array with so many indices becomes its own basis."""
        return self

    def trimmed(self, count: int) -> "LowRank":
        """Without the columns that pad an array beyond so many indices."""
        return self

    def packed(self, count: int) -> "LowRank":
        """The same, with the rows of an array moved up within its memory, which is spent."""
        return self

    def mapped(self, change: Callable[[Floats], Floats]) -> "LowRank":
        """The image under a linear map that treats each column alike."""
        return LowRank(change(self.basis), self.weights)

    def extended(self, count: int) -> "LowRank":
        """With zero columns at the end, up to so many indices."""
        return LowRank(self.basis, np.pad(self.weights, ((0, 0), (0, count - self.shape[1]))))

    def columns(self, places: Integers, zero: int) -> "LowRank":
        """Those at some places, and zero for a negative one. The mean is then at `zero`."""
        return LowRank.of([self.basis], self.weights[:, places] * (places >= 0), zero)

    def squares(self, times: Callable[[slice, Floats], Floats], whole: bool = False) -> Floats:
        """u_k . M u_k for each column k, where `times` gives some rows of M x, or the `whole`."""
        return self.diagonal(self.basis.T @ times(ALL, self.basis))

    def written(self) -> Floats:
        """The whole, in the layout that the kernels need."""
        self._require_room(self.size)
        whole = aligned_zeros(len(self), padded(self.shape[1]))
        np.matmul(self.basis, self.weights, out=whole[:, : self.shape[1]])
        return whole

    @staticmethod
    def _require_room(count: int) -> None:
        require_memory(8.0 * count, f"{readable(count)} coefficients, written out,")

    def __bool__(self) -> bool:
        return True  # even without rows, as on a rank that has none

    def __len__(self) -> int:
        return len(self.basis)

    def __getitem__(self, key: Any) -> Floats:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        left, right = self.basis[rows], self.weights[:, columns]
        self._require_room(left.size // self.rank * (right.size // self.rank))
        return (left.reshape(-1, self.rank) @ right).reshape(left.shape[:-1] + right.shape[1:])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:].astype(dtype or float, copy=False)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **more: Any) -> Any:
        if function is np.matmul and method == "__call__" and not more:
            left, right = operands
            if right is self:
                return (left @ self.basis) @ self.weights
            return self.basis @ (self.weights @ right)
        if any(isinstance(each, LowRank) for each in more.get("out", ())):
            return NotImplemented
        whole = (np.asarray(each) if isinstance(each, LowRank) else each for each in operands)
        return getattr(function, method)(*whole, **more)


Block = Floats | LowRank


class Full(NamedTuple):
    """A block vector that is an array, with the methods of `LowRank`."""

    array: Floats

    @property
    def factored(self) -> None:
        return None

    def compact(self, zero: int) -> tuple[Floats, int]:
        return self.array, zero

    def expanded(self, columns: Floats) -> Floats:
        return columns

    def written(self) -> Floats:
        return self.array

    def in_factors(self, count: int, zero: int) -> LowRank:
        return LowRank.of([self.array[:, :count]], np.eye(count), zero)

    def trimmed(self, count: int) -> Floats:
        return self.array[:, :count]

    def packed(self, count: int) -> Floats:
        u = self.array
        packed = u.ravel()[: len(u) * count].reshape(len(u), count)
        if count < u.shape[1]:
            for rows in batches(len(u), _BATCH // count):
                packed[rows] = u[rows, :count].copy()
        return packed

    def mapped(self, change: Callable[[Floats], Floats]) -> Floats:
        return change(self.array)

    def extended(self, count: int) -> Floats:
        wider = aligned_zeros(len(self.array), padded(count))
        wider[:, : self.array.shape[1]] = self.array
        return wider

    def columns(self, places: Integers, zero: int) -> Floats:
        chosen = aligned_zeros(len(self.array), padded(len(places)))
        present = np.flatnonzero(places >= 0)
        for rows in batches(len(chosen), _BATCH // len(places)):
            chosen[rows, present] = self.array[rows][:, places[present]]
        return chosen

    def squares(self, times: Callable[[slice, Floats], Floats], whole: bool = False) -> Floats:
        u, squares = self.array, np.zeros(self.array.shape[1])
        for rows in [ALL] if whole else batches(len(u), _BATCH // u.shape[1]):
            squares += np.einsum("ik,ik->k", u[rows], times(rows, u), dtype=float)
        return np.maximum(squares, 0)


def as_block(u: Block) -> LowRank | Full:
    """Either kind, with the same methods. The kernels need plain arrays, which have none."""
    return u if isinstance(u, LowRank) else Full(u)


def compact(u: Block, zero: int = 0) -> tuple[Floats, int]:
    """Columns with the same mean, variances and energies as u, and the place of the mean."""
    return as_block(u).compact(zero)


def written(u: Block) -> Floats:
    """u as an array."""
    return as_block(u).written()


def mapped(change: Callable[[Floats], Floats], u: Block) -> Block:
    """The image under a linear map that treats each column alike."""
    return as_block(u).mapped(change)


def product(matrix: csr_array, u: Block) -> Floats:
    """matrix @ u, written out."""
    return as_block(u).expanded(matrix @ compact(u)[0])


def column_squares(u: Block, weights: Floats) -> Floats:
    """For each column, the sum of its squares times a weight for each row."""
    return as_block(u).squares(lambda rows, x: weights[rows, None] * x[rows])


def trimmed(u: Block, count: int) -> Block:
    """Without the columns that pad an array beyond so many indices."""
    return as_block(u).trimmed(count)


def added(u: Block, change: Block) -> Block:
    """The sum, which is in factors if both are. An array u is overwritten."""
    if (first := as_block(u).factored) and (second := as_block(change).factored):
        return first.plus(second)
    total = written(u)
    total += written(change)
    return total
