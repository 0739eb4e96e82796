"""The reference elements of scikit-fem, with their functions in the order of the lattice."""

import functools
from typing import Any

import numpy as np
import skfem
from numpy.polynomial.legendre import Legendre

from sgfem.core.arrays import Floats
from sgfem.core.errors import MeshError
from sgfem.space.elements.shapes import Shape, lattice

_FIXED = {
    "interval": (skfem.ElementLineP1, skfem.ElementLineP2),
    "triangle": (skfem.ElementTriP1, skfem.ElementTriP2, skfem.ElementTriP3, skfem.ElementTriP4),
    "quad": (skfem.ElementQuad1, skfem.ElementQuad2),
    "tetrahedron": (skfem.ElementTetP1, skfem.ElementTetP2),
    "hex": (skfem.ElementHex1, skfem.ElementHex2),
}
_OF_ANY_ORDER = {"interval": skfem.ElementLinePp, "quad": skfem.ElementQuadP}
_HIGHEST_ORDER = {"interval": 500, "triangle": 4, "quad": 16, "tetrahedron": 2, "hex": 2}


def _nodes(shape: Shape, order: int) -> Floats:
    """Equally spaced on a simplex, and the Gauss-Lobatto points on a cube."""
    if shape.is_simplex or order <= 2:
        return lattice(shape, order).T / order
    inner = np.sort(Legendre.basis(order).deriv().roots().real)
    return np.concatenate([[0], (inner - inner[::-1] + 2) / 4, [1]])[lattice(shape, order).T]


class Element:
    """The polynomials of one order on a reference cell.

    Each function is 1 at its own node and 0 at the others, so cells that share nodes join
    continuously however they are turned, and a constant has equal coefficients.

    Attributes
    ----------
    nodes
        Shaped (dimension, functions).
    """

    def __init__(self, shape: Shape, order: int) -> None:
        self.shape, self.order = shape, order
        self.nodes = _nodes(shape, order)
        self.size = self.nodes.shape[1]
        self._combination = np.linalg.inv(self._library_table(self.nodes)[0])

    def _library_element(self) -> Any:
        """A new one each time, as ElementLinePp mistakes equally many points for the same."""
        fixed = _FIXED[self.shape.name]
        if self.order <= len(fixed):
            return fixed[self.order - 1]()
        return _OF_ANY_ORDER[self.shape.name](self.order)

    def _library_table(self, points: Floats) -> Floats:
        element = self._library_element()
        table = np.empty((self.size, 1 + len(points), points.shape[1]))
        for number, rows in enumerate(table):
            rows[0], rows[1:] = element.lbasis(points, number)
        return table.transpose(1, 2, 0)

    def tabulate(self, points: Floats) -> tuple[Floats, Floats]:
        """Values (q, functions) and gradients (dimension, q, functions) at reference points."""
        table = self._library_table(points) @ self._combination
        return table[0], table[1:]

    def values(self, points: Floats) -> Floats:
        """The values at points shaped (dimension, ...), as (..., functions)."""
        return self.tabulate(points.reshape(len(points), -1))[0].reshape(*points.shape[1:], -1)


@functools.cache
def element(shape: Shape, order: int) -> Element:
    """The element of an order, if there is one."""
    if order > (highest := _HIGHEST_ORDER[shape.name]):
        raise MeshError(
            f"{shape.name} cells have elements of order 1 to {highest}, not {order}. "
            "Lower the order and refine the mesh",
            "order",
        )
    return Element(shape, order)
