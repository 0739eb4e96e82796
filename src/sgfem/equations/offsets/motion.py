"""How the inside of a mesh follows a face that moves along its normal by one unit.

The motion V is harmonic. It has V . n = 1 on the face, and V . n = 0 on all others, along which
it slides. A fillet that joins the face has neither: its normals and its radius are kept instead,
as in a drawing whose dimension is changed. V is linear between the vertices, but on curved faces.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, coo_array, csr_array, diags_array, eye_array, kron
from scipy.spatial import KDTree

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.equations.offsets.faces import Sliding, faces_of, fillets, sliding
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.space.elements.reference import element
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.sides import side_facets
from sgfem.space.mesh.topology import first_places
from sgfem.space.space import Space, sparse_rows

# Against the harmonic energy: what keeps the normals of a fillet, its radius, the middles of
# edges, periodic sides, and the nodes of a moved face on their normals.
_NORMALS, _RADIUS, _MIDDLES, _PERIODIC, _SLIDES = 1e4, 1e3, 1e4, 1e8, 10
_CELLS = 5000  # in a batch
_MOVABLE = 0.03  # of the largest motion under a push at a point: less means that a face holds it


def _assembled(blocks: Floats, dofs: Integers, size: int) -> csr_array:
    rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
    return coo_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size)).tocsr()


class Body:
    """What the motions of all faces share.

    `mesh` has the real shape. `meshed` has the same cells where the problem's mesh has them, and
    the `periodic` sides refer to that. Neither has any features.
    """

    def __init__(self, mesh: Mesh, meshed: Mesh, periodic: tuple[PeriodicSides, ...]) -> None:
        self.mesh, self._periodic = mesh, periodic
        self.space = Space(mesh, 1 if mesh._grid.curved is None else 2, mesh.dimension)
        self.meshed = self.space if meshed is mesh else self.space.on(meshed)
        self.faces = faces_of(mesh)
        self.facets = side_facets(mesh, self.faces.sides)
        self.nodes, self.count = self.space.side_nodes(self.faces.sides), self.space.scalar.size
        self.extent = float(np.linalg.norm(np.ptp(mesh._grid.points, axis=1)))

    @cached_property
    def masters(self) -> Array:
        """The nodes that move on their own."""
        own = np.zeros(self.count, bool)
        own[self.space.cell_nodes[:, : len(self.mesh._grid.shape.corners)]] = True
        own[self.nodes[np.ptp(self.faces.normals, axis=1).max(axis=1) > 1e-9]] = True
        return own

    @cached_property
    def _means(self) -> csr_array:
        """The matrix that interpolates linearly between the vertices."""
        space = self.space
        linear = element(self.mesh._grid.shape, 1).values(space.element.nodes)
        cells, local = np.divmod(first_places(space.cell_nodes), space.element.size)
        return sparse_rows(linear[local], space.cell_nodes[cells, : linear.shape[1]], self.count)

    @cached_property
    def spread(self) -> csr_array:
        """The matrix from the motion of the masters to that of all nodes."""
        nodal = diags_array(1.0 * ~self.masters) @ self._means + diags_array(1.0 * self.masters)
        return self.space.by_component(csr_array(nodal)[:, np.flatnonzero(self.masters)])

    def _skews(self) -> csr_array:
        """How far the middle of each curved edge moves along it, against its ends.

        That would turn the ends of its parabola, and the stress feels even such slight kinks.
        """
        middles = np.flatnonzero(self.masters & (np.diff(self._means.indptr) == 2))
        ends = self.space.node_points.T[self._means[middles].indices.reshape(-1, 2)]
        chords = ends[:, 1] - ends[:, 0]
        chords /= np.linalg.norm(chords, axis=1, keepdims=True)
        along = sparse_rows(chords, self.space.dofs_of(middles[:, None]), self.space.size)
        return along @ (self.spread - self.space.by_component(self._means) @ self.spread)

    @cached_property
    def energy(self) -> csr_array:
        """That of the masters' motion."""
        scalar, dimension, parts = self.space.scalar, self.mesh.dimension, []
        degree = 2 * (scalar.order - self.mesh._grid.shape.is_simplex)
        for cells in batches(self.mesh.cell_count, _CELLS):
            rule = scalar.sample(np.arange(cells.start, cells.stop), degree, gradient=True)
            roots = rule.shapes * np.sqrt(rule.weights)[..., None, None]
            roots = roots.reshape(len(roots), -1, scalar.element.size)
            parts.append(_assembled(roots.transpose(0, 2, 1) @ roots, rule.dofs, self.count))
        nodal = self.spread[::dimension, ::dimension]
        energy = self.space.by_component(csr_array(nodal.T @ sum(parts[1:], parts[0]) @ nodal))
        scale, skews = energy.diagonal().mean(), self._skews()
        energy = energy + _MIDDLES * scale * (skews.T @ skews)
        for sides in self._periodic:
            points = self.meshed.trace(sides.first)[1]
            turned = kron(eye_array(points.shape[1]), sides.matrix) @ self.meshed.evaluation(points)
            gaps = (self.meshed.evaluation(sides.image(points)) - turned) @ self.spread
            energy = energy + _PERIODIC * scale * (gaps.T @ gaps)
        return energy

    def fillet_energy(self, fillet: Array) -> csr_array:
        """That of turning the normals of some sides, and of stretching them where they bend."""
        rule = self.space.scalar.sample_sides(self.faces.sides[fillet], 2, gradient=True)
        assert rule.normals is not None
        normals, curvatures = np.moveaxis(rule.normals, 0, 2), self.faces.curvatures[fillet]
        along = np.eye(self.mesh.dimension) - normals[..., None] * normals[:, :, None]
        bends = np.linalg.norm(curvatures, axis=(1, 2))
        turns = np.einsum("nqak,nqc->nqakc", along @ rule.shapes, normals)
        across = (curvatures / bends[:, None, None])[:, None] @ along @ rule.shapes
        weights, size = rule.weights / bends[:, None], turns.shape[3] * turns.shape[4]
        turns = turns.reshape(*turns.shape[:3], size)
        blocks = _NORMALS * np.einsum("nq,nqak,nqal->nkl", weights, turns, turns, optimize=True)
        stretches = np.einsum("nq,nqak,nqal->nkl", weights, across, across, optimize=True)
        blocks += _RADIUS * np.kron(stretches, np.eye(self.mesh.dimension))
        whole = _assembled(blocks, self.space.dofs_of(rule.dofs), self.space.size)
        return self.spread.T @ whole @ self.spread

    def slide_energy(self, sides: Array) -> csr_array:
        """That of sliding across the curvature of some sides, which leaves slight kinks in them."""
        curvatures, nodes = self.faces.curvatures[sides], self.nodes[sides]
        bends = np.linalg.norm(curvatures, axis=(1, 2), keepdims=True)
        normals = self.faces.normals[sides]
        along = np.eye(self.mesh.dimension) - normals[..., None] * normals[:, :, None]
        across = (curvatures / np.maximum(bends, 1 / self.extent))[:, None] @ along
        blocks = (across.swapaxes(2, 3) @ across).reshape(-1, *along.shape[2:])
        whole = _assembled(blocks, self.space.dofs_of(nodes.reshape(-1, 1)), self.space.size)
        return (
            _SLIDES
            * np.quantile(self.energy.diagonal(), 0.25)
            * (self.spread.T @ whole @ self.spread)
        )

    def gradients(self, motion: Floats) -> Floats:
        """Those of a motion at the corners of each cell: (cells, corners, component, axis)."""
        grid = self.mesh._grid
        corners = grid.shape.corners.T.astype(float)
        slopes = self.space.element.tabulate(corners)[1]
        local = np.einsum("nki,jqk->nqij", motion[self.space.cell_nodes], slopes, optimize=True)
        return local @ np.linalg.inv(grid.jacobians(slice(None), corners).transpose(2, 3, 0, 1))


class Motion:
    """That of some facets of a body. No fillet reaches into the `barred` ones.

    Attributes
    ----------
    plain
        V, with a row for each node.
    has_step
        Whether a face that is no fillet continues the moved one, so that a step must form.
    """

    def __init__(self, body: Body, facets: Integers, barred: Integers) -> None:
        self._body, faces = body, body.faces
        self._moved = moved = np.isin(body.facets, facets)
        fillet = fillets(faces, moved, np.isin(body.facets, barred))
        self.holding = ~fillet
        meeting = faces.smooth[:, self.holding[faces.smooth].all(axis=0)]
        self.has_step = bool((moved[meeting[0]] != moved[meeting[1]]).any())
        steps = np.isin(faces.knots, faces.knots[moved]).astype(float)
        axes, held, _ = self._sliding(steps)
        places = np.arange(len(axes) + 1)
        turned = body.spread @ (frames := bsr_array((axes, places[:-1], places)))
        energy = body.energy + body.fillet_energy(fillet) if fillet.any() else body.energy
        energy = energy + body.slide_energy(moved)
        self._to_nodes, self._held = csr_array(turned), held.ravel()
        self._energy = matrix = csr_array(frames.T @ energy @ frames)
        matrix.sort_indices()
        self._factor = None
        if not held.all():
            self._factor = Cholesky(matrix, analyze(matrix, self._held, body.mesh.dimension))
        self.plain = self.along_normals(steps)

    def _sliding(self, steps: Floats) -> Sliding:
        body = self._body
        every = sliding(body.faces, body.nodes, body.count, self.holding, steps)
        return Sliding(*(each[body.masters] for each in every))

    def _response(self, loads: Floats) -> Floats:
        return self._factor.solve(loads) if self._factor else 0 * loads

    def along_normals(self, steps: Floats) -> Floats:
        """The motion with given steps along the normals, at the nodes of all sides."""
        given = self._sliding(steps).motion.reshape(-1, 1) * self._held[:, None]
        motion = self._to_nodes @ (given - self._response(self._energy @ given))
        return motion.reshape(self._body.count, -1)

    def distances(self, points: Floats) -> Floats:
        """About how far some points, shaped (dimension, n), are from the moved facets."""
        body = self._body
        rule = body.space.scalar.sample_sides(body.faces.sides[self._moved], 6)
        assert rule.normals is not None
        known, normals = (x.reshape(len(points), -1).T for x in (rule.points, rule.normals))
        gaps, nearest = KDTree(known).query(points.T)
        heights = np.abs(((points.T - known[nearest]) * normals[nearest]).sum(axis=1))
        widths = rule.weights.sum(axis=1) ** (1 / max(len(points) - 1, 1))
        return np.where(gaps < widths[nearest // rule.weights.shape[1]] / 2, heights, gaps)

    def sparing(self, points: Floats, radii: Floats) -> Floats:
        """V, pushed back within a radius of each point so far that it leaves the point in place.

        A point on a face still moves as that face must.
        """
        body, dimension = self._body, len(points)
        values = body.space.scalar.evaluation(points)
        gaps = np.linalg.norm(body.space.node_points[..., None] - points[:, None], axis=0)
        pushes = np.maximum(1 - (gaps / radii) ** 2, 0) ** 2 + abs(values).T
        responses = self._to_nodes @ self._response(
            self._to_nodes.T @ np.kron(pushes, np.eye(dimension))
        )
        largest = np.abs(responses).max(axis=0).reshape(-1, dimension).max(axis=1)
        responses /= np.repeat(np.maximum(largest, np.finfo(float).tiny), dimension)
        left, sizes, right = np.linalg.svd(body.space.by_component(values) @ responses)
        wanted = left.T @ (values @ self.plain).ravel() * (sizes > _MOVABLE)
        back = responses @ (right.T @ (wanted / np.maximum(sizes, _MOVABLE)))
        return self.plain - back.reshape(self.plain.shape)
