import pytest
from support import rod

import sgfem as sg
from sgfem.equations.conditions import Boundary


def test_parts_named_by_conditions_carry_data_and_outputs():
    problem = rod(
        mesh=sg.box([0, 0, 0], [0.3, 1, 1], [3, 1, 1], "tetrahedron"),
        define={"length": 0.3},
        regions={"skin": lambda x: x[0] < 0.1},
        coefficient={"skin": 0.1, "all": 0.2},
        load=0,
        boundary={
            "hot": sg.Value("k", where="x == 0"),
            "cold": sg.Value(0, where="x == length"),
            "sides": Boundary(where="0 < x < length"),
        },
    )
    solution = sg.solve(problem)
    assert solution.flux("cold").mean() == pytest.approx(-1)
    assert solution.flux("sides").mean() == pytest.approx(0, abs=1e-12)
    assert solution.average("skin").mean() == pytest.approx(1.5)
    assert len(solution.mesh.refined().boundary("cold")) == 8


def test_a_name_alone_leaves_the_default_condition():
    solution = sg.solve(rod(boundary={"end": Boundary(where="x > 0.9")}))
    assert solution.flux("end").mean() == pytest.approx(-0.5)


def test_replacing_a_part_of_the_mesh_is_remarked():
    solution = sg.solve(rod(boundary={"left": sg.Value(0, where="x > 0.9")}))
    assert solution.at([1]).mean() == pytest.approx(0)
    assert "replaces" in solution.record.remarks[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regions": {"a": "x > 2"}}, "region.a.where: selects nothing.*x1 from 0.125 to 0.875"),
        ({"boundary": {"a": sg.Value(0, where="x == 0.5")}}, "boundary.a.where: selects nothing"),
        ({"regions": {"a": "x < k"}}, "region.a.where.*random variable"),
        ({"regions": {"a": "x - 0.5"}}, "region.a.where.*true or false"),
        ({"regions": {"all": "x < 0.5"}}, "another name"),
        ({"boundary": {"a": Boundary()}}, "boundary.a.*unknown boundary"),
        ({"boundary": {"a": sg.Value(0, where="x < 2"), "left": sg.Flux(1)}}, "shares 1 facets"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.InputError, match=message):
        sg.solve(rod(**changes))
