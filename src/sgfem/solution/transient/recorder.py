"""Take the linear outputs that the histories of a problem's probes and quantities are made of."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.fluxes.boundaries import boundary_fluxes
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import written
from sgfem.problem.quantities import kind_of
from sgfem.solution.outputs.integrals import MappedIntegral, linear_functional
from sgfem.solution.outputs.parts import AtPoints, named_part, searched_germs
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.transient.time_series import PROBES, TimeSeries
from sgfem.space.search.extrema import highest_points

_FOLLOWED = 8  # Of the realizations in which extremes are sought, one in this many is followed.


class Recorder:
    """Collects a track. It goes on from an `earlier` one, if that is given."""

    def __init__(
        self,
        system: System,
        indices: IndexSet,
        requests: Requests,
        earlier: TimeSeries | None = None,
    ) -> None:
        self._space, self._indices, self._variables = system.space, indices, system.data.variables
        self._weights = (
            {PROBES: AtPoints(requests.probes.T)(system.space)} if len(requests.probes) else {}
        )
        self._others = {}
        for name, quantity in requests.quantities.items():
            functional = linear_functional(quantity, system.space, system.data.equation.position)
            if isinstance(functional, MappedIntegral):
                self._weights[f"quantity.{name}"] = functional.rows(system.space)
            elif functional:
                self._weights[f"quantity.{name}"] = functional(system.space)
            elif (kind := kind_of(quantity)) != "formula":
                self._others[name] = kind, getattr(quantity, kind)
        self.times: list[float] = earlier.times.tolist() if earlier else []
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        self._rows |= {key: list(rows) for key, rows in earlier.rows.items()} if earlier else {}

    def _extremes(self, u: Floats, part: str, sign: int) -> tuple[Floats, Floats]:
        """u where each of some realizations has its extreme, and the first such point."""
        space, variables = self._space, self._variables
        place, germs = named_part(space.mesh, part), searched_germs(variables)[::_FOLLOWED]

        def realized(rows: Floats) -> Floats:
            return sign * values_at(self._indices, variables.germs, rows, germs).T

        def at_dofs(dofs: Integers) -> Floats:
            return realized(u[dofs])

        points = highest_points(space, place.members(space.mesh), place.on_boundary, at_dofs)
        rows = space.evaluation(points) @ u
        best = realized(rows).argmax(axis=0)
        return rows[best], points[:, best[:1]].T

    def _name_among(self, names: Collection[str], boundary: str) -> str:
        """A boundary may go by several names."""
        facets = self._space.mesh.boundary
        alike = (name for name in names if np.array_equal(facets(name), facets(boundary)))
        return boundary if boundary in names else next(alike)

    def add(self, time: float, u: Floats, state: Callable[[], State] | None) -> None:
        """Take the outputs at the end of a step, from the state of its last stage if it has one."""
        count, fluxes = len(self._indices), None
        found = {key: (weights @ u)[:, :count] for key, weights in self._weights.items()}
        for name, (kind, part) in self._others.items():
            if kind != "flux":
                sign = 1 if kind == "maximum" else -1
                rows, found[f"place.{name}"] = self._extremes(u[:, :count], part, sign)
                found[f"quantity.{name}"] = rows
            elif state:
                fluxes = fluxes or fluxes_of(state())
                flux = fluxes[self._name_among(fluxes, part)].coefficients[None]
                if len(self.times) == 1:  # No equation holds at the start, so this stands in.
                    self._rows[f"quantity.{name}"].append(flux)
                found[f"quantity.{name}"] = flux
        self.times.append(time)
        for key, rows in found.items():
            self._rows[key].append(rows)

    def time_series(self, restarts: list[float], count: int) -> TimeSeries:
        """What was taken at the first so many times."""
        rows = {key: np.array(each[:count]) for key, each in self._rows.items()}
        passed = tuple(time for time in restarts if time < self.times[count - 1])
        return TimeSeries(self._indices, np.array(self.times[:count]), passed, rows)


def fluxes_of(state: State) -> dict:
    """The flux through each boundary."""
    return boundary_fluxes(
        state, state.system.residual(written(state.u), state.indices, state.krylov)
    )
