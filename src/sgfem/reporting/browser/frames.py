"""The views of a solution at one time: its realization, its moments and its Sobol indices."""

from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.equations.readouts import component_name
from sgfem.reporting.browser.drawing_grid import DrawingGrid
from sgfem.reporting.browser.live_fields import LiveField, live_field
from sgfem.reporting.browser.packing import quantized
from sgfem.reporting.browser.scenes import View, limits_of, view
from sgfem.reporting.browser.sliders import Sliders
from sgfem.solution.presentation.labels import field_label
from sgfem.solution.solution_data import SolutionData

_SOBOL_VIEWS = 4
_MAGNIFIED = 0.08  # of the size of a solid: how far its points are shown to move
_CLIPPED = 1e-3  # the share of the volume whose stress may be beyond the colour scale

Fields = dict[str, Floats]


class Frame(NamedTuple):
    """The data for the page, and the relative error of the fields that the sliders redraw."""

    data: dict[str, Any]
    error: float


def _length(values: Floats) -> Floats:
    return values if values.ndim == 1 else np.linalg.norm(values, axis=1)


def _by_component(values: Floats) -> Fields:
    if values.ndim == 1:
        return {"u": values}
    return {component_name(c): column for c, column in enumerate(values.T)}


def shown_fields(solution: SolutionData, fields: Fields) -> Fields:
    """The means and standard deviations that are drawn, by title, in pairs."""
    if "von_mises_mean" in fields:
        means = {"von-mises": fields["von_mises_mean"], "u": _length(fields["mean"])}
        stds = {"von-mises": fields["von_mises_std"], "u": _length(fields["std"])}
    else:
        means, stds = _by_component(fields["mean"]), _by_component(fields["std"])
    return {
        f"{statistic} of {field_label(solution, of)}": own[of]
        for of in means
        for statistic, own in (("Mean", means), ("Scatter (std)", stds))
    }


def _for_inputs(solution: SolutionData, of: str) -> str:
    label = field_label(solution, of).removeprefix("the ")
    return f"{label if label.split()[0] == of else label[0].upper() + label[1:]} for these inputs"


def sobol_weights(fields: Fields) -> dict[str, float]:
    """The share of each input in the variance of the whole field, or the most in a component."""
    prefix = "sobol_total_"
    variance = (_length(fields["std"]) if "von_mises_mean" in fields else fields["std"]) ** 2
    weights = variance / np.where(variance.any(axis=0), variance.sum(axis=0), 1)
    return {
        name.removeprefix(prefix): float(np.nansum(values * weights, axis=0).max())
        for name, values in fields.items()
        if name.startswith(prefix)
    }


def _sobol_views(solution: SolutionData, fields: Fields) -> list[View]:
    """For the leading inputs, if there are several. Correlated ones have one index."""
    weights, names = sobol_weights(fields), solution.variables.names
    labels = {name: name for name, weight in weights.items() if weight > 1e-3}
    for first, *others in ([names[m] for m in own] for own in solution.variables.correlated):
        if first in labels:
            labels = {name: label for name, label in labels.items() if name not in others}
            labels[first] = " with ".join([first, *others])
    leading = sorted(labels, key=lambda name: -weights[name])[:_SOBOL_VIEWS]
    return [
        view(
            f"Total Sobol index of {labels[name]}{f' in {of}' * (of != 'u')}", own, "share", [0, 1]
        )
        for name in (leading if leading[1:] else [])
        for of, own in _by_component(fields[f"sobol_total_{name}"]).items()
    ]


def _ceiling(drawing: DrawingGrid, values: Floats) -> float:
    """The top of a colour scale, which a singular corner must not take for itself."""
    volumes = np.ptp(drawing.places[drawing.cells], axis=1).prod(axis=1)
    peaks = values[drawing.cells].max(axis=1)
    return float(np.quantile(peaks, 1 - _CLIPPED, weights=volumes, method="inverted_cdf"))


def _peaks_at_corner(solution: SolutionData, drawing: DrawingGrid, stress: Floats) -> bool:
    """Whether the highest stress lies at a singular corner, or in a cell beside it."""
    space, _, corners = solution.recovered
    return bool(np.isin(space.cell_nodes[drawing.grid.owners[stress.argmax()]], corners).any())


def _live_view(title: str, live: LiveField, ceiling: float | None = None) -> View:
    """Its colour scale holds most settings, so that a change shows as a change of colour."""
    values = live.scalars()
    low, high = np.quantile(values.min(axis=0), 0.15), np.quantile(values.max(axis=0), 0.85)
    scale = {"colours": "mean", "limits": [low, ceiling or high], "widens": not ceiling}
    return {"title": title, "live": live.data, **scale}


def _plain_frame(
    solution: SolutionData, drawing: DrawingGrid, fields: Fields, sliders: Sliders, room: int
) -> Frame:
    shown = shown_fields(solution, fields)
    means, stds = _by_component(fields["mean"]), _by_component(fields["std"])
    views, error = [*map(view, shown, shown.values(), len(means) * ("mean", "std"))], 0.0
    for at, of in enumerate(means if sliders.chosen else ()):
        live = live_field(solution, of, drawing.grid, sliders, room // len(means))
        own, error = _live_view(_for_inputs(solution, of), live), max(error, live.error)
        if drawing.places.shape[1] == 1:
            band = means[of] + np.outer([-2, 2], stds[of])
            own |= {"band": quantized(band), "limits": limits_of(band, np.array(own["limits"]))}
        views.insert(3 * at, own)
    return Frame({"views": views}, error)


def _solid_frame(
    solution: SolutionData, drawing: DrawingGrid, fields: Fields, sliders: Sliders, room: int
) -> Frame:
    singular, views, error = _peaks_at_corner(solution, drawing, fields["von_mises_mean"]), [], 0.0
    for n, (title, values) in enumerate(shown_fields(solution, fields).items()):
        top = _ceiling(drawing, values) if singular and n < 2 else values.max()  # The stress leads.
        views.append(view(title, values, "std" if n % 2 else "mean", [0.0, float(top)]))
    if sliders.chosen:
        stress = live_field(solution, "von-mises", drawing.grid, sliders, 2 * room // 3)
        moves = live_field(solution, "u", drawing.grid, sliders, room // 3)
        ceiling = _ceiling(drawing, np.quantile(stress.scalars(), 0.85, axis=1)) * singular
        views[:0] = [
            _live_view(_for_inputs(solution, "von-mises"), stress, ceiling),
            _live_view(_for_inputs(solution, "u"), moves) | {"displaces": True},
        ]
        error = max(stress.error, moves.error)
    reach, size = (
        (_length(fields["mean"]) + _length(fields["std"])).max(),
        np.ptp(drawing.places, axis=0).max(),
    )
    factor = float(f"{_MAGNIFIED * size / reach:.0e}") if reach else 1.0
    mean = quantized(fields["mean"][:, : drawing.places.shape[1]].T)
    return Frame({"views": views, "displacement": mean, "factor": factor}, error)


def frame(
    solution: SolutionData, drawing: DrawingGrid, fields: Fields, sliders: Sliders, room: int
) -> Frame:
    """From its `fields` on the grid. Those that the sliders redraw get `room` values."""
    own = (_solid_frame if solution.equation.displacement else _plain_frame)(
        solution, drawing, fields, sliders, room
    )
    own.data["views"] += _sobol_views(solution, fields)
    return own
