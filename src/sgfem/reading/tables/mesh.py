"""Read the [mesh] table."""

import math
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from sgfem.core.checks import whole_number
from sgfem.core.errors import InputError, naming
from sgfem.reading.schema import File, Table, checked
from sgfem.reading.tables import keys
from sgfem.reading.tables.keys import key
from sgfem.reading.text import named_path
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.builtin import box, cell_counts, interval, rectangle
from sgfem.space.mesh.memory_limit import require_assembly
from sgfem.space.mesh.mesh import Mesh

_BUILT_IN: dict[str, Any] = {"interval": interval, "rectangle": rectangle, "box": box}


class MeshTable(Table):
    model_config = ConfigDict(json_schema_extra=keys.one_key_of([*_BUILT_IN, "file"]))

    interval: list[float] | None = key("The two ends of a line, as in [0, 1].")
    rectangle: list[list[float]] | None = key("Two corners, as in [[0, 0], [2, 1]].")
    box: list[list[float]] | None = key("Two corners, as in [[0, 0, 0], [2, 1, 1]].")
    file: str | None = key("A mesh, as from Gmsh or Abaqus, or a geometry: STEP or a Gmsh script.")
    size: Any = key("For a geometry, the edge of the largest cells, after scaling.", keys.POSITIVE)
    scale: Any = key("The factor on all coordinates of the file.", keys.POSITIVE, 1)
    cells: Any = key(
        "The number of cells in every direction, or a list with one for each.",
        keys.either(keys.whole(1), keys.list_of(keys.whole(1))),
    )
    shape: str | None = key(
        "The cells of a rectangle or a box. By default quad or hex.",
        keys.choice(["quad", "triangle", "hex", "tetrahedron"]),
    )
    order: Any = key("The degree of the finite elements.", keys.whole(1), 2)
    refine: Any = key("How often to halve all cells before solving.", keys.whole(0), 0)
    quadrature: Any = key(
        "The degree that is integrated exactly. By default it follows the data.", keys.whole(0)
    )
    axisymmetric: bool = key("Whether x1 is a radius and x2 the axis.", default=False)
    position: Any = key(
        "Where a point of the mesh really lies: a formula for each direction.", keys.FORMULAS
    )


def _require_room(mesh: Mesh, growth: float, table: MeshTable, name: str) -> None:
    """Refuse a mesh with `growth` times as many cells before it is built, if it cannot be used."""
    order = whole_number(table.order, "order", 1)
    with naming(name):
        require_assembly(SHAPES[mesh.shape], mesh.cell_count * growth, order)


def _built_in(kind: str, table: MeshTable) -> Mesh:
    for given in {"size", "scale"} & table.model_fields_set:
        raise InputError("only a mesh from a file takes this key", given)
    bounds = getattr(table, kind)
    if len(bounds) != 2:
        raise InputError("expected the lower and the upper end or corner", kind)
    if table.cells is None:
        raise InputError("this key is required", "cells")
    shape = {} if table.shape is None else {"shape": table.shape.strip().lower()}
    if shape and kind == "interval":
        raise InputError("an interval has no choice of shape", "shape")
    try:
        one = _BUILT_IN[kind](*bounds, 1, **shape)
        counts = cell_counts(table.cells, one.dimension)
        _require_room(one, math.prod(map(float, counts)), table, "cells")
        return _BUILT_IN[kind](*bounds, table.cells, **shape)
    except InputError as error:
        raise type(error)(
            error.cause, error.key if error.key in ("cells", "shape", "order") else kind
        ) from None


def _from_file(name: str, table: MeshTable, folder: Path) -> Mesh:
    from sgfem.reading.meshes.read import read_mesh

    for given in {"cells", "shape"} & table.model_fields_set:
        raise InputError("a mesh from a file does not take this key", given)
    try:
        return read_mesh(named_path(name, folder), size=table.size, scale=table.scale)
    except InputError as error:
        if error.key in ("size", "scale"):
            raise
        raise type(error)(str(error), "file") from None


def _mesh(table: MeshTable, folder: Path) -> Mesh:
    kinds = [kind for kind in table.given() if kind in _BUILT_IN or kind == "file"]
    if len(kinds) != 1:
        raise InputError("give exactly one of interval, rectangle, box and file", "mesh")
    with naming("mesh", within=True):
        steps = whole_number(table.refine, "refine")
        mesh = (
            _built_in(kinds[0], table)
            if table.file is None
            else _from_file(table.file, table, folder)
        )
        growth = 2.0 ** min(mesh.dimension * steps, 900)
        _require_room(mesh, growth, table, "refine" if steps else kinds[0])
    try:
        return mesh.refined(steps)
    except InputError as error:
        raise type(error)(error.cause, "mesh.refine") from None


def mesh_arguments(file: File, folder: Path) -> dict[str, Any]:
    """The arguments of a Problem that say what its mesh and its elements are."""
    table = checked(MeshTable, file.mesh, "mesh")
    return {
        "mesh": _mesh(table, folder),
        "order": table.order,
        "quadrature": table.quadrature,
        "axisymmetric": table.axisymmetric,
        "position": table.position,
    }
