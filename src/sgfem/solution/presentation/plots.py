"""Plot the field of a solution: on a line, in a plane, or on a cut or the surface of a body."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgfem.chaos.expansions.operations import concatenated
from sgfem.chaos.expansions.plots import SAMPLES
from sgfem.chaos.expansions.tables import BAND, MOST_SAMPLED
from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, unknown
from sgfem.display.numbers import joint_names
from sgfem.drawing import fields, statistics
from sgfem.drawing.figures import axes_or_new, plain
from sgfem.solution.field_figures import field_expansions, field_moments
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.solution_data import SolutionData
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.topology import Facets
from sgfem.space.plot_grid import plot_grid

_SOBOL = "sobol_total_"
_NAMES = {"magnitude": "the displacement", "von-mises": "the von Mises stress"}
_MAGNIFIED = 0.1  # of the size of a solid: how far its points are shown to move
_CLIPPED = 1e-3  # the share of the points, by volume, whose stress may be above the colour scale
_HIDDEN = 0.5  # the share of the range of a field below which its surface shows too little


class _Picture:
    """One statistic of a field on a grid. It is computed only where it is drawn."""

    def __init__(self, solution: SolutionData, what: str, of: str) -> None:
        self.solid = solution.equation.displacement
        of = "magnitude" if self.solid and of == "u" else of
        self.solution, self.what = solution, what
        self.field, self.name = OutputField(solution, of, scalar=True), _NAMES.get(of, of)
        variables = solution.variables
        known = dict.fromkeys(_SOBOL + name for name in (*variables.groups, *variables.names))
        if what not in ("mean", "std", *known):
            raise InputError(unknown("plot", str(what), ["mean", "std", *known]), "what")
        if what in known and self.field.norm:
            raise InputError(
                "Sobol indices are drawn for a component, such as u1 or stress11", "of"
            )
        self.grid = plot_grid(solution.elements, self.field.space.mesh)
        self.matrix, self.points = self.grid.matrix(self.field.nodes), self.grid.points
        if solution.position:
            self.points = solution.position.mean(self.points.T).T

    def values(self, points: Integers, solution: SolutionData | None = None) -> Floats:
        """At some points of the grid, perhaps at another time."""
        solution, matrix = solution or self.solution, self.matrix[points]
        field = OutputField(solution, self.field.name)
        if not self.what.startswith(_SOBOL):
            return field_moments(solution, field, matrix)[int(self.what == "std"), :, 0]
        name, variables = self.what.removeprefix(_SOBOL), solution.variables
        grouped = name not in variables.names
        place = [*(variables.groups if grouped else variables.names)].index(name)
        pieces = field_expansions(solution, field, matrix)
        return np.concatenate([piece.sobol_total(grouped)[:, place] for piece in pieces])

    def corners(self, polygons: Integers, points: Floats) -> Floats:
        """For rows of points of the grid, their coordinates and then their values."""
        used, places = np.unique(polygons, return_inverse=True)
        found = np.column_stack([points[used], self.values(used)])[places.reshape(polygons.shape)]
        # A Sobol index has no value where u is prescribed, but it has one right beside that.
        values = np.ma.masked_invalid(found[..., -1])
        nearby = values.mean(axis=1, keepdims=True).filled(np.nan)
        found[..., -1] = np.where(np.isnan(found[..., -1]), nearby, found[..., -1])
        return found

    def facets(self) -> Integers:
        """The outer facets and those on cuts, as rows of points."""
        shape = next(each for each in SHAPES.values() if each.meshio_name == self.grid.cell_type)
        facets = Facets.of(shape, self.grid.cells)
        outer = facets.sharing == 1
        return self.grid.cells[facets.cell[outer, None], shape.facets[facets.side[outer]]]

    def deformed(self) -> tuple[Floats, list[str]]:
        """The points, moved by a round multiple of a solid's mean displacement, and a remark."""
        if not self.solid:
            return self.points, []
        u = OutputField(self.solution)
        moves = field_moments(self.solution, u, self.grid.matrix(u.nodes))[0]
        largest, size = np.linalg.norm(moves, axis=1).max(), np.ptp(self.points, axis=0).max()
        factor = float(f"{_MAGNIFIED * size / largest:.0e}") if largest else 1.0
        return self.points + factor * moves, [f"mean deformation times {factor:g}"]

    def title(self) -> str:
        """What is drawn."""
        if self.what.startswith(_SOBOL):
            name, variables = self.what.removeprefix(_SOBOL), self.solution.variables
            groups = ([variables.names[m] for m in own] for own in variables.correlated)
            return plain(
                f"Total Sobol index of {joint_names(groups).get(name, name)} in {self.name}"
            )
        return f"{'Mean' if self.what == 'mean' else 'Standard deviation'} of {self.name}"

    def scale(self, triangles: Floats, remarks: list[str]) -> fields.Scale:
        """A singular corner must not take the colours of a stress for itself."""
        if recorded_run := self.solution.recorded_run:
            remarks = [f"t = {recorded_run.time:g}", *remarks]
        label = "\n".join(filter(None, [self.title(), ", ".join(remarks)]))
        if self.what.startswith(_SOBOL):
            return fields.Scale(label, "cividis", 0, 1)
        values = triangles[..., -1]
        low, high = values.min(), values.max()
        if self.field.derived and len(self.solution.recovered.corners):
            areas = np.ptp(triangles[..., :-1], axis=1).max(axis=1) ** 2
            peaks = values.max(axis=1)
            high = np.quantile(peaks, 1 - _CLIPPED, weights=areas, method="inverted_cdf")
        if high - low <= 1e-9 * abs(high):
            low, high = high + abs(high) * np.array([-0.05, 0.05]) if high else (0, 1)
        colours = "viridis" if self.what == "mean" else "magma"
        return fields.Scale(label, colours, low, high, values.max() > high)


def _draw_line(axes: Any, picture: _Picture) -> None:
    """A curve for each time that was kept."""
    count, whole = len(picture.points), picture.solution
    points = np.unique(np.linspace(0, count - 1, min(count, MOST_SAMPLED)).round().astype(int))
    where, banded = statistics.Abscissa(picture.points[points, 0]), False
    for time in [*whole.kept, whole.recorded_run.time] if whole.recorded_run else [None]:
        own, label = (whole, "") if time is None else (whole.at_time(time), f"t = {time:g}")
        if banded := picture.what == "mean" and not picture.field.norm:
            field = OutputField(own, picture.field.name)
            values = concatenated([*field_expansions(own, field, picture.matrix[points])])
            low, high = values.quantile([BAND[0], BAND[-1]], SAMPLES)
            statistics.band(axes, where, values.mean(), (low, high), label, BAND)
        else:
            axes.plot(where.x, picture.values(points, own), label=label)
    if whole.recorded_run and not banded:
        axes.legend()
    axes.set(xlabel="x1", ylabel=picture.name if banded else picture.title())
    if picture.what.startswith(_SOBOL):
        axes.set(xlim=(where.x.min(), where.x.max()), ylim=statistics.SOBOL_RANGE)
    axes.margins(x=0)


def _plane_of(picture: _Picture, cut: Any) -> tuple[int, float]:
    """The axis that a cut crosses, and where."""
    names, (low, high) = ["x1", "x2", "x3"], np.quantile(picture.points, [0, 1], axis=0)
    if not (isinstance(cut, Mapping) and len(cut) == 1 and cut.keys() <= {*names}):
        raise InputError('expected False, or a plane such as {"x3": 0.5}', "cut")
    ((name, given),) = cut.items()
    axis, level = names.index(name), number_array(given, "cut")
    if level.ndim or not low[axis] <= level <= high[axis]:
        cause = f"expected a number from {low[axis]:g} to {high[axis]:g} for {names[axis]}"
        raise InputError(cause, "cut")
    margin = 1e-7 * (high - low)[axis]
    return axis, float(np.clip(level, low[axis] + margin, high[axis] - margin))


def _best_cut(picture: _Picture) -> Any:
    """False if the surface shows most of the range. Or else a plane through the hidden extreme."""
    if picture.solid:
        return False
    means = field_moments(picture.solution, picture.field, picture.matrix)[0, :, 0]
    outer = means[picture.facets()]
    if np.ptp(outer) >= _HIDDEN * np.ptp(means):
        return False
    axis = 2 - int(np.ptp(picture.points, axis=0)[::-1].argmin())
    return {f"x{axis + 1}": picture.points[np.abs(means - outer.mean()).argmax(), axis]}


def _draw_cut(axes: Any, picture: _Picture, axis: int, level: float) -> None:
    cells, names = picture.grid.cells, ["x1", "x2", "x3"]
    below, where = picture.points[cells, axis] < level, f"{names.pop(axis)} = {level:.4g}"
    if not len(cells := cells[below.any(axis=1) & ~below.all(axis=1)]):
        raise InputError(f"the plane {where} misses the body", "cut")
    triangles = fields.cut(picture.corners(cells, picture.points), axis, level)
    fields.plane(axes, triangles, names, picture.scale(triangles, [f"on the plane {where}"]))


def plot(solution: SolutionData, axes: Any, what: str, of: str, cut: Any) -> Any:
    """Draw on these axes or on new ones, and return them."""
    picture, dimension = _Picture(solution, what, of), solution.elements.mesh.dimension
    turnable = getattr(axes, "name", "") == "3d"
    if dimension < 3 and cut is not None:
        raise InputError("only a mesh in three dimensions can be cut", "cut")
    if turnable and (dimension < 3 or cut):
        raise InputError("3D axes take only the surface of a body. Give ordinary axes", "ax")
    if cut is None:
        cut = dimension == 3 and not turnable and _best_cut(picture)
    with axes_or_new(axes) as axes:
        if dimension == 1:
            _draw_line(axes, picture)
        elif cut is not False:
            _draw_cut(axes, picture, *_plane_of(picture, cut))
        else:
            points, remarks = picture.deformed()
            polygons = picture.facets() if dimension == 3 else picture.grid.cells
            triangles = picture.corners(fields.triangles_of(polygons), points)
            scale = picture.scale(triangles, remarks)
            if dimension == 3:
                fields.surface(axes, triangles, scale)
            else:
                fields.plane(axes, triangles, ["x1", "x2"], scale)
            if dimension == 2 and picture.solid:
                fields.outline(axes, picture.points[picture.facets()])
    return axes
