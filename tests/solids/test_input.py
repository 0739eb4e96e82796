"""Problem files for solids, and what is refused."""

import pytest

import sgfem as sg

FILE = """
[mesh]
rectangle = [[0, 0], [2, 1]]
cells = 2

[random]
nu = { distribution = "uniform", low = 0.2, high = 0.4 }

[elasticity]
young = 4
poisson = "nu"
plane = "stress"

[boundary]
left = { u1 = 0 }
bottom = { u2 = 0 }
right = { traction = [3, 0], pressure = 1 }

[quantity]
end = { at = [2, 1], of = "u2" }

[chaos]
degree = 2
"""


def solved(tmp_path, old="", new=""):
    assert old in FILE
    (tmp_path / "solid.toml").write_text(FILE.replace(old, new))
    return sg.solve(sg.load_problem(tmp_path / "solid.toml"))


def test_a_file(tmp_path):
    summary = solved(tmp_path).summary()
    assert summary["quantities"]["end"]["mean"] == pytest.approx(-0.15)
    assert summary["fluxes"]["left.u1"]["mean"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('plane = "stress"', "", 'elasticity.plane: a 2D mesh needs plane = "stress"'),
        ('"stress"', '"strains"', "elasticity.plane: unknown kind 'strains'. Did you mean"),
        ("cells = 2", "cells = 2\naxisymmetric = true", "elasticity.plane: an axisymmetric body"),
        ("high = 0.4", "high = 0.5", "elasticity.poisson: must stay below 0.5"),
        ('poisson = "nu"', "poisson = 0.5", "elasticity.poisson: must stay below 0.5"),
        ('poisson = "nu"', "poisson = -1", "elasticity.poisson: must stay above -1"),
        ("young = 4", 'young = "0.3 - nu"', "elasticity.young: .*positive"),
        ("young = 4", "young = { steel = 4 }", "elasticity.young.steel: unknown region"),
        ("bottom = { u2 = 0 }", "", "nothing fixes a shift along x2.*free to move"),
        ("u1 = 0 }\nbottom = { u2", "u2 = 0 }\nbottom = { u1", "nothing fixes a turn about x3"),
        ("u1 = 0", "u3 = 0", "boundary.left.u3: on a 2D mesh there are only u1 and u2"),
        ("u1 = 0", "value = 0", "boundary.left.value: expected a list"),
        ("u1 = 0", "flux = 0", "boundary.left: a solid takes a value"),
        ("u1 = 0", "u1 = 0, value = [0, 0]", "boundary.left: give a value, or any of u1"),
        ("u1 = 0", 'where = "x == 1", contact = 1', "elasticity does not work with a contact"),
        ("[3, 0]", "[3, 0, 0]", "boundary.right.traction: expected a list"),
        ("[chaos]", "[source.a]\nrate = 1\nat = [1, 1]\n[chaos]", "source.a.rate: expected a list"),
        ("[chaos]", "[equation]\ncoefficient = 1\n[chaos]", r"\[equation\] or \[elasticity\]"),
        (', of = "u2"', "", "quantity.end.of: u is a vector here"),
        ('"u2"', '"vonmises"', "quantity.end.of: unknown field .* Did you mean 'von-mises'"),
        (
            'at = [2, 1], of = "u2"',
            'flux = "left"',
            "quantity.end.of: a force or a flux has components",
        ),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(sg.InputError, match=message):
        solved(tmp_path, old, new)


def test_a_normal_ratio_is_kept_out_of_its_far_tail(tmp_path):
    old, new = '"uniform", low = 0.2, high = 0.4', '"normal", mean = 0.3, std = 0.01'
    remarks = solved(tmp_path, old, new).record.remarks
    assert any("must stay below 0.5, but" in text for text in remarks)


def test_diffusion_takes_nothing_of_a_solid():
    mesh = sg.interval(0, 1, 2)
    with pytest.raises(sg.InputError, match=r"boundary\.left: diffusion takes a value"):
        sg.Problem(mesh=mesh, coefficient=1, boundary={"left": sg.Pressure(1)})
    with pytest.raises(sg.InputError, match=r"equation\.load: a solid has none"):
        sg.Problem(mesh=mesh, load=1, elasticity=sg.Elasticity(young=1, poisson=0))
