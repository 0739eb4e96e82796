import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube, orders, scaled
from support import rod

import sgfem as sg
from sgfem.equations.conditions import Contact, Source
from sgfem.space.search.singularities import infinite_at

GREEN = {
    1: ("-r / 2", lambda r: -r / 2),
    2: ("-log(r) / (2 * pi)", lambda r: -np.log(r) / (2 * np.pi)),
    3: ("1 / (4 * pi * r)", lambda r: 1 / (4 * np.pi * r)),
}


@pytest.mark.parametrize("shape", DIMENSIONS)
def test_order_of_convergence_away_from_the_source(shape):
    """On an interval the solution is exact outside the source's cell, so it gets a curvature."""
    d, at = DIMENSIONS[shape], 0.34
    formula, green = GREEN[d]

    def distance(x):
        return np.linalg.norm(x - at, axis=0)

    def problem(cells):
        squares = " + ".join(f"(x{i + 1} - {at})^2" for i in range(d))
        return scaled(
            shape,
            cells,
            order=1,
            define={"r": f"sqrt({squares})", "u": f"(2 + t) * ({formula} + {d == 1:d} * x1^2)"},
            coefficient="2 + k",
            load=f"-{2 * (d == 1)} * (2 + k) * (2 + t)",
            sources={"well": Source("(2 + k) * (2 + t)", at=[at] * d)},
            boundary={"all": sg.Value("u")},
        )

    def profile(x):
        return green(distance(x)) + (d == 1) * x[0] ** 2

    found = orders(problem, profile, d, cells=9, keep=lambda x: distance(x) > 0.4)
    assert found == pytest.approx([2, 2], abs=0.3)


def test_a_source_on_the_axis_is_a_point_in_space():
    problem = rod(
        mesh=sg.rectangle([0, -1], [1, 1], [12, 24]),
        axisymmetric=True,
        load=0,
        sources={"spot": Source("k", at=[0, 0])},
        boundary={"all": sg.Value("1 / (4 * pi * sqrt(x^2 + y^2))")},
        chaos=sg.Chaos(degree=1),
    )
    solution = sg.solve(problem)
    assert solution.at([0.3, 0.4]).mean() == pytest.approx(1 / (2 * np.pi), rel=1e-3)
    assert solution.flux("all").mean() == pytest.approx(-2)
    assert infinite_at(solution.mesh, np.array([[0, 0], [0, 0.1]]).T) == ["spot", ""]


def test_only_a_line_source_is_infinite_on_an_interval():
    sources = {"wire": Source(1, at=0), "shell": Source(1, at=0.5)}
    points, wall = np.array([[0, 0.5]]), {"right": sg.Value(0)}
    for axisymmetric, names in ((False, ["", ""]), (True, ["wire", ""])):
        mesh = sg.solve(rod(sources=sources, boundary=wall, axisymmetric=axisymmetric)).mesh
        assert infinite_at(mesh, points) == names


def test_each_point_of_a_name_gets_the_rate():
    corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
    named = {"wells": [[0.2, 0.3], [0.7, 0.6]]}
    mesh = sg.Mesh(corners, [[0, 1, 2, 3]], named_points=named).refined(2)
    solution = sg.solve(rod(mesh=mesh, load=0, sources={"wells": Source("k * x1")}))
    assert solution.flux("all").mean() == pytest.approx(-2 * 0.9)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source(1, at=[2, 0]), "source.well.at.*outside the mesh"),
        (Source(1, at=[0.2]), "source.well.at.*expected a point"),
        (Source(1, at=["a", 1]), "source.well.at.*expected numbers"),
        (Source(1), "source.well.*no named points"),
        (Source("q", at=[0.2, 0.2]), "source.well.rate.*'q'"),
        (Source(1, at=[0.5, 0.2]), "source.well.at.*on a contact"),
        (1, "source.well.*expected a Source"),
    ],
)
def test_refusals(source, message):
    joint = {"joint": Contact(1, where="x == 0.5")}
    with pytest.raises(sg.InputError, match=message):
        sg.solve(rod(mesh=cube("quad", 2), sources={"well": source}, boundary=joint))
