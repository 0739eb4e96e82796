"""Derivatives along the coordinates, against differences."""

import json

import numpy as np
import pytest

import sgfem as sg
from sgfem.chaos.distributions.correlation import correlate
from sgfem.chaos.distributions.variables import Variables
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.listing import from_listing, listing
from sgfem.formulas.operations import FUNCTIONS
from sgfem.formulas.scope import Scope
from sgfem.formulas.spatial_derivatives import slope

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
        found = Plan([slope(root, axis, {})]).value(points, germs) + np.zeros(20)
        assert found == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-8)


def test_a_listing_gives_the_same_graph():
    roots = [SCOPE.read(formula, "f").root for formula in FORMULAS]
    text = json.dumps(listing(roots, [], SCOPE.variables))
    assert from_listing(json.loads(text), [], SCOPE.variables) == roots
