"""An ordered set of multi-indices, stored sparsely."""

from collections.abc import Iterator, Set
from functools import cached_property
from typing import Any, overload

import numpy as np
import scipy.sparse as sp

from sgfem.chaos.indices.fingerprints import (
    ABSENT,
    HashTable,
    fingerprints,
    look_up,
    salts,
    tabulate,
)
from sgfem.chaos.indices.translation import translate
from sgfem.core.arrays import Array, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError
from sgfem.core.memory import require_memory

MAX_DEGREE = 1_000_000

Index = tuple[int, ...]


def sparse_rows(rows: Any, key: str, signed: bool = False) -> sp.csr_array:
    """Check rows of exponents that a user gave, and store them sparsely."""
    if isinstance(rows, IndexSet):
        return rows.sparse
    if not sp.issparse(rows):
        rows = number_array(list(rows) if isinstance(rows, Iterator | Set) else rows, key)
    if rows.ndim != 2:
        raise InputError(f"expected one row per index, got an array of shape {rows.shape}", key)
    matrix = sp.csr_array(rows, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    least = -MAX_DEGREE if signed else 0
    bad = (
        (matrix.data != np.round(matrix.data)) | (matrix.data < least) | (matrix.data > MAX_DEGREE)
    )
    if bad.any():
        entry = bad.argmax()
        raise InputError(
            f"row {np.searchsorted(matrix.indptr, entry, 'right') - 1} has the exponent "
            f"{matrix.data[entry]:g}; expected whole numbers from {least} to {MAX_DEGREE:,}",
            key,
        )
    narrow = (part.astype(np.int32) for part in (matrix.data, matrix.indices, matrix.indptr))
    return sp.csr_array(tuple(narrow), shape=matrix.shape)


_STORED = ("indptr", "indices", "data")


class IndexSet:
    """Distinct multi-indices in a fixed order.

    Parameters
    ----------
    rows
        One row of exponents per index, as nested lists, an array or a SciPy sparse array.

    Attributes
    ----------
    sparse
        The rows, as a `scipy.sparse.csr_array`. Do not change it.

    Examples
    --------
    >>> import sgfem as sg
    >>> indices = sg.IndexSet([[0, 0], [1, 0], [0, 1]])
    >>> indices.position((0, 1)), (1, 1) in indices
    (2, False)
    """

    def __init__(self, rows: Any) -> None:
        self.sparse = sparse_rows(rows, "rows")
        table, numbers = tabulate(fingerprints(self.sparse))
        if len(table.prints) < len(numbers):
            again = int((numbers != np.arange(len(numbers))).argmax())
            raise InputError(f"rows {numbers[again]} and {again} are the same index", "rows")
        self._table = table

    @cached_property
    def _table(self) -> HashTable:
        return tabulate(fingerprints(self.sparse))[0]

    @property
    def variables(self) -> int:
        """The number of variables."""
        return int(self.sparse.shape[1])

    @cached_property
    def zero(self) -> int:
        """The position of the zero index, which carries the mean; -1 if it is absent."""
        empty = np.flatnonzero(np.diff(self.sparse.indptr) == 0)
        return int(empty[0]) if len(empty) else ABSENT

    def __len__(self) -> int:
        return int(self.sparse.shape[0])

    @overload
    def __getitem__(self, position: int) -> Index: ...

    @overload
    def __getitem__(self, position: slice) -> "IndexSet": ...

    def __getitem__(self, position: int | slice) -> "Index | IndexSet":
        if isinstance(position, slice):
            return subset(self, np.arange(len(self))[position])
        row = range(len(self))[position]
        entries = slice(self.sparse.indptr[row], self.sparse.indptr[row + 1])
        index = np.zeros(self.variables, int)
        index[self.sparse.indices[entries]] = self.sparse.data[entries]
        return tuple(index.tolist())

    def __iter__(self) -> Iterator[Index]:
        return (self[position] for position in range(len(self)))

    def __contains__(self, index: Any) -> bool:
        return self._find(index) != ABSENT

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, IndexSet):
            return NotImplemented
        own, theirs = self.sparse, other.sparse
        if own.shape != theirs.shape:
            return False
        # Caches compare sets at every time step, and those are mostly stored alike.
        alike = (np.array_equal(getattr(own, n), getattr(theirs, n)) for n in _STORED)
        return all(alike) or not (own != theirs).nnz

    def __hash__(self) -> int:
        return hash((self.sparse.shape, self.sparse.nnz))

    def __repr__(self) -> str:
        return f"<IndexSet of {len(self):,} indices in {self.variables:,} variables>"

    def _find(self, index: Any) -> int:
        row = sparse_rows([index], "index", signed=True)
        return int(look_up(self._table, fingerprints(row))[0])

    def to_array(self) -> Integers:
        """The exponents, one row per index."""
        require_memory(12.0 * len(self) * self.variables, f"a dense array of {self!r}")
        return self.sparse.toarray().astype(np.int64)

    def max_degrees(self) -> Integers:
        """The highest exponent of each variable."""
        return self._max_degrees.copy()

    @cached_property
    def _max_degrees(self) -> Integers:
        degrees = np.zeros(self.variables, np.int32)
        np.maximum.at(degrees, self.sparse.indices, self.sparse.data)
        return degrees

    def position(self, index: Any) -> int:
        """Where an index stands, counted from 0. Trailing zeros may be left out."""
        if (position := self._find(index)) == ABSENT:
            raise InputError(f"{tuple(np.asarray(index).tolist())} is not in the set", "index")
        return position

    def parent(self, index: Any) -> Index | None:
        """The index with its last nonzero exponent lowered by one, if that is in the set."""
        parent = np.array(self[self.position(index)])
        if not parent.any():
            return None
        parent[np.flatnonzero(parent)[-1]] -= 1
        return tuple(parent.tolist()) if parent in self else None

    def children(self, index: Any) -> list[Index]:
        """The members of the set whose parent is `index`, by the variable that is raised."""
        position = self.position(index)
        last = max(np.flatnonzero(self[position]), default=0)
        found = look_up(self._table, self._table.prints[position] + salts(self.variables)[last:])
        return [self[child] for child in found[found != ABSENT]]

    def margin(self) -> "IndexSet":
        """The indices outside the set that one step up in one variable reaches."""
        steps = sp.eye_array(self.variables, dtype=np.int32, format="csr")
        return difference(from_distinct(translate(self.sparse, steps)[0]), self)


def from_distinct(rows: sp.csr_array) -> IndexSet:
    """Wrap rows that are known to be distinct and in canonical form, with no checks."""
    indices = IndexSet.__new__(IndexSet)
    indices.sparse = rows
    return indices


def zero_set(variables: int) -> IndexSet:
    """The set of the zero index alone."""
    return from_distinct(sp.csr_array((1, variables), dtype=np.int32))


def table_of(indices: IndexSet) -> HashTable:
    """The fingerprints of a set, in its order."""
    return indices._table


def positions(members: IndexSet, indices: IndexSet) -> Integers:
    """Where each of `members` stands in `indices`, or ABSENT."""
    return look_up(indices._table, members._table.prints)


def subset(indices: IndexSet, chosen: Array | slice) -> IndexSet:
    """The indices that a mask, a slice or distinct positions select."""
    return from_distinct(indices.sparse[chosen])


def difference(indices: IndexSet, other: IndexSet) -> IndexSet:
    """The indices that are not in `other`."""
    return subset(indices, positions(indices, other) == ABSENT)


def union(indices: IndexSet, other: IndexSet) -> IndexSet:
    """`indices` in their order, followed by what is new in `other`."""
    new = difference(other, indices)
    return from_distinct(sp.vstack([indices.sparse, new.sparse], "csr")) if len(new) else indices


def total_degrees(rows: sp.csr_array) -> Integers:
    """The sum of the exponents in each row."""
    sums = np.concatenate([[0], np.cumsum(rows.data, dtype=np.int64)])
    return np.diff(sums[rows.indptr])


def rows_within(rows: sp.csr_array, limits: Array) -> Integers:
    """The places of the rows none of whose exponents is above the limit of its variable."""
    entries = rows.tocoo()
    return np.setdiff1d(np.arange(rows.shape[0]), entries.row[entries.data > limits[entries.col]])


def widen(indices: IndexSet, variables: int) -> IndexSet:
    """The same indices, padded with zeros to that many variables."""
    if variables == indices.variables:
        return indices
    rows = indices.sparse
    return from_distinct(
        sp.csr_array((rows.data, rows.indices, rows.indptr), (len(indices), variables))
    )
