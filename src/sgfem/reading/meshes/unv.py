"""Read the mesh in a universal file of I-DEAS, as Salome, NX and Gmsh write it, with its groups."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import AccuracyWarning, FileError, MeshError
from sgfem.reading.meshes.blocks import MeshFile
from sgfem.reading.meshes.faults import numbers_in
from sgfem.reading.meshes.listing import Listing, node_order
from sgfem.reading.text import read_text

_MARK = re.compile(r"^ {0,4}-1[ \t]*$", re.MULTILINE)  # before and after each dataset
_SITES = {  # by dimension: the family, and the corners that each node lies between
    1: [("line", "0 1"), ("line", "0 01 1")],
    2: [
        *(("triangle", sites) for sites in ("0 1 2", "0 01 1 12 2 20")),
        *(("quad", sites) for sites in ("0 1 2 3", "0 01 1 12 2 23 3 30")),
        ("quad", "0 01 1 12 2 23 3 30 0123"),
    ],
    3: [
        *(("tetra", sites) for sites in ("0 1 2 3", "0 01 1 12 2 20 03 13 23 3")),
        *(("pyramid", sites) for sites in ("0 1 2 3 4", "0 01 1 12 2 23 3 30 04 14 24 34 4")),
        ("wedge", "0 1 2 3 4 5"),
        ("wedge", "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53"),
        ("hexahedron", "0 1 2 3 4 5 6 7"),
        ("hexahedron", "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74"),
    ],
}
_ELEMENTS = {  # by dimension and number of nodes
    (dimension, len(sites.split())): (family, node_order(family, sites))
    for dimension, kinds in _SITES.items()
    for family, sites in kinds
}
_ELEMENTS[2, 7] = _ELEMENTS[2, 6]
_WITHOUT_EXTENT = range(121, 300)  # the descriptors of rigid elements, springs, masses and so on
_GROUPS = {  # the numbers for each member, by dataset
    **dict.fromkeys((752, 2417, 2429, 2430, 2432), 2),
    **dict.fromkeys((2435, 2452, 2467, 2477), 4),
}
_NODE, _ELEMENT = 7, 8


def _wholes(lines: Iterator[str], count: int) -> list[int]:
    """So many numbers, from as many lines as they take."""
    values: list[int] = []
    while len(values) < count:
        values += map(int, next(lines).split())
    return values


def _reals(text: str) -> Floats:
    return numbers_in(
        re.sub(r"(?<=\d)-", " -", text.upper().replace("D", "E"))
    )  # Fields may touch.


def _read_elements(
    lines: Iterator[str], listing: Listing, defined: set[int]
) -> dict[int, list[int]]:
    """Return the elements of each table of physical properties."""
    properties: dict[int, list[int]] = {}
    for line in filter(str.strip, lines):
        label, kind, table, *_, count = map(int, line.split())
        dimension = 1 if kind < 40 else 2 if kind < 100 else 3
        if dimension == 1:
            next(lines)  # the orientation of a beam
        nodes = _wholes(lines, count)
        defined.add(label)
        if kind in _WITHOUT_EXTENT:
            continue
        if (dimension, count) not in _ELEMENTS or (dimension == 2 and kind % 10 in (3, 6)):
            raise MeshError(
                f"element {label}, of type {kind} with {count} nodes, is not supported. Save cells "
                "of first or second order"
            )
        family, order = _ELEMENTS[dimension, count]
        listing.add_element(label, family, [nodes[place] for place in order])
        properties.setdefault(table, []).append(label)
    return properties


def _read_groups(lines: Iterator[str], width: int, listing: Listing) -> None:
    for line in filter(str.strip, lines):
        number, *_, count = map(int, line.split())
        name, values = next(lines).strip() or str(number), _wholes(lines, width * count)
        for kind, label in zip(values[::width], values[1::width]):
            if kind == _NODE:
                listing.node_sets[name].append(label)
            elif kind == _ELEMENT:
                listing.element_sets[name].append(label)


def _local_systems(lines: Iterator[str]) -> Iterator[int]:
    """The labels of those that differ from the global one."""
    for line in filter(str.strip, islice(lines, 2, None)):
        label, kind, *_ = map(int, line.split())
        matrix = _reals(" ".join(islice(lines, 1, 5))).reshape(4, 3)
        if kind or not np.allclose(matrix, np.eye(4, 3), 0, 1e-12):
            yield label


def read_unv(path: Path) -> MeshFile:
    """The nodes, elements and groups of a .unv file."""
    parts, listing = _MARK.split(read_text(path)), Listing()
    if len(parts) < 3:
        raise FileError("is not a universal file, or is cut short")
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise FileError("is cut short: its last dataset is not closed. Save the mesh again")
    used, local, properties = set[float](), set[int](), dict[int, list[int]]()
    defined = set[int]()
    for part in parts[1::2]:
        head, _, body = part.lstrip("\n").partition("\n")
        number, lines = int(re.split(r"\D", head.strip())[0]), iter(body.split("\n"))
        try:
            if number in (15, 781, 2411):
                rows = _reals(body).reshape(-1, 7)
                listing.points.update(zip(rows[:, 0].astype(int).tolist(), rows[:, 4:]))
                used |= {*rows[:, 1].tolist()}
            elif number in (780, 2412):
                for table, labels in _read_elements(lines, listing, defined).items():
                    properties.setdefault(table, []).extend(labels)
            elif number in _GROUPS:
                _read_groups(lines, _GROUPS[number], listing)
            elif number == 2420:
                local |= {*_local_systems(lines)}
        except StopIteration:
            raise FileError(f"dataset {number} is cut short. Save the mesh again") from None
    if used & local:  # Programs disagree on whether the coordinates are then in that system.
        cause = f"has nodes in the local coordinate system {min(used & local):g}"
        raise FileError(f"{cause}. Export them in the global one")
    if not listing.element_sets and len(properties) > 1:
        listing.element_sets.update(properties.items())
    file = listing.mesh_file()
    for name, labels in listing.element_sets.items():
        if 0 < (absent := len({*labels} - defined)) < len(labels):  # Gmsh omits single points.
            message = (
                f"{path}: {absent:,} elements of the group {name!r} are not in the file, so the "
                "mesh may have holes. Gmsh leaves pyramids out of this format"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    return file
