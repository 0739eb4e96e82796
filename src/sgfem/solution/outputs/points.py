"""The points at which a user asks for values: in a list, along a line, or in time."""

from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.labels import Labels
from sgfem.chaos.expansions.operations import labelled
from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array, whole_number
from sgfem.core.errors import InputError, naming, unknown
from sgfem.display.numbers import with_unit
from sgfem.equations.time import require_within
from sgfem.solution.nodal import coordinates, point_labels
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.outputs.parts import require_values
from sgfem.solution.outputs.unbounded import require_finite
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import course_of, recorded
from sgfem.solution.transient.time_series import PROBES
from sgfem.space.mesh.mesh import Mesh, locator
from sgfem.space.search.singularities import infinite_at, on_cut

_ASIDE = 0.3 * np.logspace(-7, 0, 8)  # of a step: how far from a contact each side may be read


def _rows(mesh: Mesh, points: Any, key: str) -> tuple[Floats, bool]:
    dimension, given = mesh.dimension, number_array(points, key)
    single = given.ndim < 2 and given.size == dimension
    if single or (given.ndim == 1 and dimension == 1):
        given = given.reshape(-1, dimension)
    if given.ndim != 2 or given.shape[1] != dimension:
        cause = f"expected a point with {dimension} coordinates"
        raise InputError(cause + ", or a list of such points" * (key == "points"), key)
    return given, single


def read_points(mesh: Mesh, points: Any) -> tuple[Floats, bool]:
    """Points shaped (dimension, n), and whether they were given as just one."""
    given, single = _rows(mesh, points, "points")
    require_values(mesh, given.T)
    return given.T.copy(), single


def _at(solution: SolutionData, points: Floats, of: str) -> tuple[Expansion, Labels]:
    """For one point, or for rows of points."""
    require_finite(solution, Value(points, solution.readouts, of, scalar=False))
    values = Outputs(solution).at(points, of).expansion
    return values, point_labels(of, points, solution.readouts[of])


def at_points(solution: SolutionData, points: Any, of: str) -> Expansion:
    """The values at a point, or at a list of points."""
    places, single = read_points(solution.elements.mesh, points)
    return labelled(*_at(solution, places[:, 0] if single else places.T, of))


def _end(mesh: Mesh, point: Any, key: str) -> Floats:
    rows, single = _rows(mesh, point, key)
    if not single:
        raise InputError("expected one point", key)
    with naming(key):
        locator(mesh).locate(rows.T)
    return rows[0]


def _inside(mesh: Mesh, points: Floats) -> Any:
    """Which of some rows lie in the mesh, given that the first does."""
    found = np.zeros(len(points), bool)
    for some in np.array_split(np.arange(len(points)), len(points) // 1000 + 1):
        rows = np.append(0, some)  # A batch that has no point inside would be refused.
        for _, held, _, _ in locator(mesh).holders(points[rows].T):
            found[rows[held]] = True
    return found


def along_line(solution: SolutionData, start: Any, end: Any, count: int, of: str) -> Expansion:
    """The values at evenly spaced points. One in a hole or on a source is left out.

    A point at which the field jumps is replaced by one on each side.
    """
    mesh = OutputField(solution, of).space.mesh
    start, end = _end(mesh, start, "start"), _end(mesh, end, "end")
    if not (length := float(np.linalg.norm(end - start))):
        raise InputError("the line ends where it starts", "end")

    def placed(shares: Floats) -> Floats:
        return np.where(shares[:, None] == 1, end, start + np.outer(shares, end - start))

    shares = np.linspace(0, 1, whole_number(count, "count", 2))
    shares = shares[_inside(mesh, placed(shares))]
    shares = shares[
        [not source for source in infinite_at(solution.elements.mesh, placed(shares).T)]
    ]
    jumps, sides = on_cut(mesh, placed(shares).T), np.array([[-1], [1]])
    for aside in _ASIDE / (count - 1):
        beside = (shares[jumps] + aside * sides).ravel()
        beside = beside[(beside >= 0) & (beside <= 1)]
        if not on_cut(mesh, placed(beside).T).any():
            break
    shares = np.sort(np.append(shares[~jumps], beside))
    require_values(solution.elements.mesh, placed(shares).T)
    values, labels = _at(solution, placed(shares), of)
    distance = (length * shares).reshape(labels.columns["x1"].shape)
    columns, step = {"distance": distance, **labels.columns}, 1.5 * length / (count - 1)
    return labelled(values, replace(labels, columns=columns, along="distance", step=step))


def at_times(solution: SolutionData, name: str | None, times: Any) -> Expansion:
    """A quantity or the probes at some times, by default at every step."""
    time_series = course_of(solution).time_series
    given = time_series.times if times is None else number_array(times, "times")
    asked = np.array(
        [require_within(t, time_series.times[-1], "times") for t in given.ravel().tolist()]
    )
    if name is None and PROBES in time_series.rows:
        places = coordinates(solution.probes) if solution.space else {}
        labels = Labels("u" if places else "", {"t": asked[:, None], **places}, "t")
        found = labelled(recorded(solution, PROBES, asked), labels)
    elif name is not None and name in solution.quantities:
        labels = Labels(with_unit(name, solution.quantities[name].unit), {"t": asked}, "t")
        found = labelled(Outputs(solution).histories.history(name, asked), labels)
    else:
        cause = unknown("quantity", str(name), solution.quantities)
        raise InputError("the problem has no probes" if name is None else cause, "name")
    return found if given.ndim else found[0]
