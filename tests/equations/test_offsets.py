"""Faces that lie away from where they were meshed."""

import numpy as np
import pytest
from support import gauss

import sgfem as sg
from sgfem.problem.domain import domain
from sgfem.problem.formulation import formulate
from sgfem.problem.inputs import Inputs
from sgfem.space.space import Space

NODES, WEIGHTS = gauss(12)
D = {"d": sg.Uniform(-0.1, 0.1)}
FIXED = {"chaos": sg.Chaos(degree=4), "estimate": False}


def agrees(expansion, function, rel=1e-6):
    """With the moments of a function of d."""
    values = function(0.1 * NODES)
    mean = WEIGHTS @ values
    std = np.sqrt(WEIGHTS @ (values - mean) ** 2)
    return (expansion.mean(), expansion.std()) == pytest.approx((mean, std), rel=rel, abs=1e-9)


def moved(mesh, name, **offsets):
    """The points of a boundary, and where offsets take them."""
    boundary = {face: sg.Boundary(offset=value) for face, value in offsets.items()}
    problem = sg.Problem(mesh=mesh, coefficient=1, boundary=boundary)
    scope = Inputs(problem, Space(mesh, 1)).scope
    position = formulate(problem, domain(problem, scope), scope).position
    points = Space(mesh, 1 + (mesh._grid.curved is not None)).trace(mesh.boundary(name))[1]
    return points, position.at(points)


def meshed(tmp_path, script, **how):
    pytest.importorskip("gmsh")
    (tmp_path / "part.geo").write_text(
        'SetFactory("OpenCASCADE"); Geometry.OCCBoundsUseStl = 1; e = 0.05;\n' + script
    )
    return sg.read_mesh(tmp_path / "part.geo", **how)


@pytest.mark.parametrize(
    "mesh",
    [
        sg.interval(0, 2, 8),
        sg.rectangle([0, 0], [2, 1], [8, 2], "triangle"),
        sg.box([0, 0, 0], [2, 1, 1], [4, 1, 1]),
    ],
    ids=lambda mesh: mesh.shape,
)
def test_an_interface_a_probe_and_a_formula_stay_in_place(mesh):
    inside, end = ([x, 0.5, 0.5][: mesh.dimension] for x in (1.5, 2))
    wall = sg.Problem(
        mesh=mesh,
        random=D,
        regions={"first": "x < 0.5"},
        coefficient={"first": 1, "all": 4},
        boundary={"left": sg.Value(0), "right": sg.Flux("x", offset="d")},
        probes=[inside, end],
        **FIXED,
    )
    solution = sg.solve(wall)
    assert agrees(solution.at(inside), lambda d: (2 + d) * (0.5 + 1 / 4))
    assert agrees(solution.at(end), lambda d: (2 + d) * (0.5 + (1.5 + d) / 4))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_heated_patch_keeps_its_size(dimension):
    build = sg.rectangle if dimension == 2 else sg.box
    strip = sg.Problem(
        mesh=build([0, 0, 0][:dimension], [2, 1, 1][:dimension], [4, 1, 1][:dimension]),
        random=D,
        coefficient=1,
        boundary={
            "left": sg.Value(0),
            "patch": sg.Flux(3, where="(y > 0.99) * (x < 1)"),
            "right": sg.Boundary(offset="d"),
        },
        **FIXED,
    )
    assert agrees(sg.solve(strip).flux("left"), lambda d: 0 * d - 3)


def test_a_pipe_with_totals_is_saved_and_checked(tmp_path):
    pipe = sg.Problem(
        mesh=sg.rectangle([1, 0], [2, 1], [8, 1]),
        axisymmetric=True,
        random=D,
        coefficient=1,
        boundary={
            "left": sg.Rate(2 * np.pi, offset="d"),
            "right": sg.Value(0),
            "top": sg.Boundary(offset="2 * d"),
        },
        quantities={"bore": sg.Quantity(average="left")},
        **FIXED,
    )
    sg.solve(pipe).save(tmp_path / "pipe.npz")
    solution = sg.load_solution(tmp_path / "pipe.npz")
    assert agrees(solution.quantity("bore"), lambda d: np.log(2 / (1 - d)) / (1 + 2 * d), 1e-4)
    assert agrees(solution.flux("right"), lambda d: 0 * d - 2 * np.pi)
    assert sg.check(pipe, solution, samples=2).agrees(1e-3)


def test_offsets_go_with_a_fixed_position_and_with_time():
    sector = sg.Problem(
        mesh=sg.rectangle([1, 0], [2, 0.5], [3, 2]),
        position=["x * cos(y)", "x * sin(y)"],
        random=D,
        coefficient=1,
        capacity=1,
        time=sg.Time(end=1, initial=0, steps=2),
        sources={"heater": sg.Source(3, region="all")},
        boundary={"left": sg.Flux(0, offset="d")},
        **FIXED,
    )
    assert agrees(sg.solve(sector).average(), lambda d: 3 / (0.25 * (4 - (1 - d) ** 2)), 1e-4)


def test_a_free_solid_with_a_total_force():
    bar = sg.Problem(
        mesh=sg.rectangle([0, 0], [2, 1], 2),
        random=D,
        elasticity=sg.Elasticity(young=1, poisson=0.3, plane="stress"),
        boundary={
            "left": sg.Force([-3, 0]),
            "right": sg.Force([3, 0]),
            "top": sg.Boundary(offset="d"),
        },
        probes=[[0.7, 0.4]],
        **FIXED,
    )
    assert agrees(sg.solve(bar).at([0.7, 0.4], of="stress11"), lambda d: 3 / (1 + d), 1e-4)


def test_the_stress_at_a_toleranced_bore_in_rubber_follows_lame(tmp_path):
    script = """
    Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1}; Rectangle(3) = {0, 0, 0, 3, 3};
    BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2}; Delete;};
    BooleanIntersection(5) = {Surface{4}; Delete;}{Surface{3}; Delete;};
    """
    tube = sg.Problem(
        mesh=meshed(tmp_path, script, size=0.3),
        order=4,
        random=D,
        elasticity=sg.Elasticity(young=1, poisson=0.499, plane="strain"),
        boundary={
            "bore": sg.Pressure(1, where="hypot(x, y) < 1.001", offset="d"),
            "planes": sg.Support(normal=0, where="x * y < 1e-6"),
        },
        chaos=sg.Chaos(degree=2),
        estimate=False,
    )
    stress = sg.solve(tube).at([1, 0], of="von-mises")
    assert agrees(stress, lambda d: 4 * np.sqrt(3) / (4 - (1 - d) ** 2), 5e-3)


SHOULDER = """
Rectangle(1) = {0, 0, 0, 8, 2}; Rectangle(2) = {0, 0, 0, 3, 8}; Disk(3) = {4, 3, 0, 1};
BooleanUnion(4) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Rectangle(5) = {3, 2, 0, 1, 1};
BooleanDifference(6) = {Surface{5}; Delete;}{Surface{3}; Delete;};
BooleanUnion(7) = {Surface{4}; Delete;}{Surface{6}; Delete;};
Physical Curve("wall") = Curve In BoundingBox{3 - e, 3 - e, -e, 3 + e, 9, e};
Physical Curve("fillet") = Curve In BoundingBox{3 - e, 2 - e, -e, 4 + e, 3 + e, e};
"""


@pytest.mark.parametrize("order", [1, 2])
def test_a_fillet_moves_rigidly_with_its_wall(tmp_path, order):
    before, after = moved(
        meshed(tmp_path, f"{SHOULDER}Mesh.ElementOrder = {order};\n"), "fillet", wall=0.2
    )
    assert np.abs((after - before).T - [0.2, 0]).max() < 0.002


def test_a_round_fillet_keeps_its_radius_and_a_cylinder_stays_one(tmp_path):
    script = """
    Cylinder(1) = {0, 0, 0, 0, 0, 2, 8, Pi / 2}; Cylinder(2) = {0, 0, 0, 0, 0, 6, 3, Pi / 2};
    BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    root() = Curve In BoundingBox{-e, -e, 2 - e, 3 + e, 3 + e, 2 + e}; Fillet{3}{root()}{1}
    Physical Surface("boss") = Surface In BoundingBox{-e, -e, 3 - e, 3 + e, 3 + e, 6 + e};
    Physical Surface("boss") -= Surface In BoundingBox{-e, -e, 6 - e, 3 + e, 3 + e, 6 + e};
    Physical Surface("fillet") = Surface In BoundingBox{-1, -1, 2 - e, 5, 5, 3 + e};
    Physical Surface("rim") = Surface In BoundingBox{-e, -e, -e, 9, 9, 2 + e};
    Physical Surface("side") = Surface In BoundingBox{-e, -e, -e, 9, e, 9};
    """
    mesh = meshed(tmp_path, script)
    x, y, z = moved(mesh, "fillet", boss=0.2)[1]
    assert np.abs(np.hypot(np.hypot(x, y) - 4.2, z - 3) - 1).max() < 0.002
    before, after = moved(mesh, "rim", side=-0.5)
    on_rim = np.hypot(*before[:2]) > 8 - 1e-6
    assert np.abs(np.hypot(*after[:2, on_rim]) - 8).max() < 0.001  # A straight slide gives 0.016.


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"top": sg.Boundary(offset="12 * d")}, "top.offset: it can be -1.2, but beyond -1 it"),
        (
            {"top": sg.Boundary(offset="6 * d"), "bottom": sg.Boundary(offset="-0.6")},
            "top.offset and .*inside out",
        ),
        ({"top": sg.Periodic("bottom", offset=0.1)}, "a periodic side cannot move"),
        ({"mid": sg.Contact(1, where="y == 0.5", offset=0.1)}, "no outward normal"),
    ],
)
def test_what_is_refused(boundary, message):
    square = sg.rectangle([0, 0], [1, 1], 2)
    with pytest.raises(sg.InputError, match=message):
        sg.solve(sg.Problem(mesh=square, random=D, coefficient=1, boundary=boundary))
