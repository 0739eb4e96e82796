"""The cells of VTK, which its XML files and its legacy files share."""

import math
from collections.abc import Iterator

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.core.errors import MeshError
from sgfem.reading.meshes.blocks import Block, rows_by_tag
from sgfem.reading.meshes.families import FAMILIES

_CODES = {
    "vertex": (1,),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "polygon": (7,),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_FAMILIES = {code: family for family, codes in _CODES.items() for code in codes}
_CHAINS = {2: "vertex", 4: "line", 6: "triangle"}  # poly-vertices, polylines and strips
_BY_AXES = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels
_LAGRANGE_COUNTS = {70: (4, 9), 72: (8, 27), 73: (6, 18, 21)}  # Others have unequal degrees.
_FIRST_BEZIER = 75
_NAMES = {15: "pentagonal prism", 16: "hexagonal prism", 41: "convex point set", 42: "polyhedron"}


def _unsupported(name: str) -> MeshError:
    return MeshError(
        f"{name} are not supported. Save cells of first or second order, or split them with the "
        "Tetrahedralize filter of ParaView"
    )


def _family(code: int, count: int) -> str:
    if code not in _FAMILIES:
        name = f"{_NAMES[code]} cells" if code in _NAMES else f"cells of VTK type {code}"
        raise _unsupported(name)
    family = _FAMILIES[code]
    if code >= _FIRST_BEZIER and count > FAMILIES[family].corners:
        raise _unsupported("curved Bezier cells")
    if count not in _LAGRANGE_COUNTS.get(code, (count,)):
        raise _unsupported(f"Lagrange {family} cells with {count} nodes")
    return family


def structured_cells(counts: list[int]) -> tuple[Integers, int]:
    """The nodes of each cell of a grid whose first index runs fastest, and the type of all."""
    shape = [count for count in counts[::-1] if count > 1]
    numbers = np.arange(math.prod(shape)).reshape(shape)
    corners = np.lib.stride_tricks.sliding_window_view(numbers, [2] * len(shape))
    return corners.reshape(-1, 2 ** len(shape)), (1, 3, 8, 11)[len(shape)]


def vtk_blocks(
    connectivity: Integers, ends: Integers, types: Integers, data: dict[str, Array]
) -> Iterator[Block]:
    """Cells given by their types and by where each ends in `connectivity`, with their data."""
    counts = np.diff(ends.astype(np.int64), prepend=0).astype(np.int64)
    if len(types) != len(ends) or (counts < 0).any() or counts.sum() > len(connectivity):
        raise ValueError("the cells are not as announced")
    for kind, rows in rows_by_tag((256 * counts + types).astype(np.int64)).items():
        count, code = divmod(kind, 256)
        if not code:  # an empty cell
            continue
        nodes = connectivity[ends[rows, None].astype(np.int64) + np.arange(-count, 0)]
        if family := _CHAINS.get(code):
            links = np.lib.stride_tricks.sliding_window_view(nodes, FAMILIES[family].corners, 1)
            nodes, rows = links.reshape(-1, links.shape[2]), np.repeat(rows, links.shape[1])
            real = (np.diff(np.sort(nodes)) != 0).all(axis=1)  # Strips turn by repeating a point.
            nodes, rows = nodes[real], rows[real]
        else:
            family, nodes = _family(code, count), nodes[:, _BY_AXES.get(code, slice(None))]
        own = {name: values[rows] for name, values in data.items()}
        yield Block(family, nodes.astype(np.int64), data=own)
