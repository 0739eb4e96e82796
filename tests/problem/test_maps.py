"""Maps in formulas, against the functions that they were sampled from."""

import numpy as np
import pytest
from support import rod

import sgfem as sg
from sgfem.problem.maps import Map, function_of
from sgfem.space.mesh.mesh import cell_centres
from sgfem.space.space import Space

PLATE = sg.rectangle([0, 0], [2, 1], [4, 3])
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((2, 200)) * [[2], [1]]


def on(mesh, given):
    return function_of(given, Space(mesh, 1))


def plane(x):
    return 1 + np.array([2, -3, 5])[: len(x)] @ x


@pytest.mark.parametrize(
    "given",
    [
        Map([3.5, 0.5, 1.5, 2.5], [2, 1, 4, 0.5]),
        np.repeat([1, 4, 0.5, 2], 2),
        lambda x: np.array([1, 4, 0.5, 2])[np.minimum(x[0], 3).astype(int)],
    ],
)
def test_strips_in_series(given):
    ends = {"left": sg.Value(1), "right": sg.Value(0)}
    problem = rod(
        mesh=sg.interval(0, 4, 8), define={"a": "K * k", "K": given}, coefficient="a", load=0
    )
    flow = sg.solve(problem.replace(boundary=ends, chaos=sg.Chaos(degree=1))).flux("left")
    assert flow.mean() == pytest.approx(2 / (1 + 1 / 4 + 2 + 1 / 2), rel=1e-9)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kind", ["grid", "scattered"])
def test_linear_maps_reproduce_a_plane(kind, dimension):
    mesh = [sg.interval(0, 1, 2), sg.rectangle([0, 0], [1, 1], 2), sg.box([0] * 3, [1] * 3, 2)]
    axis = [0, 0.1, 0.7, 1] if kind == "grid" else [0, 1]
    points = np.reshape(np.meshgrid(*[axis] * dimension), (dimension, -1))
    if kind == "scattered":
        points = np.hstack([points, RANDOM.random((dimension, 30))])
    points, tried = RANDOM.permutation(points, axis=1), RANDOM.random((dimension, 99))
    function = on(mesh[dimension - 1], Map(points.T, plane(points), "linear"))
    assert function(tried) == pytest.approx(plane(tried))


def test_scattered_values_in_map_coordinates():
    corner = np.array([[5e5], [5.4e6]])
    mesh, values = sg.rectangle(corner[:, 0], corner[:, 0] + [2, 1], 4), RANDOM.random(200)
    tried = RANDOM.random((2, 50)) * [[2], [1]]
    nearest = np.linalg.norm(tried[:, :, None] - POINTS[:, None], axis=0).argmin(axis=1)
    assert (on(mesh, Map((POINTS + corner).T, values))(tried + corner) == values[nearest]).all()
    linear = on(mesh, Map((POINTS + corner).T, values, "linear"))
    assert linear(POINTS + corner) == pytest.approx(values, abs=1e-6)


def test_beyond_the_hull_a_linear_map_has_the_value_of_the_nearest_edge():
    points = np.array([[0.1, 1.9, 1.9, 0.1, 1], [0.1, 0.1, 0.9, 0.9, 0.4]])
    function = on(PLATE, Map(points.T, plane(points), "linear"))
    assert function(POINTS) == pytest.approx(plane(np.clip(POINTS, 0.1, [[1.9], [0.9]])))


@pytest.mark.parametrize("shape", ["triangle", "quad"])
def test_arrays(shape):
    mesh = sg.rectangle([0, 0], [2, 1], [4, 3], shape=shape)
    assert on(mesh, plane(mesh._grid.points))(POINTS) == pytest.approx(plane(POINTS))
    numbers, finer = np.arange(mesh.cell_count), mesh.refined()
    assert (on(mesh, numbers)(cell_centres(mesh)) == numbers).all()
    assert (np.bincount(on(mesh, numbers)(cell_centres(finer)).astype(int)) == 4).all()
    assert (on(mesh, np.array([[3], [7]]))(POINTS) == np.where(POINTS[0] < 1, 3, 7)).all()


def test_a_map_with_fewer_axes_than_the_mesh_is_constant_in_depth():
    function = on(sg.box([0] * 3, [1] * 3, 1), Map([[1, 0], [0, 1]], [[3, 4], [1, 2]], "linear"))
    assert function(np.array([[0.25, 0.25], [1, 1], [0, 0.8]])) == pytest.approx([2.5, 2.5])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (Map([[0, 1], [0, 1]], np.eye(2)), r"data.K: .* not cover .* between \(1.5, .* and \(2, "),
        (Map([[0.5, 1.5], [0.25, 0.75]], [[1, np.nan], [1, 1]]), r"0.5\d*\) and \(0.99\d*, 0.99"),
        (Map(POINTS.T * [0.5, 1], POINTS[0]), "not cover"),
        (Map(POINTS.T * 1000 + 500, POINTS[0]), "same units"),
        (Map([0, 1, 2], [1, 2, 3]), "x2 is not given"),
        (Map([[0, 0], [1, 0.5], [2, 1]], [1, 2, 3]), "one line"),
        (np.ones(7), "define.K: expected a value for each of the .* cells"),
        (lambda x, y: x[0], "position alone"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(sg.InputError, match=words):
        sg.solve(rod(mesh=PLATE, define={"K": given}, coefficient="K"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1, 1], [1, 2, 3]), "two values"),
        (([0, 1], [1, 2, 3]), "each of the 3"),
        (([0, 1], ["a", "b"]), "numbers"),
        (([0, 1], [1, 2], "cubic"), "nearest, linear"),
        (([[0, 1], [0, 1]], np.ones((2, 3))), "axes of 2 and 3"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(sg.InputError, match=words):
        Map(*arguments)


@pytest.mark.parametrize("interpolation", ["nearest", "linear"])
def test_the_error_covers_layers_that_are_far_thinner_than_the_cells(interpolation):
    x, values = (np.arange(30_000) + 0.5) / 30_000, np.exp(RANDOM.normal(0, 0.2, 30_000))
    layers = Map([x, [0.25, 0.75]], np.transpose([values, values]), interpolation)
    resistance = np.mean(
        1 / on(sg.interval(0, 1, 1), Map(x, values, interpolation))(x[None] + 7e-6)
    )
    problem = rod(
        mesh=sg.rectangle([0, 0], [1, 1], [24, 2]),
        define={"K": layers},
        coefficient="K * k",
        load=0,
        boundary={"left": sg.Value(1), "right": sg.Value(0)},
        chaos=sg.Chaos(degree=1),
        estimate=True,
    )
    flux = sg.solve(problem).summary()["fluxes"]["left"]
    assert flux["mean_error"] / 3 < flux["mean"] - 2 / resistance < 1.3 * flux["mean_error"]
