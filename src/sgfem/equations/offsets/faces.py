"""What the faces of a body allow its nodes to do when one of them moves."""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.mesh.mesh import Mesh, inner_facets, is_interior, outer_facets
from sgfem.space.mesh.sides import first_sides, second_sides, side_cells, side_facets
from sgfem.space.mesh.surface import Surface
from sgfem.space.mesh.topology import number_rows

# A fillet ends where the curvature falls below this share of its own: on straight and curved cells.
_SIMILAR = {False: 0.4, True: 0.7}
_STRAIGHT = 0.1  # a curvature times the extent of the body, below which a face is no fillet
# How much of a normal must be new, as a square, to hold a node: outer faces, inner ones, borders.
_INDEPENDENT = 1e-3, 0.1, 0.1


def faces_of(mesh: Mesh) -> Surface:
    """The outer boundary, the named inner ones, and the interfaces between regions."""
    inner, labels = inner_facets(mesh), np.zeros(mesh.cell_count, int)
    for cells in mesh.regions.values():
        labels = number_rows(np.column_stack([labels, np.isin(np.arange(len(labels)), cells)]))
    sides = np.array([first_sides(mesh, inner), second_sides(mesh, inner)])
    near, far = labels[side_cells(mesh, sides)[0]]
    named = np.isin(inner, np.concatenate([inner[:0], *mesh.boundaries.values()]))
    return Surface(
        mesh, np.append(first_sides(mesh, outer_facets(mesh)), sides[:, named | (near != far)])
    )


def fillets(faces: Surface, moved: Array, barred: Array) -> Array:
    """The curved sides that continue the moved ones smoothly, as far as they stay that curved."""
    grid = faces.mesh._grid
    bends = np.abs(np.linalg.eigvalsh(faces.curvatures)).max(axis=1) * ~(moved | barred)
    bends[bends * np.ptp(grid.points, axis=1).max() < _STRAIGHT] = 0
    start, end = np.hstack([faces.smooth, faces.smooth[::-1]])
    least = np.full(len(bends), np.inf)  # the curvature that the next side must have
    first = end[moved[start] & (bends[end] > 0)]
    least[first] = _SIMILAR[grid.curved is not None] * bends[first]
    while (onward := np.isinf(least[end]) & (bends[end] >= least[start])).any():
        least[end[onward]] = least[start[onward]]
    return np.isfinite(least)


def _borders(faces: Surface, nodes: Integers, holding: Array) -> tuple[Integers, Floats]:
    """The nodes at which named faces meet smoothly, and the direction across each such border."""
    facets, pairs = side_facets(faces.mesh, faces.sides), faces.smooth
    differ = np.zeros(pairs.shape[1], bool)
    for members in faces.mesh.boundaries.values():
        differ |= np.not_equal(*np.isin(facets, members)[pairs])
    a, b = pairs[:, differ & holding[pairs].all(axis=0)]
    pair, local = np.nonzero((nodes[a][:, :, None] == nodes[b][:, None]).any(axis=2))
    normals = faces.normals[a[pair], local]
    across = normals[:, ::-1] * np.resize([1, -1], faces.mesh.dimension)
    if faces.mesh.dimension == 3:  # The first two shared nodes are the ends of the edge.
        first, points = np.searchsorted(pair, pair), faces.points[a[pair], local]
        across = np.cross(normals, points[first + 1] - points[first])
    return nodes[a[pair], local], across / np.linalg.norm(across, axis=1, keepdims=True)


class Sliding(NamedTuple):
    """For each node: axes as columns, which of them are held, and the motion along those."""

    axes: Floats
    held: Array
    motion: Floats


def sliding(faces: Surface, nodes: Integers, count: int, holding: Array, steps: Floats) -> Sliding:
    """The nodes of the `holding` sides move along the normals by `steps`, shaped as `nodes` is.

    Inner faces yield to outer ones, as they may be jagged. So do the borders between named faces,
    which stay in place.
    """
    mesh, dimension = faces.mesh, faces.mesh.dimension
    inner = is_interior(mesh, side_facets(mesh, faces.sides))
    free, motion = np.tile(np.eye(dimension), (count, 1, 1)), np.zeros((count, dimension))
    stages = []
    for own in (holding & ~inner, holding & inner):
        once = np.unique(faces.knots[own], return_index=True)[1]
        normals = faces.normals[own].reshape(-1, dimension)[once]
        stages.append((nodes[own].ravel()[once], normals, steps[own].ravel()[once]))
    at, across = _borders(faces, nodes, holding)
    stages.append((at, across, np.zeros(len(at))))
    for (at, normals, given), independent in zip(stages, _INDEPENDENT):
        left = given - (normals * motion[at]).sum(axis=1)
        normals = np.einsum("nij,nj->ni", free[at], normals)
        gram, wanted = np.zeros(free.shape), np.zeros(motion.shape)
        np.add.at(gram, at, normals[:, :, None] * normals[:, None])
        np.add.at(wanted, at, normals * left[:, None])
        sizes, axes = np.linalg.eigh(gram)
        axes *= (sizes > independent)[:, None]
        along = np.einsum("nij,ni->nj", axes, wanted) / np.maximum(sizes, independent)
        motion += np.einsum("nij,nj->ni", axes, along)
        free -= axes @ axes.transpose(0, 2, 1)
    shares, axes = np.linalg.eigh(free)
    return Sliding(axes, shares < 0.5, np.einsum("nij,ni->nj", axes, motion))
