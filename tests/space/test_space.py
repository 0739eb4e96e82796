import math

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from space.sample_meshes import ELEMENTS, bend, interpolate, irregular, unit, volume

import sgfem as sg
from sgfem.space.elements.quadrature import cell_rule
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.mesh import locator
from sgfem.space.plot_grid import plot_grid
from sgfem.space.space import Space

pytestmark = pytest.mark.filterwarnings("error")
WAVE = np.array([2.0, 1.5, 1.0])


def exact(x):
    return np.sin(np.tensordot(WAVE[: len(x)], x, 1) + 0.4)


def exact_gradient(x):
    return np.cos(np.tensordot(WAVE[: len(x)], x, 1) + 0.4)[..., None] * WAVE[: len(x)]


def sampled(sample, dofs):
    return np.einsum("nqcl,nl->nqc", sample.shapes, dofs[sample.dofs])


def poisson_errors(space):
    """The errors in value and gradient of a solve whose solution is `exact`."""
    mesh, degree = space.mesh, 2 * space.order + 1
    values, slopes = (space.sample(mesh.region("all"), degree + 1, each) for each in (False, True))
    blocks = np.einsum(
        "nq,nqci,nqcj->nij", slopes.weights, slopes.shapes, slopes.shapes, optimize=True
    )
    rows, columns = np.broadcast_arrays(slopes.dofs[:, :, None], slopes.dofs[:, None])
    matrix = coo_array((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
    source = (WAVE[: mesh.dimension] ** 2).sum() * exact(values.points) * values.weights
    load = np.bincount(values.dofs.ravel(), (source @ values.shapes[0, :, 0]).ravel())
    held, points = space.trace(mesh.boundary("all"))
    u, free = np.zeros(space.size), np.setdiff1d(np.arange(space.size), held)
    u[held] = exact(points)
    entries = matrix.tocoo()
    for _ in range(2):  # As in the solver, the matrix acts on differences.
        image = np.bincount(entries.row, entries.data * (u[entries.col] - u[entries.row]))
        u[free] += spsolve(matrix[free][:, free], (load - image)[free])
    misses = (
        sampled(values, u) - exact(values.points)[..., None],
        sampled(slopes, u) - exact_gradient(slopes.points),
    )
    return np.sqrt([(values.weights[..., None] * miss**2).sum() for miss in misses])


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("shape", "order"), ELEMENTS)
def test_poisson_converges_at_the_right_order(shape, order, curved):
    count = (3 if order < 3 else 2) if SHAPES[shape].dimension == 3 else 6
    coarse, fine = (
        poisson_errors(Space(irregular(shape, n, curved=curved), order)) for n in (count, 2 * count)
    )
    assert np.log2(coarse / fine) == pytest.approx([order + 1, order], abs=0.15)


@pytest.mark.parametrize(("shape", "order"), [("interval", 20), ("interval", 60), ("quad", 14)])
def test_high_order_reaches_rounding(shape, order):
    assert poisson_errors(Space(irregular(shape, 2), order))[0] < 1e-13


@pytest.mark.parametrize(("shape", "order"), [("triangle", 6), ("tetrahedron", 5), ("hex", 4)])
def test_cells_agree_on_the_place_of_each_node_that_they_share(shape, order):
    space = Space(irregular(shape, 2, curved=True), order)
    places = space.mesh._grid.map(slice(None), space.element.nodes)
    assert space.node_points[:, space.cell_nodes] == pytest.approx(places, abs=1e-13)
    assert space.size == (2 * order + 1) ** space.mesh.dimension


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_rules_are_exact_positive_and_interior(shape):
    random = np.random.default_rng(0)
    for degree in range(23):
        points, weights = cell_rule(shape, degree)
        assert weights.min() > 0
        assert np.array_equal(shape.clip(points), points)
        assert not shape.on_facets(points.T).any()
        for powers in random.multinomial(degree, [1 / shape.dimension] * shape.dimension, 8):
            integral = 1 / np.prod(powers + 1)
            if shape.is_simplex:
                integral = math.prod(map(math.factorial, powers))
                integral /= math.factorial(degree + shape.dimension)
            total = np.prod(points ** powers[:, None], axis=0) @ weights
            assert total == pytest.approx(integral, rel=1e-13, abs=0)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_greens_identity(shape, curved):
    """For linear u and any v, the boundary integral of v du/dn is that of grad u . grad v."""
    space = Space(irregular(shape, 2, curved=curved), 2)
    u = interpolate(space, lambda x: np.tensordot(WAVE[: len(x)], x, 1))
    v = np.random.default_rng(0).normal(size=space.size)
    values, slopes = (space.sample_facets(space.mesh.boundary("all"), 8, each) for each in (0, 1))
    inside = space.sample(space.mesh.region("all"), 8, gradient=True)
    flux = (
        values.weights
        * sampled(values, v)[..., 0]
        * values.normals
        * sampled(slopes, u).transpose(2, 0, 1)
    ).sum()
    energy = (inside.weights * (sampled(inside, v) @ WAVE[: space.mesh.dimension])).sum()
    assert flux == pytest.approx(energy, abs=1e-12)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("shape", "order"), ELEMENTS)
def test_evaluation_agrees_with_samples(shape, order, curved):
    space = Space(irregular(shape, 2, curved=curved), order)
    mesh, u = space.mesh, np.random.default_rng(0).normal(size=space.size)
    for sample in (
        space.sample(mesh.region("all"), 3),
        space.sample_facets(np.concatenate([mesh.boundary("all"), mesh.boundary("cut")]), 3),
    ):
        values = space.evaluation(sample.points.reshape(mesh.dimension, -1)) @ u
        assert values == pytest.approx(sampled(sample, u).ravel(), abs=1e-11)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_evaluation_on_graded_meshes(shape, scale, shift):
    space = Space(irregular(shape, 6, lambda x: scale * x**7 + shift), 1)
    x = np.random.default_rng(0).uniform(-0.1, 1.1, (space.mesh.dimension, 500)).clip(0, 1) ** 7
    matrix = space.evaluation(scale * x + shift)
    u = interpolate(space, lambda x: (x - shift).sum(axis=0) / scale)
    assert matrix @ u == pytest.approx(x.sum(axis=0), abs=1e-11)
    assert matrix.data.min() > -1e-12
    with pytest.raises(sg.MeshError, match="outside the mesh"):
        space.evaluation(np.full((len(x), 1), scale * 1.00001 + shift))


def test_points_outside_are_named():
    space = Space(sg.Mesh([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]), 1)
    with pytest.raises(sg.MeshError, match=r"\(1.5, 0.5\) is outside.*\(0, 0\) to \(2, 1\)"):
        space.evaluation(np.array([[0.1, 1.5], [0.1, 0.5]]))
    for bad in (np.nan, np.inf, 1e300):
        with pytest.raises(sg.MeshError, match="outside"):
            space.evaluation(np.array([[0.1, bad], [0.1, 0.5]]))
    assert space.evaluation(np.empty((2, 0))).shape == (0, 3)


def test_points_on_the_true_curve_count_as_inside():
    space = Space(irregular("triangle", 6, curved=True), 2)
    x = bend(np.array([np.ones(101), np.linspace(0, 1, 101)]))
    assert space.evaluation(x) @ interpolate(space, exact) == pytest.approx(exact(x), abs=2e-3)


@pytest.mark.parametrize(("shape", "order"), ELEMENTS)
def test_plot_grid(shape, order):
    space = Space(irregular(shape, 2, lambda x: 2 * x), order)
    grid = plot_grid(space)
    u = interpolate(space, lambda x: x.sum(axis=0) ** order)
    assert grid.evaluation @ u == pytest.approx(grid.points.sum(axis=1) ** order, abs=1e-11)
    assert len(grid.points) >= space.size
    pieces = sg.Mesh(grid.points, grid.cells, shape, {"first": np.flatnonzero(grid.parents == 0)})
    assert volume(pieces) == pytest.approx(2**pieces.dimension)
    assert volume(pieces, "first") == pytest.approx(volume(pieces) / space.mesh.cell_count)
    along = [1, 3, 4] if shape in ("quad", "hex") else [1, 2, 3]
    edges = grid.points[grid.cells[:, along[: pieces.dimension]]] - grid.points[grid.cells[:, :1]]
    assert np.linalg.det(edges).min() > 0


@pytest.mark.parametrize("shape", SHAPES)
def test_empty_selections(shape):
    space, none = Space(unit(shape, 1), 2), np.empty(0, int)
    assert len(space.sample(none, 2, gradient=True).shapes) == 0
    assert len(space.sample_facets(none, 2).weights) == 0
    assert space.trace(none)[1].shape == (space.mesh.dimension, 0)


@pytest.mark.parametrize("shape", ["interval", "triangle", "quad", "tetrahedron", "hex"])
def test_many_points_are_found_where_they_were_put(shape):
    mesh, random = irregular(shape, 3, curved=True), np.random.default_rng(0)
    grid = mesh._grid
    reference = grid.shape.corners.T @ random.dirichlet([1] * len(grid.shape.corners), 800).T
    order = random.permutation(800 * mesh.cell_count)[:3000]
    points = grid.map(slice(None), reference).reshape(mesh.dimension, -1)[:, order]
    cells, places = locator(mesh).locate(points)
    assert np.array_equal(cells, order // 800)
    assert places == pytest.approx(reference[:, order % 800], abs=1e-10)
