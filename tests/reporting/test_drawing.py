import itertools

import numpy as np
import pytest
from support import rod

import sgfem as sg
from sgfem.reporting.browser.drawing_grid import drawing_grid
from sgfem.reporting.charts import Axis
from sgfem.solution.solution import solution_data_of


def measure(points, simplices):
    """The length, area or volume of them all."""
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = np.linalg.det(sides @ sides.transpose(0, 2, 1))
    return np.sqrt(np.abs(gram)).sum() / np.prod(np.arange(1, sides.shape[1] + 1))


@pytest.mark.parametrize("most", [400, 10_000])
@pytest.mark.parametrize("shape", ["hex", "tetrahedron"])
def test_a_drawing_grid_keeps_the_shape_and_the_regions(shape, most):
    problem = rod(
        mesh=sg.box([0, 0, 0], [2, 1, 1], [6, 4, 4], shape),
        regions={"end": "x < 1"},
        chaos=sg.Chaos(degree=0),
    )
    drawing = drawing_grid(solution_data_of(sg.solve(problem)).elements, most)
    points = drawing.places
    assert drawing.coarsened == (most == 400) and len(points) <= most
    assert measure(points, drawing.cells) == pytest.approx(2, rel=0.1 * drawing.coarsened + 1e-9)
    assert measure(points, drawing.surface) == pytest.approx(10)
    assert measure(points, drawing.interfaces) == pytest.approx(1, rel=0.05)
    assert measure(points, drawing.lines) == pytest.approx(16 + 4)


@pytest.mark.parametrize(
    ("low", "high"), [(0, 1), (293.1499, 293.1502), (-3e-9, 2e-9), (1.2e8, 1.2003e8), (-5e4, -3)]
)
def test_the_labels_of_an_axis_are_right_and_do_not_overlap(low, high):
    ticks = (axis := Axis(low, high)).ticks(300, across=True)
    assert len(ticks) >= 2
    assert [float(label) for label in ticks.values()] == pytest.approx([*ticks], rel=1e-12, abs=0)
    for (a, first), (b, second) in itertools.pairwise(ticks.items()):
        assert 300 * (axis.shares(b) - axis.shares(a)) > 7 * (len(first) + len(second)) / 2
