"""The outputs of a summary as rows of text, with the errors of the computation set apart."""

from collections.abc import Iterator
from typing import Any

from sgfem.discrete.fluxes.boundary_flux import flux_name
from sgfem.display.figures import (
    CAUSES_HEADER,
    ERROR_HEADER,
    MOMENTS_HEADER,
    errors_text,
    figure,
    moments,
    probability,
    scatters,
)
from sgfem.display.numbers import Row, causes, joint_names, point_text, with_unit

_NEARLY_ALL = 0.9975  # of the variance of a field


def probe_label(entry: dict[str, Any]) -> str:
    """That of an entry of the summary's probes."""
    return f"{entry.get('of', entry.get('name', 'u'))} at {point_text(entry['point'])}"


def flux_label(name: str, entry: dict[str, Any]) -> str:
    """That of an entry of its fluxes."""
    if "of" not in entry:
        return f"flux in through {name}"
    if not entry["force"]:
        return f"flux of {entry['of']} in through {entry['boundary']}"
    return f"force on {entry['boundary']} along x{entry['of'].removeprefix('u')}"


def shares_of(
    summary: dict[str, Any], entry: dict[str, Any], grouped: bool
) -> dict[str, tuple[float, float]]:
    """The first-order and the total Sobol indices, by variable or by declared name."""
    grouped = grouped or not any(entry["sobol_total"])
    names, prefix = (summary["groups"], "group_") if grouped else (summary["variables"], "")
    joint = joint_names(summary["correlated"])
    pairs = zip(entry[f"{prefix}sobol_first"], entry[f"{prefix}sobol_total"])
    return {joint.get(name, name): pair for name, pair in zip(names, pairs) if None not in pair}


def asked_for(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary without its fluxes, unless the problem names no other output."""
    return summary | {"fluxes": {}} if summary["quantities"] or summary["probes"] else summary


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


def _known(summary: dict[str, Any], rows: list[Row]) -> list[Row]:
    """Without the last column, which has the errors, if no estimate was made."""
    return [row[: None if summary["error_sources"] else -1] for row in rows] if rows[1:] else []


def answer_rows(summary: dict[str, Any], most: int) -> list[Row]:
    """A header, and the mean, the std, the leading causes and the errors of each output."""
    if not summary["variables"]:
        values = ((label, *moments(entry)[0]) for label, entry in outputs(summary, most))
        return _known(summary, [("", "Value", ERROR_HEADER), *values])
    rows: list[Row] = [("", *MOMENTS_HEADER, CAUSES_HEADER, ERROR_HEADER)]
    for label, entry in outputs(summary, most):
        (mean, std), shares = moments(entry), shares_of(summary, entry, grouped=False)
        blame = causes(shares, [total for _, total in shares.values()]) * scatters(entry)
        rows.append((label, mean.value, std.value, blame, errors_text(mean, std)))
        if any((effect := entry.get("truncation", {})).values()):
            mean, std = (figure(effect[key], effect[f"{key}_noise"], 0) for key in ("mean", "std"))
            label = "  truncated modes would add"
            rows.append((label, mean.value, std.value, "", errors_text(mean, std)))
    return _known(summary, rows)


def probability_rows(summary: dict[str, Any]) -> list[Row]:
    """A header, and each probability that was asked for."""
    rows: list[Row] = [("", "Probability", ERROR_HEADER)]
    for name, entry in summary["quantities"].items() if summary["variables"] else ():
        for side, sign in (("above", ">"), ("below", "<")):
            for each in entry[side]:
                label = f"{name} {sign} {each['value']:.10g} {entry['unit']}".rstrip()
                rows.append((label, *probability(each["probability"], each["error"])))
    return _known(summary, rows)


def caveats(summary: dict[str, Any], most: int, fluxes: bool = True) -> Iterator[str]:
    """What the rows leave out, and what their errors do not cover. They may have no `fluxes`."""
    estimated = any("truncation" in entry for entry in summary["fluxes"].values())
    summary = summary if fluxes else asked_for(summary)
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
