"""The unknowns that have prescribed values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import naming
from sgfem.discrete.assembly.separated import Separated
from sgfem.discrete.data import Data, Datum
from sgfem.discrete.subdomain import Subdomain
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.vectors import BATCH
from sgfem.space.places import Place
from sgfem.space.search.singularities import vertex_at
from sgfem.space.space import Space


@dataclass(frozen=True)
class Trace:
    """A prescribed component: its unknowns, their rows here, and the points of those rows."""

    datum: Datum
    component: int
    dofs: Integers
    rows: Integers
    points: Floats

    @cached_property
    def separated(self) -> Separated | None:
        """The datum as a short sum, with the functions of x on its rows."""
        function, germs = self.datum.function, self.datum.expression.declared.germs
        with naming(self.datum.key):
            return Separated.of(function, germs, self.points, lambda _, values: values(self.points))

    def impose(self, u: Floats, indices: IndexSet) -> None:
        """Give its rows of u the projection of the datum on the index set."""
        with naming(self.datum.key):
            expand = Expander(self.datum.function, indices, self.datum.expression.declared.germs)
            for some in batches(len(self.rows), BATCH // len(indices)):
                u[self.rows[some], : len(indices)] = expand(self.points[:, some])


def _trace(space: Space, place: Place, component: int) -> tuple[Integers, Floats]:
    if not place.at:
        return space.trace(place.members(space.mesh), component)
    grid, vertex = space.mesh._grid, vertex_at(space.mesh, np.array(place.at))[0]
    nodes = np.unique(space.cell_nodes[:, : grid.cells.shape[1]][grid.cells == vertex])
    return nodes * space.components + component, grid.points[:, [vertex] * len(nodes)]


def traces_of(data: Data, subdomain: Subdomain) -> list[Trace]:
    """One for each prescribed value, in the order in which they are imposed."""
    space, traces = subdomain.space, []
    for each, datum in data.prescribed.items():
        dofs, points = _trace(space, datum.place, each.component)
        rows = subdomain.partition.local[dofs]
        traces.append(Trace(datum, each.component, dofs, rows[rows >= 0], points[:, rows >= 0]))
    return traces
