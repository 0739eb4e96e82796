import numpy as np
import pytest

import sgfem as sg
from sgfem.adapt.subcell.thin_parts import thin_parts
from sgfem.discrete.data import Data
from sgfem.space.mesh.mesh import cell_centres, split_mesh
from sgfem.space.refinement.sheets import split_sheets

MESHES = {
    1: [sg.interval(0, 1, 10)],
    2: [sg.rectangle([0, 0], [1, 1], 10, shape) for shape in ("quad", "triangle")],
    3: [sg.box([0, 0, 0], [1, 1, 1], 4, shape) for shape in ("hex", "tetrahedron")],
}


def parts_of(mesh, **given):
    stated = {"coefficient": 1, "random": {"k": sg.Uniform(2, 3)}, "order": 1, "quadrature": 4}
    data = Data(sg.Problem(mesh=mesh, **stated | given))
    return thin_parts(data, data.space.mesh)


@pytest.mark.parametrize(
    ("formula", "point", "width"),
    [
        ("where(abs(x - 0.512) < 0.5e-6, k * 1e-6, 340)", [0.512], 1e-6),
        ("where(0.5 < x < 0.500001, 1e-6, k)", [0.5], 1e-6),
        ("where(x < 0.37, 1, where(x < 0.37001, 1e-4, k))", [0.37], 1e-5),
        ("where(x < 0.37 or not x < 0.37001, k, 1e-4)", [0.37], 1e-5),
        ("1 + 1e4 * ((x > 0.37) - (x > 0.37001))", [0.37], 1e-5),
        ("where(x < 1e-7, 1e-6, k)", [0], 1e-7),
        ("where(x > 0.45 or abs(x - 0.42) < 1e-5, 1e-4, 1)", [0.42], 2e-5),
        ("where(x % 0.7 < 1e-4 and x > 0.1, 1e-4, 1)", [0.7], 1e-4),
        ("k + 1e4 * exp(-((x - 0.33) / 1e-4)^2)", [0.33], 4e-4),
        ("k + 1e4 / (1 + ((x - 0.33) / 1e-4)^2)", [0.33], 4e-4),
        ("k + 1e4 * max(0, 1 - abs(x - 0.33) / 1e-4)", [0.33], 2e-4),
        ("101 + 100 * tanh((abs(x - 0.33) - 1e-4) / 1e-5)", [0.33], 2e-4),
        ("where(hypot(x - 0.31, y - 0.27) < 1.5e-4, 1e6, k)", [0.31, 0.27], 3e-4),
        ("where((x - 0.3)^2 + (y - 0.2)^2 < 1e-8, 1e6, k)", [0.3, 0.2], 2e-4),
        ("where(0.31 < x < 0.3101 and 0.77 < y < 0.7701, 1e6, 1)", [0.31, 0.77], 1e-4),
        ("where(abs(x + y - 1) < 1e-5 and abs(x - y - 0.26) < 1e-5, 1e6, 1)", [0.63, 0.37], 2e-5),
        ("where(y < 0.275, k, 1) + 1e6 * (hypot(x - 0.31, y - 0.27) < 1e-4)", [0.31, 0.27], 2e-4),
        ("1 + 1e8 * exp(-1e8 * (x - 0.31)^2) * exp(-1e8 * (y - 0.27)^2)", [0.31, 0.27], 4e-4),
        ("1 + 1e9 * ((x - 0.3)^2 + (y - 0.6)^2 + (z - 0.1)^2 < 1e-8)", [0.3, 0.6, 0.1], 2e-4),
    ],
)
def test_a_small_part_is_found_with_its_place_and_width(formula, point, width):
    for mesh in MESHES[len(point)]:
        (part,) = parts_of(mesh, coefficient=formula)
        assert part.key == "equation.coefficient"
        assert np.linalg.norm(part.point - point) < width
        assert width / 4 < part.width < 1.5 * width


@pytest.mark.parametrize(
    ("dimension", "formula"),
    [
        (1, "where(x < 0.3, k, where(x < 0.7, 1, 5))"),
        (1, "where(x < 0.3000001, k, 1e-6)"),
        (1, "where(x <= 0, 1e-9, k) + (x >= 1)"),
        (1, "where(abs(x - 0.55) < 0.02, 1e-3, k)"),
        (1, "where(abs(x - 0.55) < 1e-9, 2, k)"),
        (1, "1 + min(1, 1.0001 * sin(pi * x + 0.1))"),
        (1, "k + exp(-40 * x) + 1 / (0.01 + x^2)"),
        (2, "where(0.299 < x < 0.601 and 0.199 < y < 0.701, 1e3, k)"),
        (2, "where(hypot(x - 0.5, y - 0.5) < 0.3001, 1e3, k)"),
        (2, "where(hypot(x - 0.5, y - 0.5) < 0.05, 1e3, k)"),
        (2, "where(abs(y - 0.53) < 0.2 * (x - 0.295), 1e3, k)"),
        (2, "where(y < 0.3 * x - 0.029, 1e3, k)"),
        (2, "where(x < 0.333 and y < 0.3 or x > 0.3331 and y > 0.6, 1e3, k)"),
        (2, "k + 100 * exp(-((x - 0.5)^2 + (y - 0.4)^2) / 0.005)"),
        (3, "where(x < 0.51 and y < 0.52 and z < 0.28, 1e3, k)"),
        (3, "where(x^2 + y^2 + z^2 < 0.5, 1e3, k)"),
    ],
)
def test_ordinary_data_have_no_thin_part(dimension, formula):
    for mesh in MESHES[dimension]:
        assert parts_of(mesh, coefficient=formula) == []


@pytest.mark.parametrize("seed", range(6))
def test_seeded_wells_are_all_found_beside_thick_inclusions(seed):
    random = np.random.default_rng(seed)
    wells = random.permuted([[0.1, 0.5, 0.9]] * 2, axis=1).T + random.uniform(-0.05, 0.05, (3, 2))
    radii, (a, b) = 10 ** random.uniform(-8, -3, 3), random.uniform(0.3, 0.7, 2)
    terms = [f"(hypot(x - {x}, y - {y}) < {r}) / {r}^2" for (x, y), r in zip(wells, radii)]
    load = " + ".join([f"(hypot(x - {a}, y - {b}) < 0.2)", *terms])
    parts = parts_of(MESHES[2][seed % 2], load=load)
    distances = np.linalg.norm([part.point - wells for part in parts], axis=2)
    assert len(parts) == 3
    assert (distances.min(axis=0) < radii).all()


@pytest.mark.parametrize("mesh", MESHES[2])
def test_a_slanted_layer_is_found_in_every_cell_that_it_crosses(mesh):
    (part,) = parts_of(mesh, coefficient="where(abs(y - 0.37 * x - 0.213) < 1e-7, 1e-7, k)")
    x, y = mesh._grid.nodes(slice(None))
    above = y - 0.37 * x > 0.213
    assert part.cells.tolist() == np.flatnonzero(above.any(axis=1) & ~above.all(axis=1)).tolist()


@pytest.mark.parametrize("mesh", MESHES[2] + MESHES[3])
def test_boundary_data_are_searched_on_their_facets(mesh):
    spot = "where(abs(x - 0.33) < 1e-4, 1e4, 0)"
    boundary = {"bottom": sg.Value(spot), "top": sg.Flux("1e4 * (x < 1e-4)"), "left": sg.Flux(spot)}
    found = {part.key: part.point[:2] for part in parts_of(mesh, boundary=boundary)}
    assert found == {
        "boundary.bottom.value": pytest.approx([0.33, 0], abs=1e-4),
        "boundary.top.flux": pytest.approx([0, 1], abs=1e-4),
    }
    assert parts_of(mesh, boundary={"all": sg.Value("where(abs(x - 1) < 1e-7, k, 0)")}) == []


def test_a_spot_on_a_curved_side_is_found():
    corners = [[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5**0.5, 0.5**0.5], [0, 0.5]]
    mesh = sg.Mesh(corners, [range(6)], "triangle")
    x, y = np.array([0.375, -0.125, 0.75]) @ np.array(corners)[[1, 2, 4]]
    (part,) = parts_of(mesh, boundary={"all": sg.Value(f"hypot(x - {x}, y - {y}) < 1e-5")})
    assert part.point == pytest.approx([x, y], abs=1e-5)


def test_coordinates_far_from_the_origin_change_nothing():
    mesh = sg.rectangle([5e5, 5e6], [5.01e5, 5.001e6], 10)
    zones = "where(x < 500300, 1, where(y < 5000333, 1e3, k)) + 1e3 * (x >= 501000)"
    well = "hypot(x - 500310, y - 5000270) < 0.15"
    assert [part.key for part in parts_of(mesh, coefficient=zones, load=well)] == ["equation.load"]


@pytest.mark.parametrize(
    ("condition", "most"),
    [("abs(y - 0.512) < 1e-6", 400), ("hypot(x - 0.31, y - 0.27) < 1e-4", 600)],
)
def test_halving_the_marked_axes_resolves_a_part(condition, most):
    mesh = MESHES[2][0]
    while parts := parts_of(mesh, coefficient=f"where({condition}, 1e-6, k)"):
        marked = np.zeros((mesh.cell_count, 2), bool)
        marked[parts[0].cells] = parts[0].axes
        last, mesh = parts[0], split_mesh(mesh, split_sheets(mesh._grid, marked))
        assert mesh.cell_count < most
    assert np.abs(cell_centres(mesh)[1] - last.point[1]).min() < 4 * last.width


@pytest.mark.parametrize("power", ["exp(log(x)) - x", "exp(1 - log(x^3) / -2) - exp(1) * x^1.5"])
def test_a_power_is_no_bump_however_it_is_spelled(power):
    assert not parts_of(sg.interval(0, 1, 2), reaction=power)
