"""Saved solutions: a NumPy .npz archive with a JSON header, and no pickle.

The coefficients are written and read a few rows at a time, so no rank ever holds them all.
"""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy.sparse import csr_array

from sgfem.chaos.index_set import IndexSet
from sgfem.chaos.variables import variables_from_arrays, variables_to_arrays
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import FileError, TooLargeError
from sgfem.core.files import PathLike, replacing
from sgfem.core.memory import require_memory
from sgfem.core.team import Team, team_of
from sgfem.galerkin.distributed import Share
from sgfem.galerkin.vectors import BATCH
from sgfem.model.record import Record, Step
from sgfem.model.solution import BoundaryFlux, FieldSpectrum, Solution

FORMAT, VERSION = "sgfem solution", 1


def _prefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def _section(prefix: str, archive: Mapping[str, Array]) -> dict[str, Array]:
    names = [name for name in archive if name.startswith(f"{prefix}.")]
    return {name.removeprefix(f"{prefix}."): archive[name] for name in names}


def _contents(solution: Solution) -> dict[str, Array]:
    """Everything but the coefficients."""
    variables, variable_arrays = variables_to_arrays(solution._variables)
    rows = solution.indices.sparse
    header = {
        "format": FORMAT,
        "version": VERSION,
        "record": asdict(solution.record),
        "statement": dict(solution._statement),
        "origin": solution._origin,
        "variables": variables,
        "fields": {name: kept.variance_fraction for name, kept in solution.fields.items()},
        "fluxes": {name: flux.noise for name, flux in solution._fluxes.items()},
    }
    arrays = {
        "indices.starts": rows.indptr,
        "indices.variables": rows.indices,
        "indices.exponents": rows.data,
        "probes": solution._probes,
        "fluxes": np.array([flux.coefficients for flux in solution._fluxes.values()]),
        **_prefixed("variables", variable_arrays),
        **{f"fields.{n}": kept.eigenvalues for n, kept in enumerate(solution.fields.values())},
    }
    if solution._norms is not None:
        arrays["norms"] = solution._norms
    if space := solution._space:
        from sgfem.space.mesh import mesh_to_arrays

        header["mesh"], mesh_arrays = mesh_to_arrays(space.mesh)
        header["order"] = space.order
        arrays |= {"cell_dofs": space.cell_dofs, **_prefixed("mesh", mesh_arrays)}
    return {"header": np.array(json.dumps(header)), **arrays}


def save_solution(solution: Solution, path: PathLike) -> None:
    """Write a solution atomically. Under MPI the first rank writes what the others send."""
    team = solution._share.team
    with team.together(), ExitStack() as stack:
        stream = None
        if team.rank == 0:
            archive = stack.enter_context(
                zipfile.ZipFile(stack.enter_context(replacing(path)), "w")
            )
            for name, array in _contents(solution).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
            stream = stack.enter_context(archive.open("coefficients.npy", "w", force_zip64=True))
            shape = (solution._share.total, len(solution.indices))
            npy.write_array_header_1_0(
                stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
            )
        for block in solution._share.blocks(solution.coefficients):
            if stream:
                stream.write(block.astype("<f8").tobytes())


def _read_rows(stream: IO[bytes], places: Integers, columns: int) -> Floats:
    """Read the coefficients. Row r of the file goes to places[r], unless that is negative."""
    npy.read_magic(stream)
    if npy.read_array_header_1_0(stream) != ((len(places), columns), False, np.dtype("<f8")):
        raise ValueError("the coefficients do not fit the mesh and the indices")
    count = np.count_nonzero(places >= 0)
    require_memory(8.0 * count * columns, f"a solution of {count * columns:,} unknowns")
    kept = np.empty((count, columns))
    for rows in batches(len(places), BATCH // columns):
        size = rows.stop - rows.start
        block = np.frombuffer(stream.read(8 * size * columns), "<f8").reshape(size, columns)
        kept[places[rows][places[rows] >= 0]] = block[places[rows] >= 0]
    return kept


def _space(header: dict[str, Any], archive: Any, team: Team) -> tuple[Any, Share, Integers]:
    """The finite elements, this member's share of them, and the place of each saved row."""
    if "mesh" not in header:
        share = Share.whole(header["record"]["spatial_dofs"])
        return None, share, share.local
    from sgfem.model.division import Division
    from sgfem.space.mesh import mesh_from_arrays
    from sgfem.space.space import Space

    space = Space(mesh_from_arrays(header["mesh"], _section("mesh", archive)), header["order"])
    share = Division.even(space, team).share
    places = np.empty(space.size, np.int64)
    places[archive["cell_dofs"]] = share.local[space.cell_dofs]  # whatever today's numbering is
    return space, share, places


def _record(saved: dict[str, Any]) -> Record:
    history = tuple(Step(**step) for step in saved["history"])
    tuples = {key: tuple(value) for key, value in saved.items() if isinstance(value, list)}
    return Record(**saved | tuples | {"history": history})


def _restore(archive: Any, team: Team) -> Solution:
    header = json.loads(archive["header"].item()) if "header" in archive else {}
    if header.get("format") != FORMAT:
        raise FileError("this is not a solution saved by sgfem")
    if header["version"] > VERSION:
        raise FileError(
            f"a newer sgfem saved this, in format {header['version']}. "
            f"This one reads formats up to {VERSION}; upgrade it"
        )
    variables = variables_from_arrays(header["variables"], _section("variables", archive))
    exponents, columns, starts = (
        archive[f"indices.{n}"] for n in ("exponents", "variables", "starts")
    )
    rows = csr_array((exponents, columns, starts), (len(starts) - 1, len(variables)))
    rows.check_format()
    space, share, places = _space(header, archive, team)
    with archive.zip.open("coefficients.npy") as stream:
        coefficients = _read_rows(stream, places, rows.shape[0])
    return Solution(
        indices=IndexSet(rows),
        coefficients=coefficients,
        record=_record(header["record"]),
        fields={
            name: FieldSpectrum(archive[f"fields.{number}"], fraction)
            for number, (name, fraction) in enumerate(header["fields"].items())
        },
        _variables=variables,
        _share=share,
        _space=space,
        _fluxes={
            name: BoundaryFlux(values, noise)
            for values, (name, noise) in zip(archive["fluxes"], header["fluxes"].items())
        },
        _probes=archive["probes"],
        _statement=header["statement"],
        _origin=header["origin"],
        _norms=archive.get("norms"),
    )


def load_solution(path: PathLike, *, communicator: Any = None) -> Solution:
    """Read a saved solution. With an mpi4py communicator, each rank keeps only its share."""
    team = team_of(communicator)
    with team.together():
        try:
            with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                return _restore(archive, team)
        except (FileError, TooLargeError) as error:
            raise type(error)(error.cause, str(path)) from None
        except OSError as error:
            raise FileError(f"cannot be read: {error.strerror or error}", str(path)) from error
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RuntimeError,
            SyntaxError,
            tokenize.TokenError,
        ) as error:
            cause = f"the file is truncated, damaged or not a saved solution ({error})"
            raise FileError(cause, str(path)) from error
