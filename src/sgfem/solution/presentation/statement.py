"""A problem in words, for the report and the saved solution."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sgfem.chaos.distributions.base import Distribution
from sgfem.chaos.distributions.conversion import as_distribution
from sgfem.chaos.distributions.families import Adopted
from sgfem.equations.conditions import Boundary, Contact
from sgfem.problem.maps import Map
from sgfem.problem.plans import Adapt
from sgfem.problem.problem import LABELS, Problem
from sgfem.random_fields.random_field import RandomField

_LISTED = 6  # entries of a long list
_INPUTS = ("regions", "random", "correlation", "define")
_OTHERS = ("time", "sources", "boundary", "quantities", "chaos")


def _is_repeated(values: list | tuple) -> bool:
    """Whether it is one distribution many times over. A vector with equal entries is not."""
    return not isinstance(values[0], str | int | float) and all(v is values[0] for v in values)


def _kind(value: Any) -> str:
    return re.sub("(?<=.)(?=[A-Z])", " ", type(value).__name__).lower()


def _settings(value: Any) -> str:
    """The arguments of a dataclass, after its kind unless one of them says that."""
    given = {f.name: getattr(value, f.name) for f in fields(value) if f.repr}
    given = {key: own for key, own in given.items() if _is_set(own)}
    if given.get("of") == "u":
        del given["of"]
    listed = ", ".join(f"{key} = {described(own)}" for key, own in given.items())
    named = isinstance(value, Distribution | RandomField | Adapt) or not given
    return f"{_kind(value)}: {listed}".removesuffix(": ") if named else listed


def described(value: Any) -> str:
    """Any part of a problem, in words."""
    if isinstance(value, np.ndarray | np.generic):
        if value.size > _LISTED:  # A run resumes only if its statement is the same.
            return f"an array of {value.size:,} values, checksum {zlib.crc32(value.tobytes()):08x}"
        value = value.tolist()
    if isinstance(value, str | int | float):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if isinstance(value, list | tuple):
        if len(value) > 1 and _is_repeated(value):
            return f"{len(value)} x {described(value[0])}"
        more = f" and {len(value) - _LISTED:,} more" if value[_LISTED:] else ""
        return f"[{', '.join(map(described, value[:_LISTED]))}{more}]"
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {described(own)}" for name, own in value.items())
    if type(value).__module__.startswith("scipy.stats"):
        return described(as_distribution(value))
    if is_dataclass(value) and not isinstance(value, Adopted):
        return _settings(value)
    if callable(value) and not isinstance(value, Map):
        name = getattr(value, "__name__", type(value).__name__)
        return f"Python function {name}" if name.isidentifier() else "a Python function"
    shown = str(value).strip("<>").replace(type(value).__name__, _kind(value), 1)
    return re.sub(r"^([\w ]+)\((.*)\)$", r"\1: \2", shown).removesuffix(": ")


def _is_set(value: Any) -> bool:
    return value is not None and not (isinstance(value, tuple | str | bool) and not value)


def statement(problem: Problem) -> dict[str, str]:
    """The problem in words, by key."""
    mesh = problem.mesh
    lines = {"mesh": f"{mesh.cell_count:,} {mesh.shape} cells, order {problem.order}"}
    if problem.axisymmetric:
        lines["mesh"] += ", axisymmetric"
    if problem.position is not None:
        lines["mesh.position"] = described(problem.position)
    stated = {key: getattr(problem, key) for key in _INPUTS} | problem.equation.statement()
    for key, value in (stated | {key: getattr(problem, key) for key in _OTHERS}).items():
        if isinstance(value, Mapping):
            for name, entry in value.items():
                name = ".".join(name) if isinstance(name, tuple) else name
                lines[f"{key}.{name}"] = described(entry)
        elif value is not None:
            lines[key] = described(value)
    unstated = all(type(each) in (Boundary, Contact) for each in problem.boundary.values())
    if unstated and problem.equation.by_default:
        lines["boundary"] = problem.equation.by_default
    return lines | {f"output.{key}": text for key in LABELS if (text := getattr(problem, key))}
