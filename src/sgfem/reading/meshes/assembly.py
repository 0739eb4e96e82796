"""The mesh that follows from the contents of a file."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sgfem.core.arrays import Integers, offsets
from sgfem.core.errors import AccuracyWarning, FileError, MeshError
from sgfem.core.remarks import remark
from sgfem.reading.meshes.blocks import Block, MeshFile
from sgfem.reading.meshes.families import FAMILIES, in_vtk_order
from sgfem.reading.meshes.node_sets import node_set_boundaries
from sgfem.reading.meshes.simplices import as_simplices, repeats
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.construction import build_grid, match_facets
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.groups import Groups
from sgfem.space.mesh.mesh import Mesh, mesh_from_parts, with_named_points, with_periodic
from sgfem.space.mesh.topology import first_places, number_sets

_SHAPES = {shape.meshio_name: shape for shape in SHAPES.values()}
# Elements of first or second order with further nodes inside, and how many nodes are kept.
_ENRICHED = {
    **{("triangle", 4): 3, ("triangle", 7): 6, ("quad", 5): 4, ("hexahedron", 9): 8},
    **{("tetra", 8): 4, ("tetra", 11): 10, ("tetra", 14): 10, ("tetra", 15): 10},
    **{("wedge", 16): 15, ("wedge", 21): 15, ("pyramid", 19): 13},
}


@dataclass(frozen=True)
class Assembly:
    """A mesh, and the file that it came from, with its cells split as the mesh has them.

    Attributes
    ----------
    cells
        The cell that each element of the highest dimension is.
    vertices
        The vertex that each point is, or -1.
    """

    mesh: Mesh
    file: MeshFile
    cells: Integers
    vertices: Integers


def _require_listed_points(file: MeshFile) -> None:
    """Raise FileError if an element or a set has a node that the file does not."""
    for nodes in (
        *(block.nodes for block in file.blocks),
        *file.node_sets.values(),
        *file.periodic,
    ):
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(file.points):
            raise FileError("is damaged or cut short: it uses a node that it does not list")


def _standard(block: Block, file: MeshFile, is_cell: bool) -> Block:
    """A block of a known family. Cells have the nodes of VTK, and the rest their corners."""
    name, count = block.family, block.nodes.shape[1]
    if name == "polygon" and count > 2:
        return replace(block, type={3: "triangle", 4: "quad"}.get(count, name))
    if not is_cell and name in FAMILIES and count >= FAMILIES[name].corners:
        return replace(block, nodes=block.corners)
    nodes = block.nodes[:, : _ENRICHED.get((name, count))]
    if name not in FAMILIES or nodes.shape[1] not in FAMILIES[name].counts:
        raise MeshError(
            f"{name} cells with {count} nodes are not supported. Use lines, triangles, "
            "quadrilaterals, tetrahedra, hexahedra, wedges or pyramids, of first or second order"
        )
    if name in ("hexahedron", "wedge", "pyramid") and nodes.size > block.corners.size:
        nodes = in_vtk_order(file.points, FAMILIES[name], nodes)
    return replace(block, nodes=nodes)


def _of_one_type(file: MeshFile) -> MeshFile:
    """The file as it is if a mesh can have its cells, and otherwise split into simplices."""
    dimension = file.dimension
    blocks = [block for block in file.blocks if len(block.nodes)]
    file = replace(file, blocks=[_standard(b, file, b.dimension == dimension) for b in blocks])
    cells = file.of_dimension(dimension)
    kinds = {(block.family, block.nodes.shape[1]) for block in cells}
    collapsed = any(
        block.family in ("quad", "hexahedron") and repeats(block.corners).any() for block in cells
    )
    if len(kinds) == 1 and cells[0].family in _SHAPES and not collapsed:
        return file
    split, count = as_simplices(file), sum(len(block.nodes) for block in cells)
    if (pieces := sum(len(block.nodes) for block in split.of_dimension(dimension))) != count:
        families = ", ".join(sorted({name for name, _ in kinds}) + ["collapsed"] * collapsed)
        remark(
            f"The mesh's {count:,} cells ({families}) were split into {pieces:,} "
            f"{'triangles' if dimension == 2 else 'tetrahedra'}."
        )
    return split


def _groups(file: MeshFile, blocks: list[Block], members: Integers, dimension: int) -> Groups:
    """The groups of the blocks, whose rows in turn are the cells or facets `members`, or -1."""
    names = {number: name for (of, number), name in file.names.items() if of == dimension}
    parts = defaultdict(list)
    for block, start in zip(blocks, offsets(np.array([len(each.nodes) for each in blocks], int))):
        for key, rows in block.groups.items():
            if isinstance(key, int):
                key = names.get(key) or (f"#{key}" if str(key) in names.values() else str(key))
            parts[key].append(members[start + rows])
    groups = {}
    for name, part in parts.items():
        found = np.concatenate(part)
        if strays := np.count_nonzero(found < 0):
            message = (
                f"{strays:,} of the {len(found):,} elements of the boundary {name!r} are no side "
                "of any cell, and are left out. Embed the curve or surface in the mesh"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        if strays < len(found):
            groups[name] = found[found >= 0]
    return Groups(groups, {str(number): name for number, name in names.items()})


def _boundaries(file: MeshFile, grid: Grid, numbers: Integers) -> Groups:
    dimension, width = grid.shape.dimension - 1, grid.shape.facets.shape[1]
    blocks = [block for block in file.of_dimension(dimension) if block.groups]
    blocks.sort(key=lambda block: block.nodes.shape[1] != width)
    fitting = [block.nodes for block in blocks if block.nodes.shape[1] == width]
    facets = match_facets(grid, numbers, np.vstack([np.zeros((0, width), int), *fitting]))
    others = sum(len(block.nodes) for block in blocks[len(fitting) :])
    return _groups(file, blocks, np.append(facets, np.full(others, -1)), dimension)


def _point_groups(file: MeshFile) -> Mapping[str, Integers]:
    """The points in groups of their own. Those of a rod are boundaries instead."""
    blocks = file.of_dimension(0) if file.dimension > 1 else []
    nodes = np.concatenate([np.zeros(0, int), *(block.nodes[:, 0] for block in blocks)])
    return _groups(file, blocks, nodes, 0).members


def _with_periodic_sides(mesh: Mesh, file: MeshFile) -> Mesh:
    for pairs in file.periodic:
        try:
            joined = with_periodic(mesh, *file.points[pairs.T]) if len(pairs) else mesh
            if joined is mesh:
                raise MeshError("the nodes that it pairs span no outer side of a cell")
            mesh = joined
        except MeshError as error:
            message = (
                "the mesh file declares two sides periodic, but they are not joined, and each is "
                f"insulated unless it has a condition: {error.cause}"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    return mesh


def assemble_mesh(file: MeshFile) -> Assembly:
    """The elements of the highest dimension are cells, and groups one lower are boundaries."""
    if not (dimension := file.dimension):
        raise MeshError("holds no cells. Generate the mesh before saving it")
    _require_listed_points(file)
    file = _of_one_type(file)
    blocks = file.of_dimension(dimension)
    shape, listed = _SHAPES[blocks[0].family], np.vstack([block.nodes for block in blocks])
    same = number_sets(listed[:, : len(shape.corners)])  # A cell may be listed once per group.
    kept, places = np.unique(first_places(same), return_inverse=True)
    grid, numbers = build_grid(file.points, listed[kept], shape.name)
    regions = _groups(file, blocks, places[same], dimension)
    boundaries, points = _boundaries(file, grid, numbers), dict(_point_groups(file))
    sets = {
        name: np.setdiff1d(numbers[nodes], -1)
        for name, nodes in file.node_sets.items()
        if len(nodes) and name not in boundaries.members
    }
    spanned = dict(node_set_boundaries(grid, regions, sets))
    points |= {name: np.unique(file.node_sets[name]) for name in spanned if not len(spanned[name])}
    members = {name: facets for name, facets in spanned.items() if len(facets)}
    boundaries = replace(boundaries, members={**boundaries.members, **members})
    mesh = mesh_from_parts(grid, regions, boundaries)
    mesh = with_named_points(mesh, {n: file.points[p, :dimension] for n, p in points.items()})
    return Assembly(_with_periodic_sides(mesh, file), file, places[same], numbers)
