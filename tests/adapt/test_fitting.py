"""Data that jump inside the cells of the given mesh, against closed forms."""

import math

import numpy as np
import pytest
from equations.test_periodic import warped
from support import rod

import sgfem as sg
from sgfem.equations.conditions import Contact, Periodic

ENDS = {"left": sg.Value(0), "right": sg.Value(1)}
SHAPES = ["interval", "quad", "triangle", "hex", "tetrahedron"]


def cube(shape, cells=4):
    if shape == "interval":
        return sg.interval(0, 1, cells)
    if shape in ("quad", "triangle"):
        return sg.rectangle([0, 0], [1, 1], cells, shape)
    return sg.box([0, 0, 0], [1, 1, 1], cells // 2, shape)


def wall(shape, coefficient, **changes):
    given = {
        "random": {},
        "load": 0,
        "boundary": ENDS,
        "chaos": sg.Adapt(accuracy=1e-3, max_unknowns=20_000),
    }
    return rod(**{"mesh": cube(shape), "coefficient": coefficient} | given | changes)


def inclusion(shape, contrast, radius=0.43, **changes):
    """A disc in a uniform gradient. Inside it, u = 2 x / (1 + contrast)."""
    rim = f"x * (1 + (1 - c) / (1 + c) * {radius}^2 / (x^2 + y^2))"
    given = {
        "mesh": sg.rectangle([-1, -1], [1, 1], 8, shape),
        "define": {"c": contrast},
        "coefficient": f"where(hypot(x, y) < {radius}, c, 1)",
        "boundary": {"all": sg.Value(rim)},
        "quantities": {"inside": sg.Quantity(at=[0.2, 0.1])},
        "chaos": sg.Adapt(accuracy=1e-2),
    }
    return sg.Problem(**given | changes)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("coefficient", "resistance"),
    [
        ("where(x < 0.37, 20, where(x < 0.41, 0.1, 1))", 0.37 / 20 + 0.4 + 0.59),
        ("where(abs(x - 0.3731) < 5e-5, 1e-4, 1)", 1.9999),
        ("1 + floor(x / 0.35)", 0.35 + 0.35 / 2 + 0.3 / 3),
    ],
)
def test_flat_layers_are_exact_on_the_first_mesh(shape, coefficient, resistance):
    solution = sg.solve(wall(shape, coefficient))
    assert solution.flux("right").mean() == pytest.approx(1 / resistance, rel=1e-7)
    assert (len(solution.record.history), solution.mesh.shape) == (1, shape)


def test_a_thin_layer_across_distorted_quadrilaterals_is_exact():
    mesh = warped(cube("quad"), lambda x, y: (x + 0.4 * x * (1 - x) * y, y + 0.2 * y * (1 - y) * x))
    solution = sg.solve(wall("quad", "where(0.37 < x < 0.3701, 1e-4, 1)", mesh=mesh))
    assert solution.flux("right").mean() == pytest.approx(1 / 1.9999, rel=1e-7)


def test_the_cells_of_a_map_are_followed():
    values = np.random.default_rng(0).uniform(0.1, 10, 13)
    zones = sg.Map([(np.arange(13) + 0.5) / 13, [0, 1]], np.tile(values[:, None], 2))
    solution = sg.solve(wall("quad", "zones", define={"zones": zones}))
    assert solution.flux("right").mean() == pytest.approx(1 / np.mean(1 / values), rel=1e-7)


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize("level", ["x + y - 1", "0.8 * x + 0.6 * y - 0.57"])
def test_a_slanted_interface_gets_simplices(shape, level):
    exact = "where(d < 0, d / 30, d)"
    given = {"define": {"d": level}, "boundary": {"all": sg.Value(exact)}}
    solution = sg.solve(wall(shape, "where(d < 0, 30, 1)", **given))
    for point in np.random.default_rng(0).random((5, solution.mesh.dimension)):
        d = eval(level, dict(zip("xy", point)))
        assert solution.mean(point) == pytest.approx(max(d, d / 30), abs=1e-8)
    assert any("were split" in text for text in solution.record.remarks) == (shape in SHAPES[1::2])


@pytest.mark.parametrize("shape", SHAPES[1:3])
def test_a_slanted_thin_layer_is_fitted(shape):
    exact = "d + (1e5 - 1) * min(max(d, 0), 1e-5)"
    given = {"define": {"d": "0.8 * x + 0.6 * y - 0.57"}, "boundary": {"all": sg.Value(exact)}}
    solution = sg.solve(wall(shape, "where(0 < d < 1e-5, 1e-5, 1)", **given))
    assert solution.mean([0.5, 0.5]) == pytest.approx(1.13 - 1e-5, rel=1e-6)


@pytest.mark.parametrize(("shape", "contrast"), [("quad", 8), ("triangle", 0.01)])
@pytest.mark.parametrize("chaos", [sg.Adapt(accuracy=1e-2), sg.Chaos(degree=0)])
def test_the_error_at_a_curved_interface_is_stated(shape, contrast, chaos):
    solution = sg.solve(inclusion(shape, contrast, chaos=chaos))
    inside, true = solution.at([0.2, 0.1]), 0.4 / (1 + contrast)
    assert 0.7 < inside.mean_error() / abs(inside.mean() - true) < 3
    assert isinstance(chaos, sg.Chaos) or inside.mean() == pytest.approx(true, rel=1e-2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("chaos", [sg.Chaos(degree=0), sg.Adapt(mesh=False)])
def test_the_error_of_a_jump_on_a_fixed_mesh_is_stated(shape, chaos):
    flux = sg.solve(wall(shape, "where(x < 0.37, 20, 1)", chaos=chaos, estimate=True)).flux("right")
    assert 1 < flux.mean_error() / abs(flux.mean() - 1 / (0.37 / 20 + 0.63)) < 2


def test_a_small_well_is_resolved():
    distance = "hypot(x - 0.31, y - 0.27)"
    given = {
        "load": f"({distance} < 1e-4) / (pi * 1e-8)",
        "boundary": {"all": sg.Value(f"-log({distance}) / (2 * pi)")},
        "probes": [[0.31, 0.47]],
    }
    solution = sg.solve(wall("quad", 1, **given))
    assert solution.mean([0.31, 0.47]) == pytest.approx(-math.log(0.2) / (2 * math.pi), rel=1e-3)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_a_jump_in_boundary_data_is_fitted(shape):
    boundary = {"left": sg.Value(0), "right": sg.Flux("where(0.3 < y < 0.41, 1, 0)")}
    given = {"boundary": boundary, "quantities": {"out": sg.Quantity(flux="left")}}
    assert sg.solve(wall(shape, 1, **given)).flux("left").mean() == pytest.approx(-0.11, rel=1e-8)


@pytest.mark.parametrize("chaos", [sg.Chaos(degree=0), sg.Adapt(mesh=False)])
def test_a_thin_part_of_a_fixed_mesh_is_warned_of_once(chaos):
    layers = "where(abs(x - 0.1) < 1e-6 or abs(x - 0.9) < 1e-6, 1e-6, 1)"
    with pytest.warns(sg.AccuracyWarning, match="equation.coefficient: a part near") as caught:
        sg.solve(wall("interval", layers, chaos=chaos))
    assert len(caught) == 1


def test_a_layer_that_cannot_be_resolved_fails_the_run():
    ring = "where(abs(hypot(x - 0.5, y - 0.5) - 0.3) < 1e-7, 1e7, 0)"
    with pytest.warns(sg.AccuracyWarning) as caught:
        solution = sg.solve(wall("triangle", 1, load=ring))
    assert "a part near" in str(caught[0].message)
    assert not solution.converged
    assert "accuracy is unknown" in solution.record.stopped


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_periodic_sides_are_cut_alike(shape):

    boundary = ENDS | {"bottom": Periodic("top")}
    coefficient = "where(x < 0.37 + 0.4 * abs(y - 0.5) * (y < 0.7), 5, 1)"
    given = {"quantities": {"q": sg.Quantity(flux="right")}, "chaos": sg.Adapt(accuracy=0.05)}
    solution = sg.solve(wall(shape, coefficient, boundary=boundary, **given))
    for x in (0.3, 0.45, 0.6):
        below, above = ([x, y, 0.4][: solution.mesh.dimension] for y in (0, 1))
        assert solution.mean(below) == pytest.approx(solution.mean(above), abs=1e-10)
    assert 1 / (1 - 0.8 * 0.37) < solution.flux("right").mean() < 1 / (1 - 0.8 * 0.57)


@pytest.mark.parametrize("shape", SHAPES[1:3])
def test_regions_and_contacts_stay_in_place(shape):
    given = {
        "regions": {"outer": "x > 0.75"},
        "boundary": ENDS | {"joint": Contact(2, where="x == 0.5")},
    }
    problem = wall(shape, {"outer": 4, "all": "where(0.47 < x < 0.72, 10, 1)"}, **given)
    solution = sg.solve(problem)
    resistance = 0.5 + 0.5 + 0.025 + 0.0625
    assert solution.flux("right").mean() == pytest.approx(1 / resistance, rel=1e-7)
    assert sg.check(problem, solution, samples=1).agrees()


def test_a_fitted_solution_is_saved_checked_and_resumed(tmp_path):
    problem = inclusion("quad", "k", random={"k": sg.Uniform(4, 5)}, regions={"rim": "x > 0.5"})
    sg.solve(problem.replace(chaos=sg.Chaos(degree=1))).save(tmp_path / "fixed.npz")
    sg.solve(problem, start=tmp_path / "fixed.npz").save(tmp_path / "fitted.npz")
    assert sg.check(problem, sg.load_solution(tmp_path / "fitted.npz"), samples=3).agrees()
    finer = sg.solve(problem.replace(chaos=sg.Adapt(accuracy=3e-3)), start=tmp_path / "fitted.npz")
    assert finer.mean([0.2, 0.1]) == pytest.approx(0.4 * math.log(6 / 5), rel=3e-3)
    assert not any("not as it was" in text for text in finer.record.remarks)
