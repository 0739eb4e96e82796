"""Read Medit's text format, of first or second order."""

import re
from pathlib import Path

import numpy as np

from sgfem.core.errors import FileError, MeshError
from sgfem.reading.meshes.blocks import Block, MeshFile, grouped_by_tags
from sgfem.reading.meshes.families import FAMILIES
from sgfem.reading.meshes.faults import OTHER_FORMAT, numbers_in, warn_of_cut
from sgfem.reading.text import read_text

_FAMILIES = {
    "Edges": ("line", 2, 3),
    "Triangles": ("triangle", 3, 6),
    "Quadrilaterals": ("quad", 4, 9),
    "Tetrahedra": ("tetra", 4, 10),
    "Pyramids": ("pyramid", 5, 14),
    "Prisms": ("wedge", 6, 18),
    "Pentahedra": ("wedge", 6, 18),
    "Hexahedra": ("hexahedron", 8, 27),
    "Hexaedra": ("hexahedron", 8, 27),
}
_ELEMENTS = re.compile(rf"({'|'.join(_FAMILIES)})(?:[PQ](\d)(Ordering)?)?")


def read_medit(path: Path) -> MeshFile:
    """The vertices and elements of a .mesh file, grouped by their references."""
    text = re.sub(r'#.*|"[^"]*"', "", read_text(path))
    if text.lstrip().startswith("MFEM"):
        raise FileError(f"is a mesh of MFEM, whose format is not supported. {OTHER_FORMAT}")
    _, *parts = re.split(r"(?<!\S)([A-Z][A-Za-z]\w+)(?!\S)", text)
    sections = list(zip(parts[::2], parts[1::2]))
    if not {"Dimension", "Vertices"} <= (bodies := dict(sections)).keys():
        raise FileError("is not a Medit mesh, or is cut short: it has no Dimension or no Vertices")
    values = numbers_in(bodies["Vertices"])
    points = values[1:].reshape(int(values[0]), int(bodies["Dimension"]) + 1)[:, :-1]
    blocks = []
    for keyword, body in sections:
        if match := _ELEMENTS.fullmatch(keyword):
            if match[3] or (order := int(match[2] or 1)) > 2:
                raise MeshError(f"{keyword} is not supported. Save cells of first or second order")
            family, *counts = _FAMILIES[match[1]]
            values = numbers_in(body, np.int64)
            width = int(counts[order - 1])
            if not match[2] and values[0]:  # Gmsh puts curved cells under the plain keyword too.
                width = (len(values) - 1) // values[0] - 1
            if width not in FAMILIES[family].counts:
                raise ValueError("the elements are not as announced")
            rows = values[1:].reshape(values[0], width + 1)
            blocks.append(Block(family, rows[:, :-1] - 1, data={"medit:ref": rows[:, -1]}))
    if "End" not in bodies:
        warn_of_cut(path, "it does not close with End")
    return grouped_by_tags(points, blocks, {}, {})
