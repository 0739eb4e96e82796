import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube, orders, scaled
from support import rod

import sgfem as sg
from sgfem.discrete.data import Data
from sgfem.equations.conditions import Boundary, Periodic
from sgfem.space.mesh.mesh import cell_centres, features_of, with_periodic
from sgfem.space.mesh.periodicity import sides_of_facets
from sgfem.space.refinement.refine import prolongation, refine

PAIRS = [("left", "right"), ("bottom", "top"), ("front", "back")]


def torus(dimension):
    return {side: Periodic(opposite) for side, opposite in PAIRS[:dimension]}


def warped(mesh, warp):
    grid = mesh._grid
    sides = {name: grid.facet_vertices(facets) for name, facets in mesh.boundaries.items()}
    return sg.Mesh(np.transpose(warp(*grid.points)), grid.cells, mesh.shape, boundaries=sides)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", DIMENSIONS)
def test_order_of_convergence(shape, order):
    d = DIMENSIONS[shape]

    def problem(cells):
        waves = " + ".join(f"sin(2 * pi * x{i + 1} + {i + 1})" for i in range(d))
        load = f"(2 + k) * (2 + t) * 4 * pi^2 * ({waves})"
        return scaled(shape, cells, order=order, coefficient="2 + k", load=load, boundary=torus(d))

    def profile(x):
        return np.sin(2 * np.pi * x.T + np.arange(1, d + 1)).sum(axis=1)

    assert orders(problem, profile, d, cells=5) == pytest.approx([order + 1] * 2, abs=0.25)


def test_the_flux_through_a_periodic_side():
    problem = rod(
        mesh=cube("triangle", 12),
        load="5 * pi^2 * sin(2 * pi * x + 1) * sin(pi * y)",
        boundary={"left": Periodic("right"), "right": Periodic("left"), "all": sg.Value(0)},
        chaos=sg.Chaos(degree=2),
    )
    solution = sg.solve(problem)
    assert solution.flux("right").mean() == pytest.approx(4 * np.cos(1), rel=2e-4)
    assert solution.flux("left").mean() == pytest.approx(-solution.flux("right").mean())


def test_a_sector_is_periodic_by_a_turn():
    mesh = warped(
        cube("quad", 16),
        lambda r, a: (1 + r) * np.array([np.cos(a * np.pi / 2), np.sin(a * np.pi / 2)]),
    )
    harmonic = "x^4 - 6 * x^2 * y^2 + y^4 + 4 * x * y * (x^2 - y^2)"
    boundary = {"bottom": Periodic("top"), "all": sg.Value(harmonic)}
    solution = sg.solve(rod(mesh=mesh, load=0, boundary=boundary, chaos=sg.Chaos(degree=0)))
    assert solution.at([[1.5, 0], [0, 1.5]]).mean() == pytest.approx([1.5**4] * 2, rel=1e-4)


@pytest.mark.parametrize("shape", DIMENSIONS)
def test_local_refinement_keeps_the_sides_matching(shape):
    d, random = DIMENSIONS[shape], np.random.default_rng(0)
    mesh = warped(cube(shape, 2), lambda *x: 0.1 + 0.7 * np.array(x))
    space = Data(rod(mesh=mesh, boundary=torus(d))).space
    for _ in range(4):
        mesh = space.mesh
        corner = np.linalg.norm(cell_centres(mesh) - 0.1, axis=0).argmin()
        refinement = refine(mesh, np.array([corner, random.integers(mesh.cell_count)]))
        fine = space.on(refinement.mesh)
        for sides in features_of(fine.mesh).periodic:
            found = sides_of_facets(fine.mesh._grid, sides.first, sides.second, "")
            assert found.shift == pytest.approx(sides.shift)
        u, points = random.normal(size=space.size), random.uniform(0.1, 0.8, (d, 200))
        carried = prolongation(space, fine, refinement) @ u
        assert fine.evaluation(points) @ carried == pytest.approx(space.evaluation(points) @ u)
        space = fine


def test_sides_that_the_mesh_declares_hold_unless_they_have_a_condition():
    heights = np.linspace(0, 1, 5)
    left, right = (np.column_stack([np.full(5, x), heights]) for x in (0.0, 1.0))
    problem = rod(mesh=with_periodic(cube("quad", 4), left, right).refined(), coefficient=1)
    assert sg.solve(problem).at([0, 0.5]).mean() == pytest.approx(1 / 8)
    held = sg.solve(problem.replace(load=0, boundary={"left": sg.Value(0), "right": sg.Value(1)}))
    assert held.at([0.25, 0.5]).mean() == pytest.approx(0.25)
    assert "boundary.left holds there instead" in held.record.remarks[0]


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"left": Periodic("right")}, r"left.periodic.*do not match: the facet at \(0, .*no copy"),
        ({"left": Periodic("low"), "low": Boundary(where="x == 1 and y < 0.5")}, "4 facets and"),
        ({"left": Periodic("left")}, "share facets"),
        ({"left": Periodic("rigth")}, "left.periodic.*Did you mean 'right'"),
        ({"bottom": Periodic("top"), "top": sg.Value(0)}, "boundary.top.*makes periodic"),
    ],
)
def test_refusals(boundary, message):
    mesh = warped(cube("quad", 4), lambda x, y: [x, y ** (1 + x)])
    with pytest.raises(sg.MeshError, match=message):
        sg.solve(rod(mesh=mesh, boundary=boundary))
