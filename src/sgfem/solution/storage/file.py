"""Saved solutions: a NumPy .npz archive with a JSON header, and no pickle."""

import json
import tokenize
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sgfem.chaos.distributions.variables import variables_from_arrays, variables_to_arrays
from sgfem.core.arrays import Array
from sgfem.core.communicator import Communicator
from sgfem.core.errors import FileError, TooLargeError
from sgfem.core.files import PathLike, replacing
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux
from sgfem.equations.readouts import Description, Readout, readouts_of_u
from sgfem.galerkin.distributed import Partition
from sgfem.problem.marks import Mark
from sgfem.problem.quantities import Quantity
from sgfem.solution.corrections import Correction
from sgfem.solution.record import Record, Step
from sgfem.solution.solution_data import FieldSpectrum, SolutionData
from sgfem.solution.storage.archive import (
    derived_arrays,
    index_arrays,
    prefixed,
    read_block,
    read_derived,
    read_indices,
    read_space,
    section,
    space_arrays,
    write_block,
)
from sgfem.solution.storage.position import position_arrays, read_saved_position
from sgfem.solution.storage.time_series import kept_rows, run_arrays, with_recorded_run

FORMAT, VERSION = "sgfem solution", 3
_SINCE_FORMAT_1: dict[str, Any] = {"quantities": {}, "define": {}, "corrections": {}}


def _arrays(solution: SolutionData) -> dict[str, Array]:
    """Everything that has no row per unknown."""
    variables, variable_arrays = variables_to_arrays(solution.variables)
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "record": asdict(solution.record),
        "statement": dict(solution.statement),
        "typed": solution.typed,
        "marks": [each._asdict() for each in solution.marks],
        "origin": solution.origin,
        "variables": variables,
        "fields": {name: kept.variance_fraction for name, kept in solution.fields.items()},
        "fluxes": {name: flux.noise for name, flux in solution.fluxes.items()},
        "quantities": {name: asdict(each) for name, each in solution.quantities.items()},
        "define": dict(solution.define),
        "readouts": dict(solution.readouts),
        "equation": solution.equation._asdict(),
        "corrections": {},
    }
    arrays = {
        **index_arrays("", solution.indices),
        "probes": solution.probes,
        "fluxes": np.array([flux.coefficients for flux in solution.fluxes.values()]),
        **prefixed("variables", variable_arrays),
        **{f"fields.{n}": kept.eigenvalues for n, kept in enumerate(solution.fields.values())},
    }
    optional = {"norms": solution.norms, "acting": solution.acting}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    if solution.space:
        metadata, own = space_arrays("", solution.space)
        header, arrays = header | metadata, arrays | own
    header["derived"], own = derived_arrays("", solution.derived)
    arrays |= own
    if solution.position:
        header["position"], own = position_arrays(solution.position)
        arrays |= own
    for source, correction in solution.corrections.items():
        prefix, metadata = f"corrections.{source}.", {}
        if correction.space is not solution.space:
            metadata, own = space_arrays(prefix, correction.space)
            arrays |= own
        metadata["derived"], own = derived_arrays(prefix, correction.derived)
        header["corrections"][source] = metadata | {"scale": correction.scale}
        arrays |= own | index_arrays(prefix, correction.indices)
        arrays[f"{prefix}fluxes"] = np.array([correction.fluxes[name] for name in solution.fluxes])
    metadata, own = run_arrays(solution)
    header, arrays = header | metadata, arrays | own
    return {"header": np.array(json.dumps(header)), **arrays}


def write_contents(solution: SolutionData, path: PathLike) -> None:
    """Write a solution atomically. Under MPI the first rank writes what the others send."""
    processes = solution.partition.processes
    with processes.together(), ExitStack() as stack:
        archive = None
        if processes.rank == 0:
            scratch = stack.enter_context(replacing(path))
            archive = stack.enter_context(zipfile.ZipFile(scratch, "w"))
            for name, array in _arrays(solution).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)
        write_block(archive, "coefficients", solution.partition, solution.coefficients)
        for source, each in solution.corrections.items():
            write_block(archive, f"corrections.{source}.change", each.partition, each.scaled_change)
        for name, partition, rows in kept_rows(solution):
            write_block(archive, name, partition, rows)


def _record(saved: dict[str, Any]) -> Record:
    history = tuple(Step(**step) for step in saved["history"])
    tuples = {key: tuple(value) for key, value in saved.items() if isinstance(value, list)}
    members: dict[str, Any] = saved | tuples | {"history": history}
    return Record(**members)


def _description(header: dict[str, Any]) -> Description:
    """Before format 3 there were two equations, which the statement tells apart."""
    if "equation" in header or "mesh" not in header:
        return Description(**header.get("equation", {}))
    from sgfem.equations.diffusion import Diffusion  # These need scikit-fem.
    from sgfem.equations.solids.elasticity import Elasticity

    keys = {key.partition(".")[0]: key for key in header["statement"]}
    if "elasticity" in keys:
        return Elasticity(young=1, poisson=0).description(transient=False)
    return Diffusion(coefficient=1, velocity=keys.get("velocity")).description("time" in keys)


def _restore(archive: Any, processes: Communicator) -> SolutionData:
    header = json.loads(archive["header"].item()) if "header" in archive else {}
    if header.get("format") != FORMAT:
        raise FileError("this is not a solution saved by sgfem")
    if header["version"] > VERSION:
        raise FileError(
            f"a newer sgfem saved this, in format {header['version']}. "
            f"This one reads formats up to {VERSION}; upgrade it"
        )
    variables = variables_from_arrays(header["variables"], section("variables", archive))
    header = _SINCE_FORMAT_1 | header
    indices = read_indices("", archive, len(variables))
    if "mesh" in header:
        space, partition, places = read_space("", header, archive, processes)
    else:
        partition = Partition.whole(header["record"]["spatial_dofs"])
        space, places = None, partition.local

    def correction(prefix: str, entry: dict[str, Any]) -> Correction:
        own = (space, partition, places)
        own = read_space(prefix, entry, archive, processes) if "mesh" in entry else own
        larger = read_indices(prefix, archive, len(variables))
        return Correction(
            space=own[0],
            partition=own[1],
            indices=larger,
            scaled_change=read_block(archive, f"{prefix}change", own[2], len(larger), "<f4"),
            scale=entry["scale"],
            fluxes=dict(zip(header["fluxes"], archive[f"{prefix}fluxes"])),
            derived=read_derived(prefix, entry, archive),
        )

    solution_data = SolutionData(
        indices=indices,
        coefficients=read_block(archive, "coefficients", places, len(indices), "<f8"),
        corrections={
            source: correction(f"corrections.{source}.", entry)
            for source, entry in header["corrections"].items()
        },
        readouts={
            name: Readout(tuple(map(tuple, rows)), *kind)
            for name, (rows, *kind) in header.get("readouts", readouts_of_u()).items()
        },
        equation=_description(header),
        derived=read_derived("", header, archive),
        acting=archive.get("acting"),
        quantities={name: Quantity(**given) for name, given in header["quantities"].items()},
        define=header["define"],
        record=_record(header["record"]),
        fields={
            name: FieldSpectrum(archive[f"fields.{number}"], fraction)
            for number, (name, fraction) in enumerate(header["fields"].items())
        },
        variables=variables,
        partition=partition,
        space=space,
        position=read_saved_position(header.get("position"), archive, variables),
        fluxes={
            name: BoundaryFlux(values, noise)
            for values, (name, noise) in zip(archive["fluxes"], header["fluxes"].items())
        },
        probes=archive["probes"],
        statement=header["statement"],
        marks=[Mark(**each) for each in header.get("marks", ())],
        typed=header.get("typed", ""),
        origin=header["origin"],
        norms=archive.get("norms"),
    )
    return with_recorded_run(solution_data, header, archive)


def read_contents(path: PathLike, processes: Communicator) -> SolutionData:
    """Read a saved solution. Each process keeps only its rows."""
    with processes.together():
        try:
            with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                return _restore(archive, processes)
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
