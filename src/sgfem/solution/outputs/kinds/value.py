"""The value of a field at a point."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import compose
from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.discrete.data import Data
from sgfem.equations.readouts import Readouts
from sgfem.solution.outputs.fields import Combined, OutputField
from sgfem.solution.outputs.kinds.base import Pointwise, Reading, Reduction
from sgfem.solution.outputs.kinds.of_field import OfField
from sgfem.solution.outputs.linearization import Output, Slope, linearized, weighed
from sgfem.solution.outputs.parts import AtPoints, require_one_side, require_values
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData

_ON_NODE = 1e-6  # the most weight that other nodes have at a point that is on a corner


class Value(OfField):
    """At one point. `of_solution` also takes rows of points, and a field that is a vector."""

    def __init__(self, points: Floats, readouts: Readouts, of: str, scalar: bool = True) -> None:
        super().__init__(readouts, of, scalar)
        self._single, self._at = np.ndim(points) == 1, AtPoints(np.atleast_2d(points).T)

    def require(self, data: Data) -> None:
        mesh, points = data.space.mesh, self._at.points
        if len(points) != mesh.dimension:
            raise InputError(f"expected a point such as {[0.5] * mesh.dimension}")
        self._at(data.space)
        require_values(mesh, points)
        self._require_one_side(data, points)

    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        field = OutputField(solution, self.of)
        if self._single and len(self.rows) == 1:
            return weighed(field, Combined(self._at, self.rows), 1.0, True)
        values = field.linear(self._at)[0 if self._single else slice(None)]
        if field.norm:
            values = compose(self.combination(solution), values, accuracy=accuracy)
        elif field.is_scalar:
            values = values[:, 0]
        slopes = partial(linearized, field, self._at.points, np.ones(1), 1.0)
        return Output(values, slopes, None if field.derived else 1.0)

    def read(self, snapshots: Sequence[Snapshot]) -> list[Reading]:
        return self._weighed(snapshots, self._at)

    def combination(self, solution: SolutionData) -> Reduction:
        return Reduction(len(self.rows), self.readout.norm)

    def recorded_slopes(
        self, solution: SolutionData, rows: Expansion, place: Floats | None
    ) -> list[Slope]:
        return self._slopes(self._at, rows, 1.0)

    def pointwise(self, solution: SolutionData) -> Pointwise | None:
        if not self.readout.derived:
            return None
        space, _, corners = solution.recovered
        require_one_side(space.mesh, self._at.points, self.of)
        weights = abs(self._at(space.scalar))
        weights = weights[weights.sum(axis=1) - weights[:, corners].sum(axis=1) < _ON_NODE]
        return Pointwise(self.of, np.unique(weights.indices[weights.data > _ON_NODE]), 0)
