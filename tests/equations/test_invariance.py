"""Answers do not depend on how formulas are written, on the units, or on the zeros of scales."""

from dataclasses import dataclass
from random import Random

import numpy as np
import pytest
from formulas.spelling import respelled

import sgfem as sg

RANDOM = {"k": sg.Uniform(0.8, 1.2), "g": sg.Lognormal(1, 0.1)}
POSITIVE = ["k", "g", "(1 + X)", "(k + X)"]


@dataclass
class Writer:
    """States a problem in some units. Formulas are in X, Y, T and U, which have none.

    The body starts at `origin`, and u is `zero + level * U`.
    """

    random: Random | None = None
    length: float = 1
    level: float = 1
    material: float = 1
    duration: float = 1
    origin: float = 0
    zero: float = 0

    def __call__(self, formula, unit=1, offset=0):
        text = respelled(formula, POSITIVE, self.random) if self.random else formula
        return f"{offset!r} + {unit!r} * ({text})"

    def u(self, formula):
        return self(formula, self.level, self.zero)

    def point(self, *point):
        return [
            self.origin * (axis == len(point) - 1) + self.length * x for axis, x in enumerate(point)
        ]

    def problem(self, low, high, cells, position=None, **given):
        mesh = sg.interval(*self.point(*low), *self.point(*high), cells) if len(low) == 1 else None
        origin = self.point(*[0] * len(low))
        define = {n: f"({x} - {at!r}) / {self.length!r}" for n, x, at in zip("XY", "xy", origin)}
        return sg.Problem(
            mesh=mesh or sg.rectangle(self.point(*low), self.point(*high), cells),
            position=position
            and [self(each, self.length, at) for each, at in zip(position, origin)],
            random=RANDOM | given.pop("fields", {}),
            define=define | given.pop("define", {}),
            **given,
        )


def layered_wall(w):
    return w.problem(
        [0],
        [1],
        4,
        coefficient=w("where(X < 0.4, k, 2 * g) * exp(X * k / 4)", w.material),
        load=w("max(X - 0.3, 0) * sqrt(g)", w.material * w.level / w.length**2),
        boundary={
            "left": sg.Value(w.u("1 / k")),
            "right": sg.Transfer(w("3 * g", w.material / w.length), w.u("k - 1")),
        },
        quantities={"u": sg.Quantity(at=w.point(0.7)), "q": sg.Quantity(flux="left")},
    ), w.material * w.level / w.length


def turned_tensor(w):
    across = w("(2 - g / 2) * sin(k) * cos(k) - sin(k) * cos(k)", w.material)
    return w.problem(
        [0, 0],
        [1, 1],
        2,
        coefficient=[[w("2 + cos(k)**2", w.material), across], [across, w("2 + X", w.material)]],
        velocity=[0, w("g * (1 + X)", w.material / w.length)],
        boundary={"bottom": sg.Value(w.u("0")), "top": sg.Value(w.u("1"))},
        quantities={"u": sg.Quantity(average="all"), "q": sg.Quantity(flux="top")},
    ), w.material * w.level


def polar_wall(w):
    return w.problem(
        [1, 0],
        [2, 0.6],
        2,
        position=["(1 + g * (X - 1)) * cos(Y)", "(1 + g * (X - 1)) * sin(Y)"],
        coefficient=w("k", w.material),
        boundary={"left": sg.Value(w.u("1")), "right": sg.Value(w.u("0"))},
        quantities={"u": sg.Quantity(at=w.point(1.5, 0.3)), "q": sg.Quantity(flux="left")},
    ), w.material * w.level


def rubber_block(w):
    w.zero, w.level = 0, w.length
    return w.problem(
        [0, 0],
        [2, 1],
        1,
        axisymmetric=True,
        position=["k * X / 2", "Y"],
        elasticity=sg.Elasticity(young=w("5 * g", w.material), poisson=w("0.49")),
        boundary={"bottom": sg.Support(u2=0), "top": sg.Pressure(w("0.1", w.material))},
        quantities={
            "u": sg.Quantity(at=w.point(2, 1), of="u1"),
            "q": sg.Quantity(flux="bottom", of="u2"),
        },
    ), w.material * w.length**2


def ball_in_a_flow(w):
    return w.problem(
        [0, 1],
        [np.pi, 2],
        [4, 1],
        axisymmetric=True,
        position=["Y * sin(X)", "Y * cos(X)"],
        coefficient=w("k", w.material),
        velocity=[0, w("g / 2", w.material / w.length)],
        load=w("6", w.material * w.level / w.length**2),
        boundary={"all": sg.Value(w.u("0"))},
        quantities={"u": sg.Quantity(at=w.point(np.pi, 1.5)), "q": sg.Quantity(flux="top")},
    ), w.material * w.level * w.length


def warming_rod(w):
    return w.problem(
        [0],
        [1],
        4,
        define={"T": f"t / {w.duration!r}", "U": f"(u - {w.zero!r}) / {w.level!r}"},
        coefficient=w("k * (1 + U / 4)", w.material),
        capacity=w("2", w.material * w.duration / w.length**2),
        time=sg.Time(w.duration, w.u("0")),
        boundary={"left": sg.Value(w.u("sin(T) * g"))},
        quantities={"u": sg.Quantity(at=w.point(0.5)), "q": sg.Quantity(flux="left")},
    ), w.material * w.level / w.length


def radiating_field(w):
    w.zero, field = 0, sg.RandomField(covariance="gaussian", length=w.length, std=0.2, terms=2)
    loss = w("k * (0.3**4 - U**4)", w.material * w.level / w.length)
    return w.problem(
        [0],
        [1],
        4,
        fields={"f": field},
        define={"U": f"u / {w.level!r}"},
        coefficient=w("exp(f) / sqrt(g)", w.material),
        boundary={"left": sg.Value(w.u("1")), "right": sg.Flux(loss)},
        quantities={"u": sg.Quantity(at=w.point(1)), "q": sg.Quantity(flux="left")},
    ), w.material * w.level / w.length


PROBLEMS = [
    layered_wall,
    turned_tensor,
    polar_wall,
    rubber_block,
    ball_in_a_flow,
    warming_rod,
    radiating_field,
]


def answers(state, w):
    """The mean and the standard deviation of a value of u and of a flux, without units."""
    problem, flux = state(w)
    solution = sg.solve(problem)
    assert not solution.record.stopped
    u, q = (solution.quantity(name) for name in "uq")
    return [(u.mean() - w.zero) / w.level, u.std() / w.level, q.mean() / flux, q.std() / flux]


def at_random(seed):
    random = Random(seed)
    length, level, material, duration = (10 ** random.uniform(-6, 6) for _ in range(4))
    origin, zero = (random.choice([0, 1, -30, 300]) * unit for unit in (length, level))
    return Writer(random, length, level, material, duration, origin, zero)


@pytest.mark.parametrize("seed", range(len(PROBLEMS)))
def test_the_same_problem_gives_the_same_answers(seed):
    state = PROBLEMS[seed % len(PROBLEMS)]
    assert answers(state, at_random(seed)) == pytest.approx(answers(state, Writer()), rel=1e-4)
