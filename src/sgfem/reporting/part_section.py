"""A part that can be turned, with its supports and loads drawn on it and listed beside it."""

from collections.abc import Sequence

from sgfem.problem.marks import Mark
from sgfem.reporting.browser.drawing_grid import MOST_POINTS, drawing_grid
from sgfem.reporting.browser.faces import part_data
from sgfem.reporting.browser.scenes import Point, scene
from sgfem.reporting.pages import drawn_by_script, element
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.space import Space

_ROWS = 60


def legend(marks: Sequence[Mark]) -> str:
    """The conditions in words, each with the colour that it has in the picture."""
    rows = ""
    for each in marks[:_ROWS]:
        key = element("span", each.name, f"key {each.kind}")
        rows += f"<tr><th>{key}</th>{element('td', each.text)}</tr>"
    more = element("p", f"There are {len(marks) - _ROWS:,} more.", "note") * bool(marks[_ROWS:])
    return f'<div id="legend"><table><tbody>{rows}</tbody></table>{more}</div>'


def part_section(mesh: Mesh, marks: Sequence[Mark] = (), points: Sequence[Point] = ()) -> str:
    """For a page with no fields. `points` are labelled dots. A click on a face gives its name."""
    if mesh.dimension == 1:
        return legend(marks)
    drawing = drawing_grid(Space(mesh, 1), MOST_POINTS[mesh.dimension])
    drawn = scene(drawing, [{"views": []}], points) | {"part": part_data(mesh, drawing, marks)}
    return drawn_by_script({"scene": drawn}) + legend(marks)
