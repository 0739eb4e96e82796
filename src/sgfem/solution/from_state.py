"""Turn the state of a solver into a solution, and a solution back into a start."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats
from sgfem.core.errors import InputError
from sgfem.discrete.data import Data
from sgfem.discrete.derived.recovery import recovered
from sgfem.discrete.fluxes.boundaries import boundary_fluxes
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, as_block
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.solvers.choice import with_reason
from sgfem.galerkin.solvers.krylov import shortfall
from sgfem.galerkin.vectors import combine, dot, reindexed
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.presentation.statement import statement
from sgfem.solution.record import Record
from sgfem.solution.solution_data import FieldSpectrum, SolutionData
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.saved_mesh import mesh_to_arrays


def digest(mesh: Mesh) -> str:
    """A name for the points and the cells of a mesh."""
    arrays = mesh_to_arrays(mesh)[1]
    return hashlib.sha256(arrays["points"].tobytes() + arrays["cells"].tobytes()).hexdigest()


def acting_variables(system: System) -> Array:
    """Which variables the data depend on."""
    acting = np.zeros(len(system.data.variables), bool)
    for expression in system.data.expressions:
        acting[list(expression.variables)] = True
    return acting


def _data(state: State, requests: Requests, notes: dict[str, Any], **more: Any) -> SolutionData:
    system, data = state.system, state.system.data
    record: dict[str, Any] = {
        "spatial_dofs": system.free_count,
        "residuals": tuple(state.residuals),
        "iterations": len(state.residuals) - 1,
        "method": with_reason(system.method(state.krylov), state.why_full),
        "stopped": shortfall(state.residuals, data.problem.tolerance, data.problem.max_iterations),
        "has_energy": data.equation.has_energy,
        "ranks": system.processes.size,
        "projection_error": data.projection_error,
    }
    return SolutionData(
        indices=state.indices,
        coefficients=as_block(state.u).trimmed(len(state.indices)),
        record=Record(**record | notes),
        fields={
            n: FieldSpectrum(f.eigenvalues, f.variance_fraction)
            for n, f in data.inputs.fields.items()
        },
        variables=data.variables,
        acting=acting_variables(system),
        partition=system.partition,
        space=system.space,
        position=data.equation.position,
        readouts=data.equation.readouts,
        equation=data.problem.equation.description(data.problem.time is not None),
        probes=requests.probes,
        define=requests.define,
        marks=requests.marks,
        statement=statement(data.problem),
        origin=digest(data.problem.mesh),
        **more,
    )


def snapshot(state: State, requests: Requests) -> SolutionData:
    """A view of an unfinished solve, for a checkpoint."""
    stopped = (
        f"The tolerance was not reached: a checkpoint at a residual of {state.residuals[-1]:.1e}."
    )
    return _data(state, requests, {"stopped": stopped, "energy_norm": state.energy})


def _energy_and_residual(state: State) -> tuple[float, Floats | Residual]:
    if as_block(state.u).factored or state.system.data.problem.time:
        return state.energy, state.system.residual_without(state.u, state.indices)
    residual = state.krylov.image(u := as_block(state.u).written())
    energy = math.sqrt(max(state.system.processes.sum(dot(u, residual)), 0))
    combine(1.0, state.system.load(state.indices), -1.0, residual)
    return energy, residual


def view(state: State, requests: Requests, **notes: Any) -> SolutionData:
    """The solution, with `notes` in its record. It shares the memory of the state."""
    energy, residual = _energy_and_residual(state)
    fluxes = boundary_fluxes(state, residual)
    del residual
    energy = energy if state.system.data.equation.has_energy else state.energy
    notes |= {"energy_norm": energy, "inflation": state.inflation_of(energy)}
    return _data(
        state,
        requests,
        notes,
        fluxes=fluxes,
        derived=recovered(state),
        quantities=requests.quantities,
    )


def finish(solution_data: SolutionData, state: State) -> SolutionData:
    """A view of a state as a solution that takes over its memory."""
    return replace(solution_data, coefficients=as_block(state.u).packed(len(state.indices)))


def require_start(start: SolutionData, data: Data, key: str) -> None:
    """Refuse the solution of a problem with another mesh or other variables."""
    wanted, raised = digest(data.problem.mesh), start.elements.order - data.space.order
    same_mesh = wanted in (start.origin, digest(start.elements.mesh))
    if not same_mesh or raised < 0 or (raised and not start.record.history):
        raise InputError("the solution is for another mesh or another order than the problem", key)
    if start.variables.names != data.variables.names:
        raise InputError("the solution has other random variables than the problem", key)


def start_vector(start: SolutionData, system: System, indices: IndexSet) -> Block:
    """The coefficients of a solution on the same mesh, as a block vector for another set."""
    if not np.array_equal(start.partition.rows, system.partition.rows):
        cause = (
            "the earlier solution has a refined mesh, which the problem must have too for a fixed "
            "set, or it was loaded for other ranks"
        )
        raise InputError(cause, "start")
    return reindexed(start.coefficients, start.indices, indices)
