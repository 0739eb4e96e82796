"""Charts of a run: its outputs over time, and the course of its solver."""

from collections.abc import Iterator

import numpy as np

from sgfem.chaos.expansions.expansion import series_of
from sgfem.chaos.expansions.tables import BAND, resolved_shares
from sgfem.core.arrays import Floats
from sgfem.display.numbers import leading, with_unit
from sgfem.reporting.charts import Axis, Chart
from sgfem.reporting.postprocessing import Statistics
from sgfem.solution.record import Record
from sgfem.solution.solution_data import SolutionData

SMALLEST = 1e-17  # relative size at which a logarithmic axis ends

_HISTORIES, _CURVES = 12, 6  # the most outputs, and the most variables for each
_SMALL = (340, 210)
_RANKS = 200  # that are drawn, of the norms


def _causes(times: Floats, history: Statistics) -> str:
    totals = resolved_shares(series_of(history.values))
    drawn = leading(totals, _CURVES)
    chart = Chart(Axis.around(times, "t"), Axis(0, 1, "Total Sobol indices"))
    for colour, name in enumerate(name for name in totals if name in drawn):
        chart.line(times, totals[name].clip(0, 1), f"s{colour}", name)
    return chart.figure()


def history_charts(solution: SolutionData, histories: list[Statistics]) -> Iterator[str]:
    """The mean with a band, and then the Sobol indices, of each of the first few outputs."""
    for history in histories[:_HISTORIES]:
        assert solution.recorded_run
        times, mean = solution.recorded_run.time_series.times, history.values.mean()
        (name,), (low, *_, high) = history.labels, history.quantiles.T
        unit = solution.quantities[name].unit if name in solution.quantities else ""
        y = Axis.around([low, mean, high], with_unit(name, unit), margin=0.03)
        chart = Chart(Axis.around(times, "t"), y)
        chart.band(times, low, high, label=f"{100 * BAND[0]:g} % to {100 * BAND[-1]:g} %")
        chart.line(times, mean, label="mean")
        yield chart.figure()
        yield _causes(times, history)


def _adaptive_run(record: Record) -> str:
    unknowns = [max(step.unknowns, 1) for step in record.history]
    parts = {"polynomials": "chaos_error", "mesh": "mesh_error", "outputs": "output_error"}
    errors = {
        label: np.array([getattr(step, name) or np.nan for step in record.history])
        for label, name in parts.items()
    }
    y = Axis.around([*errors.values()], "Relative error", log=True)
    chart = Chart(Axis.around(unknowns, "unknowns", log=True), y, _SMALL)
    for colour, (label, own) in enumerate(errors.items()):
        if np.isfinite(own).any():
            chart.line(unknowns, own, f"s{colour}", label, dots=True)
    return chart.figure()


def _residuals(record: Record) -> str:
    residuals = np.maximum(record.residuals, SMALLEST)
    x = Axis(0, max(len(residuals) - 1, 1), "iteration", whole=True)
    chart = Chart(x, Axis.around(residuals, "Relative residual", log=True), _SMALL)
    chart.line(np.arange(len(residuals)), residuals, dots=len(residuals) < 40)
    return chart.figure()


def ranked(norms: Floats) -> tuple[Floats, Floats]:
    """Ranks that are evenly spread on a logarithmic axis, and the norms that have them."""
    ordered = np.sort(norms)[::-1]
    ranks = np.unique(np.geomspace(1, len(ordered), _RANKS).round().astype(int))
    return ranks, np.maximum(ordered[ranks - 1], SMALLEST * ordered[0])


def solver_charts(record: Record, norms: Floats) -> Iterator[str]:
    """The falling error of an adaptive run, the residuals, and the norms of the coefficients."""
    if any(step.error_estimate for step in record.history):
        yield _adaptive_run(record)
    if len(record.residuals) > 1:
        yield _residuals(record)
    if len(norms) > 1 and norms.any():
        ranks, sizes = ranked(norms)
        y = Axis.around(sizes, "Norms of the coefficients", log=True)
        chart = Chart(Axis.around(ranks, "rank", log=True), y, _SMALL)
        chart.line(ranks, sizes)
        yield chart.figure()
