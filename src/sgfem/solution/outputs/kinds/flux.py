"""What flows in through a boundary, or the force on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats
from sgfem.core.errors import MeshError
from sgfem.discrete.data import Data
from sgfem.discrete.fluxes.boundaries import far_sides
from sgfem.discrete.fluxes.boundary_flux import WITH_FLOW, split_key
from sgfem.solution.outputs.dual_loads import OfFlux
from sgfem.solution.outputs.kinds.base import Kind, Reading
from sgfem.solution.outputs.linearization import Output, Slope, linear_output
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData
from sgfem.space.mesh.mesh import cut_facets, is_interior


@dataclass(frozen=True)
class Flux(Kind):
    """That of one component of u."""

    boundary: str
    component: int = 0
    with_flow: bool = False

    has_initial_value = False

    @classmethod
    def of_key(cls, key: str, components: int) -> "Flux":
        """The one with that key among the fluxes of a solution."""
        return cls(*split_key(key, components), key.endswith(WITH_FLOW))

    def require(self, data: Data) -> None:
        mesh, name = data.space.mesh, self.boundary
        facets = mesh.boundary(name)
        held = np.concatenate([[-1], *(each.place.members(mesh) for each in data.prescribed)])
        if np.isin(facets, cut_facets(mesh)).all():
            if far_sides(data.space, facets) is None:
                raise MeshError(f"the contact {name!r} branches, so no flux goes from side to side")
        elif not np.isin(facets[is_interior(mesh, facets)], held).all():
            cause = f"{name!r} has no flux: it lies inside the mesh and has no value condition"
            raise MeshError(cause)

    def _key(self, solution: SolutionData) -> str:
        return solution.flux_name(self.boundary, self.component, self.with_flow)

    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        return flux_output(solution, self._key(solution))

    def read(self, snapshots: Sequence[Snapshot]) -> list[Reading]:
        asked = self.boundary, self.component, self.with_flow
        return [Reading(each.fluxes.through(*asked)[None]) for each in snapshots]

    def recorded_slopes(
        self, solution: SolutionData, rows: Expansion, place: Floats | None
    ) -> list[Slope]:
        return [Slope(OfFlux(self._key(solution)), rows[0], None)]

    def described(self) -> dict[str, Any]:
        return {"with_flow": self.with_flow}


def flux_output(solution: SolutionData, key: str) -> Output:
    """One of the fluxes of a solution."""
    return linear_output(OfFlux(key), solution.flux(key), None)
