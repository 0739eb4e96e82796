import itertools
import re

import numpy as np
import pytest
from support import rod

import sgfem as sg
from sgfem.problem.marks import Mark
from sgfem.reporting.browser.drawing_grid import drawing_grid
from sgfem.reporting.browser.faces import part_data
from sgfem.reporting.charts import Axis
from sgfem.reporting.reading_charts import over_time
from sgfem.solution.solution import solution_data_of
from sgfem.space.space import Space


def measure(points, simplices):
    """The length, area or volume of them all."""
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = np.linalg.det(sides @ sides.transpose(0, 2, 1))
    return np.sqrt(np.abs(gram)).sum() / np.prod(np.arange(1, sides.shape[1] + 1))


@pytest.mark.parametrize("most", [400, 1000, 10_000])
@pytest.mark.parametrize("shape", ["hex", "tetrahedron"])
def test_a_drawing_grid_keeps_the_shape_and_the_regions(shape, most):
    problem = rod(
        mesh=sg.box([0, 0, 0], [2, 1, 1], [6, 4, 4], shape),
        regions={"end": "x < 1"},
        chaos=sg.Chaos(degree=0),
    )
    drawing = drawing_grid(solution_data_of(sg.solve(problem)).elements, most)
    points = drawing.places
    assert drawing.merged == (most == 400) and len(points) <= most
    assert measure(points, drawing.cells) == pytest.approx(2, rel=0.1 * drawing.merged + 1e-9)
    assert measure(points, drawing.surface) == pytest.approx(10)
    centres = points[drawing.surface].mean(axis=1) - [1, 0.5, 0.5]
    assert (centres * drawing.normals).sum(axis=1).min() > 0.49  # They point outward.
    assert measure(points, drawing.interfaces) == pytest.approx(1, rel=0.05)
    assert measure(points, drawing.lines) == pytest.approx(16 + 4)


def test_symbols_lie_on_their_faces_and_all_is_the_rest():
    mesh = sg.box([0, 0, 0], [2, 1, 1], [4, 2, 2], "tetrahedron")
    marks = [Mark("left", "support", "normal", ""), Mark("all", "load", (0, 0, -1), "")]
    drawing = drawing_grid(Space(mesh, 1), 1000)
    part = part_data(mesh, drawing, marks)
    symbols = {each["name"]: each["symbols"] for each in part["conditions"]}
    x = {n: [drawing.places[s["point"], 0] + s["offset"][0] for s in symbols[n]] for n in symbols}
    assert len(x["left"]) > 3 and not np.any(x["left"]) and min(x["all"]) > 0
    assert all(each["normal"] == [-1, 0, 0] for each in symbols["left"])
    kinds = {each["names"][0]: each["kind"] for each in part["faceNames"]}
    assert kinds.pop("left") == "support" and [*kinds.values()] == ["load"] * 5


def test_readings_over_time_are_drawn_against_the_fit():
    def reading(x, t):
        spread = {"mean": t * x, "std": 0.1}
        fit = {"prior": spread, "posterior": spread, "misfit": 40.0 * (t == 777), "noise": 1}
        return {"of": "u", "point": [x], "time": t, "value": t * x, "explained": t != 777, **fit}

    readings = [reading(1, t) for t in range(5000)] + [reading(2, 1), reading(2, 2), reading(3, 1)]
    long, short = over_time([*readings, {"quantity": "flow"}])
    assert "u at (1)" in long and "not explained" in long and len(long) < 40_000
    assert all(word in short for word in ("u at (2)", "measured", "fitted"))
    # The readings are the fitted values here, so the dots lie at the ends of the line.
    line, dots = (
        re.search(f'class="{kind}" d="(.*?)"', short)[1] for kind in ("line s0", "dots s4")
    )
    assert re.findall(r"[\d.]+ [\d.]+", line) == re.findall(r"[\d.]+ [\d.]+", dots)


@pytest.mark.parametrize(
    ("low", "high"), [(0, 1), (293.1499, 293.1502), (-3e-9, 2e-9), (1.2e8, 1.2003e8), (-5e4, -3)]
)
def test_the_labels_of_an_axis_are_right_and_do_not_overlap(low, high):
    ticks = (axis := Axis(low, high)).ticks(300, across=True)
    assert len(ticks) >= 2
    assert [float(label) for label in ticks.values()] == pytest.approx([*ticks], rel=1e-12, abs=0)
    for (a, first), (b, second) in itertools.pairwise(ticks.items()):
        assert 300 * (axis.shares(b) - axis.shares(a)) > 7 * (len(first) + len(second)) / 2
