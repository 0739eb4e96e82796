"""Read a mesh from a file."""

import lzma
import os
import re
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sgfem.core.checks import positive_number
from sgfem.core.errors import AccuracyWarning, FileError, InputError
from sgfem.core.files import PathLike
from sgfem.core.memory import require_memory
from sgfem.core.remarks import collecting_remarks, remark
from sgfem.reading.geometry.read import GEOMETRY_SUFFIXES, read_geometry
from sgfem.reading.meshes.abaqus import read_abaqus
from sgfem.reading.meshes.ansys import read_ansys
from sgfem.reading.meshes.assembly import Assembly, assemble_mesh
from sgfem.reading.meshes.blocks import MeshFile
from sgfem.reading.meshes.exodus import read_exodus
from sgfem.reading.meshes.gmsh import read_gmsh
from sgfem.reading.meshes.med import read_med
from sgfem.reading.meshes.medit import read_medit
from sgfem.reading.meshes.nastran import read_nastran
from sgfem.reading.meshes.other_formats import read_other_format
from sgfem.reading.meshes.unv import read_unv
from sgfem.reading.meshes.vtk import read_vtk
from sgfem.reading.meshes.vtu import read_vtu
from sgfem.reading.text import read_text
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, with_features
from sgfem.space.mesh.pieces import loose_contact

_MEMORY_PER_BYTE = 16  # of the file, at the peak of reading and checking it
_DAT_SIGN = re.compile(r"(?im)^[ \t]*(?:(NBLOCK,)|BEGIN +BULK|GRID\*?[ \t,]+\d)")
_GMSH_SUFFIXES = (".msh", ".msh2", ".msh22", ".msh4", ".msh41")


def _read_dat(path: Path) -> MeshFile:
    """Nastran, Ansys and Tecplot share this suffix."""
    if not (sign := _DAT_SIGN.search(read_text(path))):
        return read_other_format(path)
    return read_ansys(path) if sign[1] else read_nastran(path)


_READERS: dict[str, Callable[[Path], MeshFile]] = {
    ".inp": read_abaqus,
    ".mesh": read_medit,
    ".vtk": read_vtk,
    ".unv": read_unv,
    ".cdb": read_ansys,
    ".dat": _read_dat,
    **dict.fromkeys((".bdf", ".nas", ".fem", ".blk", ".bulk"), read_nastran),
    **dict.fromkeys((".vtu", ".pvtu"), read_vtu),
    **dict.fromkeys((".med", ".rmed"), read_med),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), read_exodus),
}
# What parsers and decompressors raise where the contents do not follow the format.
_MALFORMED = (
    *(ValueError, LookupError, ArithmeticError, TypeError, AttributeError),
    *(EOFError, RuntimeError, SyntaxError, OSError, zlib.error, lzma.LZMAError),
)


def _data(path: Path, with_data: bool, cell_size: float | None) -> MeshFile:
    """What a file holds, in the format that its suffix stands for."""
    suffix = path.suffix.lower()
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise FileError("is not a file")
        if not size:
            raise FileError("is empty")
        if suffix in GEOMETRY_SUFFIXES:
            return read_geometry(path, cell_size)
        require_memory(_MEMORY_PER_BYTE * size, f"reading these {size:,} bytes")
        if suffix in _GMSH_SUFFIXES:
            return read_gmsh(path, with_data)
        return _READERS.get(suffix, read_other_format)(path)
    except InputError:
        raise
    except _MALFORMED as error:
        if isinstance(error, OSError) and error.errno:
            raise FileError(f"cannot be read: {os.strerror(error.errno)}") from None
        raise FileError("is damaged or cut short. Save the mesh again") from None


def read_assembly(
    path: PathLike, with_data: bool, size: float | None = None, scale: float = 1
) -> Assembly:
    """The mesh of a file. `with_data` asks for its arrays too, where they take work to read."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the name of a file, got {path!r}", "path")
    scale = positive_number(scale, "scale")
    if size is not None:
        size = positive_number(size, "size") / scale
        if Path(path).suffix.lower() not in GEOMETRY_SUFFIXES:
            raise InputError("this is for a geometry, but the file is a mesh already", "size")
    try:
        with collecting_remarks() as remarks:
            file = _data(Path(path), with_data, size)
            assembly = assemble_mesh(replace(file, points=scale * file.points))
    except InputError as error:
        raise type(error)(error.cause, str(path)) from None
    if (point := loose_contact(assembly.mesh)) is not None:
        message = (
            f"{path}: two pieces touch or overlap at {describe_point(point)} but are not joined, "
            "so each has a boundary there. Merge their nodes: in Gmsh, use BooleanFragments or "
            "Coherence"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    for text in remarks:  # now, and again in the summary of each solve on this mesh
        remark(text)
    return replace(assembly, mesh=with_features(assembly.mesh, remarks=tuple(remarks)))


def read_mesh(path: PathLike, *, size: float | None = None, scale: float = 1) -> Mesh:
    """Read a mesh with its named parts, or mesh a geometry.

    Parameters
    ----------
    path
        A file of Gmsh (.msh), Abaqus (.inp), VTK (.vtu, .pvtu, .vtk), Salome (.med), Exodus (.e,
        .exo), Medit (.mesh), Nastran (.bdf), Ansys (.cdb) or I-DEAS (.unv), or one in another
        format that meshio knows by its suffix. Or a geometry, for which Gmsh must be installed:
        STEP (.step, .stp), BREP or a script (.geo).
    size
        For a geometry, the edge of the largest cells, after scaling.
    scale
        The factor on all coordinates, such as 0.001 from millimetres to metres.

    Returns
    -------
    Mesh
        Its cells are the elements of the highest dimension. Groups of cells are regions, and
        groups of their facets are boundaries. A group with no name goes by its number.

    Examples
    --------
    >>> import meshio
    >>> import sgfem as sg
    >>> corners = [[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]
    >>> meshio.write_points_cells("corner.vtu", corners, {"triangle": [[0, 1, 2]]})
    >>> sg.read_mesh("corner.vtu").shape
    'triangle'
    """
    return read_assembly(path, with_data=False, size=size, scale=scale).mesh
