"""Names for the array types that annotations use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]


def offsets(counts: Array) -> Integers:
    """Where each of consecutive runs of the given lengths starts, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def narrowed(starts: Integers) -> Integers:
    """Row starts in 32 bits if they fit, since SciPy would else copy the columns to 64."""
    return starts.astype(np.int32) if starts[-1] < 2**31 else starts


def ramps(counts: Array) -> Integers:
    """0, 1, ..., count - 1 for each count in turn."""
    starts = offsets(counts)
    return np.arange(starts[-1]) - np.repeat(starts[:-1], counts)


def batches(total: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover range(total)."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
