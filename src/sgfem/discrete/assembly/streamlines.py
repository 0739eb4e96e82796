"""Stabilize a flow by the streamline upwind Petrov-Galerkin method, as a change of test functions.

On each cell the residual is also tested with b . grad w, where b = tau * the mean velocity; see
Brooks and Hughes, CMAME 32 (1982). So a term that takes the value of w takes w + b . grad w.
A term with a flux q that takes grad w adds -(b . grad w, div q). With q projected on the
polynomials of the cell, that is (G w, q) for a G that needs no derivative of any datum.

Every term thus keeps its datum, and the exact solution still solves the discrete equations.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.equations.operators import VALUE
from sgfem.equations.terms import Term
from sgfem.formulas.expression import Expression
from sgfem.space.mesh.mesh import cell_centres, features_of
from sgfem.space.space import Sample, Space

_CELLS = 2000  # in a batch
_MASS_KEPT = 0.2  # the least share of a capacity that upwinding leaves to any function on a cell
_TINY = np.finfo(float).tiny

Realizer = Callable[[Expression, Floats], Floats]  # a datum at points, with a row per realization


def is_on_cells(term: Term) -> bool:
    """Whether its test functions are upwinded."""
    return not (term.place.on_boundary or term.place.at)


@dataclass(frozen=True)
class Streamlines:
    """The vector b of each cell of a space, as a row. It is zero where diffusion suffices."""

    space: Space
    shifts: Floats

    def tested(self, term: Term, cells: Integers, degree: int, sample: Sample) -> Sample:
        """A sample of a term on some cells, with the upwinded test functions."""
        tests, some = np.array(sample.tests), self.shifts[cells].any(axis=1)
        if some.any():
            values, slopes = (self.space.sample(cells[some], degree, g) for g in (False, True))
            along = np.einsum("cd,cqdi->cqi", self.shifts[cells[some]], slopes.shapes)
            for row, summands in enumerate(term.test.rows):
                for _, axis, factor, _ in summands:
                    more = along if axis == VALUE else self._by_parts(along, axis, values, slopes)
                    tests[some, :, row] += factor * more
        return replace(sample, other_tests=tests) if term.trial else replace(sample, shapes=tests)

    def _by_parts(self, along: Floats, axis: int, values: Sample, slopes: Sample) -> Floats:
        """One component of G on each shape function."""
        basis, divergence = values.shapes[:, :, 0], slopes.shapes[:, :, axis]
        if axis == 0 and features_of(self.space.mesh).axisymmetric:
            divergence = divergence + basis / values.points[0, ..., None]
        weights = values.weights[..., None]
        mass = basis.transpose(0, 2, 1) @ (weights * basis)
        return -basis @ np.linalg.solve(mass, divergence.transpose(0, 2, 1) @ (weights * along))


def _transport(
    terms: Iterable[Term], space: Space, cells: Integers, centres: Floats, realize: Realizer
) -> tuple[Floats, Floats]:
    """On some cells, the velocities (realizations, cells, d) and the tensors (..., d, d)."""
    dimension = space.mesh.dimension
    table = np.zeros((1, len(cells), dimension + 1, dimension))  # The last row is for VALUE.
    for term in terms:
        if (own := np.isin(cells, term.place.members(space.mesh))).any():
            assert term.trial
            datum = realize(term.datum, centres[:, own])
            if len(table) < len(datum):
                table = np.repeat(table, len(datum), axis=0)
            for (test,), (trial,) in zip(term.test.rows, term.trial.rows):
                factor = test.factor * trial.factor
                table[:, own, test.derivative, trial.derivative] += factor * datum
    return table[:, :, VALUE], table[:, :, :VALUE]


def _shifts(velocities: Floats, tensors: Floats, slopes: Sample) -> Floats:
    """b for some cells. It fades out at a Peclet number of 1 between neighbouring nodes."""
    mean = velocities.mean(axis=0)
    speed = np.linalg.norm(mean, axis=1)
    direction = mean / np.maximum(speed, _TINY)[:, None]
    steepness = np.abs(np.einsum("cd,cqdi->cqi", direction, slopes.shapes)).sum(axis=2)
    reach = 1 / np.maximum(np.average(steepness, 1, slopes.weights), _TINY)  # half a spacing
    diffusions = np.einsum("cd,scde,ce->sc", direction, tensors, direction)
    with np.errstate(all="ignore"):
        lengths = reach - diffusions.mean(axis=0) / speed
        # Where a realization flows the other way, it must keep half of its own diffusion.
        against = -np.einsum("scd,cd->sc", velocities, direction)
        most = np.where(against > 0, diffusions / (2 * against), np.inf).min(axis=0)
    lengths = np.where(speed > 0, np.minimum(lengths, most), 0)
    return direction * np.where(lengths > 0, lengths, 0)[:, None]


def _keeping_mass(shifts: Floats, values: Sample, slopes: Sample) -> Floats:
    """b, cut back so that the upwinded mass matrix of each cell stays positive definite.

    Otherwise a mode at an inlet, or where cells grow along the flow, can grow without bound.
    """
    basis = values.shapes[:, :, 0]
    weighted = (values.weights[..., None] * basis).transpose(0, 2, 1)
    added = weighted @ np.einsum("cd,cqdi->cqi", shifts, slopes.shapes)
    root = np.linalg.inv(np.linalg.cholesky(weighted @ basis))
    relative = root @ (added + added.transpose(0, 2, 1)) @ root.transpose(0, 2, 1) / 2
    lost = -np.linalg.eigvalsh(relative)[:, :1]
    return shifts / np.maximum(lost / (1 - _MASS_KEPT), 1)


def upwind_shifts(terms: Sequence[Term], space: Space, realize: Realizer) -> Floats | None:
    """b for the terms of a scalar equation with a flow, or None if no cell needs it."""
    moving = [t for t in terms if is_on_cells(t) and t.trial and t.trial.differentiates]
    centres, shifts = cell_centres(space.mesh), []
    for some in batches(space.mesh.cell_count, _CELLS):
        cells = np.arange(some.start, some.stop)
        velocities, tensors = _transport(moving, space, cells, centres[:, some], realize)
        own = _shifts(velocities, tensors, space.sample(cells, 2 * space.order, True))
        if any(term.rate for term in terms) and (moved := own.any(axis=1)).any():
            samples = (space.sample(cells[moved], 2 * space.order + 1, g) for g in (False, True))
            own[moved] = _keeping_mass(own[moved], *samples)
        shifts.append(own)
    return found if (found := np.vstack(shifts)).any() else None
