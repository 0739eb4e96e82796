"""The error from data that jump inside a cell, as `where(x < 0.37, ...)` may.

Where the finer mesh is not fitted to a jump, it does not reveal that error: the quadrature of both
meshes can miss a sliver, and the elements of both are equally unable to bend. So jumps are also
looked for directly, along the rays from the centre of each cell to its corners.
"""

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgfem.adapt.subcell.crossings import is_opaque
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import AccuracyWarning
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data, Datum
from sgfem.discrete.energies import cell_energies
from sgfem.discrete.system import State, System
from sgfem.factoring.shared_terms import SharedTerms
from sgfem.formulas.expression import evaluate
from sgfem.formulas.graph import ordered
from sgfem.formulas.operations import COMPARISONS
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import cell_centres

_POINTS = 50_000  # in a batch, and on the rays of a small mesh together
_STEPS = (8, 400)  # the fewest and the most along a ray
_SUSPECT = 0.3  # the share of a ray's variation that one step must have
_HALVINGS = 30
_LAYER_CELLS = 8  # Fewer thin features than this may be the corners of something thick.
_REALIZATIONS = 6
_SWITCHING = (*COMPARISONS, "sign", "atan2")


class _Jumps(NamedTuple):
    """Cut cells, the values on either side, and the share of the cell on the smaller side.

    In a `thin` one, all the corners are on the same side.
    """

    cells: Integers
    before: Floats
    after: Floats
    sliver: Floats
    thin: Array


def _may_jump(datum: Datum, data: Data) -> bool:
    nodes = (node for node in ordered([datum.expression.root]) if node not in data.slight)
    return is_opaque(datum) or any(node.spatial and node.op in _SWITCHING for node in nodes)


def _totals(system: System, integral: Integral, samples: Floats) -> Floats:
    """The integral of a datum on or beside each cell, with a column for each sample."""
    totals = np.zeros((system.space.mesh.cell_count, len(samples)))
    cells = system.subdomain.cells_of(integral.members, integral.datum.place.on_boundary)
    for some, rule, points in integral.samples(len(samples)):
        values = evaluate(integral.datum.expression, points, samples.T[:, :, None])
        values = values.reshape(len(samples), *rule.weights.shape)
        np.add.at(totals, cells[some], (values * rule.weights).sum(axis=2).T)
    return totals


def missed_loads(coarse: System, fine: System, parents: Integers) -> Floats:
    """What a finer mesh adds to the loads that jump: the size of its mean and std, by cell."""
    samples = coarse.data.variables.sample(np.random.default_rng(0), _REALIZATIONS)
    missed = np.zeros((coarse.space.mesh.cell_count, 2))
    for rough, better in zip(coarse.sources, fine.sources):
        if _may_jump(rough.datum, coarse.data) and not rough.term.place.at:
            change = -_totals(coarse, rough, samples)
            np.add.at(change, parents, _totals(fine, better, samples))
            missed += np.abs([change.mean(axis=1), change.std(axis=1)]).T
    return missed


def _places(cells: Integers, steps: int) -> Floats:
    """Steps along a ray, staggered by cell so that a thin layer cannot slip between all of them."""
    stagger = (cells * (5**0.5 - 1) / 2 % 1)[:, None]
    return np.clip((np.arange(steps + 2) - stagger) / steps, 0, 1 - 1e-6)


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
        places = _places(integral.members[some] + space.size, steps)
        points = space.rays(integral.members[some], places)
        along = values(points)
        changes = np.abs(np.diff(along))
        cell, ray = np.nonzero(changes.max(axis=2) > _SUSPECT * changes.sum(axis=2))
        step = changes[cell, ray].argmax(axis=1)
        near, far = points[:, cell, ray, step], points[:, cell, ray, step + 1]
        before, after = along[cell, ray, step], along[cell, ray, step + 1]
        place, width = places[cell, step], np.diff(places)[cell, step]
        for halving in range(1, _HALVINGS if len(cell) else 0):
            middle = (near + far) / 2
            there = values(middle)
            beyond = np.abs(after - there) > np.abs(there - before)
            near, before = np.where(beyond, middle, near), np.where(beyond, there, before)
            far, after = np.where(beyond, far, middle), np.where(beyond, after, there)
            place += beyond * width / 2**halving
        change = np.abs(after - before)
        real = (change > changes[cell, ray, step] / 4) & (change > 1e-9 * np.abs(before))
        thin = np.ptp(along[cell, :, -1], axis=1) < change / 2
        inside = (np.abs(along[cell] - along[cell, :1, -1:]) > change[:, None, None] / 2).mean(
            (1, 2)
        )
        share = np.where(thin, np.minimum(inside, 0.5), (1 - place) / 2)
        found = (integral.members[some][cell], before, after, share, thin)
        yield _Jumps._make(part[real] for part in found), np.abs(along).mean(axis=(1, 2))


class JumpErrors:
    """What the jumps of a system's data may cost, cell by cell."""

    def __init__(self, system: System) -> None:
        self._system, count = system, system.space.mesh.cell_count
        self._local = np.zeros(count)  # squared errors as shares of the energy around a cell
        self._global = np.zeros(count)  # and as shares of the whole energy
        self.has_thin_features = False
        self._layered: dict[int, str] = {}  # cells that a thin layer crosses, and its key
        samples = system.data.variables.sample(np.random.default_rng(0), _REALIZATIONS)
        seen: set[SharedTerms] = set()
        for integral in system.integrals:
            root = integral.datum.expression.root
            term = integral.term
            searched = not (term.place.on_boundary or term.place.at)
            if shared := integral.datum.shared:  # The entries of one tensor jump together.
                searched &= term.is_square and shared not in seen
                seen |= {shared} if searched else set()
            if (
                _may_jump(integral.datum, system.data)
                and searched
                and (term.is_square or not term.trial)
            ):
                own = samples if root.random else samples[:1]
                squares = self._shares(integral, own[0])
                if system.processes.sum(squares.any()):
                    squares = sum((self._shares(integral, germs) for germs in own[1:]), squares)
                total = self._local if integral.gradient else self._global
                total += squares / len(own)

    @cached_property
    def _volumes(self) -> Floats:
        space = self._system.space
        return space.sample_points(np.arange(space.mesh.cell_count), 0)[1].sum(axis=1)

    def _shares(self, integral: Integral, germs: Floats) -> Floats:
        """The squared errors of one realization, as shares of an energy."""
        system, squares = self._system, np.zeros(len(self._volumes))
        found = list(_search(system, integral, germs))
        sizes = np.concatenate([np.empty(0), *(sizes for _, sizes in found)])
        whole = system.processes.sum(sizes @ self._volumes[integral.members])
        for (cells, before, after, sliver, thin), _ in found:
            self.has_thin_features |= bool(thin.any())
            if integral.gradient:
                # The arithmetic mean over the cell against the harmonic one, less 1. The flow
                # has gone around a thick obstacle already, but may pass through a thin one.
                excess = sliver * (1 - sliver) * (after / before + before / after - 2)
                own = np.minimum(excess / system.space.order, np.where(thin, 100, 0.25))
                if is_opaque(integral.datum):  # Other layers are found from the formula.
                    self._layered |= dict.fromkeys(cells[own > 1].tolist(), integral.datum.key)
            else:
                missed = np.abs(after - before) * np.minimum(sliver, 0.2) * self._volumes[cells]
                own = (missed / whole) ** 2
            np.maximum.at(squares, cells, own)
        return squares

    def warn_of_layers(self) -> None:
        """The flow finds any gap in a barrier, so one that is seen only in places misleads."""
        system = self._system
        found = sorted(
            pair for own in system.processes.gather(self._layered) for pair in own.items()
        )
        if len(found) >= _LAYER_CELLS:
            cell, key = found[0]
            message = (
                f"{key}: a layer near {describe_point(cell_centres(system.space.mesh)[:, cell])} "
                "is thinner than the cells, so the error may be far above its estimate. "
                "Give the layer cells of its own"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)

    def squares(self, state: State) -> Floats:
        """The square of the error on each of this member's cells."""
        system, processes = self._system, self._system.processes
        if not processes.sum(self._local.any() or self._global.any()):
            return self._local
        energies, dofs = (
            cell_energies(system, [e for e in system.with_trials if e.gradient], state.u),
            system.space.cell_dofs,
        )
        densest = np.zeros(system.space.size)
        np.maximum.at(densest, dofs, (energies / self._volumes)[:, None])
        around = np.max(processes.gather(densest), axis=0)[dofs].max(axis=1) * self._volumes
        return self._local * around + self._global * processes.sum(energies.sum())
