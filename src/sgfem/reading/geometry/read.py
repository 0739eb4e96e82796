"""Have a geometry meshed, and read the result."""

import json
import os
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sgfem.core.errors import FileError, MeshError
from sgfem.core.memory import memory_limit
from sgfem.core.remarks import remark
from sgfem.reading.geometry.step import is_in_millimetres, with_names_as_colours
from sgfem.reading.meshes.blocks import MeshFile
from sgfem.reading.meshes.gmsh import read_gmsh

_STEP = (".step", ".stp")
GEOMETRY_SUFFIXES = (*_STEP, ".brep", ".geo")

_NAMED_FILE = re.compile(
    rb'((?:Include|Merge|ShapeFromFile)[\s(]*")(?!/|\w:)'
)  # by a relative path
_BYTES_PER_CELL = 4000  # at the least, in the matrices of a solve
_NOT_INSTALLED = "is a geometry, and Gmsh is needed to mesh it: pip install 'sgfem[geometry]'"
_LIBRARIES = "libglu1-mesa libgl1 libopengl0 libxcursor1 libxft2 libxinerama1 libgomp1"


def _step_request(path: Path, folder: Path) -> dict[str, Any]:
    text = path.read_bytes().decode("utf-8", "replace")
    if "ISO-10303-21" not in text[:1000] or "END-ISO-10303-21" not in text:
        raise FileError("is no STEP file, or is cut short. Export it again")
    if not is_in_millimetres(text):
        remark(f"The lengths of {path.name} were converted to millimetres, before any scaling.")
    text, colours = with_names_as_colours(text)
    (copy := folder / "copy.step").write_text(text, "utf-8")
    return {"path": str(copy), "colours": colours}


def _script_request(path: Path, folder: Path) -> dict[str, Any]:
    """Gmsh silently drops statements from a last line with no line break, so a copy gets one."""
    if (text := path.read_bytes()).endswith(b"\n"):
        return {}
    home = os.fsencode(path.resolve().parent.as_posix())
    text = _NAMED_FILE.sub(lambda match: match[1] + home + b"/", text)
    (copy := folder / path.name).write_bytes(text + b"\n")
    return {"path": str(copy)}


def _reply(request: dict[str, Any], folder: Path) -> dict[str, Any]:
    (folder / "request.json").write_text(json.dumps(request), "utf-8")
    command = [sys.executable, "-P", str(Path(__file__).with_name("mesher.py")), str(folder)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if not (reply := folder / "reply.json").is_file():
        advice = "Repair the geometry, or try another size"
        if request["script"] and not done.returncode:
            advice = "Remove any Exit from the script"
        raise MeshError(f"Gmsh ended with status {done.returncode} before it had a mesh. {advice}")
    return json.loads(reply.read_text("utf-8"))


def read_geometry(path: Path, size: float | None) -> MeshFile:
    """The mesh of a STEP or BREP file or of a Gmsh script, with cells of up to `size`."""
    if find_spec("gmsh") is None:
        raise FileError(_NOT_INSTALLED)
    suffix, most = path.suffix.lower(), memory_limit() / _BYTES_PER_CELL
    request = {"path": str(path.resolve()), "script": suffix == ".geo", "colours": []}
    with tempfile.TemporaryDirectory(prefix="sgfem-") as name:
        folder = Path(name)
        if suffix in _STEP:
            request |= _step_request(path, folder)
        elif request["script"]:
            request |= _script_request(path, folder)
        reply = _reply(request | {"size": size, "most_cells": most}, folder)
        if "missing" in reply and not reply["installed"]:
            raise FileError(_NOT_INSTALLED)
        if "missing" in reply:
            raise FileError(
                f"is a geometry, but Gmsh cannot load its system libraries ({reply['missing']}). "
                f"On Debian or Ubuntu: apt install {_LIBRARIES}"
            )
        if "refused" in reply:
            raise MeshError(reply["refused"].replace(str(request["path"]), path.name))
        for text in reply["remarks"]:
            remark(f"{path.name}: {text}")
        return read_gmsh(folder / "mesh.msh", with_data=False)
