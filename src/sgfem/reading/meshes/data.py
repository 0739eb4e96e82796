"""The named arrays that a mesh file holds on its points or its cells."""

from dataclasses import dataclass

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.files import PathLike
from sgfem.reading.meshes.read import read_assembly
from sgfem.space.mesh.mesh import Mesh


@dataclass(frozen=True)
class MeshData:
    """A row of components for each cell or each vertex of a mesh: NaN where its file has none."""

    values: Floats
    on_cells: bool


def _table(count: int, parts: list[tuple[Integers, Array]]) -> Floats:
    """`count` rows, from rows with their places. The place -1 is nowhere."""
    places = np.concatenate([own[: len(values)] for own, values in parts])
    rows = np.vstack([np.reshape(values, (len(values), -1)) for _, values in parts]).astype(float)
    given = (places >= 0) & ~np.isnan(rows).all(axis=1)
    table = np.full((count, rows.shape[1]), np.nan)
    table[places[given]] = rows[given]
    return table


def read_mesh_data(path: PathLike, scale: float = 1) -> tuple[Mesh, dict[str, MeshData]]:
    """The mesh of a file, and its point data and cell data at the last time step.

    The pieces of a cell that was split have its value. Of two arrays with one name, that on the
    cells is kept.
    """
    assembly = read_assembly(path, with_data=True, scale=scale)
    mesh, file, vertices = assembly.mesh, assembly.file, assembly.vertices
    arrays = {
        name: MeshData(_table(int(vertices.max()) + 1, [(vertices, values)]), False)
        for name, values in file.point_data.items()
    }
    blocks = file.of_dimension(mesh.dimension)
    cells = np.split(assembly.cells, offsets(np.array([len(each.nodes) for each in blocks]))[1:])
    for name in dict.fromkeys(name for block in blocks for name in block.data):
        parts = [(own, block.data[name]) for own, block in zip(cells, blocks) if name in block.data]
        if not np.isnan(table := _table(mesh.cell_count, parts)).all():
            arrays[name] = MeshData(table, True)
    return mesh, arrays
