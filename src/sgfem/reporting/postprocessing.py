"""Compute what the result files show. Under MPI, every rank takes part."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import stack
from sgfem.chaos.expansions.tables import BAND
from sgfem.core.arrays import Floats, Integers
from sgfem.display.figures import scatters
from sgfem.display.numbers import point_text
from sgfem.galerkin.low_rank.block import column_squares
from sgfem.reporting.solid_fields import solid_fields
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.fields import components_of
from sgfem.solution.presentation.answers import flux_label, probe_label
from sgfem.solution.presentation.summary import statistics, summarize
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import recorded
from sgfem.solution.transient.time_series import PROBES
from sgfem.space.plot_grid import PlotGrid, plot_grid

_SOBOL_FIELDS = 50  # Only the variables with the most variance get fields of their own.
_NAMED_PARTS = 30  # regions, and boundaries, with quantities of their own
_SAMPLES, _FEWEST_SAMPLES, _SAMPLING_WORK = 100_000, 10_000, 2e8
# Work counts values of basis polynomials. Drawing a variable or sorting a value costs several,
# and one pays for many products with a coefficient.
_DRAW, _SORT, _PRODUCTS = 10, 5, 30


class Statistics(NamedTuple):
    """Some outputs as a vector, with a label and a row of quantiles for each."""

    labels: list[str]
    values: Expansion
    quantiles: Floats


@dataclass(frozen=True)
class Postprocessed:
    """A solution's fields on a grid, and its outputs.

    `quantities` holds those with a name, one by one. `parts` has averages and fluxes, whose
    quantiles are NaN where they vary by no more than their error.
    Each of the `histories` has one label, and an entry for each time.
    `page` is the report, if it was made ahead of being written.
    """

    title: str
    summary: dict[str, Any]
    grid: PlotGrid
    fields: dict[str, Floats]
    norms: Floats
    quantities: list[Statistics]
    probes: Statistics
    parts: Statistics
    sample_count: int
    histories: list[Statistics]
    page: str = ""


def _norms(solution: SolutionData) -> Floats:
    """The root mean square of each coefficient over the unknowns, which needs no matrix."""
    partition = solution.partition
    squares = column_squares(solution.coefficients, partition.owned / partition.total)
    return np.sqrt(partition.processes.sum(squares))


def _leading_variables(solution: SolutionData, norms: Floats) -> Integers:
    shares = solution.indices.sparse.sign().T @ norms**2
    return np.sort(np.argsort(-shares, kind="stable")[:_SOBOL_FIELDS])


def fields_on(solution: SolutionData, grid: PlotGrid, norms: Floats) -> dict[str, Floats]:
    """Moments and Sobol indices at the points of a grid, with a column for each component."""
    chosen, variables = _leading_variables(solution, norms), solution.variables
    groups = [(n, name) for n, name in enumerate(variables.groups) if name in variables.indexed]
    columns: dict[str, list[Floats]] = {}
    for piece in solution.pieces(grid.evaluation):
        found = {"mean": piece.mean(), "variance": piece.variance(), "std": piece.std()}
        for kind, sobol in (("first", piece.sobol_first), ("total", piece.sobol_total)):
            single = sobol()[:, chosen]
            found |= {f"sobol_{kind}_{variables.names[m]}": v for m, v in zip(chosen, single.T)}
            if groups and len(variables.groups) > 1:
                grouped = sobol(grouped=True)
                found |= {f"sobol_{kind}_{name}": grouped[:, n] for n, name in groups}
        for name, values in found.items():
            columns.setdefault(name, []).append(values)
    fields = {name: np.concatenate(parts) for name, parts in columns.items()}
    if solution.equation.displacement:
        return solid_fields(solution, grid, fields)
    count = solution.elements.components
    return fields if count == 1 else {name: own.reshape(-1, count) for name, own in fields.items()}


def _parts(
    solution: SolutionData, outputs: Outputs, fluxes: dict[str, Any]
) -> dict[str, Expansion]:
    mesh, named = solution.elements.mesh, {}
    regions = [name for name, cells in mesh.regions.items() if len(cells) < mesh.cell_count]
    for name in ["all", *regions][:_NAMED_PARTS]:
        for of in components_of(solution):
            label = f"average over {name}" if of == "u" else f"average of {of} over {name}"
            named[label] = outputs.over(name, True, prefer_region=True, of=of).expansion
    for name in list(fluxes)[:_NAMED_PARTS]:
        named[flux_label(name, fluxes[name])] = solution.flux(name)
    return named


def _sample_count(solution: SolutionData, quantities: int) -> int:
    """Fewer samples where each costs much: to draw, to evaluate, and to sort."""
    basis = len(solution.indices) * (1 + quantities / _PRODUCTS)
    cost = _DRAW * len(solution.variables) + basis + _SORT * quantities
    return int(np.clip(round(_SAMPLING_WORK / cost, -3), _FEWEST_SAMPLES, _SAMPLES))


def _histories(solution: SolutionData, outputs: Outputs) -> list[Statistics]:
    if not solution.recorded_run:
        return []
    times = solution.recorded_run.time_series.times
    found = [(name, outputs.histories.history(name, times)) for name in solution.quantities]
    if len(solution.probes):
        probes = recorded(solution, PROBES, times)
        found += [(f"u at {point_text(x)}", probes[:, n]) for n, x in enumerate(solution.probes)]
    return [Statistics([n], own, own.quantile(BAND, count=_FEWEST_SAMPLES).T) for n, own in found]


def postprocess(solution: SolutionData, title: str) -> Postprocessed:
    """Everything that the files need of a solution."""
    grid = plot_grid(solution.elements, solution.derived.space.mesh if solution.derived else None)
    if solution.position:
        grid = replace(grid, points=solution.position.mean(grid.points.T).T)
    norms, outputs, summary = _norms(solution), Outputs(solution), summarize(solution)
    parts = _parts(solution, outputs, summary["fluxes"])
    count = _sample_count(solution, len(solution.probes) + len(parts))

    def sampled(labels: list[str], values: Expansion) -> Statistics:
        return Statistics(labels, values, values.quantile(BAND, count=count).T)

    of_parts = sampled(list(parts), stack(list(parts.values())))
    of_parts.quantiles[[not scatters(entry) for entry in statistics(of_parts.values)]] = np.nan
    labels = [probe_label(entry) for entry in summary["probes"]]
    return Postprocessed(
        title=title,
        summary=summary,
        grid=grid,
        fields=fields_on(solution, grid, norms),
        norms=norms,
        quantities=[sampled([n], outputs.quantity(n).expansion[None]) for n in solution.quantities],
        probes=sampled(labels, outputs.probes().expansion),
        parts=of_parts,
        sample_count=count,
        histories=_histories(solution, outputs),
    )
