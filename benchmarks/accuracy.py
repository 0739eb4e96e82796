"""How good the error estimates and the adaptive runs are.

Spaces are nested, so the true error follows from energies: e^2 = 1 - (ours / true)^2.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import EXAMPLES, HERE, fastest, table

import sgfem as sg

# Published with the toolboxes ML-SGFEM and Stochastic T-IFISS.
SQUARE, L_SHAPE = 0.190117126, 0.4701485


def _problem(name: str, **changes: Any) -> Any:
    return sg.load_problem(EXAMPLES / f"{name}.toml").replace(estimate=False, **changes)


def _error(energy: float, true: float) -> float:
    return math.sqrt(abs(1 - (energy / true) ** 2))


def _reference(name: str, tolerance: float, **changes: Any) -> Any:
    return sg.solve(
        _problem(name, chaos=sg.Adapt(tolerance, mesh=False), tolerance=1e-13, **changes)
    )


def effectivity() -> None:
    """The estimate over the true error, along whole adaptive runs"""

    def row(name: str, problem: Any, true: float) -> list[Any]:
        steps = sg.solve(problem).record.history
        ratios = [step.error_estimate / _error(step.energy_norm, true) for step in steps]
        parts = "chaos and mesh" if problem.chaos.mesh else "chaos"
        spread = [f"{value:.2f}" for value in (min(ratios), np.median(ratios), max(ratios))]
        return [
            name,
            parts,
            f"{problem.chaos.tolerance:.0e}",
            len(steps),
            steps[-1].unknowns,
            *spread,
        ]

    def rows() -> Iterator[list[Any]]:
        for name in ("paper-example-1", "paper-example-2", "paper-example-3", "lognormal"):
            problem = _problem(name, chaos=sg.Adapt(1e-4, mesh=False))
            yield row(name, problem, _reference(name, 5e-6).energy_norm)
            problem = _problem(name, chaos=sg.Adapt(1e-3), mesh=sg.interval(-1, 1, 4), order=2)
            yield row(name, problem, _reference(name, 5e-5, order=8).energy_norm)
        yield row("adaptive-square", _problem("adaptive-square"), SQUARE)
        yield row("adaptive-l-shape", _problem("adaptive-l-shape"), L_SHAPE)

    header = ["Problem", "Parts", "Tolerance", "Steps", "Last unknowns"]
    table([*header, "Least", "Median", "Most"], rows())


def _needed(sizes: Any, errors: Any, wanted: float) -> int:
    return round(math.exp(np.interp(-math.log(wanted), -np.log(errors), np.log(sizes))))


def adaptive_sets() -> None:
    """Indices that it takes to reach an error in the energy norm"""
    rows = []
    for name, largest in [("paper-example-2", 1000), ("paper-example-3", 8000)]:
        reference = _reference(name, 5e-6 if name.endswith("3") else 1e-7)
        true, norms = reference.energy_norm, reference.coefficient_norms()
        weights = sg.estimate_weights(sg.solve(_problem(name)))
        steps = sg.solve(_problem(name, chaos=sg.Adapt(5e-5, mesh=False))).record.history
        curves = [[(step.indices, _error(step.energy_norm, true)) for step in steps], [], []]
        for size in np.geomspace(5, largest, 16).round().astype(int).tolist():
            best = sg.best_terms(reference.indices, norms, size)
            weighted = sg.total_degree(len(weights), weights=weights, size=size)
            for curve, indices in zip(curves[1:], (best, weighted)):
                energy = sg.solve(_problem(name, chaos=indices)).energy_norm
                curve.append((len(indices), _error(energy, true)))
        for wanted in (1e-2, 1e-3, 1e-4):
            counts = [_needed(*np.transpose(curve), wanted) for curve in curves]
            rows.append([name, f"{wanted:.0e}", *counts, counts[0] / counts[1]])
    header = ["Problem", "Error", "Adaptive", "Best M", "Anisotropic total degree"]
    table([*header, "Adaptive / best M"], rows)


def local_refinement() -> None:
    """The mesh error on the L-shape, against the unknowns in space"""
    problem = _problem("adaptive-l-shape", chaos=sg.Adapt(3e-3, max_order=2))
    solution = sg.solve(problem)
    local = [(step.spatial_dofs, step.mesh_error) for step in solution.record.history]
    uniform = []
    for steps in range(4):
        fixed = problem.replace(
            mesh=problem.mesh.refined(steps), chaos=solution.indices, estimate=True
        )
        record = sg.solve(fixed).record
        uniform.append((record.spatial_dofs, record.mesh_error))
    rows = []
    for name, curve in [("local", local), ("uniform", uniform)]:
        rate = -np.polyfit(*np.log(curve[len(curve) // 3 :]).T, 1)[0]
        rows.append([name, curve[-1][0], f"{curve[-1][1]:.1e}", f"{rate:.2f}"])
    table(["Refinement", "Last unknowns in space", "Mesh error there", "Rate"], rows)


def sample_run() -> None:
    """The first step with a true absolute energy error of 3.06e-3 on the square"""
    rows: list[list[Any]] = []
    for shape, order in itertools.product(("triangle", "quad"), (1, 2)):
        mesh = sg.rectangle([0, 0], [1, 1], 4, shape)
        problem = _problem(
            "adaptive-square", mesh=mesh, order=order, chaos=sg.Adapt(1.5e-2, max_order=order)
        )
        for step in sg.solve(problem).record.history:
            if (error := SQUARE * _error(step.energy_norm, SQUARE)) <= 3.06e-3:
                sizes = [step.indices, step.spatial_dofs, step.unknowns]
                rows.append([shape, order, *sizes, f"{error:.2e}"])
                break
    table(["Cells", "Order", "Indices", "In space", "Unknowns", "Error"], rows)


def _seconds(problem: Any) -> tuple[float, Any]:
    return fastest(lambda: sg.solve(problem), repeats=2)


def adaptive_cost() -> None:
    """A whole adaptive run, over one solve on its final set and mesh"""
    tight = sg.Adapt(accuracy=1e-4)
    problems = {
        "bracket, accuracy 1e-2": _problem("bracket", chaos=sg.Adapt(accuracy=1e-2)),
        "bracket, accuracy 1e-4": _problem("bracket", chaos=tight),
        "adaptive-l-shape, tolerance 1e-2": _problem("adaptive-l-shape"),
        "adaptive-square, tolerance 2e-3": _problem("adaptive-square"),
        "adaptive-square, accuracy 1e-3": _problem(
            "adaptive-square", chaos=sg.Adapt(accuracy=1e-3)
        ),
        "paper-example-3, accuracy 1e-4": _problem("paper-example-3", chaos=tight),
        "wall, accuracy 1e-4": _problem("wall", chaos=tight),
    }

    def row(name: str, problem: Any) -> list[Any]:
        whole, solution = _seconds(problem)
        last = {"mesh": solution.mesh, "order": solution.order, "chaos": solution.indices}
        one = _seconds(problem.replace(**last))[0]
        steps = solution.record.history
        return [name, len(steps), steps[-1].unknowns, whole, one, whole / one]

    header = ["Problem", "Steps", "Last unknowns", "Run, s", "One solve, s", "Ratio"]
    table(header, itertools.starmap(row, problems.items()))


def nafems_t4() -> None:
    """Unknowns in space for NAFEMS T4, whose temperature converges to 18.25"""

    def row(shape: str, accuracy: float) -> list[Any]:
        cooled = sg.Transfer("h", 0)
        problem = sg.load_problem(HERE / "references" / "nafems-t4.toml")
        problem = problem.replace(
            mesh=sg.rectangle([0, 0], [0.6, 1], [3, 5], shape),
            random={"h": sg.Uniform(749, 751)},
            boundary={**problem.boundary, "right": cooled, "top": cooled},
            quantities={},
            probes=[[0.6, 0.2]],
            chaos=sg.Adapt(accuracy=accuracy) if accuracy else sg.Adapt(),
        )
        solution = sg.solve(problem)
        asked = f"accuracy {accuracy:g}" if accuracy else "the defaults"
        return [shape, asked, solution.record.spatial_dofs, f"{solution.mean([0.6, 0.2]):.3f}"]

    cases = itertools.product(("quad", "triangle"), (0, 1e-3))
    table(["Cells", "With", "Unknowns in space", "Temperature"], itertools.starmap(row, cases))
