"""Imports point one way, and light uses stay light."""

import ast
import graphlib
import subprocess
import sys

import pytest
from support import ROOT

import sgfem as sg

LAYERS = [
    {"core"},
    {"display"},
    {"drawing"},
    {"chaos"},
    {"galerkin", "formulas", "random_fields", "space"},
    {"factoring"},
    {"equations"},
    {"problem"},
    {"discrete"},
    {"solution"},
    {"adapt"},
    {"studies"},
    {"solving"},
    {"calibration"},
    {"reading", "reporting"},
    {"cli"},
]
LEVELS = {package: level for level, packages in enumerate(LAYERS) for package in packages}
SOURCE = ROOT / "src" / "sgfem"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in SOURCE.glob("*/**/*.py")
}


def imported(module):
    """The modules of sgfem that a module imports, inside functions too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        assert "sgfem" not in names or module.startswith("cli."), f"{module} imports all of sgfem"
        yield from {name[6:] for name in names if name.startswith("sgfem.")} & MODULES.keys()


def test_imports_point_down():
    for module in MODULES:
        own = module.split(".")[0]
        for other in {name.split(".")[0] for name in imported(module)} - {own}:
            assert LEVELS[other] < LEVELS[own], f"{module} imports {other}"
            assert (own, other) != ("space", "chaos"), module


def test_imports_form_no_circle():
    graph = {module: set(imported(module)) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_only_its_own_module_looks_inside_a_solution():
    for module, tree in MODULES.items():
        private = any(getattr(node, "attr", "") == "_solution_data" for node in ast.walk(tree))
        assert private == (module in ("solution.overview", "solution.solution")), module


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in sg.__all__:
        assert getattr(sg, name).__doc__, name
        assert f"`{name}" in reference, name


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import sgfem.cli.app", {"numpy", "numba", "pydantic"}),
        (
            "import sgfem as sg; sg.solve, sg.study, sg.calibrate; "
            "import sgfem.solution.outputs.points",
            {"matplotlib", "pandas"},
        ),
        (
            "import sgfem as sg; sg.moment_matrices([[0], [1]], [[1]], sg.Normal(0, 1))",
            {"skfem", "matplotlib", "meshio"},
        ),
    ],
)
def test_light_uses_import_little(code, absent):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not absent & set(loaded.stdout.split())
