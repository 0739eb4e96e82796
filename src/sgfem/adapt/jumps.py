"""The error from data that jump inside a cell, as `where(x < 0.37, ...)` may.

One refinement does not reveal it: the quadrature of both meshes can miss a sliver, and the
elements of both are equally unable to bend at the jump. So jumps are looked for directly,
along the rays from the centre of each cell to its corners.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgfem.adapt.energies import cell_energies
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.model.integral import Integral
from sgfem.model.system import State, System

_POINTS = 50_000  # in a batch, and on the rays of a small mesh together
_STEPS = (8, 400)  # the fewest and the most along a ray
_SUSPECT = 0.3  # the share of a ray's variation that one step must have
_HALVINGS = 30


class _Jumps(NamedTuple):
    """Cut cells, the values on either side, and the share of the cell on the smaller side."""

    cells: Integers
    before: Floats
    after: Floats
    sliver: Floats


def _search(system: System, integral: Integral, germs: Floats) -> Iterator[tuple[_Jumps, Floats]]:
    """For batches of cells, the jumps of one realization and its mean size on each cell."""
    space, plan = system.space, integral.datum.expression.plan

    def values(points: Floats) -> Floats:
        flat = points.reshape(len(points), -1)
        found = np.broadcast_to(plan.value(flat, germs), flat.shape[1:])
        return np.nan_to_num(found, posinf=0, neginf=0).reshape(points.shape[1:])

    corners = 2**space.mesh.dimension
    steps = int(np.clip(_POINTS // (corners * space.mesh.cell_count), *_STEPS))
    for some in batches(len(integral.members), _POINTS // (corners * steps)):
        points = space.rays(integral.members[some], steps)
        along = values(points)
        changes = np.abs(np.diff(along))
        cell, ray = np.nonzero(changes.max(axis=2) > _SUSPECT * changes.sum(axis=2))
        step = changes[cell, ray].argmax(axis=1)
        near, far = points[:, cell, ray, step], points[:, cell, ray, step + 1]
        before, after, place = along[cell, ray, step], along[cell, ray, step + 1], 1.0 * step
        for halving in range(1, _HALVINGS if len(cell) else 0):
            middle = (near + far) / 2
            there = values(middle)
            beyond = np.abs(after - there) > np.abs(there - before)
            near, before = np.where(beyond, middle, near), np.where(beyond, there, before)
            far, after = np.where(beyond, far, middle), np.where(beyond, after, there)
            place += beyond / 2**halving
        change = np.abs(after - before)
        real = (change > changes[cell, ray, step] / 4) & (change > 1e-9 * np.abs(before))
        found = (integral.members[some][cell], before, after, (1 - place / steps) / 2)
        yield _Jumps._make(part[real] for part in found), np.abs(along).mean(axis=(1, 2))


class JumpErrors:
    """What the jumps of a system's data may cost, cell by cell."""

    def __init__(self, system: System) -> None:
        self._system, count = system, system.space.mesh.cell_count
        self._local = np.zeros(count)  # squared errors as shares of the energy around a cell
        self._global = np.zeros(count)  # and as shares of the whole energy
        germs = system.data.variables.sample(np.random.default_rng(0), 1)[0]
        for integral in system.diffusion + system.absorption + system.sources:
            datum = integral.datum
            if datum.expression.root.spatial and not datum.place.on_boundary:
                self._add(integral, list(_search(system, integral, germs)))

    @cached_property
    def _volumes(self) -> Floats:
        space = self._system.space
        return space.sample_points(np.arange(space.mesh.cell_count), 0)[1].sum(axis=1)

    def _add(self, integral: Integral, found: list[tuple[_Jumps, Floats]]) -> None:
        sizes = np.concatenate([np.empty(0), *(sizes for _, sizes in found)])
        whole = self._system.team.sum(sizes @ self._volumes[integral.members])
        for (cells, before, after, sliver), _ in found:
            if integral in self._system.diffusion:
                # The arithmetic mean over the cell against the harmonic one, less 1.
                excess = sliver * (1 - sliver) * (after / before + before / after - 2)
                np.maximum.at(self._local, cells, np.minimum(excess, 0.25))
            else:
                missed = np.abs(after - before) * np.minimum(sliver, 0.2) * self._volumes[cells]
                np.maximum.at(self._global, cells, (missed / whole) ** 2)

    def squares(self, state: State) -> Floats:
        """The square of the error on each of this member's cells."""
        system, team = self._system, self._system.team
        if not team.sum(self._local.any() or self._global.any()):
            return self._local
        energies, dofs = cell_energies(system, system.diffusion, state.u), system.space.cell_dofs
        densest = np.zeros(system.space.size)
        np.maximum.at(densest, dofs, (energies / self._volumes)[:, None])
        around = np.max(team.gather(densest), axis=0)[dofs].max(axis=1) * self._volumes
        return self._local * around + self._global * team.sum(energies.sum())
