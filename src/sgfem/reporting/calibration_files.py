"""Write the results of a calibration: a report, a summary, tables and the fields."""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.calibration.observations import describe_place
from sgfem.calibration.result import Calibration
from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.core.files import PathLike, prepare_folder, replacing
from sgfem.reporting.calibration_page import calibration_page
from sgfem.reporting.csv_files import write_csv
from sgfem.reporting.vtu import write_vtu
from sgfem.solution.solution import solution_data_of
from sgfem.space.plot_grid import PlotGrid, plot_grid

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


def write_calibration(
    calibration: Calibration, folder: PathLike, *, title: str = "sgfem calibration"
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
    summary, grid = calibration.summary(), plot_grid(solution_data_of(calibration.prior).elements)
    names, fields = [*summary["quantities"]], _fields(calibration, grid)
    grid = replace(grid, points=_placed(calibration, grid.points))
    samples = np.column_stack([calibration.samples, *map(calibration.quantity, names)])
    with ExitStack() as stack:

        def target(name: str) -> Path:
            return stack.enter_context(replacing(prepare_folder(folder) / name))

        target("calibration.json").write_text(json.dumps(summary, indent=1) + "\n", "utf-8")
        header = [*calibration.variable_names, *names]
        write_csv(target("posterior.csv"), header, (row.tolist() for row in samples))
        _write_readings(target("misfits.csv"), summary["readings"])
        if fields:
            data = {f"{n}_{key}": own[key] for n, own in fields.items() for key in _FIGURES}
            write_vtu(target("posterior.vtu"), grid, data)
        report = calibration_page(calibration, title)
        target("calibration.html").write_text(report, "utf-8", "replace")
