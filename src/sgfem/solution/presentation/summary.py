"""The main figures of a solution, as plain data."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import noise_of, stack
from sgfem.core.arrays import Floats
from sgfem.discrete.fluxes.boundary_flux import WITH_FLOW, split_key
from sgfem.equations.readouts import component_name
from sgfem.solution.solution_data import SolutionData

_OUTLINE = 200  # vertices that tell the size of a body


def _listed(values: Any, count: int, single: bool) -> list[Any]:
    """An entry for each of `count` outputs, with None for what is unknown or undefined."""
    if values is None:
        return [None] * count
    listed = np.where(np.isnan(values), np.array(None), values).tolist()
    return [listed] if single else listed


def statistics(outputs: Expansion) -> list[dict[str, Any]]:
    """Moments, their errors and Sobol indices, for each entry of a vector or for a number."""
    means = outputs.mean()
    columns = {
        "mean": means,
        "mean_error": outputs.mean_error(),
        "variance": outputs.variance(),
        "std": outputs.std(),
        "std_error": outputs.std_error(),
        "noise": noise_of(outputs),
        "sobol_first": outputs.sobol_first(),
        "sobol_total": outputs.sobol_total(),
        "group_sobol_first": outputs.sobol_first(grouped=True),
        "group_sobol_total": outputs.sobol_total(grouped=True),
    }
    rows = zip(
        *(_listed(values, np.size(means), not np.ndim(means)) for values in columns.values())
    )
    return [dict(zip(columns, row)) for row in rows]


def _on_mean_shape(solution: SolutionData, point: Floats) -> list[float]:
    """Where a point of the mesh really lies, to three digits of the size of the body."""
    vertices = solution.elements.mesh._grid.points
    points = np.column_stack([point, vertices[:, :: vertices.shape[1] // _OUTLINE + 1]])
    if solution.position:
        points = solution.position.mean(points)
    digits = 3 - np.ceil(np.log10(np.ptp(points, axis=1) + np.finfo(float).tiny)).astype(int)
    return [round(x, n) + 0 for x, n in zip(points[:, 0].tolist(), digits.tolist())]


def _quantity(solution: SolutionData, name: str) -> dict[str, Any]:
    from sgfem.solution.outputs.evaluation import Outputs  # It needs scikit-fem.
    from sgfem.solution.outputs.kinds.choice import kinds_of

    quantity, expansion = solution.quantities[name], Outputs(solution).quantity(name).expansion
    entry = statistics(expansion)[0] | {"unit": quantity.unit}
    entry |= kinds_of(solution)[name].described()
    if (location := Outputs(solution).location(name)) is not None:
        entry["location"] = _on_mean_shape(solution, location)
    if solution.recorded_run:
        entry["time"] = quantity.time
    known = bool(solution.corrections)
    for side in ("above", "below"):
        chances = ((value, getattr(expansion, side)(value)) for value in getattr(quantity, side))
        entry[side] = [
            {
                "value": value,
                "probability": chance.probability,
                "error": chance.error if known else None,
            }
            for value, chance in chances
        ]
    return entry


def _probes(solution: SolutionData) -> list[dict[str, Any]]:
    if not len(points := solution.probes):
        return []
    from sgfem.solution.outputs.fields import probed  # It needs scikit-fem.
    from sgfem.solution.presentation.labels import field_unit

    entries = statistics(solution.linear(lambda space: space.evaluation(points.T)))
    name = solution.statement.get("output.field_name")
    return [
        {"point": point.tolist(), "unit": field_unit(solution, of), **entry}
        | ({"of": of} if of != "u" else {"name": name} if name else {})
        for (point, of), entry in zip(probed(solution), entries)
    ]


def _flux(solution: SolutionData, key: str, entry: dict[str, Any]) -> dict[str, Any]:
    entry |= {"with_flow": key.endswith(WITH_FLOW)}
    if (components := solution.elements.components) == 1:
        return entry
    boundary, component = split_key(key, components)
    entry["force"] = solution.equation.displacement
    return {"boundary": boundary, "of": component_name(component), **entry}


def _fluxes(solution: SolutionData) -> dict[str, Any]:
    entries = statistics(stack([*map(solution.flux, solution.fluxes)])) if solution.fluxes else []
    return {key: _flux(solution, key, entry) for key, entry in zip(solution.fluxes, entries)}


def summarize(solution: SolutionData) -> dict[str, Any]:
    """Everything in it can be written as JSON."""
    record, names = solution.record, solution.variables.names
    summary: dict[str, Any] = {
        "indices": len(solution.indices),
        "spatial_dofs": record.spatial_dofs,
        "iterations": record.iterations,
        "converged": not record.stopped,
        "stopped": record.stopped or None,
        "remarks": list(record.remarks),
        "energy_norm": record.energy_norm if record.has_energy else None,
        "accuracy": record.accuracy,
        "error_sources": list(solution.corrections),
        "error_estimate": record.error_estimate,
        "chaos_error": record.chaos_error,
        "mesh_error": record.mesh_error,
        "improve": record.improve,
        "inflation": record.inflation,
        "projection_error": record.projection_error,
        "seconds": record.seconds,
        "ranks": record.ranks,
        "variables": list(names),
        "unresolved": [names[m] for m in np.flatnonzero(solution.unresolved)],
        "correlated": [[names[m] for m in group] for group in solution.variables.correlated],
        "groups": list(solution.variables.groups),
        "weights": record.weights and [w if math.isfinite(w) else None for w in record.weights],
        "fields": {
            name: {"terms": len(kept.eigenvalues), "variance_fraction": kept.variance_fraction}
            for name, kept in solution.fields.items()
        },
        "quantities": {name: _quantity(solution, name) for name in solution.quantities},
        "unbounded": dict(record.unbounded),
        "probes": _probes(solution),
        "fluxes": _fluxes(solution),
        "history": [
            {**asdict(step), "unknowns": step.unknowns, "error_estimate": step.error_estimate}
            for step in record.history
        ],
    }
    if recorded_run := solution.recorded_run:
        steps, kept = len(recorded_run.time_series.times) - 1, [*solution.kept, recorded_run.time]
        summary["time"] = {
            "end": recorded_run.time,
            "steps": steps,
            "times": kept,
            "error": record.time_error,
        }
    for effect in record.truncation:
        figures = effect._asdict()
        summary[figures.pop("table")][figures.pop("name")]["truncation"] = figures
    return summary
