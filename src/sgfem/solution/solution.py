"""The solution of a problem, and the random quantities that derive from it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.labels import Labels
from sgfem.chaos.expansions.operations import labelled, stack
from sgfem.core.arrays import Floats
from sgfem.core.checks import real_number
from sgfem.core.communicator import team_of
from sgfem.core.errors import InputError, MeshError, unknown
from sgfem.core.files import PathLike
from sgfem.display.numbers import with_unit
from sgfem.equations.readouts import component_name
from sgfem.solution import nodal
from sgfem.solution.overview import Overview
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.storage.file import read_contents

if TYPE_CHECKING:
    from sgfem.solution.outputs.evaluation import Outputs


def _named(output: Expansion, name: str) -> Expansion:
    """A number, or a vector of components."""
    components = [component_name(c) for c in range(np.size(output.mean()))]
    return labelled(output, Labels(name, {"of": np.array(components)} if components[1:] else {}))


class Solution(Overview):
    """A solution u(x, y), as a finite element function for each index.

    It comes from `solve`, `GalerkinSystem.solve` or `load_solution`. Under MPI every rank
    must make the same calls, and gets the same answers.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     quantities={"middle": sg.Quantity(at=[0.5])},
    ... )
    >>> solution = sg.solve(rod)
    >>> round(solution.quantity("middle").mean(), 2), round(solution.flux("left").mean(), 2)
    (0.55, -4.0)
    """

    def linear(self, weights: Any) -> Expansion:
        """The quantity weights @ u, for a vector or a matrix over the spatial unknowns."""
        return nodal.weighted(self._solution_data, weights)

    def nodal(self) -> Expansion:
        """All the spatial unknowns, as one random vector whose `labels` have their coordinates.

        After the low-rank solver, its statistics and values come from the factors. Arithmetic on
        it writes out `coefficients`, so index it first.
        """
        if self._solution_data.partition.processes.size > 1:
            raise InputError("no rank may hold the whole solution. Use mean(), variance() or at()")
        return nodal.nodal(self._solution_data)

    def at(self, points: Any, of: str = "u") -> Expansion:
        """The solution at one point, or at a list of points.

        For a solid, u is a vector along a last axis, and `of` may be as in a Quantity.

        Examples
        --------
        >>> import sgfem as sg
        >>> rod = sg.Problem(
        ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
        ... )
        >>> sg.solve(rod).at([0.25, 0.5]).mean().round(2).tolist()
        [0.41, 0.55]
        """
        from sgfem.solution.outputs.points import at_points  # It needs scikit-fem.

        return at_points(self._solution_data, points, of)

    def along(self, start: Any, end: Any, count: int = 101, of: str = "u") -> Expansion:
        """The solution at evenly spaced points of a straight line.

        Its `labels` have their "distance" from the start, and their coordinates. A point in a hole
        or on a point source is left out, and a point on a contact is read on both sides.

        Examples
        --------
        >>> import sgfem as sg
        >>> rod = sg.Problem(
        ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
        ... )
        >>> line = sg.solve(rod).along(0.25, 0.75, count=3)
        >>> line.labels["distance"].tolist(), line.std().round(2).tolist()
        ([0.0, 0.25, 0.5], [0.13, 0.18, 0.13])
        """
        from sgfem.solution.outputs.points import along_line  # It needs scikit-fem.

        return along_line(self._solution_data, start, end, count, of)

    def _statistic(self, row: int, points: Any) -> Any:
        if points is None:
            return nodal.moments(self._solution_data)[row]
        from sgfem.solution.outputs.points import read_points  # It needs scikit-fem.

        places, single = read_points(self.mesh, points)
        values = nodal.moments(
            self._solution_data, self._solution_data.elements.evaluation(places)
        )[row]
        if (components := self._solution_data.elements.components) > 1:
            return values if single else values.reshape(-1, components)
        return float(values[0]) if single else values

    def mean(self, points: Any = None) -> Any:
        """The mean at a point or at a list of points; by default, of each spatial unknown."""
        return self._statistic(0, points)

    def variance(self, points: Any = None) -> Any:
        """The variance at a point or at a list of points; by default, of each spatial unknown."""
        return self._statistic(1, points)

    @property
    def _outputs(self) -> "Outputs":
        from sgfem.solution.outputs.evaluation import Outputs  # It needs scikit-fem.

        return Outputs(self._solution_data)

    def quantity(self, name: str) -> Expansion:
        """A quantity that the problem named."""
        if reason := self.record.unbounded.get(name):
            raise MeshError(f"it has no value: {reason}", f"quantity.{name}")
        if name not in self._solution_data.quantities:
            raise InputError(unknown("quantity", str(name), self._solution_data.quantities), "name")
        title = with_unit(name, self._solution_data.quantities[name].unit)
        return labelled(self._outputs.quantity(name).expansion, Labels(title))

    @property
    def times(self) -> Floats:
        """0 and the end of each step in time."""
        from sgfem.solution.transient.histories import course_of  # It needs scikit-fem.

        return course_of(self._solution_data).time_series.times.copy()

    def at_time(self, time: float) -> "Solution":
        """The solution at one of the `times` of the problem, or at the time of a quantity.

        It has the quantities that involve no time of their own.
        """
        kept = self._solution_data.at_time(real_number(time, "time"))
        quantities = kept.quantities and self._outputs.histories.timeless(kept.fluxes)
        return Solution(replace(kept, quantities=quantities))

    def history(self, name: str | None = None, times: Any = None) -> Expansion:
        """A quantity at each of some times, by default `times`.

        Without a name it gives the probes, shaped (times, probes).

        Examples
        --------
        >>> import sgfem as sg
        >>> heated = sg.Problem(
        ...     mesh=sg.interval(0, 1, 4),
        ...     coefficient=1,
        ...     capacity=1,
        ...     load=3,
        ...     boundary={"all": sg.Flux(0)},
        ...     time=sg.Time(end=2, initial=20),
        ...     quantities={"mean": sg.Quantity(average="all")},
        ... )
        >>> sg.solve(heated).history("mean", [1, 2]).mean().round(3).tolist()
        [23.0, 26.0]
        """
        from sgfem.solution.outputs.points import at_times  # It needs scikit-fem.

        return at_times(self._solution_data, name, times)

    def average(self, region: str = "all", of: str = "u") -> Expansion:
        """The average of the solution over a region or, if none has the name, a boundary."""
        found = self._outputs.over(region, averaged=True, prefer_region=True, of=of)
        return _named(found.expansion, f"average of {of} over {region}")

    def integral(self, part: str = "all", of: str = "u") -> Expansion:
        """The integral of the solution over a region or a boundary."""
        found = self._outputs.over(part, averaged=False, of=of)
        return _named(found.expansion, f"integral of {of} over {part}")

    def _extreme(self, part: str, sign: int, of: str) -> Expansion:
        from sgfem.solution.outputs.kinds.extreme import Extreme  # It needs scikit-fem.
        from sgfem.solution.outputs.unbounded import require_finite

        require_finite(self._solution_data, Extreme(part, sign, self._solution_data.readouts, of))
        name = f"{'maximum' if sign > 0 else 'minimum'} of {of} over {part}"
        return _named(self._outputs.extreme(part, sign, of).expansion, name)

    def maximum(self, part: str = "all", of: str = "u") -> Expansion:
        """The maximum of each realization over a region or a boundary."""
        return self._extreme(part, 1, of)

    def minimum(self, part: str = "all", of: str = "u") -> Expansion:
        """The minimum of each realization over a region or a boundary."""
        return self._extreme(part, -1, of)

    def flux(self, boundary: str, of: str = "u", *, with_flow: bool = False) -> Expansion:
        """The integral of a du/dn over a named boundary, with the outward normal n.

        This is what flows in. Its negative is the outflow. What a velocity v carries, the
        integral of -(v . n) u, counts only `with_flow`. For a solid it is the force on the body
        there, such as a reaction: a vector, or with `of` a component such as "u2".
        """
        from sgfem.solution.outputs.fields import component_of  # It needs scikit-fem.

        solution_data = self._solution_data
        is_force = solution_data.equation.displacement
        name = f"force on {boundary}" if is_force else f"flux in through {boundary}"
        if of == "u" and (count := solution_data.elements.components) > 1:
            names = (solution_data.flux_name(boundary, c, with_flow) for c in range(count))
            return _named(stack([*map(solution_data.flux, names)]), name)
        component = component_of(solution_data.readouts, of)
        found = solution_data.flux(solution_data.flux_name(boundary, component, with_flow))
        which = f" along x{component + 1}" if is_force else f" of {of}" * (of != "u")
        return _named(found, name + which)


def solution_data_of(solution: Solution, key: str = "solution") -> SolutionData:
    """What a solution consists of."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, got {type(solution).__name__}", key)
    return solution._solution_data


def load_solution(path: PathLike, *, communicator: Any = None) -> Solution:
    """Read a saved solution. With an mpi4py communicator, each rank keeps only its rows.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
    ... )
    >>> sg.solve(rod).save("rod.npz")
    >>> round(sg.load_solution("rod.npz").mean(0.5), 2)
    0.55
    """
    return Solution(read_contents(path, team_of(communicator)))
