"""What the outputs of a field share: u, one of its components, a stress, or a norm of several."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats
from sgfem.discrete.data import Data
from sgfem.discrete.derived.mesh import derived_mesh
from sgfem.equations.readouts import Readouts
from sgfem.solution.outputs.fields import Combined, readout_of
from sgfem.solution.outputs.kinds.base import Kind, Reading
from sgfem.solution.outputs.linearization import Slope, slope_of
from sgfem.solution.outputs.parts import require_one_side
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import Functional
from sgfem.space.places import Place
from sgfem.space.space import Space

T = TypeVar("T")


class OfField(Kind):
    """An output of the readout `of`. With `scalar`, that must be one number at each point."""

    def __init__(self, readouts: Readouts, of: str, scalar: bool) -> None:
        self.of, self.readout = of, readout_of(readouts, of, scalar)
        self.unit_of = of
        self.rows = np.array(self.readout.rows)
        self._made: dict[str, tuple[Space, Any]] = {}

    def _once(self, name: str, space: Space, make: Callable[[], T]) -> T:
        """What is made for a space, and kept until another space comes."""
        if name not in self._made or self._made[name][0].cell_nodes is not space.cell_nodes:
            self._made[name] = space, make()
        return self._made[name][1]

    def _require_one_side(self, data: Data, where: Floats | Place) -> None:
        if self.readout.derived:
            require_one_side(derived_mesh(data, data.space.mesh), where, self.of)

    def _weighed(self, snapshots: Sequence[Snapshot], functional: Functional) -> list[Reading]:
        """The rows of the readout at each place of a functional."""
        space, count = snapshots[0].field(self.readout)[0], len(snapshots[0].indices)
        weights: csr_array = self._once(
            "weights", space, lambda: Combined(functional, self.rows)(space)
        )
        return [Reading((weights @ each.field(self.readout)[1])[:, :count]) for each in snapshots]

    def _slopes(self, functional: Functional, rows: Expansion, extent: float) -> list[Slope]:
        """For a functional with one place, and the rows there. Those of a norm count alike."""
        derived, share = self.readout.derived, 1 / len(self.rows)
        return [
            slope_of(Combined(functional, row[None]), derived, rows[n], extent, share)
            for n, row in enumerate(self.rows)
        ]
