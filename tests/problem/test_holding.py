"""Inputs that are held at values, and constants that are changed."""

import json

import numpy as np
import pytest
from support import rod, run

import sgfem as sg


def test_the_nominal_case_has_every_kind_of_input_at_its_mean():
    problem = rod(
        random={
            "k": sg.Lognormal(2, 1),
            "y": [sg.Uniform(0, 2), sg.Normal(3, 1)],
            "g": sg.RandomField("exponential", length=1, terms=2, mean=4, region="half"),
        },
        correlation={("k", "y[2]"): 0.5},
        regions={"half": "x < 0.5"},
        load="y[1] + y[2] + g",
        quantities={"mid": sg.Quantity(at=[0.5]), "q": sg.Quantity(formula="mid * y[2]")},
        chaos=sg.Chaos(degree=2, weights=[1] * 5),
    )
    solution = sg.solve(problem.nominal())
    assert solution.quantity("q").mean() == pytest.approx(3 * (4 / 8 + 4 / 16) / 2)
    held = sg.solve(problem.set(k=4, g=0))
    assert held.mean(0.5) == pytest.approx(4 / 8 / 4)
    assert held.at(0.5).std() == pytest.approx(np.sqrt(1 / 3 + 1) / 8 / 4)


def test_the_others_stay_correlated():
    matrix = [[1, 0.1, 0.5], [0.1, 1, 0.2], [0.5, 0.2, 1]]
    random = dict.fromkeys("abc", sg.Normal(0, 1))
    problem = rod(random=random, correlation={("a", "b", "c"): matrix}, coefficient=1)
    problem = problem.replace(load="8 * (a + b + c)", chaos=sg.total_degree(3, 1))
    assert sg.solve(problem.set(b=1)).at(0.5).std() == pytest.approx(np.sqrt(3))


def test_what_cannot_be_held_is_refused():
    with pytest.raises(sg.InputError, match="input or constant 'kk'"):
        rod().set(kk=1)
    with pytest.raises(sg.InputError, match="k: expected a finite number"):
        rod().set(k=[1, 2])
    with pytest.raises(sg.InputError, match="by their places"):
        rod(coefficient=lambda x, y: y[0]).nominal()


def test_the_options_of_the_command(tmp_path):
    (tmp_path / "a.toml").write_text(
        "mesh = {interval = [0, 1], cells = 2}\ndefine = {f = 1}\n"
        'random.k = {distribution = "lognormal", mean = 2, std = 1}\n'
        'equation = {coefficient = "k", load = "f"}\nquantity.mid = {at = [0.5], above = [2]}'
    )
    done = run("solve", "a.toml", "--nominal", "--set", "f=48", "--json", cwd=tmp_path)
    mid = json.loads(done.stdout)["quantities"]["mid"]
    assert (mid["mean"], mid["std"], mid["above"][0]["probability"]) == pytest.approx((3, 0, 1))
