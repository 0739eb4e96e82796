"""Write the results of a calibration: a report, a summary, tables and the fields."""

import json
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.calibration.observations import describe_place
from sgfem.calibration.result import Calibration
from sgfem.core.arrays import Floats
from sgfem.core.errors import FileError, InputError
from sgfem.core.files import PathLike, prepare_folder, replacing, scratch_path, writing_alone
from sgfem.core.interrupts import holding_interrupts
from sgfem.reporting.calibration_page import calibration_page
from sgfem.reporting.csv_files import write_csv
from sgfem.reporting.vtu import write_vtu
from sgfem.solution.presentation.labels import title_of
from sgfem.solution.solution import solution_data_of
from sgfem.space.plot_grid import PlotGrid, plot_grid

FILES = ("calibration.json", "posterior.csv", "misfits.csv", "calibration.html", "posterior.vtu")
_FIGURES = ("prior_mean", "posterior_mean", "prior_std", "posterior_std")

Fields = dict[str, dict[str, Floats]]


def _fields(calibration: Calibration, grid: PlotGrid) -> Fields:
    fields = {}
    for name in calibration.prior.fields:
        before, after = (
            calibration.field_moments(name, grid.points, prior=p) for p in (True, False)
        )
        fields[name] = dict(zip(_FIGURES, (before[0], after[0], before[1], after[1])))
    return fields


def _placed(calibration: Calibration, points: Any) -> Any:
    """Rows of points of the mesh, where they lie on the mean shape of the prior."""
    position = solution_data_of(calibration.prior).position
    return position.mean(np.transpose(points)).T if position and len(points) else points


def _write_readings(path: Path, readings: list[dict[str, Any]]) -> None:
    header = ["reading", "value", "noise", *_FIGURES, "misfit", "explained"]
    rows = (
        [describe_place(each), each["value"], each["noise"]]
        + [each[law][figure] for law, figure in (name.split("_") for name in _FIGURES)]
        + [each["misfit"], each["explained"]]
        for each in readings
    )
    write_csv(path, header, rows)


def _write_summary(path: Path, summary: dict[str, Any]) -> None:
    """A reading takes one line, which is many times quicker to write."""
    head = json.dumps({key: own for key, own in summary.items() if key != "readings"}, indent=1)
    readings = ",\n  ".join(map(json.dumps, summary["readings"]))
    path.write_text(f'{head[:-2]},\n "readings": [\n  {readings}\n ]\n}}\n', "utf-8")


def _writers(calibration: Calibration, title: str) -> dict[str, Callable[[Path], Any]]:
    summary, grid = calibration.summary(), plot_grid(solution_data_of(calibration.prior).elements)
    names, fields = [*summary["quantities"]], _fields(calibration, grid)
    grid = replace(grid, points=_placed(calibration, grid.points))
    samples = np.column_stack([calibration.samples, *map(calibration.quantity, names)])
    header, report = [*calibration.variable_names, *names], calibration_page(calibration, title)
    data = {f"{name}_{key}": own[key] for name, own in fields.items() for key in _FIGURES}
    writers = [
        lambda path: _write_summary(path, summary),
        lambda path: write_csv(path, header, (row.tolist() for row in samples)),
        lambda path: _write_readings(path, summary["readings"]),
        lambda path: path.write_text(report, "utf-8", "replace"),
        *[lambda path: write_vtu(path, grid, data)] * bool(fields),
    ]
    return dict(zip(FILES, writers))


def _stale(paths: Iterable[Path]) -> str:
    """Tell which files are those of an earlier run."""
    names = [path.name for path in paths if path.is_file()]
    return f". Still from an earlier run: {', '.join(names)}" * bool(names)


def replace_calibration(calibration: Calibration, folder: Path, title: str) -> None:
    """Write all files under other names, and then put them in the place of the earlier ones."""
    writers, paths = _writers(calibration, title), [folder / name for name in FILES]
    drafts = {folder / name: scratch_path(folder, Path(name).suffix) for name in writers}
    try:
        for path, draft in drafts.items():
            try:
                with replacing(draft) as scratch:
                    writers[path.name](scratch)
            except FileError as error:
                raise FileError(error.cause + _stale(paths), str(path)) from None
        failures: dict[Path, Any] = {}
        with holding_interrupts():
            for path in paths:
                try:
                    if path in drafts:
                        with replacing(path) as scratch:
                            shutil.move(drafts[path], scratch)
                    elif path.is_file():
                        path.unlink()
                except (FileError, OSError) as error:
                    failures[path] = getattr(error, "cause", "cannot be deleted")
        for path, cause in failures.items():
            raise FileError(cause + _stale(failures), str(path))
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def write_calibration(
    calibration: Calibration, folder: PathLike, *, title: str | None = None
) -> None:
    """Write an HTML report, the summary, the samples and the misfits, and any fields as VTU.

    Earlier files are replaced only once all the new ones are complete.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"f": sg.Normal(10, 4)},
    ...     coefficient=1,
    ...     load="f",
    ...     readings=sg.Readings(sg.Measurements([[0.5]], [2.0]), noise=0.1),
    ... )
    >>> sg.write_calibration(sg.calibrate(rod, samples=1000), "fit")
    >>> Path("fit/calibration.html").exists()
    True
    """
    if not isinstance(calibration, Calibration):
        raise InputError(f"expected a Calibration, got {type(calibration).__name__}", "calibration")
    with writing_alone(prepare_folder(folder)):
        own = title_of(solution_data_of(calibration.prior), "sgfem calibration")
        replace_calibration(calibration, Path(folder), own if title is None else title)
