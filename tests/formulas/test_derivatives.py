"""Derivatives along the coordinates, in the germs and in u, against differences."""

import json

import numpy as np
import pytest

import sgfem as sg
from sgfem.chaos.distributions.correlation import correlate
from sgfem.chaos.distributions.variables import Variables
from sgfem.formulas.derivatives import derivative, with_gradient
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.graph import ONE
from sgfem.formulas.leaves import coordinates
from sgfem.formulas.listing import from_listing, listing
from sgfem.formulas.operations import FUNCTIONS
from sgfem.formulas.scope import Scope
from sgfem.formulas.unknown import UNKNOWN, FunctionOfUnknown

VARIABLES = Variables.declare({"a": sg.Uniform(0.5, 1), "b": sg.Normal(1, 0.1)})
SCOPE = Scope(correlate(VARIABLES, {("a", "b"): 0.5}), 2)
FIRST, SECOND = "a * x * y", "(y - x^2 / 3)"
FORMULAS = [
    *(f"{name}({FIRST}, {SECOND})" for name, ufunc in FUNCTIONS.items() if ufunc.nin == 2),
    *(f"{name}({FIRST})" for name, f in FUNCTIONS.items() if f.nin == 1 and name != "acosh"),
    *(f"({FIRST}) {op} {SECOND}" for op in ("+", "-", "*", "/", "%", "^", "<")),
    f"acosh(2 + {FIRST})",
    f"where(x < y, {FIRST}, b^x)",
    "(x - 2)^3",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_every_operation_has_its_derivative(formula):
    root, random = SCOPE.read(formula, "f").root, np.random.default_rng(0)
    points, germs = random.uniform(0.4, 0.9, (2, 20)), random.standard_normal((2, 20))
    for axis, step in enumerate(1e-6 * np.eye(2)[:, :, None]):
        above, below = (Plan([root]).value(points + move, germs) for move in (step, -step))
        found = Plan([derivative(root, {coordinates(2)[axis]: ONE})]).value(
            points, germs
        ) + np.zeros(20)
        assert found == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_gradient_in_the_germs(formula):
    root, random = SCOPE.read(formula, "f").root, np.random.default_rng(0)
    points, germs = random.uniform(0.4, 0.9, (2, 20)), random.standard_normal((2, 20))
    for found, step in zip(with_gradient(root, points, germs)[1], 1e-6 * np.eye(2)[:, :, None]):
        above, below = (Plan([root]).value(points, germs + move) for move in (step, -step))
        assert found == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        "where(u > 1 and x < 2, 3, 1)",
        "where(0 < x < 2 and not u <= 1, 3, 1)",
        "where(-1 < x < 2 > 3 - u, 3, 1)",
        "1 + 2 * (2 * u > 2)",
        "3 - 2 * (u < 1 or x > 2)",
    ],
)
def test_a_jump_in_u_is_the_same_ramp_however_it_is_written(formula):
    function = FunctionOfUnknown(SCOPE.with_unknown().read(formula, "f").root)
    given = function.fixed(function.table(np.ones((2, 1))), np.zeros(2))
    values, slopes = function.with_slope(given | {UNKNOWN: np.array([[0.5, 0.95, 1, 1.5]])}, 0.1)
    assert values[0] == pytest.approx([1, 1.5, 2, 3])
    assert slopes[0] == pytest.approx([0, 10, 10, 0])


def test_a_listing_gives_the_same_graph():
    roots = [SCOPE.read(formula, "f").root for formula in FORMULAS]
    text = json.dumps(listing(roots, [], SCOPE.variables))
    assert from_listing(json.loads(text), [], SCOPE.variables) == roots
