"""Read the MED files of Salome and Code_Aster, with their groups."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import FileError, MeshError
from sgfem.reading.meshes.blocks import Block, MeshFile, rows_by_tag
from sgfem.reading.meshes.faults import OTHER_FORMAT, optional_package
from sgfem.reading.meshes.systems import from_cylindrical, from_spherical
from sgfem.reading.text import decoded

_TYPES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_FAMILIES = {name: family for family, names in _TYPES.items() for name in names.split()}
_NAME_LENGTH = 80
_CYLINDRICAL, _SPHERICAL = 1, 2
_NO_PROFILE = "MED_NO_PROFILE_INTERNAL"


def _text(raw: bytes) -> str:
    return decoded(raw.partition(b"\0")[0].strip())


def _table(dataset: Any, count: int) -> Array:
    """One row for each node or element. MED stores the columns."""
    return dataset[()].reshape(count, -1, order="F")


def _groups(entities: Any, families: Any) -> dict[str, Integers]:
    """Each node or element is in one numbered family, and a family is in any number of groups."""
    names: dict[int, list[str]] = {}
    for family in families.values():
        raw = family["GRO/NOM"][()].tobytes() if "GRO/NOM" in family else b""
        starts = range(0, len(raw), _NAME_LENGTH)
        names[int(family.attrs["NUM"])] = [_text(raw[n : n + _NAME_LENGTH]) for n in starts]
    parts = defaultdict(list)
    for number, rows in rows_by_tag(entities["FAM"][()]).items() if "FAM" in entities else ():
        unnamed = [str(number)] if number or not names else []
        for name in names.get(number) or unnamed:
            parts[name].append(rows)
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def _fields(file: Any, support: str, count: int) -> dict[str, Array]:
    """The last step of each field that has one value for every node or element of a type."""
    arrays = {}
    for name, steps in file.get("CHA", {}).items():
        values = steps[max(steps)].get(f"{support}/{_NO_PROFILE}") if len(steps) else None
        if values is not None and values.attrs.get("NGA", 1) == 1:
            arrays[name] = _table(values["CO"], count)
    return arrays


def _cartesian(points: Floats, mesh: Any) -> Floats:
    """Angles are in radians, unless their unit is degrees."""
    if (system := int(mesh.attrs.get("REP", 0))) not in (_CYLINDRICAL, _SPHERICAL):
        return points
    first, second, third = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    if re.search("deg|°", _text(bytes(mesh.attrs.get("UNI", b"")).replace(b"\0", b" ")), re.I):
        second, third = np.radians(second), np.radians(third) if system == _SPHERICAL else third
    if max(np.abs(second).max(), np.abs(third).max() * (system == _SPHERICAL)) > 2.001 * np.pi:
        raise FileError("has angles beyond 2 pi, but no unit of degrees. Save Cartesian points")
    if system == _CYLINDRICAL or points.shape[1] < 3:
        return from_cylindrical(first, second, third)
    return from_spherical(first, second, third)


def _data(file: Any) -> MeshFile:
    if len(names := list(file.get("ENS_MAA", ()))) != 1:
        listed = f" ({', '.join(names)})" if names else ""
        raise FileError(f"holds {len(names)} meshes{listed}. Export exactly one")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0):
        raise FileError(f"holds a structured MED grid, which is not supported. {OTHER_FORMAT}")
    families = mesh.get("FAS") or file.get(f"FAS/{names[0]}", {})
    whole, mesh = mesh, mesh if "NOE" in mesh else mesh[min(mesh)]
    points = _cartesian(_table(mesh["NOE/COO"], mesh["NOE/COO"].attrs["NBR"]), whole)
    blocks = []
    for name, elements in mesh.get("MAI", {}).items():
        if name not in _FAMILIES or "NOD" not in elements:
            raise MeshError(
                f"elements of MED type {name} are not supported. Mesh without polygons, polyhedra "
                "and structural elements"
            )
        nodes = _table(elements["NOD"], elements["NOD"].attrs["NBR"]).astype(np.int64) - 1
        block = Block(_FAMILIES[name], nodes, data=_fields(file, f"MAI.{name}", len(nodes)))
        block.groups.update(_groups(elements, families.get("ELEME", {})).items())
        blocks.append(block)
    sets = _groups(mesh["NOE"], families["NOEUD"]) if families.get("NOEUD") else {}
    return MeshFile(points, blocks, node_sets=sets, point_data=_fields(file, "NOE", len(points)))


def read_med(path: Path) -> MeshFile:
    """The nodes, elements and groups of a .med file."""
    with path.open("rb") as stream:
        try:
            file = optional_package("h5py").File(stream, "r")
        except OSError:
            raise FileError("is not a MED file, or is cut short") from None
        with file:
            return _data(file)
