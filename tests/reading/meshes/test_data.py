from pathlib import Path

import meshio
import numpy as np
import pytest

from sgfem.reading.meshes.data import read_mesh_data
from sgfem.space.mesh.mesh import cell_centres

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parent / "data"
POINTS = np.array([[9.0, 9, 0], [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0]])


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "med", "msh"])
def test_values_follow_their_vertices_and_the_pieces_of_their_cells(suffix, tmp_path):
    cells = [("quad", [[1, 2, 3, 4]]), ("triangle", [[2, 5, 3]])]
    raw = meshio.Mesh(POINTS, cells, {"level": POINTS @ [1, 2, 0]}, {"k": [[0.5], [7.0]]})
    raw.write(tmp_path / f"a.{suffix}", **({"file_format": "gmsh22"} if suffix == "msh" else {}))
    mesh, data = read_mesh_data(tmp_path / f"a.{suffix}")
    assert (data["k"].on_cells, data["level"].on_cells) == (True, False)
    assert data["k"].values[:, 0].tolist() == np.where(cell_centres(mesh)[0] < 1, 0.5, 7).tolist()
    assert data["level"].values[:, 0] == pytest.approx([1, 2] @ mesh._grid.points)


def test_gmsh_data_go_by_tags_and_the_last_step_counts(tmp_path):
    section = '$NodeData\n1\n"the k"\n1\n0\n3\n{}\n1\n2\n3 {}\n1 4\n$EndNodeData\n'
    text = (DATA / "cell-22.msh").read_text() + section.format(0, 5) + section.format(1, 6)
    (tmp_path / "a.msh").write_text(text)
    mesh, data = read_mesh_data(tmp_path / "a.msh")
    values = data["the k"].values[:, 0]
    given = ~np.isnan(values)
    assert mesh._grid.points[:, given].T.tolist() == [[0, 0], [1, 1]]
    assert values[given].tolist() == [4, 6]


def test_the_centre_of_a_polygon_has_the_mean_of_its_corners(tmp_path):
    points = np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]])
    meshio.Mesh(points, [("polygon", [range(5)])], {"x": points}).write(tmp_path / "a.vtu")
    mesh, data = read_mesh_data(tmp_path / "a.vtu")
    assert mesh.cell_count == 5
    assert data["x"].values[:, :2] == pytest.approx(mesh._grid.points.T)
