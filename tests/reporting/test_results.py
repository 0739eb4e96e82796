import csv
import datetime
import json
import math
import re

import meshio
import numpy as np
import pytest
from support import example, rod

import sgfem as sg


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_files_hold_the_closed_form(tmp_path):
    sg.write_results(sg.solve(example("wall")), tmp_path)
    grid = meshio.read(tmp_path / "solution.vtu")
    x = grid.points[:, 0]
    np.testing.assert_allclose(
        grid.point_data["mean"], (1 - x) * (10 + x * math.log(3) / 4), atol=1e-9
    )
    assert np.isnan(grid.point_data["sobol_first_t"][x == 1]).all()
    assert grid.point_data["sobol_total_t"][x == 0] == pytest.approx(1)
    (probe,) = read_csv(tmp_path / "probes.csv")
    assert float(probe["sobol_first_t"]) == pytest.approx(0.05**2 / 2.99368895516e-3)
    quantities = {row["quantity"]: row for row in read_csv(tmp_path / "quantities.csv")}
    assert float(quantities["flux in through left"]["mean"]) == pytest.approx(19.5)
    assert json.loads((tmp_path / "summary.json").read_text())["indices"] == 91
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r"https?:|src=|url\(|@import", page)
    shown, folded = page.split("<details>", 1)
    assert re.findall("<h2>(.*?)</h2>", shown) == ["Summary", "Answers", "Fields", "Inputs"]
    assert "flux in through" not in shown and "flux in through left" in folded
    assert f"{datetime.date.today():%Y} · sgfem {sg.__version__}" in shown
    assert re.search("through all</th>(<td[^>]*>[^<]+</td>){2}(<td></td>){4}", page)


def test_names_stay_text(tmp_path):
    name = '=<script>"ü" & $x_{$,'
    mesh = sg.Mesh([[0], [1], [2]], [[0, 1], [1, 2]], regions={name: [0]}, boundaries={name: [[0]]})
    sg.write_results(sg.solve(rod(mesh=mesh, boundary={name: sg.Value("k")})), tmp_path, title=name)
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8")
    assert f"region_{name}" in meshio.read(tmp_path / "solution.vtu").cell_data
    assert f"average over {name}" in [
        row["quantity"] for row in read_csv(tmp_path / "quantities.csv")
    ]


def report_of(solution, folder):
    sg.write_results(solution, folder)
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("shape", ["hex", "tetrahedron"])
def test_a_report_with_nothing_random(shape, tmp_path):
    problem = rod(mesh=sg.box([0, 0, 0], [1, 1, 1], 2, shape), random={}, coefficient=1)
    page = report_of(sg.solve(problem), tmp_path)
    assert "It does not vary" in page and '"inputs":' not in page


def test_the_problem_is_shown_as_typed_and_the_mesh_as_refined(tmp_path):
    (path := tmp_path / "rod.toml").write_text(
        "mesh = { interval = [0, 1], cells = 2 }  # <coarse>\n"
        'random.k = { distribution = "uniform", low = 1, high = 3 }\n'
        'equation = { coefficient = "k", load = "exp(9 * x)" }\n'
    )
    sg.solve(sg.load_problem(path)).save(tmp_path / "saved.npz")
    page = report_of(solution := sg.load_solution(tmp_path / "saved.npz"), tmp_path)
    assert "cells = 2 }  # &lt;coarse&gt;" in page
    assert solution.mesh.cell_count > 2
    assert f"Final mesh</th><td>{solution.mesh.cell_count} interval cells" in page

    quantities = {f"at{n}": sg.Quantity(at=n / 10) for n in range(1, 7)}
    changed = sg.load_problem(path).replace(chaos=sg.Chaos(degree=2), quantities=quantities)
    page = report_of(sg.solve(changed), tmp_path)
    assert "coarse&gt;" not in page and "<td>uniform: low = 1, high = 3</td>" in page
    assert page.count("<b>Distribution</b>") == page.count("<article") == 6


def test_the_report_has_the_labels_and_the_inputs_of_the_problem(tmp_path):
    (path := tmp_path / "rod.toml").write_text(
        "mesh = { interval = [0, 1], cells = 4 }\n"
        'random.k = { distribution = "uniform", low = 1, high = 3 }\n'
        'equation = { coefficient = "k", load = "6 * x" }\n'
        'quantity.top = { maximum = "all", unit = "K" }\n'
        'output = { title = "A warm rod", field_name = "temperature", probes = [0.5] }\n'
    )
    sg.solve(sg.load_problem(path)).save(tmp_path / "saved.npz")
    page = report_of(solution := sg.load_solution(tmp_path / "saved.npz"), tmp_path)
    assert "<h1>A warm rod</h1>" in page and "Mean of temperature [K]" in page
    assert "<h3>temperature at (0.5)</h3>" in page
    row = re.search("<h2>Inputs</h2>.*?<th>k</th>(.*?)</tr>", page)[1]
    assert re.findall(">([^<]+)<", row)[1:] == ["2", "0.577", "1.1 to 2.9"]
    (where,) = solution.summary()["quantities"]["top"]["location"]
    assert where == pytest.approx(3**-0.5, abs=0.01) and f"near ({where:g})" in page


def test_a_maximum_is_located_on_the_real_shape():
    problem = rod(coefficient=1, position=["k * x"], quantities={"top": sg.Quantity(maximum="all")})
    summary = sg.solve(problem.replace(chaos=sg.Chaos(degree=2))).summary()
    assert summary["quantities"]["top"]["location"] == pytest.approx([1], abs=0.02)


def test_many_probes_are_all_in_the_table_and_few_on_the_page(tmp_path):
    x = np.linspace(0.01, 0.99, 300)
    sg.write_results(sg.solve(rod(probes=x)), tmp_path)
    rows = read_csv(tmp_path / "probes.csv")
    for column, factor, error in (("mean", math.log(3) / 4, 1e-8), ("quantile_0.5", 0.25, 0.02)):
        found = [float(row[column]) for row in rows]
        np.testing.assert_allclose(found, factor * x * (1 - x), rtol=error)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("<h3>u at "), page.count("<th>u at ")) == (8, 92)
    assert "200 more probes" in page
    assert "average over all" in page
