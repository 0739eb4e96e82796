"""Lagrange elements of any order on the reference cells, in the order of the lattice.

Each function is a product of polynomials of one coordinate: of the barycentric ones on a simplex,
after Silvester, and of the Cartesian ones on a cube.
"""

import functools

import numpy as np
from numpy.polynomial import Legendre

from sgfem.core.arrays import Floats
from sgfem.core.errors import MeshError
from sgfem.space.elements.shapes import Shape, lattice

# For a solution. Its error estimate takes a higher order still.
HIGHEST_ORDER = {"interval": 500, "triangle": 4, "quad": 16, "tetrahedron": 3, "hex": 3}


def require_order(shape: Shape, order: int) -> None:
    """Refuse an order that a problem cannot have on such cells."""
    if order > (highest := HIGHEST_ORDER[shape.name]):
        raise MeshError(
            f"{shape.name} cells have elements of order 1 to {highest}, not {order}. "
            "Lower the order and refine the mesh",
            "order",
        )


def _lobatto(order: int) -> Floats:
    """The Gauss-Lobatto points of the unit interval."""
    inner = np.sort(Legendre.basis(order).deriv().roots().real)
    return np.concatenate([[0], (inner - inner[::-1] + 2) / 4, [1]])


def _without_each(nodes: Floats, x: Floats) -> Floats:
    """For each node, the product of the distances to the others. The 4 keeps it near 1."""
    gaps, products = 4 * (x - nodes[:, None]), np.ones((len(nodes), len(x)))
    products[1:] *= np.cumprod(gaps[:-1], axis=0)
    products[:-1] *= np.cumprod(gaps[:0:-1], axis=0)[::-1]
    return products


@functools.cache
def _line(order: int) -> tuple[Floats, Floats, Floats]:
    """The nodes, the products at their own nodes, and the slope of function j at node i."""
    nodes = _lobatto(order)
    own = _without_each(nodes, nodes).diagonal()
    slopes = own / own[:, None] / (nodes - nodes[:, None] + np.eye(order + 1))
    np.fill_diagonal(slopes, 0)
    np.fill_diagonal(slopes, -slopes.sum(axis=0))
    return nodes, own, slopes


def _lagrange(order: int, x: Floats) -> tuple[Floats, Floats]:
    """Values and slopes of the polynomials of the Gauss-Lobatto points, a row for each."""
    nodes, own, slopes = _line(order)
    values = _without_each(nodes, x) / own[:, None]
    return values, slopes @ values


def _silvester(order: int, x: Floats) -> tuple[Floats, Floats]:
    """The same for those that are 1 at i / order, and 0 at the steps below."""
    values, slopes = np.ones((order + 1, len(x))), np.zeros((order + 1, len(x)))
    for i in range(order):
        values[i + 1] = values[i] * (order * x - i) / (i + 1)
        slopes[i + 1] = (slopes[i] * (order * x - i) + values[i] * order) / (i + 1)
    return values, slopes


class Element:
    """The polynomials of one order on a reference cell.

    Each function is 1 at its own node and 0 at the others, so cells that share nodes join
    continuously however they are turned, and a constant has equal coefficients.

    Attributes
    ----------
    nodes
        Shaped (dimension, functions). They are equally spaced on a simplex, and the Gauss-Lobatto
        points on a cube.
    """

    def __init__(self, shape: Shape, order: int) -> None:
        self.shape, self.order = shape, order
        self._steps = steps = lattice(shape, order).T
        self.nodes = steps / order if shape.is_simplex else _line(order)[0][steps]
        self.size = self.nodes.shape[1]
        if shape.is_simplex:
            self._steps = np.vstack([steps, order - steps.sum(axis=0)])

    def _factors(self, points: Floats) -> list[tuple[Floats, Floats]]:
        """The tables of each coordinate."""
        if self.shape.is_simplex:
            return [_silvester(self.order, x) for x in (*points, 1 - points.sum(axis=0))]
        return [_lagrange(self.order, x) for x in points]

    def _product(self, factors: list[tuple[Floats, Floats]], sloped: int | None = None) -> Floats:
        each = (own[k == sloped][steps] for k, (own, steps) in enumerate(zip(factors, self._steps)))
        return functools.reduce(np.multiply, each).T

    def tabulate(self, points: Floats) -> tuple[Floats, Floats]:
        """Values (q, functions) and gradients (dimension, q, functions) at reference points."""
        factors = self._factors(points)
        slopes = np.array([self._product(factors, k) for k in range(len(factors))], order="C")
        gradients = slopes[:-1] - slopes[-1] if self.shape.is_simplex else slopes
        return np.ascontiguousarray(self._product(factors)), gradients

    def values(self, points: Floats) -> Floats:
        """The values at points shaped (dimension, ...), as (..., functions)."""
        values = self._product(self._factors(points.reshape(len(points), -1)))
        return np.ascontiguousarray(values).reshape(*points.shape[1:], self.size)


@functools.cache
def element(shape: Shape, order: int) -> Element:
    """The element of an order."""
    return Element(shape, order)
