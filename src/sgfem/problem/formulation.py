"""The terms of a problem: those of its equation, on the real shape and with time."""

from contextlib import suppress

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError
from sgfem.equations.coordinates import mapped
from sgfem.equations.given import ProblemReader
from sgfem.equations.offsets.reading import with_offsets
from sgfem.equations.position import CoordinateMap
from sgfem.equations.position_reading import read_position
from sgfem.equations.terms import Formulation
from sgfem.equations.time import require_within
from sgfem.equations.transient import with_time
from sgfem.formulas.scope import Scope
from sgfem.problem.combinations import (
    BENDING,
    NOT_DEFINITE,
    RANDOM_POSITION,
    RUBBER,
    require_compatible,
)
from sgfem.problem.problem import Problem
from sgfem.space.mesh.mesh import Mesh, features_of, locator
from sgfem.space.search.singularities import support_points


def _stated_points(problem: Problem, mesh: Mesh) -> Floats:
    """Those of its outputs, sources and supports. Others refuse the ones that are wrong."""
    named = features_of(mesh).points
    stated = [problem.probes, *(getattr(each, "at", None) for each in problem.quantities.values())]
    stated += [named[name] for name in (*features_of(mesh).sources, *support_points(mesh))]
    found = [np.empty((0, mesh.dimension))]
    for each in stated:
        with suppress(InputError, ValueError):
            if len(points := number_array(each, "").reshape(-1, mesh.dimension)):
                locator(mesh).locate(points.T)
                found.append(points)
    return np.unique(np.vstack(found), axis=0).T


def _position(problem: Problem, mesh: Mesh, scope: Scope) -> CoordinateMap | None:
    base = None if problem.position is None else read_position(problem.position, mesh, scope)
    if all(each.offset is None for each in problem.boundary.values()):
        return base
    if base and any(root.random for root in base.coordinates):
        require_compatible(problem, "an offset", RANDOM_POSITION)
    return with_offsets(base, problem.boundary, mesh, scope, _stated_points(problem, mesh))


def formulate(problem: Problem, mesh: Mesh, scope: Scope) -> Formulation:
    """On the mesh that has its named parts."""
    time, position = problem.time, _position(problem, mesh, scope)
    if position and problem.position is None:
        scope = scope.on_real_shape(position.coordinates)
    given = ProblemReader(
        mesh, scope, problem.boundary, problem.sources, problem.order, time, position
    )
    form = problem.equation.formulate(given)
    if not form.is_definite:
        require_compatible(problem, NOT_DEFINITE)
    if position:
        if form.has_penalty and problem.position is not None and not position.is_affine(mesh):
            require_compatible(problem, RUBBER, BENDING)  # An offset bends too little to lock.
        form = mapped(form, mesh, position)
    if time is None:
        return form
    asked = {
        require_within(quantity.time, time.end, f"quantity.{name}.time")
        for name, quantity in problem.quantities.items()
        if isinstance(getattr(quantity, "time", None), float)
    }
    return with_time(form, given, asked)
