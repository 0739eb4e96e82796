"""The course of a solve in words, for the terminal and for the report."""

import math
from typing import Any

from sgfem.display.numbers import counted

_ADVICE = {"chaos": "more polynomials help", "mesh": "a finer mesh or a higher order helps"}


def summary_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines about the solve."""
    indices, dofs = summary["indices"], summary["spatial_dofs"]
    ranks = f" on {summary['ranks']} ranks" if summary["ranks"] > 1 else ""
    steps = len(summary["history"])
    adapted = f"{counted(steps, 'adaptive step')}, " if steps else ""
    size = f"{counted(indices, 'polynomial')} x {dofs:,} in space = {indices * dofs:,} unknowns"
    iterations = counted(summary["iterations"], "iteration")
    work = f"{adapted}{iterations}, {summary['seconds']:.2f} s{ranks}"
    lines = [("Size", size), ("Solve", work)]
    if summary["energy_norm"] is not None:
        lines.append(("Energy norm", _energy(summary)))
    if time := summary.get("time"):
        lines.append(("Time", f"{time['steps']:,} steps to t = {time['end']:g}"))
    if summary["projection_error"]:
        error = summary["projection_error"]
        lines.append(("Data", f"replaced by polynomials, to a relative error of {error:.1e}"))
    if summary["weights"]:
        shown = ", ".join(f"{weight:.3g}" for weight in summary["weights"][:12])
        lines.append(("Weights", shown + (", ..." if len(summary["weights"]) > 12 else "")))
    for name, kept in summary["fields"].items():
        share = f"{kept['terms']} terms keep {kept['variance_fraction']:.1%} of the variance"
        lines.append((f"Field {name}", share))
    return lines + [("Remark", text) for text in summary["remarks"]]


def _energy(summary: dict[str, Any]) -> str:
    value, error = summary["energy_norm"], summary["error_estimate"]
    if error is None:
        return f"{value:.9g}"
    # The norm itself is off by about the square of the error in that norm.
    digits = min(max(math.ceil(-2 * math.log10(error or 1e-9)), 2), 9)
    text = f"{value:.{digits}g}; the relative error of u in this norm is {error:.1e}"
    if summary["mesh_error"] is None:
        return f"{text} from the polynomials"
    return text if summary["history"] else f"{text}; {_ADVICE[summary['improve']]} most"
