"""Total forces, sliding faces, springs, point supports, and bodies with no support."""

import numpy as np
import pytest

import sgfem as sg
from sgfem.space.mesh.mesh import outer_facets
from sgfem.space.mesh.sides import first_sides
from sgfem.space.mesh.surface import Surface


def solid(mesh, boundary, poisson=0.25, **more):
    plane = "strain" if mesh.dimension == 2 and not more.get("axisymmetric") else None
    material = sg.Elasticity(young=more.pop("young", 100), poisson=poisson, plane=plane)
    more = {"chaos": sg.Chaos(degree=0), "estimate": False} | more
    return sg.solve(sg.Problem(mesh=mesh, elasticity=material, boundary=boundary, **more))


def ring(around, curved, seed=0, layers=0):
    """Between the radii 1 and 2, with uneven angles. With layers it is a tube of length 1."""
    uneven = np.random.default_rng(seed).uniform(0.8, 1.2, around).cumsum()
    angles = np.append(0, uneven) * 2 * np.pi / uneven[-1]
    ends, cells = ([1, 0, 0], [2, around, 1]), [2, around, layers]
    plain = (
        sg.box(*ends, cells, "tetrahedron")
        if layers
        else sg.rectangle(*(e[:2] for e in ends), cells[:2], "triangle")
    )
    from sgfem.space.space import Space

    space = Space(plain, 1 + curved)
    r, k, *z = space.node_points
    turn = np.interp(k, np.arange(around + 1), angles)
    points = np.array([r * np.cos(turn), r * np.sin(turn), *z]).T
    _, first, same = np.unique(points.round(9) + 0, axis=0, return_index=True, return_inverse=True)
    return sg.Mesh(points[first], same.ravel()[space.cell_nodes])


BORE, RIM = "hypot(x, y) < 1.01", "hypot(x, y) > 1.9"


@pytest.mark.parametrize("curved", [False, True])
def test_the_normals_of_a_cylinder_are_exact_and_its_creases_stay(curved):
    mesh = ring(14, curved, layers=1)
    surface = Surface(mesh, first_sides(mesh, outer_facets(mesh)))
    points = mesh._grid.rule_points(outer_facets(mesh), 3, True).reshape(3, -1)
    radii, normals = np.hypot(*points[:2]), surface(points)
    radial = np.sign(radii - 1.5) * points * [[1], [1], [0]] / radii
    on_end = np.isclose(np.abs(points[2] - 0.5), 0.5)
    wanted = np.where(on_end, np.outer([0, 0, 1], np.sign(points[2] - 0.5)), radial)
    assert normals == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(("curved", "order"), [(False, 1), (False, 3), (True, 2), (True, 4)])
def test_a_ring_turns_freely_on_its_pin(curved, order):
    boundary = {
        "bore": sg.Support(normal=0, where=BORE),
        "rim": sg.Support(spring=[1e-4, 1e-4], traction=["-y * 1e-4", "x * 1e-4"], where=RIM),
    }
    solution = solid(ring(14, curved), boundary, order=order)
    assert solution.at([1.5, 0], of="u2").mean() == pytest.approx(1.5, rel=1e-5)


@pytest.mark.parametrize(("poisson", "layers"), [(0.25, 0), (0.4999, 0), (0.25, 1)])
def test_a_press_fit_follows_lame(poisson, layers):
    boundary = {"bore": sg.Support(normal=-0.01, where=BORE)}
    if layers:
        boundary["ends"] = sg.Support(normal=0, where="z * (1 - z) < 1e-9")
    solution = solid(ring(12 if layers else 40, True, layers=layers), boundary, poisson)
    rim = 0.01 * (2 * (1 - 2 * poisson) + 4 / 2) / (1 - 2 * poisson + 4)
    assert solution.at([2, 0, 0.5][: 2 + layers], of="u1").mean() == pytest.approx(rim, rel=5e-3)
    assert "No support holds a turn about x3" in " ".join(solution.record.remarks)


def test_an_inclined_plane_bears_a_load_exactly():
    turn, square = np.array([[0.8, -0.6], [0.6, 0.8]]), sg.rectangle([0, 0], [2, 1], [4, 2])
    mesh = sg.Mesh(square._grid.points.T @ turn.T, square._grid.cells, regions={"soft": range(4)})
    along, across = "0.8 * x + 0.6 * y", "0.8 * y - 0.6 * x"
    boundary = {
        "wall": sg.Support(normal=0.02, traction=[4, 3], where=f"{along} < 1e-9"),
        "bed": sg.Support(spring=7, where=f"{across} < 1e-9"),
        "end": sg.Force(["-0.8 * F", "-0.6 * F"], where=f"{along} > 2 - 1e-9"),
    }
    random = {"random": {"F": sg.Normal(5, 1)}, "chaos": sg.Chaos(degree=1)}
    solution = solid(mesh, boundary, 0, young={"soft": 100, "all": 100}, **random)
    tip = solution.at(turn @ [2, 1], of="u1")
    assert (tip.mean(), tip.std()) == pytest.approx((-0.8 * (0.02 + 0.1), 0.8 * 0.02))
    assert solution.flux("wall", of="u2").mean() == pytest.approx(3)


def test_a_spring_and_totals_on_a_body_of_revolution():
    boundary = {"bottom": sg.Support(spring=2), "top": sg.Force([0, -4 * np.pi])}
    sources = {"weight": sg.Source([0, -8 * np.pi], region="all")}
    solution = solid(
        sg.rectangle([0, 0], [2, 1], 2), boundary, 0, axisymmetric=True, sources=sources
    )
    assert solution.at([1, 1], of="u2").mean() == pytest.approx(-3 / 2 - 2 / 100)
    assert solution.flux("bottom", of="u2").mean() == pytest.approx(12 * np.pi)


@pytest.mark.parametrize("roller", [6, 4.7])
def test_a_pin_and_a_roller_bear_what_statics_says(roller):
    boundary = {
        "pin": sg.Value([0, 0], at=[0, 0]),
        "roller": sg.Support(u2=0, at=[roller, 0]),
        "top": sg.Force([0, -10]),
    }
    solution = solid(sg.rectangle([0, 0], [6, 0.3], [12, 1]), boundary)
    assert solution.flux("roller", of="u2").mean() == pytest.approx(30 / roller, rel=1e-5)
    assert solution.flux("pin", of="u2").mean() == pytest.approx(10 - 30 / roller, rel=1e-5)
    assert abs(solution.at([roller, 0], of="u2").mean()) < 1e-5
    assert "pin, roller bear a load" in " ".join(solution.record.remarks)


def test_a_point_that_only_fixes_the_level_is_no_trouble(tmp_path):
    boundary = {"left": sg.Rate("P"), "right": sg.Rate("-P"), "gauge": sg.Value(20, at=[1, 1])}
    plate = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 2], 2),
        random={"P": sg.Uniform(2, 6)},
        coefficient=1,
        boundary=boundary,
        probes=[[0, 0]],
    )
    sg.solve(plate).save(tmp_path / "plate.npz")
    solution = sg.load_solution(tmp_path / "plate.npz")
    assert solution.mean([0, 0]) == pytest.approx(22)
    assert not solution.record.remarks


def test_balanced_loads_need_no_support():
    pulled = {"left": sg.Force([-6, 0, 0]), "right": sg.Force([6, 0, 0])}
    solution = solid(sg.box([0, 0, 0], [4, 1, 2], 1), pulled)
    assert solution.at([4, 0, 0], of="u1").mean() == pytest.approx(0.06)
    assert solution.at([4, 0, 0], of="u3").mean() == pytest.approx(0.0075)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"left": sg.Force([0, -1]), "right": sg.Force([0, 1])}, "nothing fixes a turn about x3"),
        ({"left": sg.Support(normal=0), "top": sg.Pressure(1)}, "nothing fixes a shift along x2"),
        ({"left": sg.Force(["y", 0])}, "a total is one number"),
        ({"left": sg.Support(normal=0, pressure=1)}, "left.pressure: `normal` holds"),
        ({"left": sg.Support(spring=-1)}, "left.spring"),
        ({"p": sg.Support(normal=0, at=[0, 0])}, "a point takes a value"),
        ({"p": sg.Support(u1=0, at=[3, 0])}, "p.at: the point .* is outside"),
        ({"p": sg.Support(u1=1, at=[0.4, 0])}, r"nearest is \(0.5, 0\)"),
    ],
)
def test_what_is_refused(boundary, message):
    with pytest.raises(sg.InputError, match=message):
        solid(sg.rectangle([0, 0], [1, 1], 2), boundary)
