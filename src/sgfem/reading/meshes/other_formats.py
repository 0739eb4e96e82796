"""Read the remaining mesh formats through meshio, guarded against what it does with bad files."""

import contextlib
import gzip
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.core.arrays import Integers
from sgfem.core.errors import FileError, MeshError
from sgfem.reading.meshes.blocks import Block, MeshFile, grouped_by_tags, rows_by_tag
from sgfem.reading.meshes.faults import OTHER_FORMAT, missing_package, warn_of_cut

# The formats in which meshio would wait for ever for a line, and whether it reads them as bytes.
_GUARDED = {"off": False, "tecplot": False, "su2": False, "ply": True, "mdpa": True}
_CLOSING = {  # what the last part of a whole text file holds
    "mdpa": rb"End \w+\s*(//.*\s*)*\Z",
    "stl": rb"endsolid",
    "permas": rb"\$(FIN|EXIT COMPONENT|END STRUCTURE)",
    "su2": rb"NMARK\s*=\s*\d",
    "wkt": rb"\)\s*\)\s*\)\s*\Z",
}
_ANNOUNCED = {  # the counts of elements that meshio does not check
    "ply": rb"element face (\d+)",
    "su2": rb"(?m)^\s*(?:NELEM|MARKER_ELEMS)\s*=\s*(\d+)",
}
_OPEN_ENDED = ("avsucd", "flac3d", "obj", "off", "ply", "su2", "tecplot", "tetgen", "ugrid")
_PATIENCE = 100  # lines that may be asked for beyond the end
_NETGEN_PERIODIC = 2
_CUT = "is cut short. Save the mesh again"


class _Finite:
    """A stream that raises EOFError when it is asked again and again for lines beyond its end."""

    _misses = 0

    def readline(self, *size: Any) -> Any:
        line = super().readline(*size)  # type: ignore[misc]
        self._misses += not line
        if self._misses > _PATIENCE:
            raise EOFError
        return line


class _FiniteText(_Finite, io.TextIOWrapper):
    pass


class _FiniteBytes(_Finite, io.BufferedReader):
    pass


def _format(path: Path) -> str:
    from meshio import extension_to_filetypes

    for suffix in ("".join(path.suffixes[-2:]), path.suffix):
        if formats := extension_to_filetypes.get(suffix.lower()):
            return formats[0]
    raise FileError(f"the suffix {path.suffix!r} is that of no known mesh format. {OTHER_FORMAT}")


def _require_readable(path: Path, name: str, content: bytes) -> None:
    """Refuse what meshio would read in part, or never finish."""
    if name in _CLOSING and b"\0" not in content and not re.search(_CLOSING[name], content):
        raise FileError("lacks its last part, so it " + _CUT)
    if name == "su2" and content.count(b"MARKER_TAG") > content.count(b"MARKER_ELEMS"):
        raise FileError(_CUT)
    if name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", content)) > 1:
        raise FileError(f"has several zones, and only files with one are supported. {OTHER_FORMAT}")
    if name == "mdpa":
        lists = re.findall(rb"(?s)Begin Nodes[^\n]*(.*?)End Nodes", content)
        labels = [int(label) for each in lists for label in re.findall(rb"(?m)^\s*(\d+)", each)]
        if len(lists) > 1 or labels != list(range(1, len(labels) + 1)):
            raise FileError(f"is only supported with one list of nodes from 1 on. {OTHER_FORMAT}")
    for each in (path.with_suffix(".node"), path.with_suffix(".ele")) if name == "tetgen" else ():
        if not each.is_file():
            raise FileError(f"needs the file {each.name} beside it")
        if not re.search(rb"(?m)^[ \t]*[^#\s]", each.read_bytes()):
            raise FileError(f"{each.name} {_CUT}")


def _read(path: Path, name: str) -> Any:
    import meshio

    if name not in _GUARDED:
        return meshio.read(path, name)
    binary = _FiniteBytes(io.FileIO(path))
    with binary if _GUARDED[name] else _FiniteText(binary, "utf-8-sig", "replace") as stream:
        return meshio.read(stream, name)


def _read_quietly(path: Path, name: str, content: bytes) -> Any:
    """meshio prints its complaints, and then exits or goes on without the cells."""
    printed = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
            warnings.catch_warnings(action="ignore"),
        ):
            raw = _read(path, name)
    except ImportError as error:
        raise missing_package(error.name) from None
    except EOFError:
        raise FileError(_CUT) from None
    except (Exception, SystemExit):
        raise FileError(
            f"cannot be read in the format {name}: it is cut short, or uses a part of the format "
            f"that is not supported. {OTHER_FORMAT}"
        ) from None
    complaints = " ".join(printed.getvalue().split())
    announced = sum(map(int, re.findall(_ANNOUNCED[name], content))) if name in _ANNOUNCED else 0
    if re.search(r"End-of-file|expected \d+ markers", complaints) or (
        sum(map(len, raw.cells)) < announced
    ):
        raise FileError(_CUT)
    if skipped := re.search(r"know Gmf([A-Z][a-z]+[PQ]\d) ", complaints):
        raise MeshError(f"{skipped[1]} is not supported in a binary Medit file. Save it as .mesh")
    return raw


def _warn_of_open_end(path: Path, name: str, content: bytes, file: MeshFile) -> None:
    if name == "netgen" and b"endmesh" not in content:
        warn_of_cut(path, "it does not close with endmesh")
    elif name in _OPEN_ENDED and b"\0" not in content and content[-1:] != b"\n":
        warn_of_cut(path)
    elif name in ("obj", "flac3d") and file.blocks:  # These do not announce their cells.
        used = np.unique(np.concatenate([block.nodes.ravel() for block in file.blocks]))
        if unused := len(file.points) - len(used):
            warn_of_cut(path, f"{unused:,} points belong to no cell")


def _netgen_periodic(info: dict[str, Any]) -> list[Integers]:
    """Netgen identifies points for other reasons too, such as thin layers."""
    if (rows := info.get("netgen:identifications")) is None:
        return []
    kinds = info["netgen:identificationtypes"]
    return [
        rows[own, 1::-1] - 1
        for number, own in rows_by_tag(rows[:, 2]).items()
        if kinds is None or np.ravel(kinds)[number - 1] == _NETGEN_PERIODIC
    ]


def read_other_format(path: Path) -> MeshFile:
    """The points and elements of a file, grouped by its cell sets and its integer cell data."""
    name, content = _format(path), path.read_bytes()
    if path.suffix.lower() == ".gz":
        content = gzip.decompress(content)
    _require_readable(path, name, content)
    raw = _read_quietly(path, name, content)
    blocks = []
    for place, cells in enumerate(raw.cells):
        data = {key: np.asarray(parts[place]) for key, parts in raw.cell_data.items()}
        nodes = np.asarray(cells.data, np.int64).reshape(len(cells), -1 if len(cells) else 1)
        blocks.append(Block(cells.type, nodes, data=data))
    for key, parts in raw.cell_sets.items():
        for block, rows in zip(blocks, parts):
            if isinstance(rows, np.ndarray) and len(rows):
                block.groups[key] = rows.astype(np.int64)
    file = grouped_by_tags(raw.points, blocks, raw.point_data, raw.field_data)
    file.node_sets.update({key: np.asarray(each, int) for key, each in raw.point_sets.items()})
    if name == "netgen":
        file.periodic.extend(_netgen_periodic(raw.info or {}))
    _warn_of_open_end(path, name, content, file)
    return file
