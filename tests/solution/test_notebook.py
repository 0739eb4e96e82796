"""Tables, data frames, plots and lines, on solutions that were saved and loaded again."""

import io
import pickle
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import rod

import sgfem as sg
from sgfem.drawing import fields
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.solution.solution import solution_data_of

HOSTILE = "<b>$a$ & _"
K = {"k": sg.Uniform(1, 3)}
INVERSE, SCATTER = np.log(3) / 2, np.sqrt(1 / 3 - np.log(3) ** 2 / 4)  # of 1 / k


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    def solve(**changes):
        path = tmp_path_factory.mktemp("saved") / "solution.npz"
        sg.solve(rod(**{"chaos": sg.Chaos(degree=8)} | changes)).save(path)
        return sg.load_solution(path)

    return solve


@pytest.fixture(scope="module")
def wall(solved):
    """u = x / k, and 1/2 more beyond the contact."""
    contact = sg.Contact(2, where="abs(x - 0.5) < 1e-9")
    return solved(
        load=0,
        boundary={"left": sg.Value(0), "right": sg.Flux(1), "gap": contact},
        regions={"inner": "x < 0.5", "outer": "x > 0.5"},
        quantities={
            HOSTILE: sg.Quantity(at=[0.25], unit="<i>", above=[0.125]),
            "top": sg.Quantity(maximum="outer"),
            "twice": sg.Quantity(formula="2 * top"),
        },
        estimate=True,
    )


@pytest.fixture(scope="module")
def beam(solved):
    """Pulled along x1: the stress is f, and u1 = f x1 / k."""
    return solved(
        mesh=sg.rectangle([0, 0], [4, 1], [2, 1]),
        random=K | {"f": sg.Uniform(1, 2)},
        coefficient=None,
        load=0,
        elasticity=sg.Elasticity(young="k", poisson=0, plane="stress"),
        boundary={"left": sg.Value([0, 0]), "right": sg.Traction(["f", 0])},
    )


@pytest.fixture(scope="module")
def block(solved):
    """u = x1 (1 - x1) / 2k"""
    ends = dict.fromkeys(["left", "right"], sg.Value(0))
    return solved(mesh=sg.box([0, 0, 0], [1, 2, 3], [2, 1, 1], "tetrahedron"), boundary=ends)


@pytest.fixture(scope="module")
def warming(solved):
    """u = k t"""
    return solved(
        capacity=1,
        load="k",
        boundary={"all": sg.Flux(0)},
        time=sg.Time(1, 0, times=[0.5], steps=4),
        probes=[[0.2], [0.5]],
        quantities={"top": sg.Quantity(maximum="all", unit="K")},
        chaos=sg.Chaos(degree=1),
    )


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_tables_have_the_digits_that_hold_and_plain_names(wall):
    for shown in (wall, wall.quantity(HOSTILE)):
        html, text = shown._repr_html_(), str(shown)
        assert "&lt;b&gt;$a$ &amp; _ [&lt;i&gt;]" in html and "<i>" not in html
        assert f"{HOSTILE} [<i>]" in text and "k 100%" in text
        assert shown._repr_mimebundle_(include=None) == {"text/plain": text, "text/html": html}
        value, error = re.search(r"(\S+) +\S+ +k 100% +mean < (\S+),", text).groups()
        assert f">{value}<" in html and "Error of the computation" in html
        assert abs(float(value) - INVERSE / 4) <= float(error) < 1e-4


def test_a_huge_array_shows_a_few_entries_and_finds_no_corrections(wall):
    solution_data = solution_data_of(wall)
    rows = np.broadcast_to(np.ones(9), (10**6, 9))
    huge = sg.Expansion(solution_data.indices, solution_data.variables, rows, corrected=pytest.fail)
    assert "11 of its 1,000,000 entries" in str(huge) and len(huge._repr_html_()) < 5000
    with pytest.raises(sg.InputError, match=r"Solution\.plot"):
        huge.plot()


def test_outputs_go_to_pandas_by_name(wall):
    table = wall.to_pandas()
    assert table.loc["twice", ["mean", "std"]].tolist() == pytest.approx(
        [2 * INVERSE + 1, 2 * SCATTER], rel=1e-4
    )
    assert table.loc[HOSTILE, ["unit", "sobol_total_k"]].tolist() == [
        "<i>",
        pytest.approx(1, 1e-14),
    ]
    assert table.loc["flux in through left", "mean"] == pytest.approx(-1)
    chance = wall.to_pandas("probabilities").loc[HOSTILE]
    assert chance.probability == pytest.approx(0.5, abs=chance.error)
    assert wall.quantity("top").to_pandas().loc["top", "mean"] == table.loc["top", "mean"]


def test_a_missing_pandas_is_named(wall, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        wall.to_pandas()


def test_a_line_reads_both_sides_of_a_contact(wall):
    table = wall.along(1, 0, 5).to_pandas()
    x, jump = np.array([1, 0.75, 0.5, 0.5, 0.25, 0]), np.repeat([0.5, 0], 3)
    assert table.distance.to_numpy() == pytest.approx(1 - x, abs=1e-5)
    assert (abs(table["mean"] - table.x1 * INVERSE - jump) <= table.mean_error).all()
    assert (abs(table["std"] - table.x1 * SCATTER) <= table.std_error).all()
    assert table["quantile_0.95"].to_numpy() == pytest.approx(x / 1.1 + jump, rel=3e-3, abs=1e-9)
    assert wall.along(0, 0.5, 3).mean() == pytest.approx(x[:2:-1] * INVERSE, abs=1e-5)


def test_a_line_skips_a_hole(solved, ax):
    points = [[0], [1], [2], [3]]
    solution = solved(mesh=sg.Mesh(points, [[0, 1], [2, 3]]))
    line = solution.along(0, 3, 7)
    assert line.labels["x1"].tolist() == [0, 0.5, 1, 2, 2.5, 3]
    assert np.isnan(line.plot(ax).lines[0].get_ydata()).tolist() == [0, 0, 0, 1, 0, 0, 0]
    with pytest.raises(sg.MeshError, match=r"end: the point \(4\) is outside"):
        solution.along(0, 4)


def test_labels_follow_indexing_and_arithmetic(beam):
    upper, lower = (beam.along([0, height], [4, height], 3) for height in (1, 0))
    assert upper[1:, 0].labels["x1"].tolist() == [2, 4]
    assert [*(upper - 2 * lower).labels] == ["distance", "x1", "of"]
    assert upper.curve("f", [1, 2]).to_pandas().query("of == 'u1' and x1 == 4")[
        "mean"
    ].tolist() == pytest.approx([4 * INVERSE, 8 * INVERSE], rel=1e-6)


def test_nodes_of_a_solid_and_of_a_contact(beam, wall):
    along = beam.nodal().labels["of"] == "u1"
    assert beam.mean() == pytest.approx(along * beam.nodes[:, 0] * 1.5 * INVERSE, abs=1e-6)
    assert beam.nodal().labels["x2"].tolist() == beam.nodes[:, 1].tolist()
    table = beam.to_pandas("nodes")
    assert table.mean_u1.to_numpy() == pytest.approx(table.x1 * 1.5 * INVERSE, abs=1e-6)
    stress = beam.to_pandas("nodes", of="von-mises")[["mean", "std"]].to_numpy()
    assert stress == pytest.approx(np.tile([1.5, 12**-0.5], (len(stress), 1)), rel=1e-4)
    table = wall.to_pandas("nodes")
    expected = table.x1 * INVERSE + (table.region == "outer") / 2
    assert len(table) == 10 and table["mean"].to_numpy() == pytest.approx(expected)


def test_nodes_of_periodic_sides_and_of_a_random_shape(solved):
    sides = {"left": sg.Periodic("right"), "bottom": sg.Value(0), "top": sg.Value(0)}
    periodic = solved(mesh=sg.rectangle([0, 0], [1, 1], 2), order=3, boundary=sides)
    table = periodic.to_pandas("nodes")
    assert (len(periodic.nodes), len(table)) == (42, 49)
    assert table["std"].to_numpy() == pytest.approx(SCATTER * table.x2 * (1 - table.x2) / 2, 1e-5)
    table = solved(coefficient=1, position=["k * x"]).to_pandas("nodes")
    assert table.mean_x1.to_numpy() == pytest.approx(2 * table.x1)
    assert table["mean"].to_numpy() == pytest.approx(13 / 3 * table.x1 * (1 - table.x1) / 2)


def test_a_low_rank_solution_is_never_written_out(block, monkeypatch, ax):
    factors = LowRank.of([block.coefficients], np.eye(len(block.indices)), 0)
    solution = sg.Solution(replace(solution_data_of(block), coefficients=factors))
    monkeypatch.setattr(LowRank, "_require_room", pytest.fail)
    table = solution.to_pandas("nodes")
    assert table["mean"].to_numpy() == pytest.approx(INVERSE * table.x1 * (1 - table.x1) / 2)
    line = solution.along([0, 0, 0], [1, 2, 3], 3)
    assert line.curve("k", 2).mean() == pytest.approx([0, 1 / 16, 0], abs=1e-5)
    assert "flux in through left" in str(solution)
    assert solution.plot(ax, what="sobol_total_k", cut={"x2": 1}) is ax


def test_pickles(wall, beam, warming):
    assert pickle.loads(pickle.dumps(wall)).summary() == wall.summary()
    for solution, output in [
        (wall, wall.quantity("twice")),
        (beam, beam.average(of="von-mises")),
        (warming, warming.history("top")),
    ]:
        again, y = (
            pickle.loads(pickle.dumps((solution, output)))[1],
            [2] * len(output.variable_names),
        )
        assert again(y) == pytest.approx(output(y)) and str(again) == str(output)


def test_curves_are_drawn_with_their_bands(wall, warming, ax):
    assert wall.plot(ax) is ax
    x, mean = ax.lines[0].get_data()
    assert mean[x < 0.5] == pytest.approx(x[x < 0.5] * INVERSE)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(1.409, rel=3e-3)
    warming.plot(ax.clear() or ax)
    assert {own.get_label(): own.get_ydata()[3] for own in ax.lines} == pytest.approx(
        {"t = 0.5": 1, "t = 1": 2}
    )
    warming.history().plot(ax.clear() or ax)
    assert [own.get_label() for own in ax.lines] == ["x1 = 0.2", "x1 = 0.5"]
    assert ax.lines[1].get_ydata() == pytest.approx(2 * warming.times)
    warming.history("top").curve("k", [1, 3]).plot(ax.clear() or ax)
    assert ax.lines[1].get_label() == "k = 3"
    assert ax.lines[1].get_ydata() == pytest.approx(3 * warming.times, rel=1e-3)
    assert warming.history("top").plot(ax.clear() or ax).get_ylabel() == "top [K]"


def test_a_number_is_drawn_as_its_density_or_its_causes(wall, beam, ax):
    heights, edges, _ = wall.quantity(HOSTILE).plot(ax).patches[0].get_data()
    assert heights == pytest.approx(1 / (8 * edges[1:] * edges[:-1]), rel=0.15)
    ax.figure.savefig(io.BytesIO())
    tip = beam.at([4, 0], of="u1")
    bars = tip.plot(ax.clear() or ax, what="sobol").patches
    assert [bar.get_height() for bar in bars] == [*tip.sobol_first(), *tip.sobol_total()]


def test_fields_are_drawn_in_their_range(beam, block, ax):
    drawn = beam.plot(ax, of="u1").collections[0]
    assert (drawn.zmin, drawn.zmax) == pytest.approx((0, 6 * INVERSE), abs=1e-5)
    drawn = block.plot(ax.clear() or ax, what="std", cut={"x3": 0.7}).collections[0]
    assert drawn.zmax == pytest.approx(SCATTER / 8, rel=1e-5) and "x3 = 0.7" in ax.get_title()
    for axes in (Figure().add_subplot(), Figure().add_subplot(projection="3d")):
        assert block.plot(axes).get_title() == "Mean of u"


@pytest.mark.parametrize("shape", ["hex", "tetrahedron"])
def test_a_cut_covers_the_section_once_and_is_exact_for_a_linear_field(shape):
    grid = sg.box([0, 0, 0], [1, 2, 3], 1, shape)._grid
    corners = np.column_stack([grid.points.T, grid.points.T @ [1, 2, 3]])[grid.cells]
    triangles = fields.cut(corners, 1, 0.7)
    assert triangles[..., 2] == pytest.approx(triangles[..., :2] @ [1, 3] + 1.4)
    arms = triangles[:, 1:, :2] - triangles[:, :1, :2]
    assert np.abs(np.linalg.det(arms)).sum() / 2 == pytest.approx(3)


def test_new_axes_are_made_and_bad_plots_leave_no_figure(wall, beam, block):
    pyplot.switch_backend("agg")
    pyplot.close(wall.plot().figure)
    for call, message in [
        (lambda: wall.plot("std"), "ax: expected Matplotlib axes"),
        (lambda: wall.plot(what="sobol_total_q"), "Did you mean 'sobol_total_k'"),
        (lambda: wall.plot(cut={"x1": 0}), "only a mesh in three dimensions"),
        (lambda: block.plot(cut={"x3": 4}), "from 0 to 3 for x3"),
        (lambda: beam.plot(what="sobol_total_k"), "for a component"),
        (lambda: wall.to_pandas("node"), "Did you mean 'nodes'"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()
    assert not pyplot.get_fignums()


def test_a_study(ax):
    study = sg.study(rod(), max_size=6)
    table = study.to_pandas().query("set == 'isotropic total degree'")
    assert table.variance_error.is_monotonic_decreasing and len(table) > 2
    drawn = {line.get_label(): line.get_ydata() for line in study.plot(ax).lines}
    assert drawn["isotropic total degree"].tolist() == table.variance_error.tolist()
    assert f"{table.variance_error.iloc[-1]:.1e}</td>" in study._repr_html_()


def test_a_calibration(ax):
    """The reading is f, with the variance of its prior."""
    readings = sg.Readings(sg.Measurements([[0.5]], [2]), noise=1)
    changes = {"random": {"f": sg.Normal(0, 1)}, "coefficient": 1 / 8, "load": "f"}
    quantities = {HOSTILE: sg.Quantity(at=[0.25])}
    problem = rod(**changes, readings=readings, quantities=quantities, chaos=sg.Chaos(degree=1))
    calibration = sg.calibrate(problem, samples=1000)
    f = calibration.to_pandas().loc["f"]
    assert f[["mean", "std", "prior_std"]].tolist() == pytest.approx([1, 0.5**0.5, 1], abs=0.06)
    samples = calibration.to_pandas("samples")
    assert samples[HOSTILE].to_numpy() == pytest.approx(0.75 * samples.f)
    assert calibration.to_pandas("readings").misfit.tolist() == pytest.approx([1], abs=0.06)
    assert "&lt;b&gt;$a$" in calibration._repr_html_() and "Posterior mean" in str(calibration)
    medians = [line.get_xdata()[0] for line in calibration.plot(ax).lines]
    assert medians == pytest.approx([0, 1], abs=0.08)
    x, density = (
        calibration.plot(ax.clear() or ax, what="f").collections[1].get_paths()[0].vertices.T
    )
    assert np.average(x, weights=density) == pytest.approx(1, abs=0.06)
