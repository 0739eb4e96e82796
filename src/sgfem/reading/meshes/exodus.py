"""Read Exodus II files, with their blocks, side sets and node sets."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Integers, offsets
from sgfem.core.errors import AccuracyWarning, FileError, MeshError
from sgfem.reading.meshes.blocks import (
    Block,
    MeshFile,
    are_outer,
    group_block,
    rows_by_tag,
    sides_of,
)
from sgfem.reading.meshes.families import Corners, corner_lists
from sgfem.reading.meshes.faults import optional_package

_FAMILIES = {  # by the first three letters of the type
    **{"SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line"},
    **{"EDG": "line", "ROD": "line", "TRI": "triangle", "QUA": "quad", "SHE": "quad"},
    **{"TET": "tetra", "PYR": "pyramid", "WED": "wedge", "HEX": "hexahedron"},
}
_SIDES = {
    "vertex": corner_lists("0"),
    "line": corner_lists("0 1"),
    "triangle": corner_lists("01 12 20"),
    "quad": corner_lists("01 12 23 30"),
    "tetra": corner_lists("013 123 032 021"),
    "pyramid": corner_lists("014 124 234 304 0321"),
    "wedge": corner_lists("0143 1254 0352 021 345"),
    "hexahedron": corner_lists("0154 1265 2376 0473 0321 4567"),
}


def _names(file: Any, key: str) -> list[str]:
    rows = file[key][:] if key in file.variables else []
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _members(file: Any, kind: str, key: str) -> Iterator[tuple[int, int, str]]:
    """The place from 1, the number and the name of each block or set that is not empty."""
    places = sorted(
        int(m[1]) for name in file.variables if (m := re.fullmatch(rf"{key}(\d+)", name))
    )
    numbers = file[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in file.variables else []
    names = _names(file, f"{kind}_names")
    for place in places:
        number = numbers[place - 1] if numbers and numbers[place - 1] >= 0 else place
        yield place, number, names[place - 1] if names else ""


def _results(file: Any, kind: str, suffix: str) -> dict[str, Array]:
    """The variables of the nodes or of one block, at the last time."""
    arrays = {}
    for number, name in enumerate(_names(file, f"name_{kind}_var"), 1):
        if len(values := file.variables.get(f"vals_{kind}_var{number}{suffix}", ())):
            arrays[name] = values[-1]
        elif len(values := file.variables.get(f"vals_{kind}_var", ())):
            arrays[name] = values[-1, number - 1]
    return arrays


def _block(file: Any, place: int, number: int) -> Block:
    name, nodes = file[f"connect{place}"].elem_type.upper(), file[f"connect{place}"][:]
    if name[:3] not in _FAMILIES:
        raise MeshError(
            f"elements of Exodus type {name} are not supported. Save cells of first or second order"
        )
    family = _FAMILIES[name[:3]]
    if family == "quad":
        family = {2: "line", 3: "triangle", 6: "triangle"}.get(nodes.shape[1], family)
    groups, data = np.arange(len(nodes)), _results(file, "elem", f"eb{place}")
    return Block(family, nodes.astype(np.int64) - 1, {number: groups}, data)


def _counts_edges_from_one(block: Block, rows: Integers, sides: Integers) -> bool:
    """libMesh numbers the sides of a triangle as in a plane, even with three coordinates.

    That shows if the sides 1 and 2 are both in use, none is above 3, and all are then outer edges.
    """
    if sides.max() > 3 or not {1, 2} <= {*sides.tolist()}:
        return False
    edges = np.vstack([*sides_of(block.nodes[rows], sides, _SIDES["triangle"])])
    return bool(are_outer(edges, [block]).all())


def _side_table(
    block: Block, kind: str, mesh: MeshFile, rows: Integers, sides: Integers
) -> Corners:
    """The sides of a block, of which side sets use some. A shell has two faces before its edges.

    A triangle with three coordinates is a shell.
    """
    shell = "SHELL" in kind or block.dimension < mesh.dimension
    if block.family == "triangle" and mesh.points.shape[1] == 3 and not shell:
        shell = not _counts_edges_from_one(block, rows, sides)
        if not shell:
            message = (
                "the sides 1 and 2 of a triangle with three coordinates are its faces in Exodus, "
                "but here they are all outer edges if read as in a plane, and are read so. Check "
                "the boundaries, or save the mesh with two coordinates"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    faces = [list(range(block.corners.shape[1]))] * 2
    return faces * shell + _SIDES[block.family]


def _side_sets(file: Any, mesh: MeshFile, kinds: list[str]) -> Iterator[Block]:
    sets = list(_members(file, "ss", "elem_ss"))
    if not sets:
        return
    names = {number: name for _, number, name in sets}
    parts = [(file[f"elem_ss{n}"][:] - 1, file[f"side_ss{n}"][:]) for n, _, _ in sets]
    elements, sides = (np.concatenate(each).astype(np.int64) for each in zip(*parts))
    numbers = np.repeat([number for _, number, _ in sets], [len(part[0]) for part in parts])
    starts = offsets(np.array([len(block.nodes) for block in mesh.blocks]))
    if elements.min() < 0:
        raise ValueError("elements count from 1")
    for place, own in rows_by_tag(np.searchsorted(starts, elements, "right") - 1).items():
        block, rows = mesh.blocks[place], elements[own] - starts[place]
        table = _side_table(block, kinds[place], mesh, rows, sides[own])
        for number, some in rows_by_tag(numbers[own]).items():
            for corners in sides_of(block.nodes[rows[some]], sides[own[some]], table):
                if corners.shape[1] < block.corners.shape[1] or block.dimension < mesh.dimension:
                    yield group_block(number, corners)
                else:  # The faces of cells are a region.
                    yield group_block(names[number] or f"sides={number}", corners)
    mesh.names.update({(mesh.dimension - 1, n): name for n, name in names.items() if name})


def _name_blocks(file: Any, mesh: MeshFile) -> None:
    """Blocks, side sets and node sets are numbered apart. A set keeps its number and its name."""
    sets = {0: [*_members(file, "ns", "node_ns")]}
    sets[mesh.dimension - 1] = [*_members(file, "ss", "elem_ss")]
    for block, (_, number, name) in zip(mesh.blocks, _members(file, "eb", "connect")):
        _, numbers, names = zip((0, None, None), *sets.get(block.dimension, ()))
        own = name if name and name not in names else ""
        if number in numbers:
            block.groups[own or f"block={number}"] = block.groups.pop(number)
        elif own:
            mesh.names[block.dimension, number] = own


def _data(file: Any) -> MeshFile:
    if len(file.dimensions.get("num_processors", ())) > 1:
        raise FileError("is one file of a mesh that was split. Join the files with epu")
    axes = [file[key][:] for key in ("coordx", "coordy", "coordz") if key in file.variables]
    points = np.transpose(axes or file["coord"][:]).astype(float)
    mesh, kinds = MeshFile(points, [], point_data=_results(file, "nod", "")), []
    for place, number, _ in _members(file, "eb", "connect"):
        mesh.blocks.append(_block(file, place, number))
        kinds.append(file[f"connect{place}"].elem_type.upper())
    _name_blocks(file, mesh)
    mesh.blocks.extend(list(_side_sets(file, mesh, kinds)))
    taken = {key for block in mesh.of_dimension(mesh.dimension - 1) for key in block.groups}
    for place, number, name in _members(file, "ns", "node_ns"):
        if name and number not in taken:
            mesh.names[mesh.dimension - 1, number] = name
        name = name or (f"nodes={number}" if number in taken else str(number))
        mesh.node_sets[name] = file[f"node_ns{place}"][:].astype(np.int64) - 1
    return mesh


def _require_whole(path: Path) -> None:
    """The netCDF library reads zeros beyond the end of a classic file. SciPy's reader fails."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) in (b"CDF\x01", b"CDF\x02"):
            stream.seek(0)
            netcdf_file(stream, mmap=False).close()


def read_exodus(path: Path) -> MeshFile:
    """The nodes, elements and sets of an Exodus file."""
    netcdf = optional_package("netCDF4")
    _require_whole(path)
    try:
        file = netcdf.Dataset(path.resolve())
    except OSError:
        raise FileError("is not an Exodus file, or is cut short") from None
    with file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _data(file)
