"""Read Gmsh's formats 2.2 and 4.1, from one file or from those of a partitioned mesh.

meshio is not used for these: it fails on 4.1 files in which only some entities are in a group,
and it drops all but the first group of an entity.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import AccuracyWarning, FileError, InputError, MeshError
from sgfem.core.remarks import remark
from sgfem.reading.meshes import gmsh_elements
from sgfem.reading.meshes.blocks import Block, Labels, MeshFile
from sgfem.reading.meshes.gmsh_extras import data_section, periodic_pairs, with_rim
from sgfem.reading.meshes.gmsh_sections import Format, Numbers, read_sections

_IN_ONE_FILE = "Save the mesh in one file, without Mesh.PartitionSplitMeshFiles"


class _Contents:
    """Gathers the sections of files. Nodes go by their tags, which all partitions share."""

    def __init__(self, with_data: bool) -> None:
        self.nodes: list[tuple[Integers, Floats]] = []
        self.blocks: list[Block] = []
        self.names: dict[tuple[int, int], str] = {}
        self.entities: gmsh_elements.Entities = {}
        self.periodic: list[tuple[int, Integers]] = []
        self.partition_count = 0
        self.data: dict[str, list[tuple[str, Integers, Floats]]] = (
            {"NodeData": [], "ElementData": []} if with_data else {}
        )

    def read(self, path: Path) -> Format:
        form, sections = read_sections(path)
        for name, body in sections:
            try:
                self._read_section(name, body, form)
            except InputError:
                raise
            except (ValueError, IndexError, ArithmeticError):
                raise FileError(f"is damaged in its ${name} section. Save the mesh again") from None
        return form

    def _read_section(self, name: str, body: bytes, form: Format) -> None:
        old = form.version < 4
        if name == "PhysicalNames":
            self.names |= gmsh_elements.physical_names(body)
        elif name in ("Entities", "PartitionedEntities"):
            numbers = Numbers(body, form)
            if name != "Entities":
                self.partition_count = numbers.one("size")
            self.entities |= gmsh_elements.read_entities(numbers, name != "Entities")
        elif name == "Nodes" and old:
            self.nodes += gmsh_elements.nodes_2(body, form)
        elif name == "Nodes":
            self.nodes += gmsh_elements.nodes_4(Numbers(body, form))
        elif name == "ParametricNodes":
            raise MeshError("has parametric nodes. Unset Mesh.SaveParametric, or use format 4.1")
        elif name == "Elements" and old:
            self.blocks += gmsh_elements.elements_2(body, form)
        elif name == "Elements":
            self.blocks += gmsh_elements.elements_4(Numbers(body, form), self.entities)
        elif name == "Periodic":
            self.periodic += periodic_pairs(body, form)
        elif name in self.data:
            self.data[name].append(data_section(body, form))

    def lone_partition(self, path: Path) -> int | None:
        """The number of the partition, if what was read is one of several."""
        dimension = max(block.dimension for block in self.blocks)
        owners = [b.data["partitions"] for b in self.blocks if b.dimension == dimension]
        own = set(np.unique(np.concatenate(owners)).tolist())
        if len(own := {number for number in own if number > 0}) != 1:
            return None
        number, tags = own.pop(), np.concatenate([tags for tags, _ in self.nodes])
        if self.partition_count:
            return number if self.partition_count > 1 else None
        return number if path.stem.endswith(f"_{number}") or tags.max() > len(tags) else None


def _read_other_partitions(solution_data: _Contents, path: Path, own: int) -> None:
    if not (count := solution_data.partition_count):
        raise FileError(f"holds only partition {own} of a mesh. {_IN_ONE_FILE}")
    stem = path.stem.removesuffix(f"_{own}")
    for number in range(1, count + 1):
        if number == own:
            continue
        if not (other := path.with_stem(f"{stem}_{number}")).is_file():
            raise FileError(
                f"holds only partition {own} of {count}, and {other.name} is not beside it. "
                + _IN_ONE_FILE
            )
        try:
            solution_data.read(other)
        except InputError as error:
            raise type(error)(f"its partition {other.name} {error.cause}") from None
    remark(f"{path.name} is one of {count} partitions, so the files of all of them were read.")


def _arrays(sections: list[tuple[str, Integers, Floats]], tags: Integers) -> dict[str, Array]:
    """For each name a row for each tag: from the last section that has one, or else NaN."""
    arrays: dict[str, Array] = {}
    for name, own, values in sections:
        places = Labels(own).find(tags)
        table = arrays.setdefault(name, np.full((len(tags), values.shape[1]), np.nan))
        table[places >= 0] = values[places[places >= 0]]
    return arrays


def _periodic_sides(solution_data: _Contents, nodes: Labels, file: MeshFile) -> list[Integers]:
    """Entities of other dimensions only have their meshes copied."""
    sides: list[Integers] = []
    rims: list[Integers] = [np.zeros((0, 2), int)]
    for dimension, tags in solution_data.periodic:
        pairs = nodes.find(tags)
        if dimension < file.dimension:
            (sides if dimension == file.dimension - 1 else rims).append(pairs[(pairs >= 0).all(1)])
    return [with_rim(pairs, np.vstack(rims), file.points) for pairs in sides]


def read_gmsh(path: Path, with_data: bool) -> MeshFile:
    """The points, elements, physical groups and periodic sides of a .msh file."""
    solution_data = _Contents(with_data)
    form = solution_data.read(path)
    if not solution_data.blocks or not sum(len(tags) for tags, _ in solution_data.nodes):
        raise FileError("holds no nodes or no elements: it is cut short, or was saved unmeshed")
    if own := solution_data.lone_partition(path):
        _read_other_partitions(solution_data, path, own)
    if (
        form.version < 4
        and solution_data.names
        and not any(each.groups for each in solution_data.blocks)
    ):
        message = (
            f"{path} names physical groups, but none has elements. Gmsh drops them from "
            "format 2.2 when Mesh.SaveAll is set: unset it, or save in format 4.1"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    tags, points = (np.concatenate(parts) for parts in zip(*solution_data.nodes))
    first = np.sort(np.unique(tags, return_index=True)[1])
    nodes, labels = Labels(tags[first]), [block.data["labels"] for block in solution_data.blocks]
    on_cells = _arrays(solution_data.data.get("ElementData", []), np.concatenate(labels))
    blocks, start = [], 0
    for block in solution_data.blocks:
        data = {name: each[start : start + len(block.nodes)] for name, each in on_cells.items()}
        blocks.append(replace(block, nodes=nodes.nodes(block.nodes), data=data))
        start += len(block.nodes)
    on_points = _arrays(solution_data.data.get("NodeData", []), tags[first])
    file = MeshFile(points[first], blocks, solution_data.names, point_data=on_points)
    return replace(file, periodic=_periodic_sides(solution_data, nodes, file))
