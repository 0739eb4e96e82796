"""One self-contained HTML page about a mesh or a problem that has not been solved."""

from sgfem.core.files import PathLike, prepare_folder, replacing
from sgfem.reporting.browser.scenes import Point
from sgfem.reporting.pages import element, headed_table, notes, page
from sgfem.reporting.part_section import part_section
from sgfem.studies.inspection.result import Inspection

PAGE = "inspection.html"
_LABELS = 20  # of named points


def inspection_page(found: Inspection, title: str) -> str:
    """The part, and then the tables."""
    marked = {mark.name for mark in found.marks}
    points = [
        Point(name, rows[0].tolist())
        for name, rows in found.mesh.named_points.items()
        if name not in marked
    ]
    sections = [
        "<h2>The part</h2>",
        part_section(found.mesh, found.marks, points[:_LABELS]),
        notes(found.notes()),
    ]
    sections += [
        element("h2", name) + headed_table(rows) for name, rows in found.tables() if rows[1:]
    ]
    return page(title, found.title(), sections)


def write_inspection(
    found: Inspection, folder: PathLike, *, title: str = "sgfem inspection"
) -> None:
    """Write inspection.html, on which the part can be turned and a click names a face.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sgfem as sg
    >>> sg.write_inspection(sg.inspect(sg.box([0, 0, 0], [2, 1, 1], 2)), "look")
    >>> Path("look/inspection.html").exists()
    True
    """
    with replacing(prepare_folder(folder) / PAGE) as path:
        path.write_text(inspection_page(found, title), "utf-8")
