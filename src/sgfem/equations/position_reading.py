"""Read the position of a problem, and refuse one that does not map the mesh onto a body."""

import warnings

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import AccuracyWarning, FormulaError, InputError, MeshError
from sgfem.equations.position import HOLLOW, KEY, CoordinateMap, interpolated_rows
from sgfem.formulas.clock import has_time
from sgfem.formulas.derivatives import STEPS
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import Node, germs_of, ordered, substituted
from sgfem.formulas.messages import place
from sgfem.formulas.scope import Scope
from sgfem.space.interpolant import Interpolant, interpolate
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.mesh import Mesh, features_of, with_features
from sgfem.space.places import ALL, Place
from sgfem.space.space import Space

_REALIZATIONS = 4  # in which the map is looked at
_GAP = 1e-6  # of the extent of the body: a smaller one is rounding
_HALVINGS = 40
_DOUBTFUL, _HOPELESS = 1e-3, 0.1  # misfits of an interpolated function, over its range
_JUMPS = {*STEPS, "where", "%", "atan2"}


def _interpolated(
    roots: list[Node], mesh: Mesh, scope: Scope, key: str, known: Interpolant | None
) -> CoordinateMap:
    """Fields, maps and callables have no derivatives, so finite elements stand in for them."""
    opaque = [node for node in ordered(roots) if node.op in ("row", "call")]
    if any(node.random for node in opaque):
        raise FormulaError(
            "a Python function of the random variables must be written with NumPy's arithmetic "
            "and the functions that formulas have, so that it can be differentiated and saved",
            key,
        )
    if set(opaque) <= set(interpolated_rows(known)):
        return CoordinateMap(roots, scope.variables, known, key=key)
    plain = with_features(mesh, periodic=(), cuts=(), axisymmetric=False)
    interpolant, misfit = interpolate(Plan(opaque).table, plain)
    if not misfit <= _HOPELESS:
        cause = "uses a field, a map or a Python function that jumps or is not finite in the mesh"
        raise FormulaError(f"{cause}. A position must be continuous", key)
    if misfit > _DOUBTFUL:
        warnings.warn(
            f"{key}: a field, a map or a Python function in it is followed only to {misfit:.1g} "
            "of its range, which is not part of the stated errors. Smooth it, or refine the mesh",
            AccuracyWarning,
            stacklevel=2,
        )
    rows = dict(zip(opaque, interpolated_rows(interpolant)))
    return CoordinateMap(
        [substituted(root, rows) for root in roots], scope.variables, interpolant, key=key
    )


class _Realization:
    """The map for one value of the variables."""

    def __init__(self, position: CoordinateMap, mesh: Mesh, germs: Floats) -> None:
        self._position, self._mesh, self._germs = position, mesh, germs
        self._corners = self(mesh._grid.points)
        self._gap = _GAP * np.ptp(self._corners, axis=1).max()

    def __call__(self, points: Floats) -> Floats:
        return self._position.at(points, self._germs)

    def _where(self, point: Floats) -> str:
        used = germs_of(*self._position.coordinates)
        return place(point, {m: self._germs[m] for m in used}, self._position.variables)

    def require_continuity(self) -> None:
        """Close in on whatever the slopes do not explain, along rays to the corners of cells."""
        cells, dimension = np.arange(self._mesh.cell_count), self._mesh.dimension
        rays = Space(self._mesh, 1).rays(cells, np.tile([0.0, 1.0], (len(cells), 1)))
        start, end = np.moveaxis(rays.reshape(dimension, -1, 2), 2, 0)

        def unexplained(a: Floats, b: Floats) -> Floats:
            slopes = self._position.jacobian_at((a + b) / 2, self._germs)
            return np.linalg.norm(self(b) - self(a) - (slopes * (b - a)).sum(axis=1), axis=0)

        for _ in range(_HALVINGS):
            middle = (start + end) / 2
            first, second = unexplained(start, middle), unexplained(middle, end)
            start, end = np.where(first > second, [start, middle], [middle, end])
            gaps = np.maximum(first, second)
            if not (wide := gaps > self._gap).any():
                return
            start, end, gaps = start[:, wide], end[:, wide], gaps[wide]
        where = self._where(start[:, gaps.argmax()])
        raise MeshError(
            f"jumps by {gaps.max():.3g} {where}, which would tear the body", self._position.key
        )

    def require_radii(self) -> None:
        """Points on the axis must stay there."""
        points, radii = self._mesh._grid.points, self._corners[0]
        moved = np.abs(radii) * (points[0] <= 1e-12 * points[0].max())
        if moved.max() > self._gap:
            where = self._where(points[:, moved.argmax()])
            cause = f"the axis must stay in place, but the radius is {radii[moved.argmax()]:.6g}"
            raise MeshError(f"{cause} {where}. {HOLLOW}", f"{KEY}[1]")

    def require_fit(self, sides: PeriodicSides) -> None:
        """Sides that are a shift apart must stay so. Others must keep the same shape."""
        points = self._mesh._grid.rule_points(sides.first, 2, True).reshape(len(sides.shift), -1)
        first, second = self(points), self(sides.image(points))
        if np.array_equal(sides.matrix, np.eye(len(points))):
            shifts = second - first
            misses = np.linalg.norm(shifts - shifts[:, :1], axis=0)
            misses += abs(shifts[0]) * features_of(self._mesh).axisymmetric
        else:
            some = np.linspace(0, points.shape[1] - 1, 4).astype(int)
            a, b = (np.linalg.norm(x[:, some, None] - x[:, None], axis=0) for x in (first, second))
            misses = np.abs(a - b).max(axis=0)
        if misses.max() > self._gap:
            name = f"of boundary.{sides.name}" if sides.name else "of the mesh"
            raise MeshError(
                f"the periodic sides {name} must still fit each other, but they are "
                f"{misses.max():.3g} apart {self._where(points[:, misses.argmax()])}",
                KEY,
            )


def _require_unmirrored(position: CoordinateMap, mesh: Mesh) -> None:
    jacobians = position.jacobian_at(Place(ALL, on_boundary=False).some_points(mesh))
    if (np.linalg.det(jacobians.T) < 0).all():
        cause = "mirrors the mesh, and so turns every cell inside out"
        raise MeshError(f"{cause}. Run one coordinate the other way, as with -x2 for x2", KEY)


def real_coordinates(given: object, mesh: Mesh, scope: Scope) -> list[Expression]:
    """The datum for each direction."""
    entries = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(entries) != mesh.dimension:
        example = ", ".join(['"L * x1"', '"x2"', '"x3"'][: mesh.dimension])
        raise InputError(f"expected a formula for each direction, such as [{example}]", KEY)
    real = [scope.read(entry, f"{KEY}[{i + 1}]") for i, entry in enumerate(entries)]
    if any(has_time(each.root) for each in real):
        raise FormulaError("the shape cannot depend on t", KEY)
    return real


def read_position(given: object, mesh: Mesh, scope: Scope) -> CoordinateMap:
    """From a datum for each direction. The equation checks that no cell is turned inside out."""
    roots = [each.root for each in real_coordinates(given, mesh, scope)]
    return checked_position(roots, mesh, scope)


def checked_position(
    roots: list[Node], mesh: Mesh, scope: Scope, key: str = KEY, known: Interpolant | None = None
) -> CoordinateMap:
    """From the real coordinates, which may use the rows of an interpolant."""
    position = _interpolated(roots, mesh, scope, key, known)
    may_jump = any(node.op in _JUMPS and node.spatial for node in ordered(position.coordinates))
    count = _REALIZATIONS if any(root.random for root in roots) else 1
    count *= bool(may_jump or features_of(mesh).axisymmetric or features_of(mesh).periodic)
    for germs in scope.variables.sample(np.random.default_rng(0), _REALIZATIONS)[:count]:
        realization = _Realization(position, mesh, germs)
        if may_jump:
            realization.require_continuity()
        if features_of(mesh).axisymmetric:
            realization.require_radii()
        for sides in features_of(mesh).periodic:
            realization.require_fit(sides)
    _require_unmirrored(position, mesh)
    return position
