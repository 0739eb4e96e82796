"""Describe a mesh or a problem without solving it."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sgfem.core.errors import InputError
from sgfem.core.remarks import collecting_remarks, remark
from sgfem.discrete.memory_limit import require_size
from sgfem.display.numbers import Row, counted, point_text
from sgfem.display.tables import Sheet, Tabular
from sgfem.problem.domain import domain
from sgfem.problem.formulation import formulate
from sgfem.problem.inputs import Inputs
from sgfem.problem.marks import Mark, marks
from sgfem.problem.problem import Problem, remarks_on_files
from sgfem.random_fields.measurements import origin_of
from sgfem.space.mesh.mesh import Mesh, features_of, with_features
from sgfem.space.space import Space
from sgfem.studies.inspection.cost import cost_in_words, cost_of
from sgfem.studies.inspection.loads import inputs_of, loads_of
from sgfem.studies.inspection.parts import parts_of

_MEASURES = ("Size", "Length", "Area", "Volume")


def _short(values: list[float], digits: int = 4) -> str:
    rounded = [float(f"{value:.{digits}g}") for value in values]
    return point_text(rounded) if len(values) > 1 else f"{rounded[0]:g}"


def _shape(face: dict[str, Any]) -> str:
    if "normal" in face:
        return f"flat, facing {_short(face['normal'], 3)}"
    if "radius" in face:
        return f"{'convex' if face['radius'] > 0 else 'concave'}, radius {abs(face['radius']):.3g}"
    return "inside the body" * ("inner" in face)


def _place(part: dict[str, Any]) -> Row:
    spans = part["extent"]
    return _short([part["size"]]), _short(part["centre"]), " x ".join(_short([s]) for s in spans)


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Tabular):
    """What `inspect` found. It prints as tables.

    Attributes
    ----------
    mesh
        With the names that the problem adds.
    """

    mesh: Mesh
    marks: tuple[Mark, ...]
    _summary: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        """All of it as plain data, as --json prints it."""
        return copy.deepcopy(self._summary)

    def tables(self) -> Iterator[tuple[str, list[Row]]]:
        """Each with a title. The first row is the header."""
        found, dimension = self._summary, self.mesh.dimension
        measure = dimension + features_of(self.mesh).axisymmetric
        yield (
            "Faces",
            [("Face", _MEASURES[measure - 1], "Centre", "Extent", "Shape")]
            + [(name, *_place(each), _shape(each)) for name, each in found["boundaries"].items()],
        )
        yield (
            "Regions",
            [("Region", _MEASURES[measure], "Centre", "Extent", "Cells")]
            + [
                (name, *_place(each), f"{each['cells']:,}")
                for name, each in found["regions"].items()
            ],
        )
        yield (
            "Points",
            [("Point", "At")]
            + [
                (name, _short(rows[0], 6) + f" and {len(rows) - 1:,} more" * (len(rows) > 1))
                for name, rows in found["points"].items()
            ],
        )
        yield (
            "Inputs",
            [("Input", "Distribution", "Mean", "Range")]
            + [
                (name, each["distribution"], "", counted(each["count"], "variable"))
                if "count" in each
                else (
                    name,
                    each["distribution"],
                    f"{each['mean']:.4g}",
                    "{low:.4g} to {high:.4g}".format(**each),
                )
                for name, each in found.get("inputs", {}).items()
            ],
        )
        yield (
            "Loads",
            [("Load", "Total at the mean inputs", "Standard deviation")]
            + [
                (
                    key + (f" at t = {each['time']:g}" if "time" in each else ""),
                    _short(each["total"]),
                    _short(each["std"], 2),
                )
                for key, each in found.get("loads", {}).items()
            ],
        )

    def title(self) -> str:
        """The mesh in one line."""
        mesh = self._summary["mesh"]
        cells = counted(mesh["cells"], f"{'curved ' * mesh['curved']}{mesh['shape']} cell")
        return f"{cells}, from {_short(mesh['low'])} to {_short(mesh['high'])}"

    def notes(self) -> list[str]:
        """What a solve will need, and any remarks."""
        cost = [cost_in_words(self._summary["cost"])] if "cost" in self._summary else []
        return [*cost, *self._summary["remarks"]]

    def _sheet(self) -> Sheet:
        conditions: list[Row] = [
            ("Condition", ""),
            *dict.fromkeys((m.name, m.text) for m in self.marks),
        ]
        tables = [rows for _, rows in self.tables()]
        tables.insert(3, conditions)
        return Sheet(self.title(), [rows for rows in tables if rows[1:]], self.notes())


def _accounts(problem: Problem) -> list[str]:
    """Which columns and rows of its files of data were used."""
    measured = problem.readings.measured if problem.readings else None
    return [
        *filter(None, [*remarks_on_files(problem), origin_of(measured).account if measured else ""])
    ]


def inspect(subject: Mesh | Problem) -> Inspection:
    """List the names of a mesh with their sizes and places.

    For a problem, also list its conditions, its inputs with their ranges, the total of each load,
    and what a solve will roughly need. An unbounded input stays in its range 99.8 % of the time.

    Examples
    --------
    >>> import sgfem as sg
    >>> found = sg.inspect(sg.rectangle([0, 0], [2, 1], 4)).summary()
    >>> round(found["boundaries"]["top"]["size"], 6)
    2.0
    """
    if not isinstance(subject, Mesh | Problem):
        cause = f"expected a Mesh or a Problem, got {type(subject).__name__}"
        raise InputError(f"{cause}. Read a file with read_mesh or load_problem", "subject")
    mesh = subject if isinstance(subject, Mesh) else subject.mesh
    drawn, stated = tuple[Mark, ...](), {}
    with collecting_remarks() as remarks:
        for text in features_of(mesh).remarks:
            remark(text)
        if isinstance(subject, Problem):
            require_size(subject)
            for text in _accounts(subject):
                remark(text)
            plain = with_features(mesh, periodic=(), cuts=(), axisymmetric=False)
            inputs = Inputs(subject, Space(plain, 1))
            mesh, variables = domain(subject, inputs.scope), inputs.variables
            form, drawn = formulate(subject, mesh, inputs.scope), marks(subject, mesh, inputs.scope)
            stated = {
                "conditions": [{"name": m.name, "kind": m.kind, "text": m.text} for m in drawn],
                "inputs": inputs_of(subject, variables),
                "loads": loads_of(subject, form, mesh, variables),
                "cost": cost_of(subject, form, mesh, len(variables)),
            }
    return Inspection(mesh, drawn, parts_of(mesh) | stated | {"remarks": list(remarks)})
