import codecs
from pathlib import Path

import meshio
import numpy as np
import pytest
from space.sample_meshes import area, volume

import sgfem as sg
from sgfem.space.mesh.mesh import cell_centres, is_interior
from sgfem.space.mesh.saved_mesh import mesh_from_arrays, mesh_to_arrays
from sgfem.space.space import Space

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parent / "data"
PLATES = ["22", "22-binary", "41", "41-binary", "41-all", "41-parts"]
POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
SQUARE = ["2 2 1 1 10 20 30", "2 2 1 1 10 30 40"]


def write_gmsh(folder, elements, points=POINTS, names=()):
    """A file in format 2.2, with the nodes 10, 20, ..."""
    nodes = [f"{10 * n} {x} {y} {z}" for n, (x, y, z) in enumerate(points, 1)]
    elements = [f"{n} {line}" for n, line in enumerate(elements, 1)]
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for name, lines in (("PhysicalNames", names), ("Nodes", nodes), ("Elements", elements)):
        text += "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
    (folder / "part.msh").write_text(text)
    return folder / "part.msh"


def check_plate(mesh):
    assert (mesh.dimension, mesh.shape, mesh.cell_count) == (2, "triangle", 8)
    regions = {name: volume(mesh, name) for name in mesh.regions}
    assert regions == pytest.approx({"Stahl ü": 1, "whole": 2, "5": 1})
    boundaries = {name: area(mesh, name) for name in mesh.boundaries}
    assert boundaries == pytest.approx({"hot side": 1, "ends": 2, "joint": 1, "9": 2})
    assert cell_centres(mesh)[0, mesh.region(1)].max() < 1
    assert Space(mesh, 1).sample_facets(mesh.boundary("1"), 1).points[0] == pytest.approx(0)
    assert is_interior(mesh, mesh.boundary("joint")).all()
    assert area(mesh) == pytest.approx(6)


@pytest.mark.parametrize("version", PLATES)
def test_gmsh_versions_agree(version):
    mesh = sg.read_mesh(DATA / f"plate-{version}.msh")
    check_plate(mesh)
    check_plate(mesh_from_arrays(*mesh_to_arrays(mesh)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("version", ["22", "41"])
def test_files_from_other_editors(version, encoding, tmp_path):
    text = (DATA / f"plate-{version}.msh").read_text("utf-8").replace("\n", "\r\n")
    (tmp_path / "PLATE.MSH").write_bytes(codecs.encode(text, encoding))
    check_plate(sg.read_mesh(tmp_path / "PLATE.MSH"))


@pytest.mark.parametrize(
    "name", ["triangle6", "quad8", "quad9", "tetra10", "hexahedron20", "hexahedron27"]
)
def test_curved_cells_keep_their_geometry(name):
    """Each arc of 30 degrees is a parabola, whose segment has 2/3 of chord times height."""
    half = np.pi / 12
    ring = 9 * (np.sin(2 * half) / 2 + 4 / 3 * np.sin(half) * (1 - np.cos(half)))
    coarse = sg.read_mesh(DATA / f"{name}.msh")
    for mesh in (coarse, coarse.refined()):
        assert volume(mesh, "ring") == pytest.approx(ring, rel=1e-8)
        assert area(mesh, "rim") == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units(scale, tmp_path):
    mesh = sg.read_mesh(write_gmsh(tmp_path, SQUARE, scale * (np.array(POINTS) + 3)))
    assert volume(mesh, "1") / scale**2 == pytest.approx(1)


def test_lines_and_their_ends(tmp_path):
    points = [[0, 0, 0], [2, 0, 0], [0.9, 0, 0]]
    mesh = sg.read_mesh(write_gmsh(tmp_path, ["15 2 4 1 20", "8 0 10 20 30"], points))
    assert (mesh.shape, mesh.regions, volume(mesh)) == ("interval", {}, pytest.approx(2))
    assert cell_centres(mesh).item() == pytest.approx(0.9)
    assert Space(mesh, 1).trace(mesh.boundary(4))[1].item() == pytest.approx(2)


def test_a_region_called_all_is_not_the_boundary(tmp_path):
    mesh = sg.read_mesh(write_gmsh(tmp_path, [SQUARE[0], "2 0 10 30 40"], names=['2 1 "all"']))
    assert (volume(mesh), area(mesh)) == pytest.approx((0.5, 4))


def test_lost_groups_are_reported(tmp_path):
    with pytest.warns(sg.AccuracyWarning, match="1 of the 2 elements of the boundary '7'"):
        mesh = sg.read_mesh(write_gmsh(tmp_path, [*SQUARE, "1 1 7 10 20", "1 1 7 20 40"]))
    assert area(mesh, 7) == pytest.approx(1)
    with pytest.warns(sg.AccuracyWarning, match="SaveAll"):
        sg.read_mesh(write_gmsh(tmp_path, ["2 2 0 1 10 20 30"], names=['2 1 "steel"']))


@pytest.mark.parametrize(
    ("elements", "points", "words"),
    [
        (["6 0 10 20 30 40 10 20"], POINTS, "degenerate"),
        (["21 0" + " 10" * 10], POINTS, "triangle cells with 10 nodes are not supported"),
        (["92 0 10"], POINTS, "type 92"),
        (["15 0 10"], POINTS, "no cells"),
        (["2 0 10 20 50"], POINTS, "node 50"),
        (["2 0 10 20"], POINTS, r"damaged in its \$Elements"),
        (SQUARE, [*POINTS[:3], [0, 1, 0.1]], "plane"),
        (SQUARE, [*POINTS[:3], [0.5, 0.5, 0]], "cell 1 at .* degenerate"),
    ],
)
def test_refused_meshes(elements, points, words, tmp_path):
    with pytest.raises(sg.InputError, match=words) as caught:
        sg.read_mesh(path := write_gmsh(tmp_path, elements, points))
    assert caught.value.key == str(path)


@pytest.mark.parametrize("version", PLATES[:4])
def test_truncated_anywhere(version, tmp_path):
    content = (DATA / f"plate-{version}.msh").read_bytes()
    for length in range(0, len(content) - 2, 13):
        (tmp_path / "cut.msh").write_bytes(content[:length])
        with pytest.raises(sg.FileError, match=r"empty|cut short"):
            sg.read_mesh(tmp_path / "cut.msh")


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.vtk", "a.mesh", "a.xdmf", "a.inp", "a.what"])
def test_unreadable_files_are_refused_quietly(name, tmp_path, capsys):
    with pytest.raises(sg.FileError, match="No such file"):
        sg.read_mesh(tmp_path / name)
    (tmp_path / name).write_text("not a mesh\n")
    with pytest.raises(sg.InputError):
        sg.read_mesh(tmp_path / name)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "mesh", "xdmf"])
def test_integer_tags(suffix, tmp_path):
    cells = [("line", [[1, 2]]), ("triangle", [[0, 1, 2], [0, 2, 3]])]
    options = {"data_format": "XML"} if suffix == "xdmf" else {}
    raw = meshio.Mesh(np.array(POINTS, float), cells, cell_data={"material": [[4], [4, 0]]})
    raw.write(tmp_path / f"a.{suffix}", **options)
    mesh = sg.read_mesh(tmp_path / f"a.{suffix}")
    assert {name: rows.tolist() for name, rows in mesh.regions.items()} == {"4": [0], "0": [1]}
    assert Space(mesh, 1).sample_facets(mesh.boundary(4), 1).points.ravel().tolist() == [1, 0.5]


@pytest.mark.parametrize("shift", [1, 0.7])
def test_pieces_that_touch_without_being_joined_get_a_warning(shift, tmp_path):
    square = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    points = np.vstack([square, square + np.array([shift, 0.1, 0])])
    meshio.write_points_cells(tmp_path / "two.vtu", points, [("quad", np.arange(8).reshape(2, 4))])
    with pytest.warns(sg.AccuracyWarning, match="not joined"):
        sg.read_mesh(tmp_path / "two.vtu")


@pytest.mark.parametrize("name", ["split_1.msh", "split_2.msh"])
def test_one_partition_brings_the_others(name, tmp_path):
    check_plate(sg.read_mesh(DATA / name))
    (tmp_path / name).write_bytes((DATA / name).read_bytes())
    with pytest.raises(sg.FileError, match=r"only partition . of 2, and split_..msh is not"):
        sg.read_mesh(tmp_path / name)


def test_a_partition_in_the_old_format_is_refused():
    with pytest.raises(sg.FileError, match="only partition 1"):
        sg.read_mesh(DATA / "split-22_1.msh")


@pytest.mark.parametrize("name", ["cell-22.msh", "cell-41-binary.msh"])
def test_periodic_sides_share_their_unknowns(name):
    """The square has 12 vertices, and 3 on each side."""
    assert Space(sg.read_mesh(DATA / name), 1).size == 12 - 3


def test_periodic_sides_whose_ends_are_listed_apart_or_do_not_match(tmp_path):
    text = (DATA / "cell-22.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace("3\n2 1\n3 4\n6 8", "1\n6 8"))
    assert Space(sg.read_mesh(tmp_path / "a.msh"), 1).size == 12 - 3
    (tmp_path / "a.msh").write_text(text.replace("3 4\n6 8", "3 4\n6 9"))
    with pytest.warns(sg.AccuracyWarning, match="periodic, but they are not joined"):
        sg.read_mesh(tmp_path / "a.msh")


def test_physical_points_have_their_names():
    points = sg.read_mesh(DATA / "cell-41-binary.msh").named_points
    assert {name: np.ravel(at).tolist() for name, at in points.items()} == {"corner": [1, 1]}
