"""Solve the problems whose answers are known, and rewrite the tables of docs/verification.md."""

import re
import sys
from collections.abc import Iterator
from decimal import ROUND_UP, Context, Decimal
from typing import Any, NamedTuple

import closed_forms
from harness import EXAMPLES, HERE

import sgfem as sg
from sgfem.display.numbers import with_error

PAGE = HERE.parent / "docs" / "verification.md"


class Case(NamedTuple):
    """A published figure is text, so that its last digit is known."""

    file: str
    title: str
    output: str
    known: dict[str, str | float]


PUBLISHED = [
    Case("nafems-t2", "NAFEMS T2, radiation", "temperature, K", {"mean": "927.0"}),
    Case("nafems-t3", "NAFEMS T3, transient", "temperature, °C", {"mean": "36.60"}),
    Case("nafems-t4", "NAFEMS T4, convection", "temperature, °C", {"mean": "18.3"}),
    Case("nafems-le1", "NAFEMS LE1, elliptic membrane", "stress, MPa", {"mean": "92.7"}),
    Case("cook", "Cook's membrane", "deflection", {"mean": "23.96"}),
    Case("adaptive-square", "Cosine benchmark, square", "energy norm", {"energy": "0.190117126"}),
    Case("adaptive-l-shape", "Cosine benchmark, L-shape", "energy norm", {"energy": "0.4701485"}),
]
EXACT = [
    Case("kirsch", "Kirsch's hole", "stress at the rim", closed_forms.KIRSCH),
    Case("lame", "Lamé's tube, of rubber", "widening", closed_forms.LAME),
    Case("ogata-banks", "Ogata and Banks's front", "concentration", closed_forms.OGATA_BANKS),
    Case("paper-example-1", "Hakula and Leinonen's Example 1", "u(0)", closed_forms.PAPER),
    Case("ishigami", "Ishigami's function", "value", closed_forms.ISHIGAMI),
    Case("tie-rod", "A tie rod of random radius", "failure", closed_forms.TIE_ROD),
]


def energy(summary: dict[str, Any]) -> tuple[float, float | None]:
    """The energy norm and its error. A relative error e of u changes that norm by e^2 / 2."""
    norm, error = summary["energy_norm"], summary["error_estimate"]
    return norm, None if error is None else norm * error**2 / 2


def _found(summary: dict[str, Any], figure: str) -> tuple[float, Any]:
    """A figure of the last quantity or probe, with its stated error."""
    if figure == "energy":
        return energy(summary)
    entry = [*summary["probes"], *summary["quantities"].values()][-1]
    if figure == "probability":
        return entry["below"][0]["probability"], entry["below"][0]["error"]
    return entry[figure], entry[f"{figure}_error"]


def _as_printed(error: float) -> float:
    return float(Context(prec=1, rounding=ROUND_UP).create_decimal(error))


def rows(case: Case) -> Iterator[tuple[list[str], bool]]:
    """For each known figure, the cells of its row, and whether it is within our error."""
    (path,) = (
        path
        for folder in (HERE / "references", EXAMPLES)
        for path in folder.glob(f"{case.file}.toml")
    )
    summary = sg.solve(sg.load_problem(path)).summary()
    link = f"[{case.title}](../{path.relative_to(HERE.parent).as_posix()})"
    for figure, known in case.known.items():
        (value, error), published = _found(summary, figure), isinstance(known, str)
        rounding = 10.0 ** Decimal(known).as_tuple().exponent / 2 if published else 0
        difference = value - float(known)
        agrees = summary["converged"] and abs(difference) <= _as_printed(error) + rounding
        random = summary["variables"] and figure != "energy"
        label = f"{case.output}: {figure}" if random else case.output
        shown = known if published else f"{known:.9g}"
        figures = [shown, with_error(value, error), f"{difference:.1e}", "yes" if agrees else "no"]
        yield [link, label, *figures], agrees


def main() -> None:
    """Rewrite the page, and fail if a figure is outside its error."""
    tables, failures = [], 0
    for source, cases in (("Published", PUBLISHED), ("Exact", EXACT)):
        lines = [f"| Problem | Figure | {source} | sgfem | Difference | Agrees |", "|---" * 6 + "|"]
        for cells, agrees in (row for case in cases for row in rows(case)):
            lines.append(f"| {' | '.join(cells)} |")
            failures += not agrees
            print(lines[-1], flush=True)
        tables.append("\n".join(lines) + "\n")
    text = PAGE.read_text("utf-8")
    text = re.sub(r"(?m)(^\|.*\n)+", lambda _: tables.pop(0), text, count=len(tables))
    PAGE.write_text(text, "utf-8")
    sys.exit(f"{failures} figures do not agree" if failures else 0)


if __name__ == "__main__":
    main()
