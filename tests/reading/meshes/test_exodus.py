import numpy as np
import pytest
from scipy.io import netcdf_file
from space.sample_meshes import area, volume

import sgfem as sg
from sgfem.reading.meshes.families import corner_lists

pytestmark = pytest.mark.filterwarnings("error")
CUBE = "000 200 220 020 002 202 222 022"
HEX27 = CUBE + " 100 210 120 010 001 201 221 021 102 212 122 012 111 110 112 011 211 101 121"
KINDS = {  # corners, and the centre of each side in the numbering of Exodus, times 6
    "TRI3": ("00 20 02", [(6, 0), (6, 6), (0, 6)]),
    "quad4": ("00 20 22 02", [(6, 0), (12, 6), (6, 12), (0, 6)]),
    "TET4": ("000 200 020 002", [(4, 0, 4), (4, 4, 4), (0, 4, 4), (4, 4, 0)]),
    "WEDGE6": ("000 200 020 002 202 022", [(6, 0, 6), (6, 6, 6), (0, 6, 6), (4, 4, 0), (4, 4, 12)]),
    "HEX": (CUBE, [(6, 0, 6), (12, 6, 6), (6, 12, 6), (0, 6, 6), (6, 6, 0), (6, 6, 12)]),
}


def write(path, points, blocks, **arrays):
    """A classic netCDF file. Blocks are pairs of a type and nodes."""
    arrays = {f"coord{x}": row for x, row in zip("xyz", np.transpose(points) * 1.0)} | arrays
    arrays |= {f"connect{n}": np.array(nodes) for n, (_, nodes) in enumerate(blocks, 1)}
    with netcdf_file(path, "w") as file:
        for name, values in arrays.items():
            values = np.array(values)
            if values.dtype.kind == "U":
                values = values.astype("S33").view("S1").reshape(-1, 33)
            sizes = [f"{name}_{n}" for n in range(values.ndim)]
            for size, length in zip(sizes, values.shape):
                file.createDimension(size, length)
            kind = {"f": "d", "i": "i", "S": "c"}[values.dtype.kind]
            file.createVariable(name, kind, sizes)[:] = values
        for n, (kind, _) in enumerate(blocks, 1):
            file.variables[f"connect{n}"].elem_type = kind
    return path


def middle(mesh, name):
    return mesh._grid.facet_centres(mesh.boundary(name)).mean(axis=1).tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_sides(kind, tmp_path):
    points, centres = corner_lists(KINDS[kind][0]), KINDS[kind][1]
    sides = range(1, len(centres) + 1)
    sets = {f"elem_ss{n}": [1] for n in sides} | {f"side_ss{n}": [n] for n in sides}
    block = kind, [range(1, len(points) + 1)]
    mesh = sg.read_mesh(write(tmp_path / "a.e", points, [block], **sets))
    assert 6 * np.array([middle(mesh, n) for n in sides]) == pytest.approx(np.array(centres))


@pytest.mark.parametrize("count", [20, 27])
def test_second_order_hexahedra_are_straight(count, tmp_path):
    block = f"HEX{count}", [range(1, count + 1)]
    mesh = sg.read_mesh(write(tmp_path / "a.exo", corner_lists(HEX27), [block]))
    assert (volume(mesh), mesh._grid.curved) == (pytest.approx(8), None)


def plate(path):
    return write(
        path,
        corner_lists("000 100 200 010 110 210"),
        [("SHELL4", [[1, 2, 5, 4]]), ("SHELL4", [[2, 3, 6, 5]])],
        **{"eb_prop1": [20, 10], "eb_names": ["steel", ""]},
        **{"ss_prop1": [1], "ss_names": ["cold"], "elem_ss1": [2], "side_ss1": [4]},
        **{"ns_prop1": [1, 2], "ns_names": ["", "base"], "node_ns1": [1, 4], "node_ns2": [1, 2, 3]},
    )


def test_names_and_numbers(tmp_path):
    mesh = sg.read_mesh(plate(tmp_path / "a.g"))
    assert {name: each.tolist() for name, each in mesh.regions.items()} == {"steel": [0], "10": [1]}
    assert mesh.region(20).tolist() == [0]
    assert list(mesh.boundaries) == ["cold", "nodes=1", "base"]
    assert [middle(mesh, name) for name in (1, "nodes=1", 2)] == [[2, 0.5], [0, 0.5], [1, 0]]
    assert area(mesh, "base") == pytest.approx(2)


def test_a_classic_file_that_is_cut_short(tmp_path):
    content = plate(tmp_path / "a.e").read_bytes()
    for length in range(len(content) - 4, 0, -20):
        (tmp_path / "a.e").write_bytes(content[:length])
        with pytest.raises(sg.FileError, match="cut short"):
            sg.read_mesh(tmp_path / "a.e")


def test_a_block_and_a_side_set_with_one_number(tmp_path):
    blocks = [("QUAD4", [[1, 2, 5, 4], [2, 3, 6, 5]]), ("BAR2", [[2, 5]])]
    sets = {"ss_prop1": [2], "elem_ss1": [2], "side_ss1": [2]}
    for names, inner in (({}, "block=2"), ({"eb_names": ["", "crack"]}, "crack")):
        points = corner_lists("00 10 20 01 11 21")
        mesh = sg.read_mesh(write(tmp_path / "a.e", points, blocks, **sets, **names))
        assert [middle(mesh, name) for name in (2, inner)] == [[2, 0.5], [1, 0.5]]


def test_triangles_with_three_coordinates(tmp_path):
    def read(*sides):
        sets = {f"{k}_ss{n}": [v] for n in sides for k, v in (("elem", 1), ("side", n))}
        points, block = corner_lists("000 200 020"), ("TRI3", [[1, 2, 3]])
        return sg.read_mesh(write(tmp_path / "a.e", points, [block], **sets))

    assert middle(read(3), 3) == [1, 0]
    assert (middle(mesh := read(1, 3), 3), volume(mesh, "sides=1")) == ([1, 0], pytest.approx(2))
    with pytest.warns(sg.AccuracyWarning, match="read as in a plane"):
        assert middle(read(1, 2, 3), 3) == [0, 1]
