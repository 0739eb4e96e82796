"""Assembly by nodes and the recovery of the stress, against plain dense products."""

import numpy as np
import pytest

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.assembly.cells import add_matrices, empty_stack
from sgfem.discrete.data import Data
from sgfem.discrete.derived.recovery import Recovery
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.low_rank.block import LowRank

RANDOM = {"a": sg.Uniform(1, 2), "b": sg.Uniform(0, 0.1), "c": sg.Uniform(0, 1)}
MESHES = {
    "tetrahedra": lambda: sg.box([0, 0, 0], [2, 1, 1], [2, 1, 1], "tetrahedron"),
    "quadrilaterals": lambda: sg.rectangle([0, 0], [2, 1], [3, 2], "quad"),
}


def solid(mesh, young, poisson):
    body = MESHES[mesh]()
    problem = sg.Problem(
        mesh=body,
        order=2,
        random=RANDOM,
        elasticity=sg.Elasticity(
            young=young, poisson=poisson, **{"plane": "strain"} if body.dimension == 2 else {}
        ),
        boundary={"left": sg.Value([0] * body.dimension)},
    )
    data = Data(problem)
    return System(data, Subdomain.even(data.space, Communicator()))


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("count", [2, 11])
def test_matrices_by_nodes_are_those_of_the_strains(mesh, count):
    system = solid(mesh, "a + x1", 0.499)
    assert len(system.bilinear) == 3
    for integral in system.bilinear:
        ((_, sample, _),), ((form, _),) = integral.samples(), integral.cell_forms()
        data = np.random.default_rng(0).random((*sample.weights.shape, count))
        stack = empty_stack(*integral.pattern, count)
        add_matrices(stack, form, data.reshape(-1, count))
        weighted = sample.weights * data.sum(axis=2)
        cells = np.einsum("cq,cqri,cqrj->cij", weighted, sample.shapes, sample.shapes)
        expected = np.zeros((system.space.size,) * 2)
        np.add.at(expected, (sample.dofs[:, :, None], sample.dofs[:, None]), cells)
        np.testing.assert_allclose(stack.weighted(np.ones(count)).toarray(), expected, atol=1e-12)


@pytest.mark.parametrize("young", ["a", "a + c * x1"])
def test_recovery_in_factors_and_its_transpose(young):
    system, indices = solid("tetrahedra", young, "0.2 + b"), sg.total_degree(3, 3)
    recovery, random = Recovery(system), np.random.default_rng(1)
    basis, weights = random.random((system.space.size, 2)), random.random((2, len(indices)))
    whole = recovery(basis @ weights, indices)
    factored = recovery(LowRank.of([basis], weights, indices.zero), indices)
    assert isinstance(factored, LowRank) == (young == "a")
    np.testing.assert_allclose(np.asarray(factored), whole, atol=1e-11)
    vectors, rows = random.random((recovery.space.size, 3)), random.random((3, len(indices)))
    back = sum(left @ right for left, right in recovery.transposed(vectors, rows, indices))
    assert (back * (basis @ weights)).sum() == pytest.approx((vectors @ rows * whole).sum())
