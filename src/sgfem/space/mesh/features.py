"""What a mesh carries besides its cells, regions and boundaries. Refining and saving keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.mesh.grid import Grid


@dataclass(frozen=True, eq=False)
class PeriodicSides:
    """Two sets of outer facets, and the map x -> matrix @ x + shift from the first to the second.

    `name` is that of the boundary whose condition asked for them, or "" if the mesh's file did.
    """

    first: Integers
    second: Integers
    matrix: Floats
    shift: Floats
    name: str = ""

    def image(self, points: Floats) -> Floats:
        """Where the map takes points shaped (dimension, ...)."""
        return (points.T @ self.matrix.T + self.shift).T


@dataclass(frozen=True)
class Features:
    """The rest of a mesh.

    Attributes
    ----------
    points
        The coordinates that go by each name, shaped (n, dimension).
    sources
        The names of the points that have a point source.
    cuts
        The names of the inner boundaries across which a function may jump.
    axisymmetric
        Whether x1 is a radius, so that integrals are over the body of revolution.
    collapsed
        The outer facets that a position leaves without area.
    remarks
        What was remarked when its file was read. They are saved with the record of a solve.
    """

    points: Mapping[str, Floats] = field(default_factory=dict)
    sources: tuple[str, ...] = ()
    periodic: tuple[PeriodicSides, ...] = ()
    cuts: tuple[str, ...] = ()
    axisymmetric: bool = False
    collapsed: tuple[int, ...] = ()
    remarks: tuple[str, ...] = ()

    def inherited(self, parents: Integers) -> "Features":
        """The same on a finer mesh, given the coarse facet that each fine one is in."""

        def fine(facets: Integers | tuple[int, ...]) -> Integers:
            return np.flatnonzero(np.isin(parents, facets))

        sides = (replace(s, first=fine(s.first), second=fine(s.second)) for s in self.periodic)
        return replace(self, periodic=tuple(sides), collapsed=tuple(fine(self.collapsed).tolist()))

    def is_like(self, other: "Features") -> bool:
        """Whether they are the same but for refinement, given that the boundaries are."""

        def stated(features: Features) -> tuple[Any, ...]:
            sources = {name: features.points[name].tolist() for name in features.sources}
            maps = [(s.name, s.matrix.tolist(), s.shift.tolist()) for s in features.periodic]
            flags = features.axisymmetric, bool(features.collapsed)
            return sources, sorted(maps), sorted(features.cuts), flags

        return stated(self) == stated(other)

    def to_arrays(self, grid: Grid) -> tuple[dict[str, Any], dict[str, Array]]:
        """Metadata for JSON, and arrays. What a mesh does not have is left out."""
        metadata = {
            "points": {name: points.tolist() for name, points in self.points.items()},
            "sources": list(self.sources),
            "periodic": [[s.matrix.tolist(), s.shift.tolist(), s.name] for s in self.periodic],
            "cuts": list(self.cuts),
            "axisymmetric": self.axisymmetric,
        }
        arrays = {}
        for number, sides in enumerate(self.periodic):
            facets = np.array([sides.first, sides.second])
            arrays[f"periodic_{number}"] = np.array(
                [grid.facets.cell[facets], grid.facets.side[facets]]
            )
        if len(facets := np.array(self.collapsed)):
            metadata["collapsed"] = [
                grid.facets.cell[facets].tolist(),
                grid.facets.side[facets].tolist(),
            ]
        return {key: value for key, value in metadata.items() if value}, arrays

    @classmethod
    def from_arrays(
        cls, metadata: Mapping[str, Any], arrays: Mapping[str, Array], grid: Grid
    ) -> "Features":
        """The inverse of `to_arrays`."""
        periodic = []
        for number, (matrix, shift, name) in enumerate(metadata.get("periodic", ())):
            first, second = grid.facets.of_cells[*arrays[f"periodic_{number}"]]
            periodic.append(PeriodicSides(first, second, np.array(matrix), np.array(shift), name))
        collapsed = grid.facets.of_cells[*np.array(metadata.get("collapsed", [[], []]), int)]
        return cls(
            {name: np.array(points) for name, points in metadata.get("points", {}).items()},
            tuple(metadata.get("sources", ())),
            tuple(periodic),
            tuple(metadata.get("cuts", ())),
            metadata.get("axisymmetric", False),
            tuple(collapsed.tolist()),
        )
