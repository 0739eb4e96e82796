"""Make regions and boundaries from conditions on the centres of cells and facets."""

from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import InputError, MeshError, naming
from sgfem.core.remarks import remark
from sgfem.formulas.expression import evaluate
from sgfem.formulas.scope import Scope
from sgfem.space.mesh.mesh import (
    Mesh,
    cell_centres,
    facet_centres,
    inner_facets,
    outer_facets,
    with_group,
)
from sgfem.space.places import ALL


def _chosen(condition: Any, centres: Floats, kind: str, scope: Scope, key: str) -> Integers:
    expression = scope.read(condition, key)
    if expression.variables:
        raise InputError("it must depend on the position alone, not on a random variable", key)
    with naming(key):
        values = evaluate(expression, centres, np.zeros(len(scope.variables)))
    if not np.isin(values, (0, 1)).all():
        raise InputError('expected a condition that is true or false, such as "x < 0.5"', key)
    if not values.any():
        spans = [
            f"x{i} from {x.min():.6g} to {x.max():.6g}" for i, x in enumerate(centres, 1) if x.size
        ]
        cause = f"selects nothing: it holds at the centre of no {kind}"
        if spans:
            cause += f". The centres have {', '.join(spans)}"
        if kind != "cell":
            cause += '. Allow for rounding, as in "abs(x - 0.3) < 1e-9"'
        raise MeshError(cause, key)
    return np.flatnonzero(values)


def _named(mesh: Mesh, name: str, members: Integers, on_boundary: bool, key: str) -> Mesh:
    if name == ALL:
        raise InputError(f'"{ALL}" stands for the whole, or for the rest. Choose another name', key)
    known = (mesh.boundaries if on_boundary else mesh.regions).get(name, members)
    if not np.array_equal(known, members):
        remark(f"{key} replaces the part of the mesh that was named {name!r}.")
    return with_group(mesh, name, members, on_boundary)


def with_region(mesh: Mesh, name: str, condition: Any, scope: Scope) -> Mesh:
    """The mesh with a region of the cells at whose centres a condition holds."""
    key = f"region.{name}.where"
    return _named(
        mesh, name, _chosen(condition, cell_centres(mesh), "cell", scope, key), False, key
    )


def with_boundary(mesh: Mesh, name: str, condition: Any, scope: Scope, inner: bool) -> Mesh:
    """The mesh with a boundary of the outer, or the inner, facets at which a condition holds."""
    key, kind = f"boundary.{name}.where", "inner facet" if inner else "outer facet"
    facets = inner_facets(mesh) if inner else outer_facets(mesh)
    chosen = _chosen(condition, facet_centres(mesh, facets), kind, scope, key)
    return _named(mesh, name, facets[chosen], True, key)
