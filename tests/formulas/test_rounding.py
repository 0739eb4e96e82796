"""What is zero but for rounding, and what is only small."""

import pytest

import sgfem as sg
from sgfem.chaos.distributions.variables import Variables
from sgfem.formulas.scope import Scope

SCOPE = Scope(Variables.declare({"k": sg.Uniform(1, 2)}), 2)


@pytest.mark.parametrize(
    "formula",
    [
        "0.3 - 0.1 - 0.2",
        "(sin(k * x)^2 + cos(k * x)^2 - 1) / (1 + k)",
        "k * x / 3 - k / 3 * x",
        "(x + exp(k))^2 - x^2 - exp(k) * (2 * x + exp(k))",
    ],
)
def test_an_identity_is_zero(formula):
    assert SCOPE.read(formula, "f").is_zero


@pytest.mark.parametrize(
    "formula",
    [
        "sin(x / 1e9) - x / 1e9",
        "x + (x / 1e6)^4 - x",
        "(1 + 1e-20 * k) - 1",
        "x + exp(-((x - 7) / 1e-6)^2) - x",
        "where(abs(x - 7) < 1e-9, 2, 1) - 1",
        "(1 - x)^16 * (1 - y)^16",
    ],
)
def test_what_is_small_in_some_units_or_places_is_not(formula):
    assert not SCOPE.read(formula, "f").is_zero


@pytest.mark.parametrize("noise", ["(sqrt(k)^2 - k)^2", "(exp(log(k + x)) - k - x)^2"])
def test_rounding_is_not_projected(noise):
    rod = sg.Problem(
        mesh=sg.interval(0, 1, 2),
        random={"k": sg.Uniform(1, 2)},
        coefficient=1,
        load=f"8 + {noise} / (1 + k + x)",
    )
    assert sg.solve(rod).mean(0.5) == pytest.approx(1)


@pytest.mark.parametrize(
    ("key", "formula", "plain"),
    [
        ("reaction", "exp(log(1 + x)) - 1 - x", "0"),
        ("coefficient", "1 / (3 + s)^-2", "(3 + s)^2"),
        ("coefficient", "(3 + s)^2 * (1 / g) * g / g", "(3 + s)^2 / g"),
    ],
)
def test_a_way_of_writing_is_no_reason_to_refuse(key, formula, plain):
    rod = sg.Problem(
        mesh=sg.interval(0, 1, 2),
        random={"g": sg.Lognormal(1, 0.5), "z": [sg.Uniform(-0.2, 0.2)] * 7},
        define={"s": "sum(z[m] for m in range(1, 8))"},
        coefficient=1,
        load=1,
        chaos=sg.Chaos(degree=1),
        estimate=False,
    )
    found, expected = (sg.solve(rod.replace(**{key: each})).mean(0.5) for each in (formula, plain))
    assert found == pytest.approx(expected)
