import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube, orders, scaled
from support import UNIT, rod

import sgfem as sg
from sgfem.discrete.assembly.integral import Integral

SLOPES = np.array([1.0, -0.7, 0.5])
FIXED = np.array([[3, 1, 0.5], [1, 2, -0.4], [0.5, -0.4, 2.5]])
VARYING = np.array([[0.5, 0.3, 0], [0.3, -0.4, 0.2], [0, 0.2, 0.1]])


def anisotropic(shape, order, cells, diagonal=False):
    """A = FIXED + k x1 VARYING and u = (2 + t) exp(s . x), with a flux on the right."""
    d = DIMENSIONS[shape]
    s, keep = SLOPES[:d], np.eye(d) if diagonal else 1
    fixed, varying = FIXED[:d, :d] * keep, VARYING[:d, :d] * keep
    rows = [[f"{fixed[i, j]} + {varying[i, j]} * k * x1" for j in range(d)] for i in range(d)]
    flux = f"({fixed[0] @ s} + {varying[0] @ s} * k * x1) * u"
    return scaled(
        shape,
        cells,
        order=order,
        define={"u": f"(2 + t) * exp({' + '.join(f'{v} * x{i + 1}' for i, v in enumerate(s))})"},
        coefficient=[rows[i][i] for i in range(d)] if diagonal else rows,
        load=f"-({s @ fixed @ s} + {s @ varying @ s} * k * x1 + {varying[0] @ s} * k) * u",
        boundary={"all": sg.Value("u"), "right": sg.Flux(flux)},
    )


@pytest.mark.parametrize(("order", "diagonal"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("shape", DIMENSIONS)
def test_order_of_convergence(shape, order, diagonal):
    d = DIMENSIONS[shape]
    found = orders(
        lambda n: anisotropic(shape, order, n, diagonal), lambda x: np.exp(SLOPES[:d] @ x), d
    )
    assert found == pytest.approx([order + 1] * 2, abs=0.25)


@pytest.mark.parametrize("shape", ["triangle", "hex"])
def test_the_flux_is_that_of_the_whole_tensor(shape):
    d = DIMENSIONS[shape]
    problem = rod(
        mesh=cube(shape, 2),
        coefficient=[[f"k * {entry}" for entry in row] for row in FIXED[:d, :d]],
        load=0,
        boundary={"all": sg.Value("x1 + 2 * x2")},
        chaos=sg.Chaos(degree=1),
    )
    solution = sg.solve(problem)
    assert solution.flux("right").mean() == pytest.approx(2 * (3 + 2 * 1), rel=1e-9)
    assert solution.flux("bottom").mean() == pytest.approx(-2 * (1 + 2 * 2), rel=1e-9)


def test_both_solvers_agree_with_ordinary_solves(monkeypatch):
    problem = rod(
        mesh=cube("quad", 4),
        random={"k": UNIT, "g": UNIT},
        regions={"ply": "x < 0.5"},
        coefficient={"ply": [["(3 + k)^2", "k * g * x2"], ["x2 * g * k", 2]], "all": [1, "2 + g"]},
        chaos=sg.Chaos(degree=9),
    )
    for form in ("expanded", "factored"):
        monkeypatch.setattr(Integral, "_expanded_is_faster", lambda *_, r=form: r == "expanded")
        solution = sg.solve(problem)
        assert form in solution.record.method
        assert sg.check(problem, solution, samples=3).error < 1e-4


@pytest.mark.parametrize(
    ("shape", "coefficient", "message"),
    [
        ("quad", [[2, "k / 9"], [0.1, 2]], r"symmetric.*\[2\]\[1\] is 0.1 at x = .* k = "),
        ("quad", [[2, "k"], ["k", 2]], r"positive definite.*determinant.* -5 .* k = 3"),
        ("quad", [1, "k - 2"], r"coefficient\[2\]: must be positive.* k = 1"),
        ("quad", [[-1, 0.1], [0.1, -1]], "must be positive"),
        ("hex", [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]], "positive definite.*-0.62"),
        ("hex", [[1, 0, 2], [0, 1, 0], [2, 0, 1]], "rows and columns 1 and 3"),
        ("quad", [1, 2, 3], "list of its 2 diagonal entries"),
        ("quad", [[1, 0], 1], "2 rows of 2"),
    ],
)
def test_refusals(shape, coefficient, message):
    with pytest.raises(sg.InputError, match=message):
        sg.solve(rod(mesh=cube(shape, 2), coefficient=coefficient))
