import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube, orders, scaled
from support import gauss, rod

import sgfem as sg
from sgfem.equations.conditions import Contact
from sgfem.space.plot_grid import plot_grid
from sgfem.space.space import Space

ENDS = {"left": sg.Value(1), "right": sg.Value(0)}


def jointed(shape, order, cells):
    """u = (2 + t) w (exp(x1) + 1 beyond x1 = 1/2), with w = cos(pi x2) or 1."""
    wave, square = ("1", 0) if shape == "interval" else ("cos(pi * x2)", np.pi**2)
    return scaled(
        shape,
        cells,
        order=order,
        define={"w": f"(2 + t) * {wave}", "u": "w * (exp(x1) + (x1 > 0.5))"},
        coefficient="2 + k",
        load=f"(2 + k) * ({square} * u - w * exp(x1))",
        boundary={
            "left": sg.Value("u"),
            "right": sg.Value("u"),
            "joint": Contact("(2 + k) * exp(0.5)", where="x1 == 0.5"),
        },
    )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", DIMENSIONS)
def test_order_of_convergence(shape, order):
    def profile(x):
        return (np.exp(x[0]) + (x[0] > 0.5)) * (np.cos(np.pi * x[1]) if len(x) > 1 else 1)

    found = orders(lambda n: jointed(shape, order, n), profile, DIMENSIONS[shape], cells=4)
    assert found == pytest.approx([order + 1] * 2, abs=0.25)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("shape", ["interval", "triangle", "hex"])
def test_resistances_add_up(shape, scale):
    joint = Contact(f"{scale} * k", where="x1 == 0.5")
    problem = rod(mesh=cube(shape, 2), coefficient=1, load=0, boundary=ENDS | {"joint": joint})
    nodes, weights = gauss(30)
    solution, flux = sg.solve(problem), weights @ (1 / (1 + 1 / (scale * (2 + nodes))))
    for name in ("left", "joint"):
        assert solution.flux(name).mean() == pytest.approx(flux, rel=1e-5)


def test_the_flux_counts_outward_through_a_closed_contact():
    problem = rod(
        mesh=cube("triangle", 4),
        regions={"chip": "abs(x - 0.5) < 0.25 and abs(y - 0.5) < 0.25"},
        load={"chip": "k"},
        boundary={"glue": Contact(5, where="max(abs(x - 0.5), abs(y - 0.5)) == 0.25")},
    )
    assert sg.solve(problem).flux("glue").mean() == pytest.approx(0.5)


def test_a_crack_stays_closed_at_its_tip_and_open_in_plots():
    crack = Contact(0, where="x == 0.5 and y < 0.5")
    solution = sg.solve(rod(mesh=cube("quad", 4), load=0, boundary=ENDS | {"crack": crack}))
    space = Space(solution.mesh, 2)
    assert space.size == len(plot_grid(space).points) == 81 + 4
    near, far = solution.at([[0.5 - 1e-6, 0], [0.5 + 1e-6, 0]]).mean()
    assert near + far == pytest.approx(1)
    assert near > 0.8


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"left": Contact(1)}, "boundary.left.contact.*outer boundary"),
        ({"joint": Contact(1, where="x == 0.4")}, "joint.where.*no inner facet"),
        ({"joint": Contact("k - 2", where="x == 0.5")}, "joint.contact.*must not be negative"),
        ({"left": sg.Value(0), "joint": Contact(0, where="x == 0.5")}, "disconnected piece"),
    ],
)
def test_refusals(boundary, message):
    with pytest.raises(sg.InputError, match=message):
        sg.solve(rod(boundary=boundary))
