"""Every problem file in examples/ gives its known figures."""

import itertools
import re
import tomllib

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from support import EXAMPLES, ROOT, benchmark, example, solution_of

import sgfem as sg
from sgfem.chaos.distributions.polynomials import gauss_rule
from sgfem.cli.new import question
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System

EXPECTED = tomllib.loads((ROOT / "tests" / "expected.toml").read_text())
ENTRIES = (ROOT / "docs" / "gallery.md").read_text("utf-8").split("\n### ")[1:]
PAGE = dict(entry.split("\n", 1) for entry in ENTRIES)
gallery = benchmark("gallery")


def test_no_example_is_left_out():
    shown = {name for section in gallery.SECTIONS.values() for name in section}
    assert {path.stem for path in EXAMPLES.glob("*.toml")} == shown == set(PAGE) >= set(EXPECTED)


def assert_in_the_gallery(name, summary):
    shown = dict(re.findall(r"^\| (.*) \| (.* \+- .*) \|$", PAGE[name], re.MULTILINE))
    found = list(gallery.answers(name, summary))
    assert question(EXAMPLES / f"{name}.toml") in PAGE[name]
    assert list(shown) == [label for label, _, _ in found]
    for label, value, error in found:
        *figures, power = re.fullmatch(r"\(?(\S+) \+- ([\d.]+)\)?(.*)", shown[label]).groups()
        printed, margin = (float(figure + power) for figure in figures)
        assert value == pytest.approx(printed, rel=0, abs=margin + (error or 0)), label


@pytest.mark.parametrize("name", sorted(set(PAGE) - {"aquifer", "footing", "hanger"}))
def test_example(name):
    """Those left out take long. The tutorial solves one, and other tests lower the degree."""
    summary = solution_of(name).summary()
    assert summary["converged"]
    assert_in_the_gallery(name, summary)
    figures = summary | (summary["probes"] or [{}])[0]
    for key, wanted in EXPECTED[name]["figures"].items() if name in EXPECTED else ():
        assert figures[key] == pytest.approx(wanted, rel=EXPECTED[name]["rtol"], abs=0), key


def ordinary_system(problem):
    data = Data(problem)
    return System(data, Subdomain.even(data.space, Communicator()))


def test_bracket_agrees_with_ordinary_solves_at_gauss_nodes():
    problem = example("bracket")
    probe, system = solution_of("bracket").at(problem.probes[0]), ordinary_system(problem)
    rules = [gauss_rule(germ, n) for germ, n in zip(system.data.variables.germs, (2, 5, 4, 2))]
    nodes, weights = (np.array([*itertools.product(*parts)]) for parts in zip(*rules))
    row = system.space.evaluation(np.transpose(problem.probes))
    values = np.ravel([row @ ordinary_solve(system, germs)[0] for germs in nodes])
    mean = weights.prod(axis=1) @ values
    assert probe.mean() == pytest.approx(mean, rel=2e-5)
    assert probe.variance() == pytest.approx(weights.prod(axis=1) @ (values - mean) ** 2, rel=2e-3)
    assert (probe.mean(), probe.variance()) == pytest.approx(
        (81.57568, 111.4285)
    )  # as in the tutorial


def test_groundwater_outflow_agrees_with_monte_carlo():
    problem, count = example("groundwater"), 400
    outflow, system = -solution_of("groundwater").flux("right"), ordinary_system(problem)
    draws = np.random.default_rng(1).standard_normal((count, 20))
    # Under a head of 1, the outflow equals the energy.
    sampled = np.array([u @ a.diffusion @ u for u, a in (ordinary_solve(system, y) for y in draws)])
    squares = (sampled - sampled.mean()) ** 2
    assert outflow.mean() == pytest.approx(sampled.mean(), abs=3 * sampled.std() / count**0.5)
    assert outflow.variance() == pytest.approx(squares.mean(), abs=3 * squares.std() / count**0.5)
    assert scipy.stats.ks_2samp(outflow.sample(20_000), sampled).pvalue > 0.01
    # Sample by sample, they differ by the first term that degree 3 drops from a lognormal.
    assert np.median(np.abs(outflow(draws) / sampled - 1)) < np.log(sampled).std() ** 4 / 24**0.5


def test_the_quenched_core_is_a_product_of_two_slabs():
    """Each slab is solved by finite volumes, and exactly in time."""
    k, c, oil, furnace = 31, 640, 1400, 855

    def slab(width, cells=100):
        dx, u = width / cells, np.ones(cells)
        for h, duration in ((100, 20), (oil, 280)):
            differences = np.diff(np.eye(cells), axis=0)
            matrix = k / dx * differences.T @ differences
            matrix[-1, -1] += 1 / (1 / h + dx / (2 * k))
            u = scipy.linalg.expm(-duration * matrix / (7850 * c * dx)) @ u
        return u[0]

    solution = sg.solve(example("quench", chaos=sg.Chaos(degree=3), estimate=False))
    core = solution.quantity("core")([k, c, oil, furnace])
    assert core == pytest.approx(50 + (furnace - 50) * slab(0.05) * slab(0.03), rel=1e-3)


def test_lognormal_at_degree_8_is_the_exact_galerkin_solution():
    """The figure is from dense Gauss-Hermite matrices at each quadrature point."""
    solution = sg.solve(example("lognormal", chaos=sg.Chaos(degree=8), estimate=False))
    assert solution.variance(0.5) == pytest.approx(1.3451129268258e-3, rel=1e-9)
