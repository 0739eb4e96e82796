"""Geometry files, which Gmsh meshes."""

import re
import sys

import meshio
import numpy as np
import pytest

import sgfem as sg
from sgfem.space.space import Space

gmsh = pytest.importorskip("gmsh")


def measure(mesh, name, on_boundary=True):
    space = Space(mesh, 1)
    if on_boundary:
        return space.sample_facets(mesh.boundary(name), 6).weights.sum()
    return space.sample(mesh.region(name), 6).weights.sum()


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    """A round chip on a plate, as two solids, with some names and a colour, as CAD exports it."""
    path = tmp_path_factory.mktemp("step") / "chip.step"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 4, 4, 1)
    gmsh.model.occ.addCylinder(2, 2, 1, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    names = iter(["side", "side", "", "NONE", r"R\X2\00FC\X0\cken", "top", "", "lid", "joint"])
    text = re.sub(r"D_FACE\(''", lambda _: f"D_FACE('{next(names)}'", path.read_text())
    path.write_text(text.replace("MANIFOLD_SOLID_BREP(''", "MANIFOLD_SOLID_BREP('plate'", 1))
    return path


def test_step_solids_are_joined_and_keep_their_names(chip):
    mesh = sg.read_mesh(chip, scale=0.5)
    areas = {"side": 8, "3": 4, "4": 4, "Rücken": 16, "top": 16 - np.pi, "7": 2 * np.pi}
    areas |= {"lid": np.pi, "joint": np.pi}
    found = {name: 4 * measure(mesh, name) for name in mesh.boundaries}
    assert found == pytest.approx(areas, rel=2e-4)
    assert 4 * measure(mesh, "all") == pytest.approx(48 + 2 * np.pi, rel=1e-4)
    volumes = {name: 8 * measure(mesh, name, False) for name in mesh.regions}
    assert volumes == pytest.approx({"plate": 16, "2": np.pi}, rel=2e-4)


def test_a_script_with_size_and_scale(tmp_path):
    (tmp_path / "common.geo").write_text('SetFactory("OpenCASCADE");\n')
    (tmp_path / "ring.geo").write_text(
        'Include "common.geo";\nDisk(1) = {0, 0, 0, 20}; Disk(2) = {0, 0, 0, 10};\n'
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
        'r = 11; Physical Curve("bore") = Curve In BoundingBox{-r, -r, -1, r, r, 1};'  # no break
    )
    (tmp_path / "ring.toml").write_text(
        'mesh = {file = "ring.geo", scale = 1e-3, size = 3e-3}\nequation = {coefficient = 1}\n'
        "boundary = {bore = {value = 1}, all = {value = 0}}\nchaos = {degree = 0}"
    )
    problem = sg.load_problem(tmp_path / "ring.toml")
    assert len(problem.mesh.boundaries) == 2
    assert len(problem.mesh.boundary("all")) == pytest.approx(2 * np.pi * 30 / 3, abs=2)
    flux = sg.solve(problem.replace(estimate=False)).flux("bore").mean()
    assert flux == pytest.approx(2 * np.pi / np.log(2), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "size", "message"),
    [
        ("a.geo", "Box(1) = {0, 0", None, "Gmsh says.*syntax error"),
        ("a.geo", "x = 1;\n", None, "holds no solid"),
        ("a.geo", 'SetFactory("OpenCASCADE"); Box(1) = {0,0,0,9,9,9};\n', 1e-4, "a larger size"),
        ("a.step", "ISO-10303-21;\nHEADER;", None, "cut short"),
        ("a.msh", "-", 1, "size: this is for a geometry"),
    ],
)
def test_faults_are_named(tmp_path, name, text, size, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(sg.InputError, match=message):
        sg.read_mesh(tmp_path / name, size=size)


def test_a_missing_mesher_is_named_with_its_install_line(chip, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(sg.InputError, match=r"libGLU\.so\.1.*apt install libglu1-mesa"):
        sg.read_mesh(chip)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(sg.InputError, match=r"pip install 'sgfem\[geometry\]'"):
        sg.read_mesh(chip)


def test_an_array_of_the_mesh_is_scaled_with_it(tmp_path):
    cells = {"line": [[0, 1], [1, 2]]}
    points = [[0.0, 0, 0], [1000, 0, 0], [2000, 0, 0]]
    meshio.write_points_cells(tmp_path / "a.vtu", points, cells, cell_data={"k": [[1.0, 3.0]]})
    (tmp_path / "a.toml").write_text(
        'mesh = {file = "a.vtu", scale = 1e-3}\ndata.k = {array = "k"}\n'
        'equation = {coefficient = "k"}\nboundary.all = {value = "x"}'
    )
    assert sg.solve(sg.load_problem(tmp_path / "a.toml")).mean(1) == pytest.approx(1.5)
