"""Imports point one way, and light uses stay light."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

import sgfem as sg

LAYERS = [
    {"core"},
    {"chaos"},
    {"galerkin", "fields", "space"},
    {"model"},
    {"adapt"},
    {"studies"},
    {"solving"},
    {"io"},
    {"cli"},
]
LEVELS = {package: level for level, packages in enumerate(LAYERS) for package in packages}
SOURCE = ROOT / "src" / "sgfem"


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            if name.split(".")[0] == "sgfem":
                yield [*name.split("."), "cli"][1].replace("__version__", "core")


def test_imports_point_down():
    for path in SOURCE.glob("*/*.py"):
        own = path.parent.name
        for other in set(imported_packages(path)) - {own}:
            assert LEVELS[other] < LEVELS[own], f"{own}/{path.name} imports {other}"
            assert (own, other) != ("space", "chaos"), path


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
