"""Skins far thinner than the cells, against the closed forms of a half-space."""

import math

import numpy as np
import pytest
from scipy.special import erfc

import sgfem as sg


def leaky(mesh, width, side, **more):
    """u = H + 1e-3 x, but for a skin of that width at the left."""
    given = {"coefficient": width**2, "reaction": 1, "load": "H + 1e-3 * x"}
    random = {"H": sg.Normal(30, 0.5)}
    return sg.Problem(mesh=mesh, random=random, boundary={"left": side}, **given | more)


def meshes(shape):
    if shape == "interval":
        return sg.interval(0, 1, 5)
    dimension = 2 + (shape in ("tetrahedron", "hex"))
    return (sg.rectangle, sg.box)[dimension - 2]([0] * dimension, [1] * dimension, 2, shape)


@pytest.mark.parametrize("shape", ["interval", "triangle", "quad", "tetrahedron", "hex"])
def test_a_flux_into_a_skin(shape):
    mesh, width = meshes(shape), 1e-3 if shape == "tetrahedron" else 1e-6
    asked = {"wall": sg.Quantity(average="left")}
    solution = sg.solve(leaky(mesh, width, sg.Flux(-5 * width), quantities=asked))
    wall = solution.quantity("wall")
    assert solution.converged
    assert abs(wall.mean() - 25) < min(0.05, 2 * wall.mean_error() + 1e-3 * width)


def test_a_point_inside_the_skin_of_a_prescribed_value():
    asked = {"near": sg.Quantity(at=[1e-5, 0.3])}
    found = sg.solve(leaky(meshes("triangle"), 1e-5, sg.Value(0), quantities=asked))
    assert found.quantity("near").mean() == pytest.approx(30 * (1 - math.exp(-1)), rel=0.01)


def test_a_skin_limits_the_flux_of_a_transfer():
    asked = {"loss": sg.Quantity(flux="left")}
    found = sg.solve(leaky(meshes("quad"), 1e-6, sg.Transfer(1e-6, 0), quantities=asked))
    assert found.quantity("loss").mean() == pytest.approx(-15e-6, rel=0.01)


def test_a_fixed_set_has_the_skin_in_its_error():
    problem = leaky(meshes("interval"), 1e-5, sg.Flux(-5e-5), chaos=sg.Chaos(degree=1))
    wall = sg.solve(problem).at(0)
    assert 0.7 < wall.mean_error() / abs(wall.mean() - 25) < 3


@pytest.mark.parametrize(
    ("flux", "asked", "rise"),
    [
        ("where(t < 1e-8, 1e4, 0)", sg.Quantity(at=0, time="peak"), 2 / math.sqrt(math.pi)),
        ("where(t > 1 - 1e-8, 1e4, 0)", sg.Quantity(at=0), 2 / math.sqrt(math.pi)),
        (1e4, sg.Quantity(at=1e-4, time=1e-8), 2 / np.sqrt(np.pi * np.exp(0.5)) - erfc(0.5)),
    ],
)
def test_the_skin_of_a_short_time(flux, asked, rise):
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 5),
        random={"start": sg.Normal(300, 0.1)},
        coefficient=1,
        capacity=1,
        boundary={"left": sg.Flux(flux)},
        time=sg.Time(2e-8 if asked.time == 1e-8 else 1, initial="start"),
        quantities={"surface": asked},
    )
    assert sg.solve(problem).quantity("surface").mean() - 300 == pytest.approx(rise, rel=0.02)
