import codecs
from pathlib import Path

import numpy as np
import pytest
from space.sample_meshes import area, volume

import sgfem as sg
from sgfem.core.remarks import collecting_remarks
from sgfem.space.mesh.mesh import cell_centres

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parent / "data"
NODES = "*Node\n1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1\n"
PLATE = NODES + "*Element, type=DC2D4\n1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n"
PART = f"*Part, name=Plate\n{PLATE}*Elset, elset=First\n1\n*End Part\n"
SOLIDS = {  # corners, and the centre of each face in Abaqus's numbering, times 12
    "DC3D4": ("000 100 010 001", [(4, 4, 0), (4, 0, 4), (4, 4, 4), (0, 4, 4)]),
    "C3D6": ("000 100 010 001 101 011", [(4, 4, 0), (4, 4, 12), (6, 0, 6), (6, 6, 6), (0, 6, 6)]),
    "C3D5": ("000 100 110 010 001", [(6, 6, 0), (4, 0, 4), (8, 4, 4), (4, 8, 4), (0, 4, 4)]),
    "C3D8RT": (
        "000 100 110 010 001 101 111 011",
        [(6, 6, 0), (6, 6, 12), (6, 0, 6), (12, 6, 6), (6, 12, 6), (0, 6, 6)],
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.inp").write_bytes(codecs.encode(text, encoding))
        return sg.read_mesh(tmp_path / "a.inp")

    return read


def regions(mesh):
    return {name: cells.tolist() for name, cells in mesh.regions.items()}


def middle(mesh, name):
    return mesh._grid.facet_centres(mesh.boundary(name)).mean(axis=1).tolist()


def test_comments_and_further_blocks_lose_nothing(read):
    mesh = read(
        "*NODE\n1, 0, 0\n2, 1, 0\n** more\n3, 1, 1\n*NODE\n4, , 1.D0\n5, 2, 0,\n"
        "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n** more\n\n2, 1, 3,\n4\n"
        "*ELEMENT,\n ELSET=glass, TYPE=CPE3\n3, 2, 5, 3,\n*Element, type=MASS\n9, 1\n"
        "*Step\n*Node Output\nU,\n*End Step\n"
    )
    assert (volume(mesh), regions(mesh)) == (pytest.approx(1.5), {"glass": [2]})


def test_sets_are_extended_generated_and_nested(read):
    mesh = read(
        PLATE + "*Elset, elset=Twice\n1\n*Elset, elset=TWICE\n** the other\n2,\n"
        "*Elset, elset=odd, generate\n1, 9, 2\n*Elset, elset=mixed\nODD, 2\n*Elset, elset=none\n"
    )
    assert regions(mesh) == {"Twice": [0, 1], "odd": [0], "mixed": [0, 1]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_lower_case_quotes_and_encodings(encoding, read):
    text = PLATE.lower() + '*el set, elset = "Stahl, ü"\n2\n*elset,elset=b\n"stahl, ü", 1\n'
    assert regions(read(text.replace("\n", "\r\n"), encoding)) == {"Stahl, ü": [1], "b": [0, 1]}


def test_instances_are_moved_and_then_turned(read):
    mesh = read(
        PART + PART.replace("Plate", "Unused") + "*Assembly, name=All\n"
        "*Instance, name=A, part=plate\n*End Instance\n"
        "*Instance, name=B, part=Plate\n10, 0, 0\n1, 0, 0, 1, 0, 5, 90\n*End Instance\n"
        "*Node\n1, 0.5, 0.25\n*Nset, nset=well\n1\n*Elset, elset=far, instance=B\n2\n"
        "*Elset, elset=both\nA.2, B.First\n*Nset, nset=end, instance=B, generate\n3, 6, 3\n"
        "*End Assembly\n"
    )
    assert cell_centres(mesh).T.tolist() == [[0.5, 0.5], [1.5, 0.5], [0.5, 9.5], [0.5, 10.5]]
    assert regions(mesh) == {
        **{"A": [0, 1], "B": [2, 3], "A.First": [0], "B.First": [2]},
        **{"First": [0, 2], "far": [3], "both": [1, 2]},
    }
    assert middle(mesh, "end") == [0.5, 11]
    assert np.ravel(mesh.named_points["well"]).tolist() == [0.5, 0.25]


def test_an_instance_may_hold_its_own_mesh(read):
    text = f"*Part, name=P\n*End Part\n*Instance, name=I, part=P\n0, 3\n{PLATE}*End Instance\n"
    assert cell_centres(read(text))[1].tolist() == [3.5, 3.5]


def test_included_files(read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "nodes.txt").write_text(NODES.removeprefix("*Node\n"))
    (tmp_path / "sub" / "b.inp").write_text(PLATE.replace(NODES, "*Node, input=nodes.txt\n"))
    assert volume(read("*Include, input=sub\\b.inp\n")) == pytest.approx(2)


def test_generated_nodes_and_elements_in_a_local_system(read):
    mesh = read(
        "*System\n5, 0, 0, 5, 1, 0\n*Node, system=C\n1, 1, 0\n4, 1, 90\n21, 2, 0\n24, 2, 90\n"
        "*Ngen, line=C, nset=in\n1, 4, 1, , 0, 0, 0\n*Ngen, line=C, nset=out\n21, 24\n"
        "*Nfill, bias=0.5\nin, out, 2, 10\n*Element, type=CPS4\n1, 1, 11, 12, 2\n"
        "*Elgen, elset=ring\n1, 3, 1, 1, 2, 10, 10\n"
    )
    x, y = mesh._grid.points
    assert np.sort(np.hypot(x - 5, y)) == pytest.approx(np.repeat([1, 4 / 3, 2], 4))
    assert (x.max(), volume(mesh, "ring")) == pytest.approx((5, 2.25))


@pytest.mark.parametrize("kind", SOLIDS)
def test_the_faces_of_solids(kind, read):
    corners, centres = SOLIDS[kind]
    nodes = [f"{n}, {', '.join(word)}\n" for n, word in enumerate(corners.split(), 1)]
    labels = ", ".join(map(str, range(1, len(nodes) + 1)))
    faces = [f"*Surface, name=f{n}\n7, S{n + 1}\n" for n in range(len(centres))]
    mesh = read("".join(["*Node\n", *nodes, f"*Element, type={kind}\n7, {labels}\n", *faces]))
    found = [middle(mesh, f"f{n}") for n in range(len(centres))]
    assert 12 * np.array(found) == pytest.approx(np.array(centres))


def test_surfaces(read):
    mesh = read(
        PLATE + "*Elset, elset=e\n1, 2\n*Surface, name=top\ne, S3\n*Surface, name=joint\n1, S2\n"
        "*Surface, name=free\n2,\n*Nset, nset=n\n1, 4\n*Surface, name=left, type=NODE\nn, 1.\n"
        "*Surface, name=two, combine=union\ntop, joint\n"
    )
    lengths = {name: area(mesh, name) for name in mesh.boundaries}
    assert lengths == pytest.approx({"top": 2, "joint": 1, "free": 3, "two": 3, "n": 1, "left": 1})
    assert [middle(mesh, name) for name in ("top", "joint")] == [[1, 1], [1, 0.5]]


def test_node_sets_on_corners_inside_and_throughout(read):
    grid = sg.rectangle([0, 0], [4, 4], 4, "triangle")._grid
    x, y = grid.points
    sets = {"corner": (x == 4) | (y == 0), "other": (x == 0) | (y == 0), "cut": x == 2}
    sets |= {"body": x > 1, "stray": (x == 0) | ((x == 4) & (y == 4))}
    lines = ["*Node", *(f"{n}, {a}, {b}" for n, (a, b) in enumerate(grid.points.T, 1))]
    lines += ["*Element, type=DC2D3"]
    lines += [f"{n}, {a}, {b}, {c}" for n, (a, b, c) in enumerate(grid.cells + 1, 1)]
    for name, chosen in sets.items():
        lines += [f"*Nset, nset={name}", *map(str, np.flatnonzero(chosen) + 1)]
    with collecting_remarks() as remarks:
        mesh = read("\n".join(lines) + "\n")
    lengths = {name: area(mesh, name) for name in mesh.boundaries}
    assert lengths == pytest.approx({"corner": 8, "other": 8, "cut": 4, "stray": 4})
    assert len(remarks) == 1 and "'stray' leaves out 1" in remarks[0]


def test_a_line_has_its_middle_node_second(read):
    mesh = read("*Node\n1, 0\n2, 0.9\n3, 2\n*Element, type=DC1D3\n1, 1, 2, 3\n")
    assert (volume(mesh), cell_centres(mesh).item()) == pytest.approx((2, 0.9))


@pytest.mark.parametrize("kind", ["CPE4R", "CPEG4", "CPS4I", "CAX4T", "DCAX4", "AC2D4", "S4R5"])
def test_kin_of_the_quadrilateral(kind, read):
    with collecting_remarks() as remarks:
        assert volume(read(PLATE.replace("DC2D4", kind))) == pytest.approx(2)
    assert len(remarks) == ("AX" in kind)


def test_gmsh_exports():
    for name, region, size, side in (("plate", "whole", 2, "ends"), ("cell", "cell", 1, "walls")):
        mesh = sg.read_mesh(DATA / f"{name}.inp")
        assert (volume(mesh, region), area(mesh, side)) == pytest.approx((size, 2))
    ours, theirs = (sg.read_mesh(DATA / f"hexahedron27.{end}") for end in ("inp", "msh"))
    assert volume(ours) == pytest.approx(volume(theirs), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLATE.replace("DC2D4", "U1"), "line 8: elements of type U1"),
        (PLATE.replace("2, 1, 0", "2, 1x, 0"), "line 3: expected a number, got '1x'"),
        (PLATE.replace("2, 1, 0", "2, 1,5, 0,5"), "line 3: .* decimal points"),
        (PLATE[:-4], "line 10: .* cut short"),
        (PLATE.replace("6, 5\n", "7, 5\n"), "element 2 has node 7"),
        (PLATE.replace("2, 2, 3", "1, 2, 3"), "element 1 is defined twice"),
        (PLATE + "*Elset, elset=a\nb\n", "line 12: no ELSET called 'b'"),
        (PLATE + "*Surface, name=a\n1, S5\n", "side 5"),
        (PLATE + "*Ncopy\n", r"\*NCOPY is not supported"),
        (PLATE + "*Elset, elset=a, generate\n1, 1e15\n", "memory"),
        ("*Part, name=a\n" + PLATE, r"no \*END PART.* cut short"),
        (PART + "*Instance, name=a, part=b\n", "no part called 'b'"),
        ("*Include, input=a.inp\n", "includes itself"),
        ("*Include, input=b.inp\n", "b.inp is not there"),
    ],
)
def test_refusals(text, words, read):
    with pytest.raises(sg.InputError, match=words):
        read(text)


def test_a_set_may_name_a_spring(read):
    mesh = read(PLATE + "*Element, type=SPRINGA\n3, 1, 6\n*Elset, elset=a\n2, 3\n")
    assert regions(mesh) == {"a": [1]}


@pytest.mark.parametrize(
    "text",
    [
        PLATE[: PLATE.index("2, 2, 3")],
        PLATE + "*Elset, elset=a\n1",
        PLATE + "*Elset, elset=a\n1, 2, 3\n",
        PART.replace("First\n1", "First\n1, 3"),
    ],
)
def test_signs_of_a_cut(text, read):
    with pytest.warns(sg.AccuracyWarning, match="may be cut short"):
        read(text)


@pytest.mark.parametrize(
    ("kind", "face", "centre"),
    [("S4", "S3", [1, 0]), ("S4R", "S6", [0, 1]), ("S4", "E3", [1, 2]), ("CPS4", "S3", [1, 2])],
)
def test_the_edges_of_a_shell(read, kind, face, centre):
    nodes = "*Node\n1, 0, 0\n2, 2, 0\n3, 2, 2\n4, 0, 2\n"
    mesh = read(f"{nodes}*Element, type={kind}\n1, 1, 2, 3, 4\n*Surface, name=a\n1, {face}\n")
    assert mesh._grid.facet_centres(mesh.boundary("a")).ravel().tolist() == centre
