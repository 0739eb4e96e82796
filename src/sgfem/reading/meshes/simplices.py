"""Split cells of any mixture of types into triangles or tetrahedra that fit together.

The points are ranked. Each quadrilateral is cut along the diagonal from its first point, so
neighbours agree, and each solid is cut into the cones from its first point to its other faces.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import MeshError
from sgfem.reading.meshes.blocks import Block, Labels, MeshFile
from sgfem.reading.meshes.families import FAMILIES
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.topology import number_sets

_SIMPLICES = ("vertex", "line", "triangle", "tetra")


def repeats(corners: Integers) -> Array:
    """Whether a point occurs twice along the last axis."""
    return (np.diff(np.sort(corners), axis=-1) == 0).any(axis=-1)


def _ranks(points: Floats) -> Integers:
    """By position, so that opposite sides of a periodic box are cut alike."""
    shifted = points - points.min(axis=0)
    rounded = np.round(shifted / (shifted.max() or 1), 7)
    return np.argsort(np.lexsort(rounded.T))


def _from_first(corners: Integers, ranks: Integers) -> Integers:
    """Each row turned round so that it starts with its first point."""
    count = corners.shape[1]
    return np.take_along_axis(
        corners, (ranks[corners].argmin(axis=1)[:, None] + np.arange(count)) % count, 1
    )


def _triangles(corners: Integers, ranks: Integers) -> Integers:
    return _from_first(corners, ranks)[:, [[0, 1, 2], [0, 2, 3]][: corners.shape[1] - 2]]


def _pieces(block: Block, ranks: Integers) -> Integers:
    """Shaped (elements, pieces, corners). Those with a repeated corner are void."""
    if block.dimension == 2:
        return _triangles(block.corners, ranks)
    faces = FAMILIES[block.family].facets
    bases = np.hstack([_triangles(block.nodes[:, face], ranks) for face in faces])
    apex = _from_first(block.corners, ranks)[:, None, :1]
    return np.dstack([np.broadcast_to(apex, (*bases.shape[:2], 1)), bases])


def _split(block: Block, pieces: Integers, points: Floats, is_cell: bool) -> Block:
    kept = ~repeats(pieces)
    if is_cell and not kept.any(axis=1).all():
        where = describe_point(points[block.corners[kept.any(axis=1).argmin()]].mean(axis=0))
        raise MeshError(f"the cell at {where} is degenerate: it is flat. Repair the mesh there")
    places = np.cumsum(kept).reshape(kept.shape) - 1
    groups = {key: places[rows][kept[rows]] for key, rows in block.groups.items()}
    data = {name: values[np.nonzero(kept)[0]] for name, values in block.data.items()}
    return Block(_SIMPLICES[block.dimension], pieces[kept], groups, data)


def _require_matching_faces(cells: list[Block], points: Floats, ranks: Integers) -> None:
    """A quadrilateral face against two triangles would leave a gap where the diagonals cross."""
    faces = [each.nodes[:, face] for each in cells for face in FAMILIES[each.family].facets]
    quads = [face[~repeats(face)] for face in faces if face.shape[1] == 4]
    if not quads or not (triangles := [face for face in faces if face.shape[1] == 3]):
        return
    crossing = _from_first(np.vstack(quads), ranks)[:, 1:]
    numbers = number_sets(np.vstack([crossing, *triangles]))
    if (met := np.isin(numbers[: len(crossing)], numbers[len(crossing) :])).any():
        where = describe_point(points[crossing[met.argmax(), ::2]].mean(axis=0))
        raise MeshError(
            f"a quadrilateral face meets triangular faces at {where}, so the cells do not fit "
            "together. Put pyramids between them, or mesh with tetrahedra alone"
        )


def _diagonal_middles(nodes: Floats, centre: Floats) -> Iterator[tuple[list[int], Floats]]:
    """The middles of the diagonals of curved quadrilaterals, in the surface that these span."""
    normal = np.cross(nodes[:, 2] - nodes[:, 0], nodes[:, 3] - nodes[:, 1])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True) + np.finfo(float).tiny
    for ends in ([0, 2], [1, 3]):
        shift = nodes[:, ends].mean(axis=1) - nodes.mean(axis=1)
        yield ends, centre + shift - normal * (shift * normal).sum(axis=1, keepdims=True)


def _middles(block: Block, points: Floats) -> Iterator[tuple[int, Integers, Floats]]:
    """The ends and the middles of edges (1), diagonals of faces (2) and inner diagonals (3)."""
    family, nodes = FAMILIES[block.family], points[block.nodes]
    given = nodes[:, family.corners :].transpose(1, 0, 2)
    bulges = [node - nodes[:, site].mean(axis=1) for node, site in zip(given, family.sites)]
    for site in family.sites[len(bulges) :]:
        edges = [bulge for bulge, edge in zip(bulges, family.edges) if set(edge) <= set(site)]
        bulges.append(np.sum(edges, axis=0) * 2 / len(site))
    for edge, middle in zip(family.edges, given):
        yield 1, block.nodes[:, edge], middle
    for face, bulge in zip(family.quadrilaterals, bulges[len(family.edges) :]):
        for ends, middle in _diagonal_middles(nodes[:, face], nodes[:, face].mean(axis=1) + bulge):
            yield 2, block.nodes[:, face][:, ends], middle
    if block.family == "hexahedron":
        for ends in ([0, 6], [1, 7], [2, 4], [3, 5]):
            yield 3, block.nodes[:, ends], nodes[:, ends].mean(axis=1) + bulges[-1]


def _of_second_order(
    simplices: list[Block], curved: list[Block], points: Floats
) -> tuple[list[Block], Floats]:
    """The simplices with a new point on each edge, which follows the curved cells."""
    spatial = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    known = [each for block in curved for each in _middles(block, spatial)]
    _, ends, middles = zip(*sorted(known, key=lambda each: each[0]))
    square = len(points), len(points)
    lines = Labels(np.ravel_multi_index(tuple(np.sort(np.vstack(ends)).T), square))
    edges = np.vstack([each.nodes[:, FAMILIES[each.family].edges] for each in simplices])
    found = lines.find(np.ravel_multi_index(tuple(np.sort(edges).T), square).T)
    added = np.where(found[..., None] < 0, spatial[edges].mean(axis=2), np.vstack(middles)[found])
    numbers = len(points) + np.arange(found.size).reshape(found.shape)
    parts = np.split(numbers, np.cumsum([len(each.nodes) for each in simplices]))
    blocks = [replace(one, nodes=np.hstack([one.nodes, new])) for one, new in zip(simplices, parts)]
    return blocks, np.vstack([points, added.reshape(-1, 3)[:, : points.shape[1]]])


def _with_centres(values: Array, polygons: Block) -> Array:
    return np.concatenate([values, values[polygons.nodes].mean(axis=1)])


def as_simplices(file: MeshFile) -> MeshFile:
    """The file with its cells, and the elements on their facets, split into simplices."""
    points, data, dimension = file.points.astype(float), file.point_data, file.dimension
    ranks, cells = _ranks(points), file.of_dimension(dimension)
    if dimension == 3:
        _require_matching_faces(cells, points, ranks)
    simplices: list[Block] = []
    others: list[Block] = []
    for block in file.blocks:
        is_cell = block.dimension == dimension
        if block.family in _SIMPLICES:
            split = replace(block, nodes=block.corners)
        elif block.family == "polygon":  # into the triangles round its centre
            centres = np.broadcast_to(np.arange(len(block.nodes))[:, None], block.nodes.shape)
            pieces = np.dstack([len(points) + centres, block.nodes, np.roll(block.nodes, -1, 1)])
            points = _with_centres(points, block)
            data = {name: _with_centres(values, block) for name, values in data.items()}
            split = _split(block, pieces, points, is_cell)
        else:
            split = _split(block, _pieces(block, ranks), points, is_cell)
        (simplices if is_cell else others).append(split)
    if curved := [block for block in cells if block.nodes.size > block.corners.size]:
        simplices, points = _of_second_order(simplices, curved, points)
    return replace(file, points=points, blocks=simplices + others, point_data=data)
