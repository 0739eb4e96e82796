import pytest
from support import UNIT, rod

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.assembly.cells import pattern
from sgfem.discrete.memory_limit import require_set
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.memory_limit import nonzeros_per_cell
from sgfem.space.space import Space


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", ["quad", "triangle", "hex", "tetrahedron"])
def test_nonzeros_are_foreseen_and_not_overrated(shape, order):
    dimension = SHAPES[shape].dimension
    mesh = (sg.box if dimension == 3 else sg.rectangle)([0] * dimension, [1] * dimension, 8, shape)
    space = Space(mesh, order)
    foreseen = nonzeros_per_cell(SHAPES[shape], order) * mesh.cell_count
    assert 0.8 < foreseen / len(pattern(space.cell_dofs, space.size)[1]) <= 1


@pytest.mark.parametrize(
    ("counts", "changes", "message"),
    [
        ([10**6], {"chaos": sg.Chaos(degree=2)}, "^chaos: .*500,001,500,001 indices"),
        ([10**6], {"chaos": sg.Chaos("hyperbolic-cross", degree=4)}, "^chaos: .*at least"),
        ([10**5], {"chaos": sg.Chaos(degree=2, weights="auto")}, "^chaos: a system"),
        ([900_000] * 3, {}, "^random: 2,700,000 variables"),
        ([1], {"mesh": sg.box([0, 0, 0], [1, 1, 1], 20)}, "^mesh: the matrices .* 8,000 hex"),
    ],
)
def test_what_is_too_large_is_refused_before_its_data_are_read(
    counts, changes, message, monkeypatch
):
    monkeypatch.setenv("SGFEM_MEMORY_GB", "0.1")
    random = {f"y{n}": [UNIT] * count for n, count in enumerate(counts)}
    problem = rod(**{"mesh": sg.interval(0, 1, 50), "random": random} | changes)
    with pytest.raises(sg.TooLargeError, match=message):
        require_set(problem, Communicator())
