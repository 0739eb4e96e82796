"""Carry gradients from the reference cell onto many cells."""

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.kernels import inline, kernel


@inline
def _row(jacobians: Floats, i: int, cell: int, q: int) -> tuple[float, float, float]:
    """A row of a Jacobian, which the identity fills up to three dimensions."""
    size = len(jacobians)
    if i >= size:
        return 0.0, 1.0 * (i == 1), 1.0 * (i == 2)
    second = jacobians[i, cell, 1, q] if size > 1 else 0.0
    return jacobians[i, cell, 0, q], second, jacobians[i, cell, 2, q] if size > 2 else 0.0


@inline
def _cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _map(jacobians: Floats, gradients: Floats, determinants: Floats, out: Floats) -> None:
    size, cells, _, distinct = jacobians.shape
    second, third = min(1, size - 1), size - 1  # Their cofactors are zero where they repeat.
    for cell in range(cells):
        for q in range(len(gradients)):
            at = min(q, distinct - 1)
            a, b = _row(jacobians, 0, cell, at), _row(jacobians, 1, cell, at)
            c = _row(jacobians, 2, cell, at)
            cofactors = _cross(b, c), _cross(c, a), _cross(a, b)
            determinant = a[0] * cofactors[0][0] + a[1] * cofactors[0][1] + a[2] * cofactors[0][2]
            determinants[cell, q], scale = determinant, 1 / determinant
            for i in range(out.shape[2]):
                x, y, z = cofactors[i]
                for n in range(out.shape[3]):
                    total = x * gradients[q, 0, n] + y * gradients[q, second, n]
                    out[cell, q, i, n] = scale * (total + z * gradients[q, third, n])


def mapped_gradients(
    nodes: Floats, slopes: Floats, gradients: Floats, wanted: bool
) -> tuple[Floats, Floats]:
    """The determinants (cells, q), and if wanted the gradients (cells, q, dimension, functions).

    The cells have `nodes` (dimension, cells, n), whose functions have the reference `slopes`
    (q, dimension, n). Those are given at one point only if they are constant.
    """
    size, cells, count = nodes.shape
    arms = (nodes - nodes[..., :1]).reshape(-1, count)
    jacobians = arms @ slopes.transpose(2, 1, 0).reshape(count, -1)
    determinants = np.empty((cells, len(gradients)))
    out = np.empty((*determinants.shape, size * wanted, gradients.shape[2]))
    _map(jacobians.reshape(size, cells, size, len(slopes)), gradients, determinants, out)
    return determinants, out
