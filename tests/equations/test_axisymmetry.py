import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, orders, scaled
from support import rod

import sgfem as sg
from sgfem.equations.conditions import Periodic


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", ["interval", "triangle", "quad"])
def test_order_of_convergence(shape, order):
    """u = (2 + t) exp(z / 2 - r^2) on a cylinder, whose axis takes no condition."""
    s = 0.5 * (shape != "interval")

    def problem(cells):
        return scaled(
            shape,
            cells,
            order=order,
            axisymmetric=True,
            define={"u": f"(2 + t) * exp({'x2 / 2' if s else 0} - x1^2)"},
            coefficient="2 + k",
            load=f"(2 + k) * (4 - 4 * x1^2 - {s * s}) * u",
            boundary={"all": sg.Value("u"), "right": sg.Transfer("2 + k", "-u")},
        )

    found = orders(problem, lambda x: np.exp(s * x[-1] - x[0] ** 2), DIMENSIONS[shape], cells=8)
    assert found == pytest.approx([order + 1] * 2, abs=0.25)


def test_integrals_are_over_the_whole_body():
    """u = (1 - r^2) / 4k in a heated wire."""
    mesh = sg.rectangle([0, 0], [1, 3], 2, "triangle")
    solution = sg.solve(rod(mesh=mesh, axisymmetric=True, boundary={"right": sg.Value(0)}))
    assert solution.flux("right").mean() == pytest.approx(-3 * np.pi)
    assert solution.average().mean() == pytest.approx(np.log(3) / 2 / 8)


def test_the_default_condition_leaves_out_the_axis():
    assert sg.solve(rod(axisymmetric=True)).at([0]).mean() == pytest.approx(np.log(3) / 2 / 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mesh": sg.interval(-1, 1, 2)}, "mesh.axisymmetric.*negative"),
        ({"mesh": sg.box([0] * 3, [1] * 3, 1)}, "mesh.axisymmetric.*3D"),
        ({"boundary": {"left": sg.Value(0)}}, "boundary.left.*on the axis"),
        ({"boundary": {"left": sg.Flux(1), "right": sg.Value(0)}}, "boundary.left.*on the axis"),
        ({"mesh": sg.interval(1, 2, 2), "boundary": {"left": Periodic("right")}}, "along its axis"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.MeshError, match=message):
        sg.solve(rod(axisymmetric=True, **changes))
