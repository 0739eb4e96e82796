"""Where the energy of a block vector lies: in which indices, and in which cells."""

import math
from dataclasses import replace

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.assembly.joint import JointIntegral
from sgfem.discrete.solvers.separable import inseparable, kronecker_sum
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, as_block, compact, written
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.operators.unassembled import Unassembled
from sgfem.galerkin.solvers.nodal_norm import NodalNorm
from sgfem.galerkin.vectors import column_energies, dot


def index_norms(system: System, u: Block, indices: IndexSet) -> Floats:
    """The norm of each coefficient under the mean matrix or, without an energy, at the nodes."""
    if isinstance(norm := system.variation_norm, NodalNorm):
        return np.sqrt(norm.columns(written(u))[: len(indices)])
    return np.sqrt(system.processes.sum(column_energies(system.mean_matrix, u)[: len(indices)]))


def error_norm(error: State) -> float:
    """The energy norm without penalties, which would magnify what a coarser mesh leaves free."""
    system = error.system
    if not system.data.equation.has_penalty:
        return error.energy
    kept = [each for each in system.bilinear if len(each.members) and not each.term.is_penalty]
    if (factors := as_block(error.u).factored) and not inseparable(system):
        return kronecker_sum(kept, error.indices).energy(replace(factors, energy=None))
    u, image = written(error.u), system.zeros(error.indices)
    Operator(tuple(each.part(error.indices) for each in kept)).apply(u, image)
    return math.sqrt(max(system.processes.sum(dot(u, image)), 0))


def cell_energies(system: System, integrals: list[Integral], u: Block) -> Floats:
    """The square of the norm of a block vector on each cell, under the mean of some data.

    A flow counts as a diffusion over the distance between nodes. Penalties do not count.
    """
    energies, (u, _) = np.zeros(system.space.mesh.cell_count), compact(u)
    for integral in (each for each in integrals if not each.term.is_penalty):
        if isinstance(integral, JointIntegral):
            integral.add_cell_energies(u, energies)
            continue
        if isinstance(matrix := integral.unassembled and integral.mean_matrix(), Unassembled):
            matrix.add_cell_energies(u, energies)
            continue
        mean = integral.expander(zero_set(len(system.data.variables)))
        cells = system.subdomain.cells_of(integral.members, integral.datum.place.on_boundary)
        for some, sample, points in integral.samples(u.shape[1], upwinded=False):
            local = u[sample.dofs]
            if integral.ignores_level:
                local -= local[:, :1].copy()  # A level would only add rounding.
            if local.shape[2] > local.shape[1]:  # So many columns have the energies of fewer.
                local = np.asarray(np.linalg.qr(local.mT, "r")).mT
            weights, tests = sample.weights * mean(points).reshape(len(local), -1), sample.tests
            if integral.term.is_advective:
                steepness = np.abs(sample.shapes).sum(axis=3, keepdims=True)
                weights, tests = np.abs(weights), sample.shapes / steepness
            trial, test = (
                (own.reshape(len(local), -1, local.shape[1]) @ local).reshape(*weights.shape, -1)
                for own in (sample.shapes, tests)
            )
            squares = np.einsum("cqk,cqk->cq", trial, test)
            np.add.at(energies, cells[some], (weights * squares).sum(axis=1))
    return np.maximum(energies, 0)
