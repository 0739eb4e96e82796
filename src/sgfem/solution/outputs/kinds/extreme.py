"""The maximum or the minimum of a field over a region or a boundary, in each realization."""

from collections.abc import Callable, Sequence

import numpy as np

from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, compose, corrected_of
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.data import Data
from sgfem.equations.readouts import Readouts
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.low_rank.block import as_block, compact
from sgfem.solution.outputs.fields import OutputField, sampled_norms, scalar_of
from sgfem.solution.outputs.hidden_peaks import hidden_peaks, with_hidden_peaks
from sgfem.solution.outputs.kinds.base import Pointwise, Reading, Reduction
from sgfem.solution.outputs.kinds.of_field import OfField
from sgfem.solution.outputs.linearization import SLOPES, Output, Slope, linearized
from sgfem.solution.outputs.parts import (
    AtPoints,
    infinite_extreme,
    named_part,
    nodes_of,
    poles_in,
    require_one_side,
    searched_germs,
)
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData
from sgfem.space.search.extrema import PeakSearch
from sgfem.space.space import Space

_TRIALS = 1000  # realizations in which the sign of a source is looked at
_FOLLOWED = 8  # Of the realizations in which extremes are sought, one in this many is read.
_LOST = 3  # times the accuracy: by how much of its scatter an extreme may miss a dropped point


def _enough(heights: Floats, accuracy: float) -> Integers:
    """A few of the places, in columns, among which each row nearly has its highest value.

    They are chosen greedily. The cost of every later sample of an extreme is in proportion.
    """
    tops = heights.max(axis=1, keepdims=True)
    near, chosen = ~(heights < tops - _LOST * accuracy * tops.std()), []
    while len(near):
        chosen.append(int(near.sum(axis=0).argmax()))
        near = near[~near[:, chosen[-1]]]
    return np.array(chosen)


class Extreme(OfField):
    """The maximum or, with a sign of -1, the minimum.

    Its rows are the field at the points where some realizations have theirs.
    """

    is_smooth = False  # An extreme may change its place.
    reads_together = True

    def __init__(self, part: str, sign: int, readouts: Readouts, of: str) -> None:
        super().__init__(readouts, of, scalar=True)
        self._name, self._sign = part, sign

    def require(self, data: Data) -> None:
        """A part with a source has no maximum, and one with a sink no minimum."""
        place = named_part(data.space.mesh, self._name)
        germs = data.variables.sample(np.random.default_rng(0), _TRIALS).T[:, :, None]
        for name, point in poles_in(data.space.mesh, place):
            if data.space.components > 1:
                raise infinite_extreme(name)
            for term in (term for term in data.terms if term.place.at and term.place.name == name):
                if (self._sign * evaluate(term.datum, point[:, None], germs) > 0).any():
                    raise infinite_extreme(name)
        self._require_one_side(data, place)

    def _search(self, nodes: Space) -> PeakSearch:
        def make() -> PeakSearch:
            place = named_part(nodes.mesh, self._name)
            return PeakSearch(nodes, place.members(nodes.mesh), place.on_boundary)

        return self._once("search", nodes, make)

    def _heights(
        self, solution: SolutionData, field: OutputField, germs: Floats
    ) -> Callable[[Integers], Floats]:
        """The signed field at some nodes, with a column for each of some realizations."""
        columns, u = compact(field.coefficients)[0], field.coefficients
        weights = as_block(u).expanded(np.eye(columns.shape[1]))
        basis = values_at(solution.indices, solution.variables.germs, weights, germs).T

        def heights(nodes: Integers) -> Floats:
            rows = field.at_nodes(nodes, columns)
            return self._sign * (sampled_norms(rows, basis) if field.norm else rows[:, 0] @ basis)

        return heights

    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        field, sign = OutputField(solution, self.of), self._sign
        space, place = field.nodes, named_part(solution.elements.mesh, self._name)
        require_one_side(space.mesh, place, self.of)
        germs = searched_germs(solution.variables)
        points = self._search(space).candidates(self._heights(solution, field, germs))
        for source, pole in poles_in(space.mesh, place):
            beside = (space.evaluation(points) @ space.evaluation(pole[:, None]).T).nnz
            if beside or solution.elements.components > 1:
                raise infinite_extreme(source)
        some = germs[:SLOPES]
        if hidden := hidden_peaks(solution, field, self._name, sign, some):
            values = with_hidden_peaks(solution, field, points, sign, some, hidden.excess)
        else:
            values = field.linear(AtPoints(points))

        def slopes() -> list[Slope]:
            heights = sign * scalar_of(at_germs(values, some), field.norm)
            chosen, counts = np.unique(heights.argmax(axis=1), return_counts=True)
            aims, shares = points[:, chosen], counts / SLOPES
            if hidden:
                count = hidden.points.shape[1]
                aims = np.hstack([aims, hidden.points])
                shares = np.append(shares, np.full(count, 1 / count)) / 2
            return linearized(field, aims, shares, 1.0)

        versions = (values, *(corrected_of(values) or {}).values())
        heights = (sign * scalar_of(at_germs(each, germs), field.norm) for each in versions)
        kept = np.unique(np.concatenate([_enough(each, accuracy) for each in heights]))
        rows = values[np.repeat(kept, len(self.rows)), np.tile(range(len(self.rows)), len(kept))]
        extreme = compose(self.combination(solution), rows, accuracy=accuracy)
        return Output(extreme, slopes, None if field.derived else 1.0)

    def read(self, snapshots: Sequence[Snapshot]) -> list[Reading]:
        """One search serves all the snapshots, since its cost is mostly that of setting it up."""
        first, steps = snapshots[0], len(snapshots)
        space, count = first.field(self.readout)[0], len(first.indices)
        variables = first.system.data.variables
        germs = self._once("germs", space, lambda: searched_germs(variables)[::_FOLLOWED])
        searched = germs if count > 1 else germs[:1]
        basis = values_at(first.indices, variables.germs, np.eye(count), searched).T
        fields = np.stack([each.field(self.readout)[1][:, :count] for each in snapshots], axis=1)
        fields = fields.reshape(-1, space.components, steps, count)

        def heights(nodes: Integers) -> Floats:
            values = np.einsum("rc,ncsg->nsgr", self.rows, fields[nodes] @ basis)
            return self._sign * scalar_of(values, self.readout.norm).reshape(len(nodes), -1)

        peaks = self._search(space.scalar).peaks(heights)
        step = np.repeat(np.arange(steps), len(searched))[:, None]
        rows = self.rows @ np.einsum("fi,fick->fck", peaks.shapes, fields[peaks.nodes, :, step])
        rows = np.tile(rows.reshape(steps, -1, count), (len(germs) // len(searched), 1))
        places = peaks.points[:, :: len(searched)].T
        return [Reading(own, place[None]) for own, place in zip(rows, places)]

    def combination(self, solution: SolutionData) -> Reduction:
        return Reduction(len(self.rows), self.readout.norm, self._sign)

    def is_linear(self, solution: SolutionData) -> bool:
        return False

    def recorded_slopes(
        self, solution: SolutionData, rows: Expansion, place: Floats | None
    ) -> list[Slope]:
        assert place is not None
        return self._slopes(AtPoints(place.T), rows, 1.0)

    def pointwise(self, solution: SolutionData) -> Pointwise | None:
        if not self.readout.derived:
            return None
        space, _, corners = solution.recovered
        nodes = np.intersect1d(nodes_of(space.scalar, self._name), corners)
        return Pointwise(self.of, nodes, self._sign)

    def location(self, solution: SolutionData) -> Floats:
        """Where the average over some realizations has it."""
        field = OutputField(solution, self.of)
        heights = self._heights(solution, field, searched_germs(solution.variables)[:SLOPES])
        peaks = self._search(field.nodes).peaks(lambda own: heights(own).mean(1, keepdims=True))
        return peaks.points[:, 0]
