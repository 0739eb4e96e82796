"""The input decks of Nastran and Ansys, and universal files."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from space.sample_meshes import area, volume

import sgfem as sg
from sgfem.reading.meshes.families import corner_lists

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parent / "data"
CUBE = corner_lists("000 100 110 010 001 101 111 011")
GRIDS = "".join(f"GRID,{n},,{x}.,{y}.,{z}.\n" for n, (x, y, z) in enumerate(CUBE, 1))
HEXA = "CHEXA,1,7,1,2,3,4,5,6\n,7,8\n"


@pytest.fixture
def read(tmp_path):
    def reader(text, name="a.bdf"):
        (tmp_path / name).write_text(text + "ENDDATA\n" * name.endswith("bdf"))
        return sg.read_mesh(tmp_path / name)

    return reader


def fixed(*fields, width=8):
    return f"{fields[0]:8}" + "".join(f"{each:>{width}}" for each in fields[1:]) + "\n"


FIRST = "CHEXA", 1, 7, 1, 2, 3, 4, 5, 6


@pytest.mark.parametrize(
    "text",
    [
        GRIDS + HEXA,
        "SOL 101\nINCLUDE 'case.dat'\nCEND\nbegin bulk\n" + (GRIDS + HEXA).lower(),
        GRIDS + "CHEXA,1,7,1,2,3,4,5,6,7,8 $ all in one, line\n",
        GRIDS + fixed(*FIRST) + "$ a comment\n" + fixed("", 7, 8),
        GRIDS + fixed(*FIRST, "+A") + fixed("+A", 7, 8),
        fixed("+A", 7, 8) + fixed(*FIRST, "+A") + GRIDS,
        GRIDS + HEXA.replace("\n,", "\n# a comment\n,"),
        GRIDS + "CHEXA\t1\t7\t1\t2\t3\t4\t5\t6\n\t7\t8\n",
        GRIDS
        + "".join(
            fixed(*each, width=16)
            for each in (("CHEXA*", 1, 7, 1, 2), ("*", 3, 4, 5, 6), ("*", 7, 8))
        ),
        GRIDS.replace("1.,1.,1.", "10.-1,.1+1,1.0D0") + HEXA + "CBAR,1,1,1,2,0.,0.,1.\nRBE2,3,1\n",
        GRIDS + "GRID,9,,.5\n" + HEXA.replace("8", "8,9"),
    ],
)
def test_forms_of_one_deck(read, text):
    mesh = read(text)
    assert (volume(mesh, 7), area(mesh)) == pytest.approx((1, 6))


def test_included_files_and_the_suffix_dat(read, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "Grids.blk").write_text(GRIDS)
    text = f"BEGIN BULK\nInclude 'in\\\n   Grids.blk'\n{HEXA}ENDDATA\n"
    assert volume(read(text, "a.dat")) == pytest.approx(1)


@pytest.mark.parametrize(
    ("systems", "given", "point"),
    [
        ("CORD2R,5,,1.,2.,3.,2.,2.,3.\n,1.,9.,3.\n", "5,1.,2.,4.", [5, 3, 5]),
        ("CORD2C,5,,0.,0.,1.,0.,0.,2.\n,1.,0.,1.\nGRDSET,,5\n", ",2.,90.,3.", [0, 2, 4]),
        ("CORD2S,5,,0.,0.,0.,0.,0.,1.\n,1.\n", "5,2.,60.,90.", [0, 3**0.5, 1]),
        ("CORD1R,6,1,2,3,5,2,8,1\nGRID,8,,1.,1.\n", "5,0.,2.,0.", [1, 0, 2]),
        (
            "CORD2C,6,,0.,0.,0.,0.,0.,1.\n,1.\nCORD2R,5,6,1.,90.,0.,1.,90.,1.\n,2.,90.\n",
            "5,1.,1.,3.",
            [-1, 2, 3],
        ),
    ],
)
def test_local_coordinate_systems(read, systems, given, point):
    grids = f"GRID,1,0\nGRID,2,0,1.\nGRID,3,0,0.,1.\nGRID,4,{given}\n"
    mesh = read(grids + systems + "CTETRA,1,1,1,2,3,4\n")
    assert mesh._grid.points[:, 3] == pytest.approx(point)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRIDS + HEXA[:-5], "line 9: CHEXA 1 needs 8 nodes"),
        (GRIDS + HEXA.replace("8", "9"), "element 1 has node 9"),
        (GRIDS + "GRID,1,,5.\n" + HEXA, "line 9: GRID 1 is defined twice"),
        (GRIDS.replace("GRID,2,", "GRID,2,4") + HEXA, "line 2: .* system 4, which is not"),
        (GRIDS + "GRID,9,4\nCORD1R,4,1,2,9\n" + HEXA, "by means of itself"),
        (GRIDS + "=,*1,=,*1.\n" + HEXA, "replication"),
        (GRIDS + "GRID 9 0 1. 2. 3.\n" + HEXA, "line 9: GRID needs fields of 8"),
        (GRIDS + HEXA + "CHEXA1,2\n", "CHEXA1 is not supported"),
        (GRIDS + "INCLUDE 'b.bdf'\n", "'b.bdf' is not there"),
        (GRIDS + "INCLUDE 'a.bdf'\n", "in a circle"),
    ],
)
def test_faults_of_a_deck(read, text, words):
    with pytest.raises(sg.FileError, match=words):
        read(text)


@pytest.mark.parametrize(
    "name", ["hybrid.bdf", "hexahedron20.mesh", "hexahedron20.unv", "tetra10.unv"]
)
def test_curved_cells_agree_with_those_of_gmsh(name):
    mesh = sg.read_mesh(DATA / name)
    assert volume(mesh) == pytest.approx(np.pi * (2 if "hybrid" in name else 0.75), rel=3e-4)
    if name.endswith("unv"):
        assert area(mesh, "rim") == pytest.approx(
            area(sg.read_mesh(DATA / "tetra10.msh"), "rim"), 1e-3
        )


def wholes(*values, width=10):
    return "".join(f"{value:{width}}" for value in values) + "\n"


def universal(origin=0):
    def dataset(number, text):
        return f"    -1\n{number:6}\n{text}    -1\n"

    system = f"1\nPart\n{wholes(1, 0, 0)}Global\n1 0 0\n0 1 0\n0 0 1\n{origin} 0 0\n"
    nodes = [wholes(n, 1, 1, 11) + f"{x}.D0 {y}.D0 0.D0\n" for n, (x, y, _) in enumerate(CUBE, 1)]
    line, plate = wholes(1, 11, 2, 1, 7, 2) + wholes(0, 1, 1) + "1 2\n", wholes(2, 44, 2, 1, 7, 4)
    groups = [
        wholes(1, *[0] * 6, len(members)) + f"{name}\n" + wholes(*np.ravel(members))
        for name, members in (("Hot end", [[8, 1, 0, 0]]), ("top", [[7, 3, 0, 0], [7, 4, 0, 0]]))
    ]
    parts = system, "".join(nodes[:4]), line + plate + "1 2 3 4\n", "".join(groups)
    return "".join(map(dataset, (2420, 2411, 2412, 2467), parts))


def test_a_universal_file(read):
    mesh = read(universal(), "a.unv")
    centres = [mesh._grid.facet_centres(mesh.boundary(n)).ravel() for n in ("Hot end", "top")]
    assert np.array(centres).tolist() == [[0.5, 0], [0.5, 1]]
    with pytest.raises(sg.FileError, match="local coordinate system 1"):
        read(universal(origin=2), "a.unv")


def archive(*elements, kind="ET,1,SOLID185\n", compact=False):
    points = ["".join(f"{x:21.13E}" for x in np.trim_zeros(point, "b")) for point in CUBE]
    nodes = [wholes(n, 0, 0, width=9)[:-1] + point + "\n" for n, point in enumerate(points, 1)]
    text = f"/PREP7\n{kind}NBLOCK,6,SOLID,8,8\n(3i9,6e21.13e3)\n{''.join(nodes)}N,R5.3,LOC, -1,\n"
    width = len(elements[0]) + 1
    text += f"type,1 $ mat,4\neblock,{width},COMPACT,,1\n" if compact else "EBLOCK,19,SOLID\n"
    text += "(19i10)\n"
    for n, own in enumerate(elements, 1):
        row = [n, *own] if compact else [4, 1, 1, 1, 0, 0, 0, 0, len(own), 0, n, *own]
        text += "".join(wholes(*row[at : at + 19]) for at in range(0, len(row), 19))
    return text + f"-1\nCMBLOCK,BASE  ,NODE, 2 ! a note\n(8i10)\n{wholes(1, -4)}FINISH\n"


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(
    ("nodes", "size"),
    [("12345678", 1), ("12335677", 1 / 2), ("12345555", 1 / 3), ("12335555", 1 / 6)],
)
def test_the_bricks_of_ansys(read, nodes, size, compact):
    corners = [*map(int, nodes)]
    kind = f"ETBLOCK,1,1\n(2i9,19a9)\n{wholes(1, 186, 0, width=9)}-1\n"
    for text in (
        archive(corners, compact=compact),
        archive(corners + [0] * 12, kind=kind, compact=compact),
    ):
        mesh = read(text, "a.dat" if compact else "a.cdb")
        assert volume(mesh, 4) == pytest.approx(size)
        assert area(mesh, "BASE") == pytest.approx(1 if "4" in nodes else 0.5)


def test_other_elements_of_ansys(read):
    plate = archive([1, 2, 3, 3], [1, 3, 4, 4], kind="ET,1,55\n")
    assert (read(plate, "a.cdb").shape, volume(read(plate, "a.cdb"))) == (
        "triangle",
        pytest.approx(1),
    )
    with pytest.raises(sg.MeshError, match="Ansys type 300"):
        read(plate.replace("1,55", "1,300"), "a.cdb")


@pytest.mark.parametrize("suffix", ["cdb", "unv"])
def test_a_file_that_is_cut_short_loses_no_cell_unnoticed(read, suffix):
    text = universal() if suffix == "unv" else archive(*corner_lists("12335677 13445788"))
    for length in range(1, len(text), 7):
        with warnings.catch_warnings(action="error"):
            try:
                mesh = read(text[:length], f"a.{suffix}")
            except (sg.InputError, sg.AccuracyWarning):
                continue
        assert volume(mesh) == pytest.approx(1), length


def test_a_signed_coordinate_is_no_marker(tmp_path):
    grids = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,+2\n"
    (path := tmp_path / "part.bdf").write_text(grids + "CTETRA,1,1,1,2,3,4\nENDDATA\n")
    assert sg.read_mesh(path)._grid.points[2].max() == 2
