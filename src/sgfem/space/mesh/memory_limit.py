"""Refuse a mesh whose matrices would not fit in memory, from its number of cells alone."""

import math

from sgfem.core.memory import readable, require_memory
from sgfem.space.elements.reference import require_order
from sgfem.space.elements.shapes import Shape

_BYTES_PER_NONZERO = 80  # A large solid peaks near 65 with multigrid, and higher if factorized.
# The vertices, edges, faces and cells that a large mesh of simplices has for each cell.
_PARTS = {2: (1 / 2, 3 / 2, 1), 3: (1 / 6, 7 / 6, 2, 1)}


def nodes_per_cell(shape: Shape, order: int) -> float:
    """Roughly, in a large mesh."""
    return order**shape.dimension / (math.factorial(shape.dimension) if shape.is_simplex else 1)


def nonzeros_per_cell(shape: Shape, order: int) -> float:
    """Roughly, in a large mesh: the pairs of nodes in a cell, less those that others count too."""
    if not shape.is_simplex:
        return (order * (order + 2)) ** shape.dimension
    return sum(
        (-1) ** (shape.dimension - k) * count * math.comb(order + k, k) ** 2
        for k, count in enumerate(_PARTS[shape.dimension])
    )


def require_assembly(shape: Shape, cells: float, order: int, components: int = 1) -> None:
    """Refuse cells on which elements of that order could not be assembled."""
    require_order(shape, order)  # An order that does not exist is the first thing to report.
    require_memory(
        _BYTES_PER_NONZERO * components**2 * nonzeros_per_cell(shape, order) * cells,
        f"the matrices of order {order} on {readable(cells)} {shape.name} cells",
    )
