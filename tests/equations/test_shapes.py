"""Bodies whose shape is given by a position, against closed forms and solves on moved meshes."""

import meshio
import numpy as np
import pytest
from equations.manufactured import cube
from support import UNIT, gauss, rod

import sgfem as sg
from sgfem.solution.solution import solution_data_of

Q = sg.Quantity
WELLS = {"in": sg.Source(1, at=[0.5, 1]), "out": sg.Source(-1, at=[0.2, 0.1])}


def moments(values, weights):
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def assert_honest(output, values, weights, accuracy):
    """Its mean and std are within their stated errors, and these within the accuracy."""
    mean, std = moments(values, weights)
    assert abs(output.mean() - mean) <= output.mean_error() + 1e-9 * abs(mean)
    assert abs(output.std() - std) <= output.std_error() + 1e-7 * std
    assert output.std_error() <= accuracy * std


@pytest.mark.parametrize("spread", [1e-4, 0.01, 0.8])
def test_a_rod_of_uncertain_length(spread):
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 2),
        position=["L * x"],
        random={"L": sg.Uniform(2 - 2 * spread, 2 + 2 * spread)},
        coefficient=1,
        load=3,
        boundary={"right": sg.Value(300)},
        quantities={"mean": Q(average="all"), "sum": Q(integral="all"), "in": Q(flux="right")},
        chaos=sg.Adapt(accuracy=1e-3),
    )
    solution, (nodes, weights) = sg.solve(problem), gauss(6)
    length = 2 + 2 * spread * nodes
    exact = {"mean": 300 + length**2, "sum": 300 * length + length**3, "in": -3 * length}
    for name, values in exact.items():
        assert_honest(solution.quantity(name), values, weights, 1e-3)


def test_a_sector_whose_bore_is_uncertain():
    """The mesh is a square. u = log(r / R) / log(2 / R)"""
    problem = sg.Problem(
        mesh=cube("triangle", 2),
        position=["r * cos(y)", "r * sin(y)"],
        define={"r": "R + (2 - R) * x"},
        random={"R": sg.Uniform(0.5, 1.5)},
        coefficient=1,
        boundary={"left": sg.Value(0), "right": sg.Value(1)},
        quantities={"mean": Q(average="all"), "arc": Q(integral="right"), "in": Q(flux="right")},
        chaos=sg.Adapt(accuracy=1e-3),
    )
    solution, (nodes, weights) = sg.solve(problem), gauss(12)
    bore = 1 + nodes / 2
    logarithm = np.log(2 / bore)
    assert_honest(solution.quantity("in"), 1 / logarithm, weights, 1e-3)
    assert_honest(solution.quantity("mean"), 4 / (4 - bore**2) - 0.5 / logarithm, weights, 1e-3)
    assert solution.quantity("arc").mean() == pytest.approx(2, rel=1e-10)


def test_a_spherical_shell_as_a_body_of_revolution():
    """The left side of the square lies on the axis. u = ((a + 1)^2 - r^2) / 6"""
    shell = rod(
        mesh=cube("quad", 2),
        axisymmetric=True,
        position=["(a + y) * sin(pi * x / 2)", "(a + y) * cos(pi * x / 2)"],
        random={"a": sg.Uniform(1, 2)},
        quadrature=11,
        coefficient=1,
        boundary={"top": sg.Value(0), "bottom": sg.Flux("a / 3")},
        chaos=sg.Chaos(degree=3),
    )
    solution, inner, outer = sg.solve(shell), 1.2, 2.2
    integral = np.pi / 3 * (outer**2 * (outer**3 - inner**3) / 3 - (outer**5 - inner**5) / 5)
    found = [solution.flux("top"), solution.integral(), solution.integral("bottom")]
    exact = [-2 * np.pi * outer**3 / 3, integral, np.pi * inner**2 * (outer**2 - inner**2) / 3]
    assert [each([inner]) for each in found] == pytest.approx(exact, rel=1e-7)


def plate(**changes):
    arguments = {
        "mesh": cube("quad", 2),
        "quadrature": 9,
        "random": {"k": UNIT},
        "position": ["x + k * x * y / 5", "1.5 * y + k * x / 10"],
        "regions": {"half": "y < 0.5"},
        "coefficient": {"half": [[2, 0.5], [0.5, 1]], "all": 3},
        "sources": {"well": sg.Source(1, at=[0.5, 1])},
        "boundary": {
            "bottom": sg.Value(1),
            "right": sg.Transfer(2, 3),
            "top": sg.Flux(1),
            "joint": sg.Contact(4, where="y == 0.5"),
        },
        "chaos": sg.Chaos(degree=8),
    }
    return rod(**arguments | changes)


def moved(problem, k):
    """The same problem on a mesh that is moved as by `plate`, without a position."""
    mesh = sg.solve(problem.replace(chaos=sg.Chaos(degree=0))).mesh
    grid = mesh._grid

    def real(x, y):
        return np.transpose([x + k * x * y / 5, 1.5 * y + k * x / 10])

    sides = {name: grid.facet_vertices(facets) for name, facets in mesh.boundaries.items()}
    joint = {"joint": sg.Contact(4)} if "joint" in problem.boundary else {}
    return problem.replace(
        mesh=sg.Mesh(real(*grid.points), grid.cells, boundaries=sides, regions=dict(mesh.regions)),
        position=None,
        regions={},
        sources={n: sg.Source(each.rate, real(*each.at)) for n, each in problem.sources.items()},
        boundary=problem.boundary | joint,
        chaos=sg.Chaos(degree=0),
    )


def outputs(solution):
    parts = [(solution.average, solution.integral), ("all", "half", "right")]
    return [take(part) for take in parts[0] for part in parts[1]] + [
        solution.flux(name) for name in solution.mesh.boundaries
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"axisymmetric": True},
        {"boundary": {"top": sg.Flux(0)}, "sources": WELLS, "load": 0},
    ],
    ids=["plane", "axisymmetric", "pure flux"],
)
def test_every_output_is_that_of_the_moved_mesh(changes, tmp_path):
    problem = plate(**changes)
    sg.solve(problem).save(tmp_path / "plate.npz")
    solution, expected = sg.load_solution(tmp_path / "plate.npz"), sg.solve(moved(problem, 0.6))
    assert sg.check(problem, solution, samples=2).error < 1e-6
    found = [each([0.6]) for each in outputs(solution)]
    assert found == pytest.approx([each.mean() for each in outputs(expected)], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "middle"),
    [
        ({"coefficient": 1, "velocity": [3]}, lambda a: a / (1 + np.exp(1.5 * a))),
        ({"coefficient": "1 + u"}, lambda a: np.sqrt(1 + a + a**2 / 2) - 1),
    ],
    ids=["flow", "nonlinear"],
)
def test_a_flow_and_data_in_u_follow_the_real_rod(changes, middle):
    """The point 0.5 stays in the middle, while the others move against it."""
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 4),
        position=["L * x + (L - 1) * x * (x - 0.5) * (x - 1)"],
        random={"L": sg.Uniform(0.7, 1.3)},
        boundary={"left": sg.Value(0), "right": sg.Value("L")},
        quantities={"middle": Q(at=[0.5])},
        **changes,
    )
    (nodes, weights), solution = gauss(8), sg.solve(problem)
    assert_honest(solution.quantity("middle"), middle(1 + 0.3 * nodes), weights, 1e-2)


def test_cells_are_refined_along_the_axes_that_the_real_body_needs():
    """u = sin(pi x) sinh(pi y) / sinh(pi) on the unit square, whatever the height of the mesh."""
    held = dict.fromkeys(("left", "right", "bottom"), sg.Value(0))

    def solved(height):
        problem = sg.Problem(
            mesh=sg.rectangle([0, 0], [1, height], 2),
            position=["x", f"y / {height}"],
            coefficient=1,
            boundary={"top": sg.Value("sin(pi * x)")} | held,
            quantities={"u": Q(at=[0.3, 0.6 * height])},
            chaos=sg.Adapt(accuracy=2e-4, max_order=2),
        )
        return sg.solve(problem)

    square, tall = solved(1), solved(128)
    assert tall.mesh.cell_count == square.mesh.cell_count > 4
    exact = np.sin(0.3 * np.pi) * np.sinh(0.6 * np.pi) / np.sinh(np.pi)
    assert tall.quantity("u").mean() == pytest.approx(exact, abs=2e-4)


def test_a_position_that_is_not_random_needs_no_variables():
    problem = sg.Problem(
        mesh=sg.box([0, 0, 0], [1, 1, 1], 1),
        position=["2 * x + y", "3 * y", lambda x: x[2] * (1 + x[0] ** 2)],
        coefficient=1,
        boundary={"all": sg.Value(7)},
        quantities={"sum": Q(integral="all")},
    )
    solution = sg.solve(problem)
    assert solution.quantity("sum").mean() == pytest.approx(7 * 6 * 4 / 3, rel=1e-12)
    assert solution.integral("left").mean() == pytest.approx(7 * np.sqrt(10), rel=1e-12)


def test_a_random_field_as_a_rough_wall_survives_saving(tmp_path):
    wall = sg.RandomField(covariance="gaussian", length=2, std=0.05, terms=2)
    problem = rod(
        mesh=cube("triangle", 2),
        order=4,
        position=["x", "y * exp(wall)"],
        random={"wall": wall},
        coefficient=1,
        load=0,
        boundary={"all": sg.Value("y * exp(wall)")},
        chaos=sg.Chaos(degree=3),
    )
    with pytest.warns(sg.AccuracyWarning, match="field.wall keeps .* moves the mesh"):
        sg.solve(problem.replace(estimate=True)).save(tmp_path / "wall.npz")
    solution = sg.load_solution(tmp_path / "wall.npz")
    # u is the real height. So the top gives the outline, and the integral is half its square.
    x, weights = gauss(6)
    heights = solution.at(np.column_stack([(x + 1) / 2, np.ones(6)]))([1.0, -0.5])
    assert solution.integral()([1.0, -0.5]) == pytest.approx(weights @ heights**2 / 2, rel=1e-5)
    assert solution.flux("bottom")([1.0, -0.5]) == pytest.approx(-1, rel=1e-3)


def test_the_files_show_the_mean_shape(tmp_path):
    length = sg.Lognormal(median=2, log_std=0.5)
    solution = sg.solve(rod(position="L * x", random={"L": length}, coefficient=1))
    sg.write_results(solution, tmp_path)
    points = meshio.read(tmp_path / "solution.vtu").points
    assert points[:, 0].max() == pytest.approx(2 * np.exp(0.125), rel=1e-4)
    assert solution_data_of(solution).position.mean(np.zeros((1, 2))).tolist() == [[0, 0]]
    assert "L * x" in (tmp_path / "report.html").read_text("utf-8")


def untraceable(x, y):
    return np.asarray(x[0] * y[0])


@pytest.mark.parametrize(
    ("position", "changes", "message"),
    [
        (["x"], {}, r"mesh.position: expected a formula for each direction"),
        (["x", "y * q"], {}, r"mesh.position\[2\]: .*'q'"),
        (["x", "y * (1 + 1.01 * k * x)"], {}, r"inside out.* at x = \(1, .*\) for k = -1"),
        (["y", "x"], {}, "inside out"),
        (["x + u", "y"], {}, r"mesh.position\[1\]: only .* may use u"),
        (["x + t", "y"], {"capacity": 1, "time": sg.Time(end=1, initial=0)}, "cannot depend on t"),
        (["x + (x > 0.3) / 10", "y"], {}, r"jumps by 0.1 at x = \(0.3, "),
        (["x - k * (x >= 0.5)", "y"], {}, r"jumps by .* at x = \(0.5, .* for k ="),
        ([lambda x: x[0] + (x[0] > 0.3), "y"], {}, "must be continuous"),
        ([untraceable, "y"], {}, "so that it can be differentiated"),
        (["x + 2 + k", "y"], {"axisymmetric": True}, "the axis must stay in place.*hollow body"),
        (["x", "y * (2 + k * x)"], {"boundary": {"left": sg.Periodic("right")}}, "must still fit"),
    ],
)
def test_a_map_that_gives_no_body_is_refused(position, changes, message):
    problem = rod(mesh=cube("quad", 2), random={"k": UNIT}, coefficient=1, position=position)
    with pytest.raises(sg.InputError, match=message):
        sg.solve(problem.replace(**changes))


def test_a_rod_of_uncertain_length_cools_down(tmp_path):
    """u = 300 + exp(-pi^2 t / L^2) sin(pi x), and the real coordinate is L x."""
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 4),
        position=["x + (L - 1) * x^2"],
        random={"L": sg.Uniform(0.8, 1.4)},
        coefficient=1,
        boundary={"all": sg.Value(300)},
        capacity=1,
        time=sg.Time(end=0.1, initial="300 + sin(pi * (x + (L - 1) * x^2) / L)"),
        quantities={
            "mean": Q(average="all"),
            "heat": Q(integral="all"),
            "least": Q(average="all", time="trough"),
            "loss": Q(flux="right"),
        },
    )
    sg.solve(problem).save(tmp_path / "rod.npz")
    solution, (nodes, weights) = sg.load_solution(tmp_path / "rod.npz"), gauss(8)
    length = 1.1 + 0.3 * nodes

    def mean(time):
        return 300 + 2 / np.pi * np.exp(-(np.pi**2) * time / length**2)

    assert_honest(solution.quantity("mean"), mean(0.1), weights, 1e-2)
    assert_honest(solution.quantity("least"), mean(0.1), weights, 1e-2)
    assert_honest(solution.history("heat", [0.05])[0], length * mean(0.05), weights, 1e-2)
    assert sg.check(problem, solution, samples=3).agrees()


@pytest.mark.parametrize(
    ("low", "high", "position", "pole"),
    [
        ([0, 1], [np.pi / 2, 2], ["y * sin(x)", "y * cos(x)"], [0, 1]),
        ([1, 0], [2, np.pi / 2], ["x * sin(y)", "-x * cos(y)"], [1, 0]),
    ],
)
def test_lames_sphere_on_its_axis(low, high, position, pole):
    inner, equator = ("bottom", "right") if pole[1] else ("left", "top")
    sphere = sg.Problem(
        mesh=sg.rectangle(low, high, 4),
        axisymmetric=True,
        position=position,
        elasticity=sg.Elasticity(young=2e5, poisson=0.3),
        boundary={inner: sg.Pressure(100), equator: sg.Support(u2=0)},
    )
    solution = sg.solve(sphere)
    assert solution.at(pole, of="magnitude").mean() == pytest.approx(4e-4, rel=5e-3)
    assert solution.at(pole, of="stress33").mean() == pytest.approx(500 / 7, rel=0.02)


def test_a_side_that_is_mapped_on_the_axis_is_no_boundary(tmp_path):
    """In a hollow sphere, u = 7 - r^2 - 6 / r."""
    mesh, position = sg.rectangle([0, 1], [np.pi, 2], 4), ["y * sin(x)", "y * cos(x)"]
    shell = sg.Problem(mesh=mesh, axisymmetric=True, position=position, coefficient=1, load=6)
    sg.solve(shell).save(tmp_path / "shell.npz")
    again = sg.solve(shell, start=sg.load_solution(tmp_path / "shell.npz"))
    assert again.mean([np.pi, 1.5]) == pytest.approx(0.75, rel=2e-3)
    with pytest.raises(sg.MeshError, match=r"boundary\.right: has facets on the axis"):
        sg.solve(shell.replace(boundary={"right": sg.Value(0)}))
