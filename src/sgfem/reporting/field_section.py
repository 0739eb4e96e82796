"""The part of a report with the sliders and the fields. Under MPI, every rank takes part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sgfem.chaos.expansions.operations import varies
from sgfem.display.figures import figure
from sgfem.display.numbers import point_text
from sgfem.reporting.answer_cards import Answer
from sgfem.reporting.browser.drawing_grid import MOST_POINTS, drawing_grid
from sgfem.reporting.browser.faces import part_data
from sgfem.reporting.browser.frames import Fields, frame, shown_fields, sobol_weights
from sgfem.reporting.browser.live_fields import live_position
from sgfem.reporting.browser.live_outputs import LiveOutputs
from sgfem.reporting.browser.scenes import Point, limits_of, remarks_on, scene
from sgfem.reporting.browser.sliders import Sliders
from sgfem.reporting.pages import drawn_by_script, notes, table
from sgfem.reporting.part_section import legend
from sgfem.reporting.postprocessing import Postprocessed, fields_on
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.solution_data import SolutionData

_SLIDERS, _OUTPUTS, _TIMES = 8, 30, 6  # the most of each
_ROOM = 700_000  # values of the shapes in all fields that the sliders redraw
_FAINT = 1e-6  # a Sobol index that earns no slider
_VISIBLE = 0.002  # an error in a picture, over the range of its values


def _leading(solution: SolutionData, fields: Fields, answers: Sequence[Answer]) -> list[int]:
    """The variables with the largest Sobol index in any answer, or in the field."""
    weights = sobol_weights(fields)
    shares = [[weights.get(name, 0) for name in solution.variables.names]]
    shares += [[total or 0 for total in each.entry["sobol_total"]] for each in answers]
    largest = np.max(shares, axis=0)
    return sorted(m for m in np.argsort(-largest)[:_SLIDERS].tolist() if largest[m] > _FAINT)


def _points(solution: SolutionData) -> list[Point]:
    """Where the extremes lie, and the points of the other quantities and the probes."""
    located = [(name, Outputs(solution).location(name)) for name in solution.quantities]
    points = [Point(name, own.tolist(), peak=True) for name, own in located if own is not None]
    points += [Point(name, each.at) for name, each in solution.quantities.items() if each.at]
    return points + [Point(point_text(point), point) for point in solution.probes]


def _outputs(solution: SolutionData, sliders: Sliders, answers: Sequence[Answer]) -> list[Any]:
    live = LiveOutputs(solution, sliders)
    return [
        {"label": each.label, "std": each.entry["std"], "live": live.entry(each.values, each.name)}
        for each in answers
    ]


def _about_sliders(solution: SolutionData, sliders: Sliders, error: float) -> list[str]:
    variables, chosen = solution.variables, {*sliders.chosen}
    lines = ["The sliders start at about the medians of the inputs."]
    if solution.corrections:
        lines.append("A figure after ± is the error of the computation.")
    if solution.kept:
        lines.append("The choice of a time changes the pictures, and not the numbers beside them.")
    if others := len(variables) - len(chosen):
        lines.append(f"Inputs without a slider ({others:,}) stay at their medians.")
    for name in solution.fields:
        if chosen & {*variables.groups.get(name, ())}:
            lines.append(f"{name}[n] is the weight of mode n of the random field {name}.")
    if error > _VISIBLE:
        lines.append(
            "To keep this page small, the field that they redraw may differ from the expansion by "
            f"{100 * error:.2g} % of its range. That does not affect the numbers beside it."
        )
    return lines


def _kept_times(solution: SolutionData) -> list[float | None]:
    if not solution.recorded_run:
        return [None]
    times = [*solution.kept, solution.recorded_run.time]
    return [times[n] for n in np.unique(np.linspace(0, len(times) - 1, _TIMES).round().astype(int))]


def field_section(
    solution: SolutionData, processed: Postprocessed, answers: Sequence[Answer]
) -> str:
    """The pictures are drawn by the page's script. The ranges of the fields are a plain table."""
    times, marks = _kept_times(solution), _points(solution)
    answers = [each for each in answers if varies(each.values)][:_OUTPUTS]
    sliders = Sliders(solution.variables, _leading(solution, processed.fields, answers))
    space, cut = solution.elements, solution.derived.space.mesh if solution.derived else None
    most = MOST_POINTS[space.mesh.dimension] // (1 + bool(solution.derived or times[1:]))
    shown = shown_fields(solution, processed.fields)
    peaks = [int(pick(values)) for values in shown.values() for pick in (np.argmin, np.argmax)]
    grid = None if solution.position else processed.grid
    drawing = drawing_grid(space, most, solution.position, cut, grid, peaks)

    frames, error = [], 0.0
    for time in times:
        own = solution if time is None else solution.at_time(time)
        if time != times[-1] or drawing.grid.steps > processed.grid.steps:
            fields = fields_on(own, drawing.grid, processed.norms)
        else:
            kept = slice(None) if drawing.kept is None else drawing.kept
            fields = {name: values[kept] for name, values in processed.fields.items()}
        found = frame(own, drawing, fields, sliders, _ROOM // len(times))
        frames.append(found.data | {"time": time})
        error = max(error, found.error)
    data: dict[str, Any] = {"scene": scene(drawing, frames, marks)}
    if space.mesh.dimension > 1:
        solid = solution.equation.displacement  # Other conditions have no direction to draw.
        conditions = [each if solid else each._replace(direction=None) for each in solution.marks]
        data["scene"]["part"] = part_data(space.mesh, drawing, conditions)
    lines = remarks_on(drawing, marks)
    if solution.derived:
        lines.append("A Sobol index is a share of the variance of the displacement.")
    if sliders.chosen:
        if solution.position:
            moved = live_position(solution.position, drawing.grid.points.T, sliders, _ROOM // 10)
            data["scene"]["position"] = [each.data for each in moved]
            lines.append("Means, deviations and Sobol indices are drawn on the mean shape.")
        data |= {"outputs": _outputs(solution, sliders, answers), "inputs": sliders.data()}
        about = _about_sliders(solution, sliders, error)
        if not all(each["live"] for each in data["outputs"]):
            about.append("An output that needs Python is one that this page cannot evaluate well.")
        data["about"] = " ".join(about)

    shown = shown_fields(solution, fields) if drawing.kept is None else shown
    ranges = [
        (title, *(figure(end, None, 1e-4 * np.abs(limits).max()).value for end in limits))
        for title, limits in zip(shown, map(limits_of, shown.values()))
    ]
    header = ("At the end" if solution.recorded_run else "", "Lowest", "Highest")
    drawn = drawn_by_script(data) + legend(solution.marks)
    return f"<h2>Fields</h2>{drawn}{notes(lines)}{table(ranges, header)}"
