"""The outputs of a summary as rows of text, each figure with its error."""

from collections.abc import Iterator
from typing import Any

from sgfem.discrete.fluxes.boundary_flux import flux_name
from sgfem.display.numbers import (
    Row,
    causes,
    joint_names,
    moment_texts,
    point_text,
    with_error,
    with_unit,
)

_NEARLY_ALL = 0.9975  # of the variance of a field


def probe_label(entry: dict[str, Any]) -> str:
    """That of an entry of the summary's probes."""
    return f"{entry.get('of', 'u')} at {point_text(entry['point'])}"


def flux_label(name: str, entry: dict[str, Any]) -> str:
    """That of an entry of its fluxes."""
    if "of" not in entry:
        return f"flux in through {name}"
    return f"force on {entry['boundary']} along x{entry['of'].removeprefix('u')}"


def scatters(entry: dict[str, Any]) -> bool:
    """Whether an output varies by more than the solver's noise and its own error."""
    return bool(entry["std"] > max(entry["noise"], entry["std_error"] or 0))


def _is_nil(entry: dict[str, Any]) -> bool:
    """Whether nothing flows, but for the solver's noise."""
    return all(total is None for total in entry["sobol_total"]) and abs(entry["mean"]) <= max(
        entry["mean_error"] or 0, entry["noise"]
    )


def outputs(summary: dict[str, Any], most: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """The quantities, and up to `most` probes and fluxes, each with a label."""
    for name, entry in summary["quantities"].items():
        label = with_unit(flux_name(name, entry.get("with_flow", False)), entry["unit"])
        if (time := entry.get("time")) is not None:
            label += f", {time}" if isinstance(time, str) else f" at t = {time:g}"
        yield label, entry
    for entry in summary["probes"][:most]:
        yield probe_label(entry), entry
    flowing = [pair for pair in summary["fluxes"].items() if not _is_nil(pair[1])]
    for name, entry in flowing[:most]:
        yield flux_label(name, entry), entry


def answer_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, and the mean, the std and the leading causes of each output."""
    rows: list[Row] = [("", "Mean", "Std", "Causes (total Sobol indices)")]
    joint = joint_names(summary["correlated"])
    names = [joint.get(name, name) for name in summary["variables"]]
    for label, entry in outputs(summary, most):
        figures = moment_texts(entry)
        blame = causes(names, entry["sobol_total"])
        blame = blame or causes(summary["groups"], entry["group_sobol_total"])
        rows.append((label, *figures, blame if scatters(entry) else ""))
        if any((effect := entry.get("truncation", {})).values()):
            changes = [with_error(effect[key], effect[f"{key}_noise"]) for key in ("mean", "std")]
            rows.append(("  truncated modes would add", *changes, ""))
    return rows if rows[1:] else []


def probability_rows(summary: dict[str, Any]) -> list[Row]:
    """A header, and each probability that was asked for."""
    rows: list[Row] = [("", "Probability")]
    for name, entry in summary["quantities"].items():
        for side, sign in (("above", ">"), ("below", "<")):
            for each in entry[side]:
                label = f"{name} {sign} {each['value']:.10g} {entry['unit']}".rstrip()
                rows.append((label, with_error(each["probability"], each["error"])))
    return rows if rows[1:] else []


def caveats(summary: dict[str, Any], most: int) -> Iterator[str]:
    """What the rows leave out, and what their errors do not cover."""
    for kind in ("probes", "fluxes"):
        if (more := len(summary[kind]) - most) > 0:
            yield f"{more:,} more {kind} are in the JSON summary."
    if any(entry["with_flow"] for entry in summary["fluxes"].values()):
        yield 'A flux includes what the flow carries only if it says "with flow".'
    if not summary["error_sources"]:
        yield "The accuracy of these figures is unknown. --estimate gives their errors."
    elif "mesh" not in summary["error_sources"]:
        covered = "and the steps in time" if "time" in summary else "alone"
        yield f"The errors cover the polynomials {covered}. That of the mesh is unknown."
    estimated = any("truncation" in entry for entry in summary["fluxes"].values())
    for name, kept in summary["fields"].items():
        if not estimated and kept["variance_fraction"] < _NEARLY_ALL:
            yield f"The effect of the truncated modes of the field {name} is unknown."
    for names in summary["correlated"]:
        yield (
            f"{' and '.join(names)} are correlated, so their shares of the variance cannot be "
            "told apart. They have one Sobol index, as a group."
        )
    if names := summary["unresolved"]:
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
        yield f"Not resolved, since no polynomial has them: {listed}."
