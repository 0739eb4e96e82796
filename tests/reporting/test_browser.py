"""The report in headless Chromium: for a setting of its sliders, it shows what Python gives."""

import pytest
from browser_support import CHROMIUM, inputs_of, visit
from support import rod

import sgfem as sg
from sgfem.space.mesh.mesh import facet_centres

MARKUP = "</script><u>温度<!--<script>"
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
    pytest.mark.filterwarnings("ignore::sgfem.AccuracyWarning"),
]

Q = sg.Quantity
PROBLEMS = {
    "inputs": rod(
        random={
            "热": sg.Lognormal(2, 0.4),
            "q": sg.Normal(3, 0.5),
            "faint": [sg.Lognormal(1, 0.01)] * 8,
        },
        correlation={("热", "q"): 0.8},
        coefficient="热",
        load="q + " + " + ".join(f"faint[{m}] / {m}" for m in range(1, 9)),
        quantities={MARKUP: Q(at=0.3)},
        chaos=sg.Chaos(degree=2),
    ),
    "formulas": rod(
        random={"k": sg.Uniform(1, 3), "n": sg.Samples([1, 2, 2, 4])},
        load="3 + n * x",
        quantities={
            "top": Q(maximum="all"),
            "margin": Q(formula="where(n == 2, -k % 4, sqrt(k)) - top"),
            "smooth": Q(formula="erf(top)"),
            "step": Q(formula="erf(top) > 0.3"),
        },
        chaos=sg.Chaos(degree=3),
    ),
    "time": rod(
        capacity=1,
        random={"k": sg.Uniform(1, 3), "late": sg.Uniform(1, 2)},
        load="exp(-5 * t) + late * max(t - 0.5, 0)",
        time=sg.Time(end=1, initial=0, times=[0.25], steps=8),
        quantities={
            "middle": Q(at=0.5),
            "early": Q(maximum="all", time=0.25),
            "lead": Q(formula="middle - early / k", time="peak"),
        },
        chaos=sg.Chaos(degree=3),
    ),
    "solid": sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 0.05], [3, 1]),
        position=["L * x", "y"],
        random={"L": sg.Uniform(1, 1.2), "p": sg.Normal(10, 1)},
        elasticity=sg.Elasticity(young=1000, poisson=0.3, plane="stress", body_force=["p", 0]),
        boundary={"left": sg.Support(u1=0), "bottom": sg.Support(u2=0)},
        quantities={
            "peak": Q(maximum="all", of="von-mises"),
            "tip": Q(at=[1, 0], of="magnitude"),
            "whole": Q(integral="all", of="u1"),
        },
        chaos=sg.Chaos(degree=3),
        estimate=False,
    ),
    "cube": rod(
        mesh=sg.box([0, 0, 0], [1, 1, 1], 2),
        order=1,
        load=0,
        coefficient=1,
        boundary={"all": sg.Value("k * y")},
        chaos=sg.Chaos(degree=1),
    ),
    "errors": rod(quantities={"middle": Q(at=0.5)}, chaos=sg.Chaos(degree=2), estimate=True),
}


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """Each solution with what its page showed. One run of the browser visits them all."""
    solutions = {name: sg.solve(problem) for name, problem in PROBLEMS.items()}
    found = visit(solutions, tmp_path_factory.mktemp("pages"), MARKUP)
    return {name: (solutions[name], found[name]) for name in PROBLEMS}


def ends(text):
    return [float(end) for end in text.split(" to ")]


@pytest.mark.parametrize(
    ("case", "name", "label"),
    [
        pytest.param("inputs", MARKUP, MARKUP, id="markup"),
        ("formulas", "top", "top"),
        ("formulas", "margin", "margin"),
        ("time", "middle", "middle"),
        ("time", "early", "early at t = 0.25"),
        ("time", "lead", "lead, peak"),
        ("solid", "peak", "peak"),
        ("solid", "tip", "tip"),
    ],
)
def test_a_number_is_that_of_python_to_its_last_digit(visits, case, name, label):
    solution, found = visits[case]
    for setting in found["settings"]:
        text, margin = setting["outputs"][label]
        digit = 10.0 ** -len(text.partition(".")[2])
        assert not margin and digit <= solution.quantity(name).std() / 1000
        expected = solution.quantity(name)(inputs_of(solution, setting))
        assert float(text) == pytest.approx(expected, abs=0.51 * digit)


@pytest.mark.parametrize(("case", "name"), [("formulas", "smooth"), ("solid", "whole")])
def test_a_stand_in_states_its_error(visits, case, name):
    solution, found = visits[case]
    for setting in found["settings"][:2]:
        text, margin = setting["outputs"][name]
        expected = solution.quantity(name)(inputs_of(solution, setting))
        assert abs(float(text) - expected) <= float(margin[2:]) < solution.quantity(name).std() / 2


def test_the_page_says_what_it_cannot_do(visits):
    first, *_, last = visits["inputs"][1]["settings"]
    assert visits["formulas"][1]["settings"][0]["outputs"]["step"] == ["needs Python"]
    assert last["warned"] and not first["warned"]
    assert len(first["inputs"]) == 8 and "without a slider (2)" in visits["inputs"][1]["text"]


def test_the_error_covers_the_closed_form(visits):
    for setting in visits["errors"][1]["settings"]:
        text, margin = setting["outputs"]["middle"]
        miss = abs(float(text) - 1 / (8 * setting["inputs"]["k"]))
        assert miss <= float(margin[2:])
        assert len(text.partition(".")[2]) == len(margin.partition(".")[2])
    assert setting["inputs"]["k"] == 1 and float(margin[2:]) < 4 * miss


def test_the_fields_follow_the_sliders(visits):
    for setting in visits["solid"][1]["settings"]:
        length, load = setting["inputs"]["L"], setting["inputs"]["p"]
        stress, displacement = (ends(text)[1] for text in setting["ranges"][:2])
        assert stress == pytest.approx(load * length, rel=5e-3)
        assert displacement == pytest.approx(load * length**2 / 2000, rel=5e-3)
    solution, found = visits["time"]
    for time, setting in ((1, found["settings"][-1]), (0.25, found["earliest"])):
        expected = solution.at_time(time).at(0.5)(inputs_of(solution, setting))
        assert ends(setting["ranges"][0])[1] == pytest.approx(expected, rel=2e-3)


def test_a_body_is_cut_and_turned(visits):
    found = visits["cube"][1]
    assert found["settings"][-1]["inputs"] == {"k": 1}
    assert (found["onCut"], found["behind"]) == ("0.25 here", "1 here")


def test_a_click_on_a_face_gives_its_name(visits):
    mesh = PROBLEMS["cube"].mesh
    sides = {"top": (2, 1), "front": (1, 0), "right": (0, 1)}  # as the eye sees them at first
    for name, (axis, level) in zip(visits["cube"][1]["clicked"], sides.values(), strict=True):
        assert (facet_centres(mesh, mesh.boundary(name))[axis] == level).all()


def test_names_stay_text_and_a_thin_part_is_remarked_on(visits):
    found = visits["inputs"][1]
    assert found["text"].count(MARKUP) >= 3 and not found["markup"]
    assert "x2 is stretched 6 times" in visits["solid"][1]["text"]
