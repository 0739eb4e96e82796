"""The part of a saved solution that holds its course in time, and its fields at earlier times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux
from sgfem.galerkin.distributed import Partition
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.storage.archive import read_rows
from sgfem.solution.transient.time_series import RecordedRun, TimeSeries

_OWN = "solution"  # in place of a source of error


def run_arrays(solution: SolutionData) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header entries, and the arrays that have no row per unknown."""
    if not (recorded_run := solution.recorded_run):
        return {}, {}
    arrays: dict[str, Array] = {}
    keys, kept = list(recorded_run.time_series.rows), []
    for source, time_series in {_OWN: recorded_run.time_series, **recorded_run.corrections}.items():
        arrays[f"course.{source}.times"] = time_series.times
        arrays |= {f"course.{source}.{n}": time_series.rows[key] for n, key in enumerate(keys)}
    for number, (time, own) in enumerate(solution.kept.items()):
        noises = {name: flux.noise for name, flux in own.fluxes.items()}
        scales = {source: each.scale for source, each in own.corrections.items()}
        kept.append({"time": time, "fluxes": noises, "corrections": scales})
        arrays[f"kept.{number}.fluxes"] = np.array([f.coefficients for f in own.fluxes.values()])
        for source, each in own.corrections.items():
            arrays[f"kept.{number}.{source}.fluxes"] = np.array([each.fluxes[n] for n in noises])
    notes = {
        "span": recorded_run.span,
        "tolerance": recorded_run.tolerance,
        "sizes": recorded_run.sizes,
    }
    entry = {
        "notes": notes,
        "keys": keys,
        "restarts": recorded_run.time_series.restarts,
        "kept": kept,
    }
    return {"course": entry}, arrays


def kept_rows(solution: SolutionData) -> Iterator[tuple[str, Partition, Any]]:
    """The name, the partition and the rows of each array with a row per unknown."""
    for number, own in enumerate(solution.kept.values()):
        yield f"kept.{number}.coefficients", own.partition, own.coefficients
        for source, each in own.corrections.items():
            yield f"kept.{number}.{source}.change", each.partition, each.scaled_change


def _places(archive: Any, prefix: str, owner: Any) -> Integers:
    """The place of each saved row, in the space of a solution or a correction."""
    if owner.space is None:
        return owner.partition.local
    saved = archive.get(f"{prefix}cell_dofs")
    places = np.empty(owner.space.size, np.int64)
    places[archive["cell_dofs"] if saved is None else saved] = owner.partition.local[
        owner.space.cell_dofs
    ]
    return places


def _kept(end: SolutionData, prefix: str, entry: dict[str, Any], archive: Any) -> SolutionData:
    corrections, noises = {}, entry["fluxes"]
    for source, scale in entry["corrections"].items():
        last = end.corrections[source]
        places = _places(archive, f"corrections.{source}.", last)
        scaled_change = read_rows(
            archive, f"{prefix}{source}.change", places, len(last.indices), "<f4"
        )
        fluxes = dict(zip(noises, archive[f"{prefix}{source}.fluxes"]))
        corrections[source] = replace(last, scaled_change=scaled_change, scale=scale, fluxes=fluxes)
    places, flows = _places(archive, "", end), archive[f"{prefix}fluxes"]
    return replace(
        end,
        coefficients=read_rows(archive, f"{prefix}coefficients", places, len(end.indices), "<f8"),
        corrections=corrections,
        fluxes={n: BoundaryFlux(values, noises[n]) for n, values in zip(noises, flows)},
        norms=None,
    )


def with_recorded_run(end: SolutionData, header: dict[str, Any], archive: Any) -> SolutionData:
    """A solution that was read, with its course if it has one."""
    if not (entry := header.get("course")):
        return end

    def time_series(source: str, owner: Any) -> TimeSeries:
        rows = {key: archive[f"course.{source}.{n}"] for n, key in enumerate(entry["keys"])}
        return TimeSeries(
            owner.indices, archive[f"course.{source}.times"], tuple(entry["restarts"]), rows
        )

    tracks = {source: time_series(source, each) for source, each in end.corrections.items()}
    recorded_run = RecordedRun(
        time_series=time_series(_OWN, end), corrections=tracks, **entry["notes"]
    )
    kept = {e["time"]: _kept(end, f"kept.{n}.", e, archive) for n, e in enumerate(entry["kept"])}
    return replace(end, recorded_run=recorded_run, kept=kept)
