import sys
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from space.sample_meshes import area, volume

import sgfem as sg

DATA = Path(__file__).parent / "data"
FLAT = "off ply text.ply mdpa tec avs stl vol wkt post bdf xml meshb mesh vtk vtu med e"


def write(path, solid=False):
    mesh = sg.box([0] * 3, [1] * 3, 1, "tetrahedron")
    grid = (mesh if solid else sg.rectangle([0, 0], [1, 1], 3, "triangle"))._grid
    points = np.pad(grid.points.T, ((0, 0), (0, 3 - len(grid.points))))
    options = {"binary": False} if "text" in path.name else {}
    meshio.write_points_cells(path, points, [(grid.shape.meshio_name, grid.cells)], **options)
    return path


@pytest.mark.parametrize("suffix", [*FLAT.split(), "su2", "node", "ele"])
def test_a_file_that_is_cut_short_never_loads_in_part_unnoticed(suffix, tmp_path, capsys):
    path = write(tmp_path / f"a.{suffix}", solid=suffix not in FLAT.split())
    content, whole = path.read_bytes(), sg.read_mesh(path)._grid
    capsys.readouterr()
    size = len(content)
    for length in {*range(1, size, 1 + size // 20), *range(size - 14, size)}:
        path.write_bytes(content[:length])
        try:
            with warnings.catch_warnings(action="error"):
                grid = sg.read_mesh(path)._grid
        except (sg.InputError, sg.AccuracyWarning):
            continue
        assert np.array_equal(grid.nodes(slice(None)), whole.nodes(slice(None))), length
    assert capsys.readouterr() == ("", "")


def test_second_order_medit():
    mesh = sg.read_mesh(DATA / "cell.mesh")
    assert (volume(mesh, 1), area(mesh, 3)) == pytest.approx((1, 1))


def test_a_second_tecplot_zone_is_not_dropped(tmp_path):
    path = write(tmp_path / "a.tec")
    text = path.read_text()
    path.write_text(text + text[text.index("ZONE") :])
    with pytest.raises(sg.FileError, match="several zones"):
        sg.read_mesh(path)


def test_nastran_bulk_data_alone(tmp_path):
    path = write(tmp_path / "a.bdf")
    path.write_text(path.read_text().replace("BEGIN BULK\n", ""))
    assert volume(sg.read_mesh(path)) == pytest.approx(1)


def test_med_groups_of_nodes_and_families_in_two_groups(tmp_path):
    points = [[0.0, 0], [1, 0], [1, 1], [0, 1]]
    tags = {"point_tags": [1, 0, 0, 1]}, {"cell_tags": [[-1, -2]]}
    raw = meshio.Mesh(points, [("triangle", [[0, 1, 2], [0, 2, 3]])], *tags)
    raw.point_tags, raw.cell_tags = {1: ["hot"]}, {-1: ["steel", "both"], -2: ["both"]}
    raw.write(tmp_path / "a.med")
    mesh = sg.read_mesh(tmp_path / "a.med")
    assert (volume(mesh, "steel"), volume(mesh, "both")) == pytest.approx((0.5, 1))
    assert mesh._grid.facet_centres(mesh.boundary("hot")).ravel().tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("suffix", "package"), [("med", "h5py"), ("e", "netCDF4"), ("h5m", "h5py")]
)
def test_a_missing_package_names_the_extra(suffix, package, tmp_path, monkeypatch):
    (tmp_path / f"a.{suffix}").write_text("anything")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(sg.FileError, match=rf"{package}: pip install 'sgfem\[formats\]'"):
        sg.read_mesh(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(("angle", "unit"), [(np.pi / 2, b""), (90, b"m   degree")])
def test_med_points_in_cylindrical_coordinates(tmp_path, angle, unit):
    import h5py

    points = [[1.0, 0], [2, 0], [2, angle], [1, angle]]
    meshio.write_points_cells(tmp_path / "a.med", points, [("quad", [[0, 1, 2, 3]])])
    with h5py.File(tmp_path / "a.med", "r+") as file:
        file["ENS_MAA/mesh"].attrs.update(REP=1, UNI=np.bytes_(unit))
    assert volume(sg.read_mesh(tmp_path / "a.med")) == pytest.approx(1.5)
