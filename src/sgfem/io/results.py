"""Write a folder of results."""

import json
from contextlib import ExitStack
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from sgfem.core.errors import FileError
from sgfem.core.files import PathLike, prepare_folder, replacing
from sgfem.core.threads import using_threads
from sgfem.io.findings import LEVELS, Findings, examine
from sgfem.io.report import report
from sgfem.io.tables import write_csv
from sgfem.model.solution import Solution

_FILES = (
    "solution.npz",
    "solution.vtu",
    "probes.csv",
    "quantities.csv",
    "summary.json",
    "report.html",
)


def _write_vtu(path: Path, solution: Solution, findings: Findings) -> None:
    import meshio

    def attribute(name: str) -> str:
        """meshio puts names into the XML as they are."""
        text = escape("".join(filter(str.isprintable, name)), {'"': "&quot;"})
        return text.encode("ascii", "xmlcharrefreplace").decode()

    grid, regions = findings.grid, list(solution.mesh.regions.items())
    masks = {
        f"region_{name}": np.isin(grid.parents, cells).astype(np.uint8) for name, cells in regions
    }
    meshio.Mesh(
        np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])]),
        [(grid.cell_type, grid.cells)],
        point_data={attribute(name): values for name, values in findings.fields.items()},
        cell_data={attribute(name): [mask] for name, mask in masks.items()},
    ).write(path, "vtu")


def _write_tables(probes: Path, others: Path, solution: Solution, findings: Findings) -> None:
    values, count = findings.quantities, len(solution._probes)
    header = ["mean", "variance", "std", *(f"quantile_{level:g}" for level in LEVELS)]
    header += [
        f"sobol_{kind}_{name}" for kind in ("first", "total") for name in solution.variable_names
    ]
    moments = (values.mean(), values.variance(), values.std())
    rows = np.column_stack(
        [*moments, findings.quantiles, values.sobol_first(), values.sobol_total()]
    )
    axes = [f"x{axis + 1}" for axis in range(solution.mesh.dimension)]
    write_csv(probes, axes + header, np.hstack([solution._probes, rows[:count]]).tolist())
    labelled = ([label, *row] for label, row in zip(findings.labels, rows.tolist()))
    write_csv(others, ["quantity", *header], labelled)


def prepare_results(folder: PathLike) -> None:
    """Create the folder, and prove that each file can go there."""
    prepare_folder(folder)
    for name in _FILES:
        if (path := Path(folder, name)).is_dir():
            raise FileError("cannot be written: a folder has this name", str(path))


def write_results(solution: Solution, folder: PathLike, *, title: str = "sgfem results") -> None:
    """Write the saved solution, a VTU file, CSV tables, the summary and an HTML report.

    Earlier files are replaced only once all the new ones are complete.
    """
    team = solution._share.team
    with team.together(), using_threads(None), ExitStack() as stack:
        paths = [Path(folder, name) for name in _FILES]
        if team.rank == 0:
            prepare_results(folder)
            paths = [stack.enter_context(replacing(path)) for path in paths]
        saved, vtu, probes, quantities, summary, page = paths
        solution.save(saved)
        findings = examine(solution)
        if team.rank == 0:
            _write_vtu(vtu, solution, findings)
            _write_tables(probes, quantities, solution, findings)
            summary.write_text(json.dumps(findings.summary, indent=1) + "\n", "utf-8")
            page.write_text(report(solution, findings, title), "utf-8", "replace")
