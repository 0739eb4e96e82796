"""A solution as tables: for the screen, and as named columns for pandas."""

from typing import Any

import numpy as np
from scipy.sparse import eye_array

from sgfem.core.errors import InputError, unknown
from sgfem.display.frames import frame
from sgfem.display.tables import MOST_ROWS, Sheet
from sgfem.solution.nodal import coordinates, moments
from sgfem.solution.presentation.answers import (
    answer_rows,
    asked_for,
    caveats,
    outputs,
    probability_rows,
)
from sgfem.solution.presentation.summary import summarize
from sgfem.solution.solution_data import SolutionData

_TABLES = ("outputs", "probabilities", "nodes")
_MOMENTS = ("mean", "mean_error", "std", "std_error")


def sheet(solution: SolutionData, title: str) -> Sheet:
    """The answers as the command prints them."""
    summary = summarize(solution)
    notes = [
        text.replace("--estimate", "estimate=True").replace("the JSON summary", "summary()")
        for text in caveats(summary, MOST_ROWS, fluxes=False)
    ]
    if not (answers := answer_rows(asked_for(summary), MOST_ROWS)):
        means, variances = moments(solution)
        notes = [
            f"The means of the unknowns run from {means.min():.4g} to {means.max():.4g}, and the "
            f"largest standard deviation is {np.sqrt(variances.max()):.4g}."
        ]
    if summary["stopped"]:
        notes.insert(0, f"Not converged. {summary['stopped']}")
    if solution.recorded_run:
        title += f", at t = {solution.recorded_run.time:g}"
    return Sheet(title, [answers, probability_rows(summary)], [*notes, *summary["remarks"]])


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _outputs(summary: dict[str, Any]) -> Any:
    """A quantity has the name that it was given. Probes and fluxes have their labels."""
    others = outputs(summary | {"quantities": {}}, len(summary["probes"]) + len(summary["fluxes"]))
    entries = [*summary["quantities"].items(), *others]
    columns = {"quantity": [name for name, _ in entries]}
    columns["unit"] = [entry.get("unit", "") for _, entry in entries]
    columns |= {key: [_number(entry[key]) for _, entry in entries] for key in _MOMENTS}
    lists = [("", summary["variables"])] + [("group_", summary["groups"])] * (
        summary["groups"][1:] != []
    )
    for kind in ("sobol_first", "sobol_total"):
        for prefix, names in reversed(lists):
            for place, name in enumerate(names):
                columns[f"{kind}_{name}"] = [_number(e[prefix + kind][place]) for _, e in entries]
    return frame(columns, "quantity")


def _probabilities(summary: dict[str, Any]) -> Any:
    rows = [
        (name, side, each["value"], each["probability"], _number(each["error"]))
        for name, entry in summary["quantities"].items()
        for side in ("above", "below")
        for each in entry[side]
    ]
    header = ("quantity", "side", "threshold", "probability", "error")
    return frame({key: [row[n] for row in rows] for n, key in enumerate(header)}, "quantity")


def _nodes(solution: SolutionData, of: str) -> Any:
    """Periodic sides both have their nodes, and a node at a jump has a row for each side."""
    if solution.space is None and of == "u":
        means, variances = moments(solution)
        return frame({"mean": means, "std": np.sqrt(variances)})
    # These need scikit-fem.
    from sgfem.solution.field_figures import field_moments
    from sgfem.solution.outputs.fields import OutputField, components_of
    from sgfem.space.mesh.mesh import cut_facets, features_of
    from sgfem.space.mesh.topology import first_places
    from sgfem.space.space import Space

    field = OutputField(solution, of)
    mesh, tied = field.space.mesh, field.nodes
    apart = Space(mesh, tied.order, untied=features_of(mesh).periodic)
    places, points = first_places(apart.cell_nodes), apart.node_points
    columns: dict[str, Any] = coordinates(points.T)
    if solution.position:
        real = coordinates(solution.position.mean(points).T)
        columns |= {f"mean_{name}": values for name, values in real.items()}
    if len(cut_facets(mesh)) and mesh.regions:
        owners = np.full(mesh.cell_count, "", object)
        for name, cells in sorted(mesh.regions.items(), key=lambda region: -len(region[1])):
            owners[cells] = name
        columns["region"] = owners[places // apart.element.size]
    matrix = eye_array(tied.size, format="csr")[tied.cell_nodes.flat[places]]
    suffixes = [""] if field.is_scalar else [f"_{name}" for name in components_of(solution)]
    for statistic, values in zip(("mean", "std"), field_moments(solution, field, matrix)):
        columns |= {statistic + suffix: own for suffix, own in zip(suffixes, values.T)}
    return frame(columns)


def to_frame(solution: SolutionData, what: str, of: str) -> Any:
    """One of the tables, as a DataFrame."""
    if what not in _TABLES:
        raise InputError(unknown("table", str(what), _TABLES), "what")
    if what == "nodes":
        return _nodes(solution, of)
    if of != "u":
        raise InputError('only the table "nodes" takes it', "of")
    return (_outputs if what == "outputs" else _probabilities)(summarize(solution))
