"""The modes that nothing in a problem fixes, and the one solution that is orthogonal to them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import InputError
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.functionals import node_volumes
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.terms import Formulation
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, cell_centres, cut_facets
from sgfem.space.mesh.pieces import connected_pieces
from sgfem.space.places import Place
from sgfem.space.space import Space

_SINGULAR = 1e-12  # an eigenvalue of the Gram matrix of the modes, against the largest
_SLIDING = 1e-9  # the same for the energy of a support, whose normals have been fitted
_ROUNDING = 1e-13  # what is left of a residual that lies wholly outside the range


def mode_vectors(space: Space, equation: Formulation, germs: Floats | None = None) -> Floats:
    """The unknowns of each mode as a column, with x from the middle in units of the extent.

    `germs` choose a realization of the shape other than the central one.
    """
    modes, position = equation.modes, equation.position
    vectors = np.zeros((space.size // space.components, space.components, len(modes)))
    if any(mode.slope for mode in modes):
        central = position.at(space.node_points) if position else space.node_points
        real = position.at(space.node_points, germs) if position and germs is not None else central
        middle = central.mean(axis=1)
        x = (real.T - middle) / np.abs(central.T - middle).max()
    for column, mode in enumerate(modes):
        vectors[..., column] = mode.constant
        if mode.slope:
            vectors[..., column] += x @ np.transpose(mode.slope)
    return vectors.reshape(space.size, -1)


def _resistance(
    bilinear: list[Integral], modes: Floats, pieces: Integers, partition: Partition, apart: bool
) -> Floats:
    """For each piece, the sum of projections on the modes that springs and the like resist.

    `pieces` has that of each unknown. Each place counts alike, however stiff it is. So does the
    equation of each component, if they are `apart` and may have different units.
    """
    own, count = modes[partition.rows], modes.shape[1]
    energies: dict[Place, Floats] = defaultdict(lambda: np.zeros((pieces.max() + 1, count, count)))
    for each in bilinear:
        if not (each.ignores_level or each.gradient):
            forces, energy = each.mean_matrix() @ own, energies[each.term.place]
            for i, j in np.ndindex(count, count):
                energy[:, i, j] += np.bincount(
                    pieces[partition.rows], own[:, i] * forces[:, j], len(energy)
                )
    found = np.zeros((pieces.max() + 1, count, count))
    for energy in energies.values():
        whole = partition.processes.sum(energy)
        sizes = np.abs(whole).max(axis=2, keepdims=True) * apart
        _, values, rows = np.linalg.svd(whole / np.where(sizes > 0, sizes, 1))
        rows *= (values > _SLIDING * values[:, :1])[..., None]
        found += rows.transpose(0, 2, 1) @ rows
    return found


def _pieces(mesh: Mesh, bilinear: list[Integral]) -> Integers:
    """A label for each cell, the same for cells that the terms join."""
    barriers = cut_facets(mesh)
    for term in (each.term for each in bilinear):
        if term.test.jump and not term.datum.is_zero:
            barriers = np.setdiff1d(barriers, term.place.members(mesh))
    return connected_pieces(mesh, barriers)


def mode_name(equation: Formulation, combination: Floats) -> str:
    """That of its largest part, but of a turn if it has one."""
    shares = zip(equation.modes, np.abs(combination))
    return max((s > 1e-4, bool(mode.slope), s, mode.name) for mode, s in shares)[-1]


def free_modes(
    equation: Formulation, subdomain: Subdomain, bilinear: list[Integral], held: Array
) -> Floats:
    """The combinations of the modes that no term resists and that are zero on the `held` unknowns.

    They are columns, and are refused unless the equation may float and the mesh is in one piece.
    """
    space, modes = subdomain.space, mode_vectors(subdomain.space, equation)
    if not modes.size:
        return np.empty((0, 0))
    pieces, of_dofs = _pieces(space.mesh, bilinear), np.empty(space.size, int)
    of_dofs[space.cell_dofs] = pieces[:, None]
    cells, local = np.nonzero(held[space.cell_dofs])
    rows = modes[space.cell_dofs[cells, local]]
    apart = not any(mode.slope for mode in equation.modes)
    grams = _resistance(bilinear, modes, of_dofs, subdomain.partition, apart)
    for i, j in np.ndindex(grams.shape[1:]):
        grams[:, i, j] += np.bincount(pieces[cells], rows[:, i] * rows[:, j], len(grams))
    values, combinations = np.linalg.eigh(grams)
    free = values <= _SINGULAR * values[:, -1:]
    if not free.any() or (equation.may_float and len(grams) == 1):
        return combinations[0][:, free[0]]
    piece, where = free.any(axis=1).argmax(), "the problem"
    if len(grams) > 1:
        centre = cell_centres(space.mesh)[:, (pieces == piece).argmax()]
        where = f"the disconnected piece of the mesh around {describe_point(centre, 4)}"
    name = mode_name(equation, combinations[piece][:, 0])
    raise InputError(f"nothing fixes {name} in {where}. {equation.remedy} there", "boundary")


@dataclass(frozen=True)
class NullSpace:
    """Modes Z that the operator takes to zero, and weights W with W^T Z = 1. Both are columns.

    A solution has W^T u = 0, and a load that it can balance has Z^T f = 0.
    """

    modes: Floats
    weights: Floats

    @classmethod
    def of(cls, modes: Floats, space: Space) -> "NullSpace":
        """With weights for which W^T u is the average of u, if the mode is a constant."""
        volumes = node_volumes(space, np.arange(space.mesh.cell_count))
        weights = np.repeat(volumes, space.components)[:, None] * modes
        return cls(modes, weights @ np.linalg.inv(modes.T @ weights))

    def pinned(self, fixed: Array, diagonal: Floats) -> Array:
        """The fixed unknowns, and one more for each mode, where the matrix is stiffest."""
        order = qr(self.modes.T * np.sqrt(diagonal), mode="r", pivoting=True)[1]
        more = fixed.copy()
        more[order[: self.modes.shape[1]]] = True
        return more

    def center(self, u: Floats, partition: Partition) -> None:
        """Take the modes out of a solution, in place."""
        own = self.weights[partition.rows] * partition.owned[:, None]
        u -= self.modes[partition.rows] @ partition.processes.sum(own.T @ u)

    def balance(self, load: Floats, partition: Partition) -> None:
        """Spread what a load lacks for a balance evenly over the mesh, in place."""
        own = self.weights[partition.rows] * partition.owned[:, None]
        load -= own @ partition.processes.sum(self.modes[partition.rows].T @ load)


@dataclass(frozen=True)
class Projected:
    """A solve with pinned unknowns, for any right-hand side, whose results have no modes."""

    pinned: LinearMap
    null_space: NullSpace

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with the solution for the right-hand sides u."""
        modes, weights = self.null_space.modes, self.null_space.weights
        before = np.einsum("ik,ik->k", u, u)
        np.subtract(u, weights @ (modes.T @ u), out=out)
        out[:, np.einsum("ik,ik->k", out, out) < _ROUNDING**2 * before] = 0
        self.pinned.apply(out, out)
        out -= modes @ (weights.T @ out)
