"""One self-contained HTML page about a calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sgfem.calibration import text
from sgfem.calibration.result import Calibration
from sgfem.core.arrays import Floats, Integers
from sgfem.reporting.browser.drawing_grid import MOST_POINTS, drawing_grid
from sgfem.reporting.browser.scenes import Point, limits_of, remarks_on, scene, view
from sgfem.reporting.charts import Axis, Chart
from sgfem.reporting.histograms import update_histogram
from sgfem.reporting.pages import (
    drawn_by_script,
    element,
    folded,
    headed_table,
    notes,
    page,
    side_by_side,
    summary_list,
    table,
)
from sgfem.reporting.problem_section import mesh_text, problem_section
from sgfem.reporting.reading_charts import over_time
from sgfem.solution.solution import solution_data_of

_ROWS, _PAIRS, _CHARTS, _MATRIX = 100, 10, 9, 16  # the most of each
_BARS = 1000
_DRAWN = 20_000  # samples of the prior
_LAWS = ("Prior", "Posterior")


def _quantity_charts(calibration: Calibration, summary: dict[str, Any]) -> Iterator[str]:
    for name, entry in summary["quantities"].items():
        label = f"{name} [{entry['unit']}]" if entry["unit"] else name
        prior = calibration.prior.quantity(name).sample(_DRAWN)
        yield update_histogram(label, prior, calibration.quantity(name))


def _variable_charts(calibration: Calibration, summary: dict[str, Any]) -> Iterator[str]:
    """For those that changed most."""
    variables = solution_data_of(calibration.prior).variables
    drawn = variables.to_values(variables.sample(np.random.default_rng(0), _DRAWN))
    for name in text.most_informed(summary, _CHARTS):
        m = variables.names.index(name)
        yield update_histogram(name, drawn[:, m], calibration.samples[:, m])


def _correlations(summary: dict[str, Any]) -> str:
    """As a shaded table, for the variables that changed most."""
    names = text.most_informed(summary, _MATRIX)
    if len(names) < 3:
        return ""
    chosen = [summary["variables"].index(name) for name in names]
    rows = ["<td></td>" + "".join(element("th", name) for name in names)]
    for name, row in zip(names, np.array(summary["correlation"], float)[np.ix_(chosen, chosen)]):
        cells = (
            f'<td class="s{int(r < 0)}" style="--share:{abs(r):.0%}">{round(r, 2) + 0:.2f}</td>'
            for r in np.nan_to_num(row)
        )
        rows.append(element("th", name) + "".join(cells))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<h3>Posterior correlation</h3><div class="table matrix"><table>{body}</table></div>'


def _outermost(misfits: Floats, places: Integers) -> Integers:
    """Of more readings than the chart has bars, the highest and the lowest at each bar."""
    bars = places * _BARS // len(misfits)
    order = np.lexsort([misfits[places], bars])
    changes = np.diff(bars[order], prepend=-1, append=-1) != 0
    return places[order][changes[:-1] | changes[1:]]


def _misfits(readings: list[dict[str, Any]]) -> str:
    misfits, explained = (np.array([e[key] for e in readings]) for key in ("misfit", "explained"))
    numbers, reach = np.arange(1.0, len(readings) + 1), max(3, 1.05 * np.abs(misfits).max())
    x = Axis(0.5, len(readings) + 0.5, "reading", whole=True)
    chart = Chart(x, Axis(-reach, reach, "(Reading - posterior mean) / noise"), (1000, 200))
    chart.band(
        np.array([x.low, x.high]), np.full(2, -2.0), np.full(2, 2.0), "grey", "twice the noise"
    )
    half = max(min(0.3, len(readings) / 100), len(readings) / _BARS / 2)
    for chosen, kind, label in ((explained, "s0", ""), (~explained, "s1", "not explained")):
        if len(some := _outermost(misfits, np.flatnonzero(chosen))):
            chart.bars(numbers[some] - half, numbers[some] + half, misfits[some], kind, label)
    return chart.figure()


def _field_section(calibration: Calibration, summary: dict[str, Any]) -> str:
    """The mean and the std of each random field before and after, on like scales."""
    if not (prior := solution_data_of(calibration.prior)).fields:
        return ""
    most, views = MOST_POINTS[prior.elements.mesh.dimension], []
    drawing = drawing_grid(prior.elements, most, prior.position)
    for name in prior.fields:
        points = drawing.grid.points
        moments = zip(*(calibration.field_moments(name, points, prior=p) for p in (True, False)))
        for both, moment, colours in zip(moments, ("mean", "standard deviation"), ("mean", "std")):
            for law, values in zip(_LAWS, both):
                views.append(view(f"{law} {moment} of {name}", values, colours, limits_of(*both)))
    sensors = dict.fromkeys(tuple(each["point"]) for each in summary["readings"] if "point" in each)
    marks = [Point("", point) for point in sensors]
    drawn = drawn_by_script({"scene": scene(drawing, [{"views": views}], marks)})
    remarks = ["The dots are the sensors."] * bool(marks) + remarks_on(drawing, marks)
    return f"<h2>Fields</h2>{drawn}{notes(remarks)}"


def calibration_page(calibration: Calibration, title: str) -> str:
    """The answers, the inputs, the fields, the fit, the problem and the method."""
    summary, prior = calibration.summary(), solution_data_of(calibration.prior)
    count = len(summary["readings"])
    method = [("Mesh of the prior", mesh_text(prior)), *text.method_rows(summary)]
    sections = [
        *(notes([line], "stopped") for line in summary["warnings"]),
        summary_list(text.answers(summary, _CHARTS)),
        notes(text.notes(summary, _ROWS), "caveat"),
        "<h2>Answers</h2>" * bool(summary["quantities"] or summary["probes"]),
        headed_table(text.output_rows(summary, _ROWS)),
        headed_table(text.chance_rows(summary)),
        side_by_side(_quantity_charts(calibration, summary), 3),
        _field_section(calibration, summary),
        "<h2>Inputs</h2>",
        headed_table(text.variable_rows(summary, _ROWS)),
        side_by_side(_variable_charts(calibration, summary), 3),
        _correlations(summary) or headed_table(text.correlation_rows(summary, _PAIRS)),
        "<h2>Readings</h2>",
        side_by_side(over_time(summary["readings"])),
        _misfits(summary["readings"]),
        headed_table(text.reading_rows(summary, _ROWS)),
        problem_section(prior),
        folded("Method", table(method)),
    ]
    return page(title, f"Calibrated to {count:,} reading{'s' * (count != 1)}", sections)
