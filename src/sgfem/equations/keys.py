"""Declare the data of an equation or a condition, for Python and for problem files at once."""

from dataclasses import MISSING, Field, field, fields
from typing import Any, Literal, NamedTuple

Values = Literal["formula", "formulas", "tensor", "condition", "name", "points"] | tuple[str, ...]


class Key(NamedTuple):
    """What editors show of a key, and what it takes: a kind of value, or one of some words."""

    description: str
    values: Values
    by_region: bool


def key(
    description: str,
    values: Values = "formula",
    *,
    by_region: bool = False,
    default: Any = MISSING,
    kw_only: Any = MISSING,
) -> Any:
    """A field of a dataclass that is also a key of its table in a problem file."""
    metadata = {"key": Key(description, values, by_region)}
    return field(default=default, kw_only=kw_only, metadata=metadata)


def keys_of(owner: Any) -> dict[str, Field[Any]]:
    """Those fields of a dataclass by name, with the required ones first."""
    declared = [each for each in fields(owner) if "key" in each.metadata]
    return {each.name: each for each in sorted(declared, key=lambda f: f.default is not MISSING)}
