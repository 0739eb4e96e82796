"""3D parts as an analyst meshes them, against NGSolve on the same meshes. All on one thread."""

import functools
import json
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import HERE, agree, execute, measure, table

import sgfem as sg

# The order at which the peer's study is right to 1 %
ORDERS = {"heatsink": 2, "bracket": 3, "housing": 3}
_SCRATCH = tempfile.TemporaryDirectory()


def _mesh(script: str) -> dict[str, Any]:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 0)
    gmsh.open(script)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(Path(script).with_suffix(".msh")))
    return {"cells": len(gmsh.model.mesh.getElementsByType(11)[0])}


@functools.cache
def _meshed(name: str) -> Path:
    """The problem file of a part, beside the mesh that its script makes."""
    folder = Path(shutil.copytree(HERE / "parts", Path(_SCRATCH.name) / name))
    measure(_mesh, str(folder / f"{name}.geo"), threads=1)
    return folder / f"{name}.toml"


def _peer(script: str, *arguments: Any) -> dict[str, Any]:
    return json.loads(execute([sys.executable, HERE / "peers" / script, *arguments], 1)[0])


def _default_run(path: Path) -> tuple[dict[str, Any], float, float]:
    """The summary of the whole command, its processor seconds, and its peak memory in MB."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output, _, megabytes = execute([sys.executable, "-m", "sgfem", "solve", path, "--json"], 1)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return json.loads(output), sum(after[:2]) - sum(before[:2]), megabytes


def _one_solve(path: str) -> dict[str, Any]:
    """Assembly, factorization and solve at the central inputs, once the kernels are loaded."""
    problem = sg.load_problem(path).nominal()
    plain = {"chaos": sg.Chaos(degree=0), "estimate": False, "quantities": {}}
    solid = {"elasticity": sg.Elasticity(young=1, poisson=0.3, body_force=[0, 0, 1])}
    for given, held in (({"coefficient": 1, "load": 1}, 0), (solid, [0, 0, 0])):
        box = sg.box([0, 0, 0], [1, 1, 1], 4, "tetrahedron")
        sg.solve(sg.Problem(mesh=box, boundary={"left": sg.Value(held)}, **given, **plain))
    began = time.process_time()
    solution = sg.solve(problem.replace(**plain))
    return {"seconds": time.process_time() - began, "unknowns": solution.record.spatial_dofs}


def one_solve() -> None:
    """One solve of each part at order 2, against NGSolve's"""

    def row(name: str) -> list[Any]:
        path = _meshed(name)
        ours = min((measure(_one_solve, str(path), threads=1) for _ in range(3)), key=_seconds)
        theirs = min((_peer("ngsolve_parts.py", path, "one") for _ in range(3)), key=_seconds)
        agree(ours["unknowns"], theirs["unknowns"], 0, f"the unknowns of the {name}")
        times = ours["seconds"], theirs["seconds"]
        return [name, ours["unknowns"], *times, times[0] / times[1]]

    table(["Part", "Unknowns", "sgfem s", "NGSolve s", "Ratio"], map(row, ORDERS))


def _seconds(run: dict[str, Any]) -> float:
    return run["seconds"]


def default_runs() -> None:
    """The default run on each part, errors included, against a sampled study by NGSolve"""

    def row(name: str) -> list[Any]:
        summary, seconds, megabytes = _default_run(path := _meshed(name))
        theirs = _peer("ngsolve_parts.py", path, "study", ORDERS[name])
        for quantity, figures in summary["quantities"].items():
            for figure, other in zip(("mean", "std"), theirs[quantity]):
                agree(figures[figure], other, 0.015, f"the {figure} of {quantity}")
        times = seconds, theirs["seconds"]
        return [name, times[0], megabytes, ORDERS[name], times[1], times[1] / times[0]]

    table(["Part", "sgfem s", "MB", "Peer's order", "NGSolve s", "Times faster"], map(row, ORDERS))


def gear_quench() -> None:
    """The default run on the gear, against one quench by NGSolve at the mean inputs"""
    _, seconds, megabytes = _default_run(path := _meshed("gear"))
    theirs = _peer("ngsolve_gear.py", path.with_suffix(".msh"))["seconds"]
    table(
        ["sgfem s", "MB", "NGSolve s", "Quenches"], [[seconds, megabytes, theirs, seconds / theirs]]
    )


def large_bracket() -> None:
    """The default run on the bracket with every edge halved, against that on its own mesh"""
    path = _meshed("bracket")
    finer = path.with_name("finer.toml")
    finer.write_text(path.read_text().replace("[mesh]\n", "[mesh]\nrefine = 1\n"))
    runs = [_default_run(each) for each in (path, finer)]
    rows = [[run["spatial_dofs"], s, s / runs[0][1], megabytes] for run, s, megabytes in runs]
    table(["Last unknowns in space", "s", "Ratio", "MB"], rows)
