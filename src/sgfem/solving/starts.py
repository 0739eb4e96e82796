"""Where a solve begins: at a small set, or at an earlier solution."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sgfem.adapt.marking.layers import warn_of_flow, with_layers_resolved
from sgfem.adapt.subcell.crossings import interfaces
from sgfem.adapt.subcell.first_mesh import first_mesh
from sgfem.adapt.subcell.skins import Skins
from sgfem.adapt.subcell.thin_parts import thin_parts, warn_of
from sgfem.chaos.indices.index_set import IndexSet, from_distinct, subset, union, zero_set
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.core.remarks import remark
from sgfem.discrete.data import Data
from sgfem.discrete.prolongation import carried, carry_over
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.solvers.driver import Start
from sgfem.problem.plans import Adapt, is_given
from sgfem.solution.from_state import acting_variables, start_vector
from sgfem.solution.solution_data import SolutionData
from sgfem.space.refinement.nesting import changed_part
from sgfem.space.refinement.refine import Refinement
from sgfem.space.search.singularities import poles
from sgfem.space.space import Space
from sgfem.studies.pilot import supported

_FEW = 20  # variables, which are all in the first set. More enter as they begin to matter.


def _first_indices(system: System) -> IndexSet:
    acting = acting_variables(system)
    units = sp.eye_array(len(acting), dtype=np.int32, format="csr")[acting & (acting.sum() <= _FEW)]
    first = supported(union(zero_set(len(acting)), from_distinct(units)), system.data)
    return subset(first, system.limits.allows(first.sparse))


def fixed_system(data: Data, start: SolutionData | None, processes: Communicator) -> System:
    """That of a fixed set. It has the order of a start on its mesh, if a run has raised that."""
    space = data.space
    if start and start.elements.order > space.order:
        space = Space(space.mesh, start.elements.order, space.components)
    return System(data, Subdomain.even(space, processes))


def adaptive_start(
    data: Data, start: SolutionData | None
) -> tuple[System, IndexSet, Start | None, set[str]]:
    """The arguments of `Adaptation.run`: a first system, set and vector, and unresolved keys."""
    plan, sources = data.problem.chaos, poles(data.space.mesh)
    assert isinstance(plan, Adapt)
    if sources and plan.mesh and is_given(plan.tolerance):
        cause = (
            f"the point source {min(sources)!r} makes the energy infinite. Give an accuracy instead"
        )
        raise InputError(cause, "adapt.tolerance")
    indices = start.indices if start else None
    if start and (name := changed_part(data.space.mesh, start.elements.mesh)):
        remark(
            f"{name} is not as it was for the earlier solution, so the run takes over the index "
            "set of that solution, but not its mesh."
        )
        start = None
    space = start.elements if start else data.space
    space = with_layers_resolved(data, space) if plan.mesh and not start else space
    warn_of_flow(data, space)
    given = System(data, Subdomain.even(space, Communicator()))
    mesh = given.space.mesh
    if plan.mesh:
        refinement, parts = first_mesh(data, mesh)
        refinement = Skins(data, list(interfaces(data))).graded(refinement)
    else:
        refinement, parts = Refinement.none(mesh), thin_parts(data, mesh)
    warn_of(parts)
    system, matrix = (given, None) if refinement.mesh is mesh else carry_over(given, refinement)
    unresolved = {part.key for part in parts if plan.mesh}
    if indices is None or start is None:
        return system, _first_indices(system) if indices is None else indices, None, unresolved
    earlier = partial(start_vector, start, given, indices)
    first: Start = earlier if matrix is None else lambda: carried(matrix, earlier())
    return system, indices, first, unresolved
