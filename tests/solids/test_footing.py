"""The example of a footing on a lognormal soil."""

import numpy as np
import pytest
from support import example

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System


def test_the_footing_agrees_with_ordinary_solves():
    problem = example("footing", chaos=sg.Chaos(degree=3), estimate=False)
    solution = sg.solve(problem)
    assert sg.check(problem, solution, samples=3).agrees()

    data = Data(problem)
    system = System(data, Subdomain.even(data.space, Communicator()))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    row = -500 * weights @ data.space.evaluation(np.array([nodes, 0 * nodes]))[1::2]
    germs = data.variables.sample(np.random.default_rng(0), 8)
    solved = [row @ ordinary_solve(system, each)[0] for each in germs]
    found = solution.quantity("settlement")(data.variables.to_values(germs))
    assert found == pytest.approx(solved, rel=0.005)
