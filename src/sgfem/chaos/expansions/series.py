"""What an Expansion consists of, and how its corrected versions follow an operation."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.variances import variances
from sgfem.chaos.indices.index_set import IndexSet, positions, union, zero_set
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import InputError

ROUNDING = 1e-15  # of the mean
_PIECE = 1 << 20  # coefficients at a time

Values = Callable[[Floats, Integers], Floats]  # at rows of germs, of the entries that are wanted
Corrections = Callable[[], dict[str, "Series"]]


class Remainder(NamedTuple):
    """What a series leaves out of a function that is no polynomial. Arrays are by entry."""

    function: Values
    size: Floats  # its root mean square
    variance: Floats  # what it adds
    mean_error: Floats
    std_error: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """An array of sums of orthonormal polynomials, with its entries in a flat order.

    Attributes
    ----------
    rows
        The coefficients: a row for each entry, a column for each index. They may be a product of
        factors that reads like such an array, so read many entries through `pieces`, or by `@`.
    noise
        For each entry, the standard deviation below which variation is not real.
    unresolved
        For each variable, whether the data depend on it while the indices lack it.
    corrected
        Gives the same quantity in a larger space, for each source of error.
    sampled
        The part of the remainder in the Sobol indices, by whether they are grouped.
    tails
        Those that were found for a single quantity, by sign and threshold.
    original
        The series of which this is a corrected version. Sharing its `sampled` keeps sampling
        noise out of their difference.
    """

    indices: IndexSet
    variables: Variables
    shape: tuple[int, ...]
    rows: Floats
    noise: Floats
    unresolved: Array
    corrected: Corrections | None = None
    remainder: Remainder | None = None
    sampled: dict[bool, Floats] = field(default_factory=dict, init=False)
    tails: dict[tuple[float, float], Any] = field(default_factory=dict, init=False)
    original: "Series | None" = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __getstate__(self) -> dict[str, Any]:
        """The corrections are pickled, in place of the function that makes them."""
        known = self.corrections
        return vars(self) | {"corrected": None if known is None else partial(dict, known)}

    @cached_property
    def corrections(self) -> dict[str, "Series"] | None:
        """The corrected versions, or None if no estimate was made."""
        known = None if self.corrected is None else self.corrected()
        for own in (known or {}).values():
            if own.remainder and self.remainder and own.shape == self.shape:
                vars(own)["original"] = self
        return known

    def pieces(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of entries, each with its rows."""
        return ((some, self.rows[some]) for some in batches(len(self), _PIECE // len(self.indices)))

    @property
    def mean(self) -> Floats:
        """For each entry."""
        return self.rows[:, self.indices.zero]

    @cached_property
    def variance(self) -> Floats:
        """For each entry, with the remainder."""
        held = variances(self.rows, self.indices.zero)
        return held if self.remainder is None else np.maximum(held + self.remainder.variance, 0)

    @property
    def std(self) -> Floats:
        """For each entry, with the remainder."""
        return np.sqrt(self.variance)

    @property
    def floor(self) -> Floats:
        """The noise of the solver or of rounding, whichever is larger."""
        return np.maximum(self.noise, ROUNDING * np.abs(self.mean))

    @property
    def varies(self) -> Array:
        """Whether each entry varies by more than noise."""
        return self.std > self.floor

    def polynomial(self, germs: Floats, entries: Integers | None = None) -> Floats:
        """The sum of the series: a row for each row of germs, and a column for each entry."""
        rows = self.rows if entries is None else self.rows[entries]
        return values_at(self.indices, self.variables.germs, rows, germs)

    def values(self, germs: Floats, entries: Integers | None = None) -> Floats:
        """Like `polynomial`, with the remainder."""
        if self.remainder is None:
            return self.polynomial(germs, entries)
        return self.remainder.function(germs, np.arange(len(self)) if entries is None else entries)

    def shaped(self, flat: Array) -> Any:
        """A new array whose first axis has the shape of the quantity, or a plain number."""
        array = np.array(flat).reshape(self.shape + flat.shape[1:])
        return array if array.ndim else array.item()

    def rows_on(self, indices: IndexSet) -> Floats:
        """The coefficients on a set that contains the own one."""
        if indices is self.indices:
            return self.rows
        rows = np.zeros((len(self), len(indices)))
        rows[:, positions(self.indices, indices)] = self.rows
        return rows


def constant(values: Floats, variables: Variables) -> Series:
    """Numbers, as a series."""
    rows, none = values.reshape(-1, 1), np.zeros(len(variables), bool)
    return Series(
        zero_set(len(variables)), variables, values.shape, rows, 0 * rows[:, 0], none, dict
    )


def common_set(operands: Sequence[Series]) -> IndexSet:
    """The indices of all operands, which must be in the same variables."""
    first = operands[0].variables
    for other in (operand.variables for operand in operands):
        if other is not first and (other.names != first.names or first.first_difference(other)):
            raise InputError("expected expansions in the same variables, with the same laws")
    return functools.reduce(union, dict.fromkeys(operand.indices for operand in operands))


def any_unresolved(operands: Sequence[Series]) -> Array:
    """The variables that some operand lacks."""
    return np.any([operand.unresolved for operand in operands], axis=0)


@dataclass(frozen=True)
class _Derived:
    """The corrections of a result, from those of its operands."""

    operation: Callable[..., Series]
    operands: Sequence[Series]

    def __call__(self) -> dict[str, Series]:
        waiting = list(self.operands)  # deepest first, since a long sum would overflow the stack
        while waiting:
            last = waiting[-1]
            before = last.corrected.operands if isinstance(last.corrected, _Derived) else ()
            if pending := [own for own in before if "corrections" not in vars(own)]:
                waiting += pending
            else:
                _ = waiting.pop().corrections
        known = [(operand.corrections or {}, operand) for operand in self.operands]
        return {
            source: self.operation(*(own.get(source, plain) for own, plain in known))
            for source in dict.fromkeys(source for own, _ in known for source in own)
        }


def corrected_by(operation: Callable[..., Series], *operands: Series) -> Corrections | None:
    """The same operation on the corrected operands. It needs an estimate for each of them."""
    return _Derived(operation, operands) if all(own.corrected for own in operands) else None
