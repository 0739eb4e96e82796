"""Read VTK's legacy files of grids and of polygonal data, as text or binary."""

import math
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.core.errors import FileError
from sgfem.core.memory import require_memory
from sgfem.reading.meshes.blocks import Block, MeshFile, grouped_by_tags
from sgfem.reading.meshes.faults import numbers_in, warn_of_cut
from sgfem.reading.meshes.vtk_cells import structured_cells, vtk_blocks

_HEADER = re.compile(rb"# vtk DataFile[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)\s", re.I)
_LINE = re.compile(rb"\s*(?:METADATA.*?\n[ \r]*\n\s*)?([^\n]*)\n?", re.DOTALL)
_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"vtkidtype": "i4", "float": "f4", "double": "f8"},
}
_COMPONENTS = {
    **{"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6},
    **{"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1},
}
# The types of these cells, in the order in which they are numbered.
_POLYGONAL = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
_HIDDEN = 32  # the flag of a cell that is blanked
_MEMORY_PER_POINT = 2000
_LATTICE = ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO")
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")


class _Stream:
    """Reads the lines of keywords and the numbers after them in turn."""

    def __init__(self, content: bytes, position: int, binary: bool) -> None:
        self._content, self._position, self.binary = content, position, binary

    def line(self) -> list[str]:
        """The words of the next line, or none at the end."""
        match = _LINE.match(self._content, self._position)
        assert match
        self._position = match.end()
        return match[1].decode(errors="replace").split()

    def comes(self, keyword: bytes) -> bool:
        return self._content[self._position : self._position + 80].lstrip().startswith(keyword)

    def numbers(self, count: int, width: int, kind: str) -> Array:
        """Rows of numbers."""
        if (kind := kind.lower()) not in _TYPES and not re.fullmatch(r"vtktypeu?int\d+", kind):
            raise FileError(
                f"is cut short, or has an array of type {kind}, which is not supported. Save the "
                "mesh as .vtu"
            )
        dtype = np.dtype(_TYPES.get(kind, kind.removeprefix("vtktype"))).newbyteorder(">")
        if self.binary:
            values = np.frombuffer(self._content, dtype, count * width, self._position)
            self._position += values.nbytes
        else:
            words = self._content[self._position :].split(None, count * width)
            rest = words.pop() if len(words) > count * width else b""
            values = numbers_in(b" ".join(words), float if dtype.kind == "f" else np.int64)
            self._position = len(self._content) - len(rest)
        return values.reshape(count, width)

    def cells(self, count: int, size: int) -> tuple[Integers, Integers]:
        """The nodes of all cells in a row, and how many each has."""
        if self.comes(b"OFFSETS"):
            starts = self.numbers(count, 1, self.line()[1]).ravel()
            return self.numbers(size, 1, self.line()[1]).ravel(), np.diff(starts)
        values, heads, place = self.numbers(size, 1, "int").ravel(), [], 0
        for _ in range(count):
            heads.append(place)
            place += 1 + max(values.item(place), 0)
        return np.delete(values, heads), values[heads]

    def arrays(self, keyword: str, words: list[str], count: int) -> dict[str, Array]:
        """The data that a line announces for `count` points or cells."""
        colour = "unsigned_char" if self.binary else "float"
        if keyword == "FIELD":
            arrays = {}
            for _ in range(int(words[1])):
                name, width, rows, kind = self.line()
                arrays[name] = self.numbers(int(rows), int(width), kind)
            return arrays
        if keyword == "SCALARS":
            if self.comes(b"LOOKUP_TABLE"):
                self.line()
            return {words[0]: self.numbers(count, int(words[2]) if words[2:] else 1, words[1])}
        if keyword in _COMPONENTS:
            values = self.numbers(count, _COMPONENTS[keyword], words[1])
            return {} if keyword.endswith("IDS") else {words[0]: values}
        if keyword == "TEXTURE_COORDINATES":
            self.numbers(count, int(words[1]), words[2])
        elif keyword in ("LOOKUP_TABLE", "COLOR_SCALARS"):
            self.numbers(4 if keyword == "LOOKUP_TABLE" else count, int(words[1]), colour)
        else:
            raise ValueError("an unknown keyword")
        return {}


def _structured(parts: dict[str, Any]) -> None:
    """Add the points and the cells that follow from the dimensions of a grid."""
    counts = [int(count) for count in parts["DIMENSIONS"]]
    require_memory(_MEMORY_PER_POINT * math.prod(counts), "a grid of this size")
    if "POINTS" not in parts:
        steps = parts.get("SPACING", parts.get("ASPECT_RATIO", [1, 1, 1]))
        lattice = zip(_AXES, parts.get("ORIGIN", [0, 0, 0]), steps, counts)
        axes = [parts.get(axis, start + step * np.arange(n)) for axis, start, step, n in lattice]
        parts["POINTS"] = np.reshape(np.meshgrid(*axes[::-1], indexing="ij")[::-1], (3, -1)).T
    if len(parts["POINTS"]) != math.prod(counts):
        raise ValueError("the points are not as announced")
    nodes, code = structured_cells(counts)
    parts["CELLS"] = nodes.ravel(), np.full(len(nodes), nodes.shape[1])
    parts["CELL_TYPES"] = np.full(len(nodes), code)


def _blocks(parts: dict[str, Any], data: dict[str, Array]) -> list[Block]:
    if "CELLS" in parts:
        (nodes, counts), types = parts["CELLS"], parts["CELL_TYPES"]
    else:
        kinds = [keyword for keyword in _POLYGONAL if keyword in parts]
        nodes, counts = (np.concatenate(each) for each in zip(*map(parts.get, kinds)))
        types = np.concatenate([np.full(len(parts[own][1]), _POLYGONAL[own]) for own in kinds])
    if "vtkGhostType" in data:
        types = np.where(data["vtkGhostType"].ravel().astype(int) & _HIDDEN, 0, types)
    return list(vtk_blocks(nodes, counts.cumsum(), types, data))


def read_vtk(path: Path) -> MeshFile:
    """The points and cells of a .vtk file, grouped by its integer cell data."""
    if not (header := _HEADER.search(content := path.read_bytes())):
        raise FileError("is not a VTK file of a mesh, or is cut short")
    stream = _Stream(content, header.end(), header[1].upper() == b"BINARY")
    data: dict[str, dict[str, Array]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    parts, section, count = dict[str, Any](), "", 0
    while line := stream.line():
        keyword, words = line[0].upper(), line[1:]
        if keyword == "POINTS":
            parts[keyword] = stream.numbers(int(words[0]), 3, words[1]).astype(float)
        elif keyword in _AXES:
            parts[keyword] = stream.numbers(int(words[0]), 1, words[1]).ravel().astype(float)
        elif keyword in _LATTICE:
            parts[keyword] = [*map(float, words)]
        elif keyword == "CELLS" or keyword in _POLYGONAL:
            parts[keyword] = stream.cells(int(words[0]), int(words[1]))
        elif keyword == "CELL_TYPES":
            parts[keyword] = stream.numbers(int(words[0]), 1, "int").ravel()
        elif keyword in data:
            section, count = keyword, int(words[0])
        else:
            arrays = stream.arrays(keyword, words, count)
            data[section] |= {unquote(name): values for name, values in arrays.items()}
    if header[2].upper() == b"RECTILINEAR_GRID" and not parts.keys() >= {*_AXES}:
        raise ValueError("an axis is missing")
    if "DIMENSIONS" in parts:
        _structured(parts)
    points, blocks = parts["POINTS"], _blocks(parts, data["CELL_DATA"])
    if keyword in data:
        warn_of_cut(path, f"no array follows {keyword}")
    elif not stream.binary and not content[-1:].isspace():
        warn_of_cut(path)
    return grouped_by_tags(points, blocks, data["POINT_DATA"], data[""])
