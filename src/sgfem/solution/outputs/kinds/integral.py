"""The integral or the average of a field over a region or a boundary."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import compose
from sgfem.core.arrays import Floats
from sgfem.discrete.data import Data
from sgfem.equations.position import CoordinateMap
from sgfem.equations.readouts import Readouts
from sgfem.solution.corrections import Correction
from sgfem.solution.outputs.fields import Combined, OutputField
from sgfem.solution.outputs.integrals import MappedIntegral
from sgfem.solution.outputs.kinds.base import Combination, Reading, Reduction
from sgfem.solution.outputs.kinds.of_field import OfField
from sgfem.solution.outputs.linearization import Output, Slope, linearized, weighed
from sgfem.solution.outputs.norm_integrals import norm_over
from sgfem.solution.outputs.parts import OverPart, named_part, require_one_side
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData
from sgfem.space.refinement.nesting import node_points
from sgfem.space.space import Space


@dataclass(frozen=True, eq=False)
class _OverShape:
    """Sums the terms of a random measure. A norm is first taken at nodes, and `weights` sum it.

    A correction in a larger space has more nodes, so the weights go by the number of those.
    """

    part: MappedIntegral
    norms: Reduction | None = None
    weights: Mapping[int, Floats] = dataclasses.field(default_factory=dict)

    def __call__(self, rows: Floats, /, *, germs: Floats) -> Floats:
        if self.norms:
            rows = (norms := self.norms.at_places(rows)) @ self.weights[norms.shape[-1]]
        return self.part.combined(np.moveaxis(rows, -1, 1), germs)


class Integral(OfField):
    """Over the real shape of a part. `of_solution` also takes a field that is a vector."""

    def __init__(
        self,
        part: str,
        averaged: bool,
        readouts: Readouts,
        of: str,
        scalar: bool = True,
        prefer_region: bool = False,
    ) -> None:
        super().__init__(readouts, of, scalar)
        self._name, self._averaged, self._prefer_region = part, averaged, prefer_region
        self.unit_of = of * averaged

    def _part(self, space: Space, position: CoordinateMap | None) -> MappedIntegral:
        def make() -> MappedIntegral:
            place = named_part(space.mesh, self._name, self._prefer_region)
            return MappedIntegral(position, space, place, self._averaged)

        return self._once("part", space, make)

    def require(self, data: Data) -> None:
        place = named_part(data.space.mesh, self._name, self._prefer_region)
        OverPart(place, self._averaged).require(data.space)
        self._require_one_side(data, place)

    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        field, part = (
            OutputField(solution, self.of),
            self._part(solution.elements, solution.position),
        )
        require_one_side(field.space.mesh, part.place, self.of)
        extent = 1.0 if self._averaged else float(part.typical(field.nodes).sum())
        if not field.norm:
            output = weighed(field, Combined(part.typical, self.rows), extent, field.is_scalar)
            if not part.is_random:
                return output
            rows = field.linear(part)[:, 0 if field.is_scalar else slice(None)]
            values = compose(part.combined, rows, germs=True, accuracy=accuracy)
            return replace(output, expansion=values)

        def slopes() -> list[Slope]:
            row = part.typical(field.nodes)
            return linearized(field, node_points(field.nodes, row.indices), row.data, extent)

        values = norm_over(solution, field, part, accuracy)
        return Output(values, slopes, None if field.derived else extent)

    def read(self, snapshots: Sequence[Snapshot]) -> list[Reading]:
        part = self._part(snapshots[0].system.space, snapshots[0].position)

        def at_nodes(space: Space) -> csr_array:
            nodes = np.unique(part(space.scalar).indices)
            return space.by_component(eye_array(space.scalar.size, format="csr")[nodes])

        return self._weighed(snapshots, at_nodes if self.readout.norm else part.rows)

    def combination(self, solution: SolutionData) -> Combination:
        part = self._part(solution.elements, solution.position)
        if not self.readout.norm:
            return _OverShape(part) if part.is_random else Reduction()
        owners: list[SolutionData | Correction] = [solution]
        owners += solution.corrections.values() if solution.recorded_run else ()
        weights = {}
        for owner in owners:
            holder = owner.derived if self.readout.derived else owner
            assert holder and holder.space
            rule = part(holder.space.scalar)
            nodes = np.unique(rule.indices)
            weights[len(nodes)] = rule[:, nodes].toarray().T
        return _OverShape(part, Reduction(len(self.rows), norm=True), weights)

    def recorded_slopes(
        self, solution: SolutionData, rows: Expansion, place: Floats | None
    ) -> list[Slope]:
        part = self._part(solution.elements, solution.position)
        extent = float(part.typical(solution.elements.scalar).sum())
        if self.readout.norm:  # The field at the end stands in for that of the step.
            return self.of_solution(solution, 1.0).slopes()
        return self._slopes(part.typical, part.typical_of(rows)[None], extent)
