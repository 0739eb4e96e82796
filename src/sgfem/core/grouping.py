"""Sort by small integer labels in linear time."""

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.core.kernels import kernel


@kernel
def _sort(labels: Array, starts: Array, order: Array) -> None:
    for label in labels:
        starts[label + 2] += 1
    for label in range(2, len(starts)):
        starts[label] += starts[label - 1]
    for item, label in enumerate(labels):
        order[starts[label + 1]] = item
        starts[label + 1] += 1


def group(labels: Integers, count: int) -> tuple[Integers, Integers]:
    """The stable order that sorts labels in range(count), and where each label starts in it."""
    order, starts = np.empty(len(labels), np.uint32), np.zeros(count + 2, np.uint32)
    _sort(np.ascontiguousarray(labels, np.int32).view(np.uint32), starts, order)
    return order, starts[:-1].astype(np.int64)
