"""CSV as people save it, Esri grids, and the tables of a problem file that name such files."""

import meshio
import numpy as np
import pytest

import sgfem as sg
from sgfem.formulas.expression import evaluate
from sgfem.problem.inputs import Inputs
from sgfem.reading.data import files as data_files
from sgfem.reading.data.files import read_map, read_measurements, read_samples
from sgfem.space.space import Space

CLEAN = "x1,x2,value\n0.5,2,1250.5\n-1,0.25,3e-4\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
GRID = "NCOLS 3\nnrows 2\nxllcorner 0\nyllcorner 10\ncellsize 2\nNODATA_value -1\n1 2 3\n4 5.5 6\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        "sep=;\r\n" + GERMAN.replace("1250", "1.250").replace("\n", "\r\n"),
        GERMAN.replace(";", "\t").encode("utf-16"),
        CLEAN.replace(",", ";"),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.encode("utf-8-sig"),
        "Wells, x and value by Dept. 5\n\n" + CLEAN.replace("\n", ",\n,,\n\n"),
        'Well, X (m),Y [m],Value,Note\nA,.5,2,"1,250.5","dry, sandy"\nB,\u22121,0.25,3D-4\n',
        "x1,x2,value\n0.5,2,1250.5\n# the second day\nx1,x2,value\n-1,0.25,3e-4",
    ],
)
def test_forms_of_one_table(saved, text):
    found = read_measurements(saved(text))
    assert found.points.tolist() == [[0.5, 2], [-1, 0.25]]
    assert found.values.tolist() == [1250.5, 3e-4]
    assert found.noise is None


def test_time_noise_and_another_column(saved):
    found = read_measurements(saved("t;x;value;head (m);noise\n60;1;0;2,5;0,1\n"), "Head")
    assert [each.item() for each in (found.times, found.values, found.noise)] == [60, 2.5, 0.1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,value\n1,2\n\n2,\n", "row 4: the value is missing"),
        ("x,value\n#N/A,2\n", "row 2: the x1 is missing"),
        ("x,value\n1,nan\n", "row 2: the value is missing"),
        ("x,value\n1,-9999\n", "row 2: -9999 usually marks"),
        ("x,value\n1,<0.1\n", "row 2: the value '<0.1' is not"),
        ("x,value\n1,1e999\n", "row 2: the value '1e999' is not"),
        ("x,value\n1,2,5\n", "row 2 has 3 cells"),
        ("x;value\n1;1.234\n", "row 2: '1.234' could be 1.234 or 1234"),
        ("x\tvalue\n1\t1,234\n", "row 2: '1,234' could be 1.234 or 1234"),
        ("x;value\n1;0,5\n2;0.5\n", "row 3: '0.5' has a decimal point, but '0,5' in row 2"),
        ("x,x1,value\n1,2,3\n", "row 1: two columns stand for x1"),
        ("x,z,value\n1,2,3\n", "no x2"),
        ("x,value,noise\n1,2,-1\n", "row 2: the noise is negative"),
        ('x,value,note\n1,2,"a\n2,3,b\n', "row 2: a quote opens"),
        ("1,2\n3,4\n", "no header row with the columns x1 and value"),
        ("x,value\n", "no rows"),
        ("", "empty"),
    ],
)
def test_faults_name_their_row(saved, text, words):
    with pytest.raises(sg.FileError, match=f"data.csv: .*{words}"):
        read_measurements(saved(text))


def test_the_limit_on_size(saved, monkeypatch):
    monkeypatch.setattr(data_files, "MAX_BYTES", 10)
    with pytest.raises(sg.TooLargeError, match="limit"):
        read_map(saved(CLEAN))


def test_a_map_with_two_values_at_a_point(saved):
    with pytest.raises(sg.FileError, match="row 4 gives the point of row 2 another value"):
        read_map(saved("x,value\n1,2\n2,2\n1,3\n"))


@pytest.mark.parametrize(
    "text", ["1.5\n\n2\n", "1,5\n2", "Batch 7\nValue\n1,5\n2\n", "id,value\na,1.5\nb,2\n"]
)
def test_samples(saved, text):
    assert read_samples(saved(text)).tolist() == [1.5, 2]


def values_of(path, name, points):
    problem = sg.load_problem(path)
    scope = Inputs(problem, Space(problem.mesh, 1)).scope
    return evaluate(scope.read(name, ""), np.transpose(points), np.zeros(len(scope.variables)))


def plate(saved, tables, mesh="rectangle = [[0, 10], [6, 14]]\ncells = 3"):
    return saved(f"[mesh]\n{mesh}\n[equation]\ncoefficient = 1\n{tables}", "problem.toml")


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.replace(".", ",").replace("2 3\n4", "2\n3 4"),
        GRID.replace("xllcorner 0", "xllcenter 1").replace("NODATA_value -1\n", ""),
    ],
)
def test_an_esri_grid(saved, text):
    saved(text, "k.asc")
    path = plate(saved, '[data.K]\nfile = "k.asc"')
    assert values_of(path, "K", [[0, 14], [5, 13], [3, 10.1]]).tolist() == [1, 3, 5.5]
    path = plate(saved, '[data.K]\nfile = "k.asc"\ninterpolation = "linear"')
    assert values_of(path, "K", [[2, 12], [6, 12]]) == pytest.approx([12.5 / 4, 4.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRID.replace(" 6", " -1"), r"data.K: the map does not cover .* \(4.00\d*, 10"),
        (GRID.replace(" 6", " nan"), "the map does not cover"),
        (GRID.replace(" 6", " -9999"), "-9999 usually marks a cell with no value"),
        (GRID[:-3], "data.K.file: .*k.asc: .* 2 rows of 3 values, but there are 5"),
        (GRID.replace("5.5", "x"), "row 8: the value 'x'"),
        (GRID.replace("cellsize 2\n", ""), "cellsize"),
    ],
)
def test_faults_of_an_esri_grid(saved, text, words):
    saved(text, "k.asc")
    with pytest.raises(sg.InputError, match=words):
        values_of(plate(saved, '[data.K]\nfile = "k.asc"'), "K", [[1, 11]])


def test_the_data_of_a_mesh_file(saved, tmp_path):
    points = np.array([[9, 9, 0], [0, 0, 0], [9, 0, 0], [9, 1, 0], [0, 1, 0]], float)
    cells = [("triangle", [[1, 2, 3], [1, 3, 4]])]
    data = {"point_data": {"h": points @ [1, 2, 0]}, "cell_data": {"k": [[5.0, 7.0]]}}
    meshio.Mesh(points, cells, **data).write(tmp_path / "m.vtu")
    path = plate(saved, '[data]\nK.array = "k"\nH.array = "h"', 'file = "m.vtu"\nrefine = 1')
    assert values_of(path, "K", [[1, 0.1], [8, 0.9]]).tolist() == [5, 7]
    assert values_of(path, "H", [[1, 0.1], [8, 0.9]]) == pytest.approx([1.2, 9.8])
    with pytest.raises(sg.InputError, match=r"data\.K\.array: unknown array 'perm'"):
        sg.load_problem(plate(saved, '[data]\nK.array = "perm"', 'file = "m.vtu"'))


def test_a_field_with_measurements(saved):
    saved("x,y,value\n2,12,3\n")
    table = "[field.g]\ncovariance = 'gaussian'\nlength = [4, 2]\nangle = 90\nterms = 2\nmean = 1\n"
    path = plate(saved, table + "measured = 'data.csv'\nnoise = 1")
    assert values_of(path, "g", [[2, 12], [4, 12]]) == pytest.approx([2, 1 + np.exp(-1)])


def test_laws_and_correlations_in_a_file(saved):
    saved("k\n1\n2\n4\n")
    tables = """
        [random]
        a = { distribution = "samples", file = "data.csv", column = "k", continuous = true }
        b = { distribution = "lognormal", median = 2, log_std = 0.5 }
        c = { distribution = "gumbel", mean = 10, cv = 0.2 }
        [correlation]
        a.b = 0.4
    """
    problem = sg.load_problem(plate(saved, tables))
    assert repr(problem.random["a"]) == "Samples(3 values from 1 to 4, continuous)"
    assert problem.random["b"].mean == pytest.approx(2 * np.exp(0.125))
    assert problem.random["c"].std == 2
    assert problem.correlation == {"a": {"b": 0.4}}
