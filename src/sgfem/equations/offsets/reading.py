"""The position that the offsets of some faces give a body.

The point X of the mesh lies at X + sum_i o_i V_i(X), for the offsets o_i and their motions V_i.
Where that would carry nodes off a curved face, terms o_i o_j W_ij bring them back.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import FormulaError, InputError, MeshError
from sgfem.core.remarks import remark
from sgfem.equations.conditions import Boundary, Periodic
from sgfem.equations.offsets.motion import Body, Motion
from sgfem.equations.position import CoordinateMap, interpolated_rows
from sgfem.equations.position_reading import checked_position
from sgfem.formulas.clock import has_time
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import Node, constant, multiply, total
from sgfem.formulas.leaves import coordinates
from sgfem.formulas.scope import Scope
from sgfem.space.interpolant import Interpolant
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh, features_of, is_interior, mesh_from_parts, with_features
from sgfem.space.places import Place, divide
from sgfem.space.space import Space

_SAMPLES, _SCORE = 256, 3.5  # of an offset, and the normal score of its unbounded variables
_ROUNDING = 1e-11  # of the extent of the body, or of the largest motion
_OFF_FACE = 0.005  # of the largest offset: by less, a node may leave a curved face
_CLEAR = 4  # times the largest offset: a point that is nearer to the face moves with it
_STRAIN = 0.5  # the most that keeping points in place may distort a cell
_MOST_POINTS = 100


@dataclass
class _Offset:
    """Faces that have one formula move together."""

    expression: Expression
    facets: Integers
    low: float = 0.0
    high: float = 0.0

    @property
    def reach(self) -> float:
        return max(-self.low, self.high)


def _extremes(expression: Expression, points: Floats) -> tuple[float, float]:
    """About the least and the largest value."""
    germs = expression.declared.germs
    scores = np.random.default_rng(0).standard_normal((len(germs), _SAMPLES))
    used = np.isin(np.arange(len(germs)), expression.variables)[:, None]
    scores *= _SCORE / np.maximum(np.linalg.norm(scores * used, axis=0), 1e-300) * used
    rows = [
        np.where(np.isfinite(ends := np.where(z < 0, *germ.support)), ends, germ.from_normal(z))
        for germ, z in zip(germs, scores)
    ]
    values = evaluate(expression, points, np.reshape(rows, (len(germs), _SAMPLES, 1)))
    return float(values.min()), float(values.max())


def _offsets(boundary: Mapping[str, Boundary], mesh: Mesh, scope: Scope) -> list[_Offset]:
    given = {str(name): each for name, each in boundary.items() if each.offset is not None}
    found: dict[Node, _Offset] = {}
    for name, place in divide(mesh, list(given), True, "boundary").items():
        key, facets = f"boundary.{name}.offset", place.members(mesh)
        if isinstance(given[name], Periodic):
            raise InputError(
                "a periodic side cannot move. Stretch the cell with mesh.position", key
            )
        if is_interior(mesh, facets).any():
            raise MeshError("has facets inside the body, which have no outward normal", key)
        if has_time((expression := scope.read(given[name].offset, key)).root):
            raise FormulaError("the shape cannot depend on t", key)
        if len(facets):
            low, high = _extremes(expression, Place(name, True).some_points(mesh))
            own = found.setdefault(expression.root, _Offset(expression, facets[:0], low, high))
            own.facets = np.append(own.facets, facets)
            own.low, own.high = min(own.low, low), max(own.high, high)
    least = _ROUNDING * np.ptp(mesh._grid.points, axis=1).max()
    return [each for each in found.values() if each.reach > least]


def _real_mesh(mesh: Mesh, base: CoordinateMap) -> Mesh:
    """With curved cells, where a position that is not random puts them."""
    grid, nodes = mesh._grid, Space(mesh, 2).element.nodes
    curved = base.at(grid.map(slice(None), nodes).reshape(mesh.dimension, -1))
    curved = curved.reshape(mesh.dimension, mesh.cell_count, -1)
    real = replace(grid, points=base.at(grid.points), curved=curved)
    return mesh_from_parts(real, mesh._regions, mesh._boundaries)


def _tightest(body: Body, motion: Floats, offset: _Offset) -> tuple[float, int, float]:
    """How much of the way to being flat a cell is taken, which one, and at which offset."""
    gradients = body.gradients(motion)
    sizes = np.linalg.norm(gradients, axis=(2, 3)) * offset.reach  # They bound the eigenvalues.
    cells, corners = np.nonzero(sizes >= min(_STRAIN, sizes.max()))
    rates = np.linalg.eigvals(gradients[cells, corners])
    rates = np.where(rates.imag == 0, rates.real, 0)
    shares = np.array([(-value * rates).max(axis=1) for value in (offset.low, offset.high)])
    end, worst = np.unravel_index(shares.argmax(), shares.shape)
    return float(shares.max()), int(cells[worst]), (offset.low, offset.high)[end]


def _field(body: Body, motion: Motion, offset: _Offset, points: Floats) -> Floats:
    """V, which spares the points if the cells can bear that."""
    key, field = offset.expression.key, motion.plain
    share, cell, value = _tightest(body, field, offset)
    if share >= 1:
        centre = body.mesh._grid.map(np.array([cell]), body.mesh._grid.shape.centre).ravel()
        raise MeshError(
            f"it can be {value:.4g}, but beyond {value / share:.4g} it turns the cell at "
            f"{describe_point(centre, 4)} inside out. Narrow it, or mesh the face nearer to there",
            key,
        )
    if motion.has_step:
        remark(f"{key} makes a step in a smooth face, which is spread over the cells beside it.")
    if not points.size:
        return field
    distances = motion.distances(points)
    on_face = distances < 0.1 * offset.reach
    spared = (on_face | (distances > _CLEAR * offset.reach)) & (len(distances) <= _MOST_POINTS)
    if spared.any():
        radii = np.where(on_face, body.extent / 5, distances)
        sparing = motion.sparing(points[:, spared], radii[spared])
        if _tightest(body, sparing, offset)[0] <= max(share, _STRAIN):
            field = sparing
        else:
            spared[:] = False
    if (carried := ~(spared | on_face)).any():
        more = f" and {carried.sum() - 1} more" * int(carried.sum() > 1)
        remark(
            f"{key} carries the point {describe_point(points[:, carried.argmax()])}{more} along "
            "with the mesh, which has no room to leave it in place."
        )
    return field


def _terms(body: Body, offsets: list[_Offset], points: Floats) -> Iterator[tuple[Node, Floats]]:
    """Each random factor, with its motion."""
    barred = np.concatenate([each.facets for each in offsets])
    motions = [Motion(body, each.facets, barred) for each in offsets]
    fields = [_field(body, *own, points) for own in zip(motions, offsets)]
    yield from zip((each.expression.root for each in offsets), fields)
    normals = body.faces.normals
    slides = [
        v - normals * (v * normals).sum(axis=2, keepdims=True)
        for v in (f[body.nodes] for f in fields)
    ]
    for i, j in itertools.combinations_with_replacement(range(len(offsets)), 2):
        gaps = np.einsum("nki,nij,nkj->nk", slides[i], body.faces.curvatures, slides[j])
        gaps *= (motions[i].holding & motions[j].holding)[:, None] / (1 + (i == j))
        if np.abs(gaps).max() * min(offsets[i].reach, offsets[j].reach) > _OFF_FACE:
            factor = multiply(offsets[i].expression.root, offsets[j].expression.root)
            yield factor, motions[i].along_normals(-gaps)


def _functions(space: Space, values: Floats) -> tuple[list[Node], Interpolant | None]:
    """A node for each column of nodal values. One that is linear in x becomes a formula."""
    points, x = space.node_points, coordinates(space.mesh.dimension)
    middle, extent = points.mean(axis=1), np.ptp(points, axis=1).max()
    basis = np.column_stack([np.ones(len(values)), (points.T - middle) / extent])
    fit, least = np.linalg.lstsq(basis, values)[0], _ROUNDING * np.abs(values).max()
    fit[np.abs(fit) < least] = 0
    linear = np.abs(basis @ fit - values).max(axis=0) < 10 * least
    slopes = fit[1:] / extent
    levels = fit[0] - middle @ slopes
    levels[np.abs(levels) < least] = 0
    interpolant = None if linear.all() else Interpolant(space, values[:, ~linear])
    rows = iter(interpolated_rows(interpolant))
    return [
        total([constant(level), *map(multiply, map(constant, own), x)]) if is_linear else next(rows)
        for level, own, is_linear in zip(levels, slopes.T, linear)
    ], interpolant


def with_offsets(
    base: CoordinateMap | None,
    boundary: Mapping[str, Boundary],
    mesh: Mesh,
    scope: Scope,
    points: Floats,
) -> CoordinateMap | None:
    """A position that is not random, or None, and on top of that the offsets of the conditions.

    The `points`, shaped (dimension, n), stay in place as far as their faces let them.
    """
    if not (offsets := _offsets(boundary, mesh, scope)):
        return base
    plain = with_features(mesh, periodic=(), cuts=(), axisymmetric=False)
    body = Body(_real_mesh(plain, base) if base else plain, plain, features_of(mesh).periodic)
    factors, fields = zip(
        *_terms(body, offsets, base.at(points) if base and points.size else points)
    )
    functions, interpolant = _functions(body.meshed.scalar, np.hstack(fields))
    roots = [
        total([start, *map(multiply, factors, functions[axis :: mesh.dimension])])
        for axis, start in enumerate(base.coordinates if base else coordinates(mesh.dimension))
    ]
    key = " and ".join(each.expression.key for each in offsets)
    return checked_position(roots, mesh, scope, key, interpolant)
