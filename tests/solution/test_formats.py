"""Files of every released format open whole. The samples are never to be saved again."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sgfem as sg
from sgfem.solution.solution import solution_data_of

DATA = Path(__file__).parent / "data"


def sample(name):
    return sg.load_solution(DATA / f"{name}.npz")


def holds(output, mean, std):
    """Whether the true figures are within the saved errors, and those within 1 %."""
    solver = 1e-9 * abs(mean)
    errors = output.mean_error() + solver, output.std_error() + solver
    off = abs(output.mean() - mean), abs(output.std() - std)
    return off[0] <= errors[0] < 0.01 * abs(mean) and off[1] <= errors[1] < 0.01 * std


def test_format_1():
    """It holds examples/wall.toml, where u = t (1 - x) + x (1 - x) / (2 k)."""
    wall = sample("wall-format-1")
    assert wall.mean([0.5, 0.3]) == pytest.approx(5 + math.log(3) / 16, rel=1e-10)
    assert wall.flux("right").mean() == pytest.approx(-20.5, rel=1e-10)
    assert wall.at([0, 0.5]).quantile(0.8413) == pytest.approx(10.1, rel=1e-3)


def _middle(correlation):
    """The mean and the std of t / 2 + q / (8 k)."""
    inverse, square = math.log(3) / 2, 1 / 3
    of_load = (4.25 * square - 4 * inverse**2) / 64
    return 5 + inverse / 4, math.sqrt(0.25 + of_load + correlation * inverse / 16)


def test_format_2_with_quantities_and_correlation():
    plate = sample("plate-format-2")
    assert holds(plate.quantity("middle"), *_middle(0.5))
    assert holds(plate.quantity("margin"), 2, 1)
    entries = plate.summary()["quantities"]
    assert entries["middle"]["unit"] == "K"
    assert entries["hottest"]["above"][0]["probability"] == pytest.approx(stats.norm.sf(2), 0.1)


def test_format_2_of_low_rank():
    assert "coefficients.basis" in np.load(DATA / "sheet-format-2.npz")
    assert holds(sample("sheet-format-2").at([0.5, 0.2]), *_middle(0))


def test_format_2_of_a_solid_with_a_random_shape():
    bar = sample("bar-format-2")
    mean, square = 10 * math.log(2) / 100, 26 * (4 + 0.01 / 3) / 20_000
    assert holds(bar.quantity("stretch"), mean, math.sqrt(square - mean**2))
    assert bar.quantity("stress").mean() == pytest.approx(5, rel=1e-3)
    assert bar.at([0.2, 0.7], of="stress11").std() == pytest.approx(1, rel=1e-2)


def test_format_2_with_time():
    def exact(time):
        mean, square = ((math.exp(-t) - math.exp(-2 * t)) / t for t in (time, 2 * time))
        return pytest.approx([mean, math.sqrt(square - mean**2)], rel=1e-2)

    decay = sample("decay-format-2")
    outputs = {
        1: decay.quantity("middle"),
        0.5: decay.at_time(0.5).at([math.pi / 2]),
        0.3: decay.history("middle", [0.3])[0],
    }
    for time, output in outputs.items():
        assert [output.mean(), output.std()] == exact(time)


@pytest.mark.parametrize("name", ["plate", "sheet", "bar", "decay"])
def test_a_sample_is_a_solution_of_its_problem(name):
    problem = sg.load_problem(DATA / f"{name}-format-2.toml")
    assert sg.check(problem, sample(f"{name}-format-2"), samples=4).agrees()


def test_format_3():
    shell, mean = sample("shell-format-3"), 0.75 * math.log(3) / 2
    assert holds(shell.quantity("pole"), mean, math.sqrt(0.75**2 / 3 - mean**2))
    assert sg.check(sg.load_problem(DATA / "shell-format-3.toml"), shell, samples=4).agrees()


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("wall-format-1", "Steady diffusion"),
        ("bar-format-2", "Linear elasticity"),
        ("decay-format-2", "Transient diffusion"),
        ("shell-format-3", "Steady diffusion"),
    ],
)
def test_the_equation_of_a_sample_is_known(name, equation):
    assert solution_data_of(sample(name)).equation.name == equation
