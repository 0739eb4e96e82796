"""Read the mesh in the bulk data of Nastran, with a group for each property.

meshio is not used, as it knows few forms of an entry and no coordinate systems. pyNastran needs
an old NumPy.
"""

import re
from pathlib import Path

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.reading.meshes.blocks import MeshFile
from sgfem.reading.meshes.families import FAMILIES
from sgfem.reading.meshes.faults import warn_of_cut
from sgfem.reading.meshes.listing import Listing, node_order
from sgfem.reading.meshes.nastran_cards import Entry, read_entries
from sgfem.reading.meshes.systems import from_cylindrical, from_spherical

_KINDS = {  # the family, and the corners that each node lies between
    "CBAR CBEAM CBEND CROD CTUBE CONROD": ("line", "0 1"),
    "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3": ("triangle", "0 1 2"),
    "CTRIA6 CTRIAX CTRAX6 CPLSTN6 CPLSTS6": ("triangle", "0 1 2 01 12 20"),
    "CTRIAX6": ("triangle", "0 01 1 12 2 20"),
    "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4": ("quad", "0 1 2 3"),
    "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8": ("quad", "0 1 2 3 01 12 23 30"),
    "CQUAD CQUAD9 CQUADX": ("quad", "0 1 2 3 01 12 23 30 0123"),
    "CTETRA": ("tetra", "0 1 2 3 01 12 20 03 13 23"),
    "CPYRAM CPYRA": ("pyramid", "0 1 2 3 4 01 12 23 30 04 14 24 34"),
    "CPENTA": ("wedge", "0 1 2 3 4 5 01 12 20 03 14 25 34 45 53"),
    "CHEXA": ("hexahedron", "0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74"),
}
_ELEMENTS = {
    name: (family, node_order(family, sites))
    for names, (family, sites) in _KINDS.items()
    for name in names.split()
}
_OTHER_ELEMENTS = re.compile(r"C(I?HEX|TET|PEN|PYR|WEDGE|QUAD|QD|TR)\w*")
_SYSTEM = re.compile(r"CORD[123][RCSG]")


class _Points:
    """The grid points in the basic system. Systems may refer to points and to other systems."""

    def __init__(self, entries: list[Entry]) -> None:
        self._default = next((own.whole(1) for own in entries if own.name == "GRDSET"), 0)
        self._grids: dict[int, Entry] = {}
        self._systems: dict[int, Entry] = {}
        self._frames: dict[int, tuple[Floats, Floats] | None] = {}
        for entry in entries:
            if entry.name == "GRID":
                first = self._grids.setdefault(entry.whole(0), entry)
                if first is not entry and self._given(first) != self._given(entry):
                    raise entry.error(f"GRID {entry.whole(0)} is defined twice, at two places")
            elif _SYSTEM.fullmatch(entry.name):
                self._systems[entry.whole(0)] = entry
                if entry.name[4] == "1" and entry.text(4):  # It defines a second system.
                    self._systems[entry.whole(4)] = entry._replace(fields=entry.fields[4:])

    def _given(self, grid: Entry) -> tuple[int, list[float]]:
        return grid.whole(1, self._default), [grid.real(2), grid.real(3), grid.real(4)]

    def _grid(self, label: int, user: Entry) -> Floats:
        if label not in self._grids:
            raise user.error(f"{user.name} has GRID {label}, which is not defined")
        system, point = self._given(self._grids[label])
        return self._basic(system, np.array([point]), user)[0]

    def _frame(self, entry: Entry) -> tuple[Floats, Floats]:
        """The origin and the axes, from points at the origin, on z and in the plane of x and z."""
        if entry.name[4] == "3":
            raise entry.error(f"points in a system of {entry.name} are not supported")
        if entry.name[4] == "1":
            a, b, c = (self._grid(entry.whole(n), entry) for n in (1, 2, 3))
        else:
            given = np.reshape([entry.real(n) for n in range(2, 11)], (3, 3))
            a, b, c = self._basic(entry.whole(1), given, entry)
        y = np.cross(b - a, c - a)
        if not np.linalg.norm(y) > 1e-9 * np.linalg.norm(b - a) * np.linalg.norm(c - a):
            raise entry.error(f"the three points of {entry.name} lie on a line")
        axes = np.array([np.cross(y, b - a), y, b - a])
        return a, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def _basic(self, system: int, points: Floats, user: Entry) -> Floats:
        if not system:
            return points
        if system not in self._systems:
            raise user.error(f"{user.name} has coordinate system {system}, which is not defined")
        entry = self._systems[system]
        if system not in self._frames:
            self._frames[system] = None
            self._frames[system] = self._frame(entry)
        if (frame := self._frames[system]) is None:
            raise entry.error(f"coordinate system {system} is defined by means of itself")
        first, second, third = points.T
        if entry.name[5] == "C":
            points = from_cylindrical(first, np.radians(second), third)
        elif entry.name[5] == "S":
            points = from_spherical(first, np.radians(second), np.radians(third))
        return frame[0] + points @ frame[1]

    def by_label(self) -> dict[int, Floats]:
        groups: dict[int, dict[int, list[float]]] = {}
        for label, grid in self._grids.items():
            system, point = self._given(grid)
            groups.setdefault(system, {})[label] = point
        placed: dict[int, Floats] = {}
        for system, own in groups.items():
            points = self._basic(system, np.array([*own.values()]), self._grids[next(iter(own))])
            placed.update(zip(own, points))
        return {label: placed[label] for label in self._grids}


def _add_element(entry: Entry, listing: Listing) -> None:
    (family, order), label = _ELEMENTS[entry.name], entry.whole(0)
    start = 1 if entry.name == "CONROD" else 2  # It has no property.
    nodes = [entry.whole(start + place) for place in order]
    if not all(nodes[: (corners := FAMILIES[family].corners)]):
        raise entry.error(f"{entry.name} {label} needs {corners} nodes. Is a line of it missing?")
    nodes = nodes[:8] if len(nodes) == 9 and not nodes[8] else nodes
    group = entry.text(1) if entry.text(1)[:1].isalpha() else entry.whole(1, label)
    listing.add_element(label, family, nodes, group if start == 2 else None)


def read_nastran(path: Path) -> MeshFile:
    """The grid points and the elements of a whole deck, or of bulk data alone."""
    entries, listing = read_entries(path), Listing()
    listing.points.update(_Points(entries).by_label())
    is_mesh = False
    for entry in entries:
        name = entry.name.partition(" ")[0]
        if name.startswith("=") and is_mesh:
            raise entry.error("replication by = is not supported. Write the entries out")
        is_mesh = name == "GRID" or name in _ELEMENTS
        if is_mesh and name != entry.name:
            raise entry.error(f"{name} needs fields of 8 characters, or commas between them")
        if name in _ELEMENTS:
            _add_element(entry, listing)
        elif _OTHER_ELEMENTS.fullmatch(name):
            raise entry.error(f"{name} is not supported. Use elements such as CQUAD4 or CTETRA")
    file = listing.mesh_file()
    if entries[-1].name != "ENDDATA":
        warn_of_cut(path, "it does not close with ENDDATA")
    return file
