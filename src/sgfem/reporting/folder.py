"""Write a folder of results."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from sgfem.chaos.expansions.tables import BAND
from sgfem.core.errors import FileError
from sgfem.core.files import PathLike, prepare_folder, replacing, writing_alone
from sgfem.core.interrupts import holding_interrupts
from sgfem.core.threads import using_threads
from sgfem.reporting.csv_files import write_csv
from sgfem.reporting.postprocessing import Postprocessed, Statistics, fields_on, postprocess
from sgfem.reporting.report import report
from sgfem.reporting.vtu import write_vtu
from sgfem.solution.presentation.labels import title_of
from sgfem.solution.solution import Solution, solution_data_of
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import course_of

_SOLUTION, _SERIES = "solution.npz", "series"


def _write_vtu(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    grid, regions = processed.grid, list(solution.elements.mesh.regions.items())
    masks = {
        f"region_{name}": np.isin(grid.parents, cells).astype(np.uint8) for name, cells in regions
    }
    write_vtu(path, grid, processed.fields, masks)


def _header(solution: SolutionData) -> list[str]:
    names = solution.variables.names
    header = ["mean", "variance", "std", *(f"quantile_{level:g}" for level in BAND)]
    header += [f"sobol_{kind}_{name}" for kind in ("first", "total") for name in names]
    return [*header, "mean_error", "std_error"]


def _rows(outputs: Statistics) -> Iterator[list[float]]:
    values, unknown = outputs.values, np.full(len(outputs.quantiles), np.nan)
    columns = [values.mean(), values.variance(), values.std(), outputs.quantiles]
    columns += [values.sobol_first(), values.sobol_total()]
    columns += [unknown if e is None else e for e in (values.mean_error(), values.std_error())]
    return (row.tolist() for row in np.column_stack(columns))


def _write_probes(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    axes = [f"x{axis + 1}" for axis in range(solution.elements.mesh.dimension)]
    named = ["of"] if solution.elements.components > 1 else []
    placed = (
        [*entry["point"], *map(entry.get, named), *row]
        for entry, row in zip(processed.summary["probes"], _rows(processed.probes))
    )
    write_csv(path, axes + named + _header(solution), placed)


def _write_quantities(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    groups = [*processed.quantities, processed.probes, processed.parts]
    labelled = ([label, *row] for each in groups for label, row in zip(each.labels, _rows(each)))
    write_csv(path, ["quantity", *_header(solution)], labelled)


def _write_history(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    times = course_of(solution).time_series.times.tolist()
    rows = ([*h.labels, t, *row] for h in processed.histories for t, row in zip(times, _rows(h)))
    write_csv(path, ["quantity", "t", *_header(solution)], rows)


def _write_series(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    """A VTU file for each kept time, and the collection that ParaView opens."""
    entries = []
    prepare_folder(path.parent / _SERIES)
    for number, time in enumerate([*solution.kept, course_of(solution).time]):
        fields = fields_on(solution.at_time(time), processed.grid, processed.norms)
        with replacing(path.parent / (name := f"{_SERIES}/u-{number:04}.vtu")) as scratch:
            _write_vtu(scratch, solution, replace(processed, fields=fields))
        entries.append(f'<DataSet timestep="{time!r}" file="{name}"/>')
    lines = ['<VTKFile type="Collection" version="0.1">', "<Collection>", *entries]
    path.write_text("\n".join([*lines, "</Collection>", "</VTKFile>", ""]), "utf-8")


def _write_summary(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    path.write_text(json.dumps(processed.summary, indent=1) + "\n", "utf-8")


def _write_report(path: Path, solution: SolutionData, processed: Postprocessed) -> None:
    path.write_text(processed.page or report(solution, processed), "utf-8", "replace")


_WRITERS: dict[str, Callable[[Path, SolutionData, Postprocessed], None]] = {
    "summary.json": _write_summary,
    "probes.csv": _write_probes,
    "quantities.csv": _write_quantities,
    "solution.vtu": _write_vtu,
    "report.html": _write_report,
}
_WITH_TIME = {"history.csv": _write_history, "series.pvd": _write_series}


def prepare_results(folder: PathLike) -> None:
    """Create the folder, and prove that each file can go there."""
    prepare_folder(folder)
    for name in (_SOLUTION, *_WRITERS):
        if (path := Path(folder, name)).is_dir():
            raise FileError("cannot be written: a folder has this name", str(path))


def start_results(solution: Solution, folder: PathLike) -> None:
    """Save the solution, and delete the files that derive from an earlier one."""
    processes = solution_data_of(solution).partition.processes
    with processes.together(), holding_interrupts():
        if processes.rank == 0:
            prepare_folder(folder)
        solution.save(Path(folder, _SOLUTION))
        series = [f"{_SERIES}/{p.name}" for p in Path(folder, _SERIES).glob("u-[0-9]*.vtu")]
        earlier = [*_WITH_TIME, *series] if os.path.isfile(Path(folder, "series.pvd")) else []
        for name in [*_WRITERS, *earlier] if processes.rank == 0 else ():
            with suppress(OSError):  # Writing the file will fail too, and say so.
                if (path := Path(os.path.realpath(Path(folder, name)))).is_file():
                    path.unlink()


def finish_results(solution: Solution, folder: PathLike, title: str) -> None:
    """Write the other files. One that fails does not keep the rest from being written."""
    solution_data, failures = solution_data_of(solution), []
    processes = solution_data.partition.processes
    with processes.together(), using_threads(None):
        processed = postprocess(solution_data, title)
        if processes.size > 1:  # One rank writes the report, but all take part in making it.
            processed = replace(processed, page=report(solution_data, processed))
        writers = _WRITERS | _WITH_TIME if solution_data.recorded_run else _WRITERS
        for name, write in writers.items() if processes.rank == 0 else ():
            try:
                with replacing(path := Path(folder, name)) as scratch:
                    write(scratch, solution_data, processed)
            except FileError as error:
                stale = ", so it is still that of an earlier run" if os.path.isfile(path) else ""
                failures.append(FileError(error.cause + stale, error.key))
        if failures:
            first, *others = failures
            raise FileError(". ".join([first.cause, *map(str, others)]), first.key)


def write_results(solution: Solution, folder: PathLike, *, title: str | None = None) -> None:
    """Write the saved solution, a VTU file, CSV tables, the summary and an HTML report.

    The solution is saved first, and stays whatever happens to the other files. The `title` is by
    default that of the problem.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
    ... )
    >>> sg.write_results(sg.solve(rod), "results", title="A rod")
    >>> Path("results/report.html").exists()
    True
    """
    _ = solution_data_of(solution).elements  # A solution with no mesh must not replace any results.
    title = title_of(solution_data_of(solution), "sgfem results") if title is None else title
    with (processes := solution_data_of(solution).partition.processes).together():
        if processes.rank == 0:
            prepare_folder(folder)
    with writing_alone(folder) if processes.rank == 0 else nullcontext():
        start_results(solution, folder)
        finish_results(solution, folder, title)
