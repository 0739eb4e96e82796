"""Sort by small integer labels in linear time."""

import numpy as np

from sgfem.core.arrays import Integers, offsets
from sgfem.core.kernels import kernel


@kernel
def _place(labels: Integers, cursors: Integers, order: Integers) -> None:
    for item in range(len(labels)):
        order[cursors[labels[item]]] = item
        cursors[labels[item]] += 1


def group(labels: Integers, count: int) -> tuple[Integers, Integers]:
    """The stable order that sorts labels in range(count), and where each label starts in it."""
    starts = offsets(np.bincount(labels, minlength=count))
    order = np.empty(len(labels), np.int64)
    _place(np.ascontiguousarray(labels, np.int32), starts.copy(), order)
    return order, starts
