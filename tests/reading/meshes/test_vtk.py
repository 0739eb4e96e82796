from pathlib import Path

import numpy as np
import pytest
from space.sample_meshes import area, volume

import sgfem as sg
from sgfem.space.elements.shapes import SHAPES, lattice

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parent / "data"
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def piece(points, code, tag=0):
    """One cell that has all the points."""

    def array(name, values, kind='type="Int32"'):
        return f'<DataArray Name="{name}" {kind}>{" ".join(map(str, np.ravel(values)))}</DataArray>'

    count = len(points)
    coordinates = array("x", points, 'type="Float64" NumberOfComponents="3"')
    cells = array("connectivity", range(count)) + array("offsets", count) + array("types", code)
    return (
        f'<Piece NumberOfPoints="{count}" NumberOfCells="1"><Points>{coordinates}</Points>'
        f"<Cells>{cells}</Cells><CellData>{array('tag', tag)}</CellData></Piece>"
    )


def write(path, *pieces, kind="UnstructuredGrid"):
    path.write_text(f'<VTKFile type="{kind}"><{kind}>{"".join(pieces)}</{kind}></VTKFile>')
    return path


@pytest.mark.parametrize(
    "name", ["ascii.vtu", "inline.vtu", "appended.vtu", "raw.vtu", "42.vtk", "51.vtk"]
)
def test_voxels_and_pixels_in_every_encoding(name):
    mesh = sg.read_mesh(DATA / f"voxels-{name}")
    assert (mesh.shape, list(mesh.regions), list(mesh.boundaries)) == ("hex", ["1", "2"], ["3"])
    assert (volume(mesh, 1), area(mesh, 3), area(mesh)) == pytest.approx((1, 1, 10))


@pytest.mark.parametrize("name", [*sorted(DATA.glob("lagrange-*")), DATA / "strips.vtk"])
def test_lagrange_cells_and_strips(name):
    mesh = sg.read_mesh(name)
    assert (volume(mesh), area(mesh)) == pytest.approx((2, 6 if mesh.dimension == 2 else 10))
    assert mesh._grid.curved is None


@pytest.mark.parametrize("edges", [[18, 19], [19, 18]])
def test_a_thin_curved_lagrange_hexahedron_in_the_new_order_and_the_old(edges, tmp_path):
    points = lattice(SHAPES["hex"], 2) / 2 * [1, 1, 0.01]
    points[:, 2] += points[:, 0] * (1 - points[:, 0])
    path = write(tmp_path / "a.vtu", piece(points[[*range(18), *edges, *range(20, 27)]], 72))
    assert pytest.approx(points) == sg.read_mesh(path)._grid.curved[:, 0].T


def test_pieces_are_joined(tmp_path):
    pieces = [piece(SQUARE + np.array([n, 0, 0]), 9, n) for n in range(3)]
    sources = [
        f'<Piece Source="{write(tmp_path / f"{n}.vtu", each).name}"/>'
        for n, each in enumerate(pieces)
    ]
    parallel = write(tmp_path / "a.pvtu", *sources, kind="PUnstructuredGrid")
    for path in (write(tmp_path / "a.vtu", *pieces), parallel):
        mesh = sg.read_mesh(path)
        assert (volume(mesh), area(mesh), len(mesh.regions)) == pytest.approx((3, 8, 3))
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(sg.FileError, match=r"piece 1\.vtu is not there"):
        sg.read_mesh(parallel)


@pytest.mark.parametrize(
    ("count", "code", "words"),
    [(8, 42, "polyhedron"), (10, 69, "10 nodes"), (8, 70, "8 nodes"), (6, 76, "Bezier")],
)
def test_no_cell_is_skipped(count, code, words, tmp_path):
    path = write(tmp_path / "a.vtu", piece(SQUARE, 9), piece(np.zeros((count, 3)), code))
    with pytest.raises(sg.MeshError, match=f"{words}.* not supported"):
        sg.read_mesh(path)


def test_another_compression_is_named():
    with pytest.raises(sg.FileError, match="LZ4, which is not supported"):
        sg.read_mesh(DATA / "voxels-lz4.vtu")


def legacy(path, kind, text):
    path.write_text(f"# vtk DataFile Version 5.1\n\nASCII\nDATASET {kind}\n{text}\n")
    return sg.read_mesh(path)


def test_polygonal_data_number_their_lines_first(tmp_path):
    points = f"POINTS 4 float\n{' '.join(map(str, SQUARE.ravel()))}\n"
    cells = "POLYGONS 2 8\n3 0 1 2\n3 0 2 3\nLINES 1 3\n2 0 1\n"
    tags = "CELL_DATA 3\nSCALARS tag int\nLOOKUP_TABLE default\n7 1 2"
    mesh = legacy(tmp_path / "a.vtk", "POLYDATA", points + cells + tags)
    assert (list(mesh.regions), list(mesh.boundaries)) == (["1", "2"], ["7"])


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("STRUCTURED_POINTS", "SPACING 1 3 1\nORIGIN 5 0 0"),
        ("RECTILINEAR_GRID", "X_COORDINATES 3 int\n5 6 7\nY_COORDINATES 2 int\n0 3\n"),
        ("STRUCTURED_GRID", "POINTS 6 float\n5 0 0 6 0 0 7 0 0 5 3 0 6 3 0 7 3 0"),
    ],
)
def test_structured_grids(tmp_path, kind, text):
    text += "Z_COORDINATES 1 int\n0" * ("RECT" in kind)
    tags = "CELL_DATA 2\nFIELD FieldData 1\ntag 1 2 vtktypeint64\n1 2"
    mesh = legacy(tmp_path / "a.vtk", kind, f"DIMENSIONS 3 2 1\n{text}\n{tags}")
    assert volume(mesh) == pytest.approx(6)
    assert mesh._grid.points[0, mesh._grid.cells[mesh.region(2)]].mean() == 6.5
