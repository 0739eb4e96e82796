"""Describe a key of a problem file for editors, in the terms of JSON Schema."""

from collections.abc import Iterable
from typing import Any

from pydantic import Field

Schema = dict[str, Any]


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def table_of(item: Schema) -> Schema:
    """A table whose keys are names that the user chooses."""
    return {"type": "object", "additionalProperties": item}


def either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def choice(names: Iterable[str]) -> Schema:
    return {"type": "string", "enum": list(names)}


def whole(least: int) -> Schema:
    return {"type": "integer", "minimum": least}


def one_key_of(names: Iterable[str]) -> Schema:
    """The rule that a table has exactly one of some keys."""
    return {"oneOf": [{"required": [name]} for name in names]}


def by_region(item: Schema) -> Schema:
    return either(item, table_of(item))


BOOLEAN: Schema = {"type": "boolean"}
TEXT: Schema = {"type": "string"}
NUMBER: Schema = {"type": "number"}
POSITIVE = NUMBER | {"exclusiveMinimum": 0}
FRACTION = POSITIVE | {"exclusiveMaximum": 1}
NUMBERS = either(NUMBER, list_of(NUMBER))
POINTS = either(NUMBER, list_of(NUMBERS))
FORMULA: Schema = {"type": ["number", "string"]}
FORMULAS = either(FORMULA, list_of(FORMULA))


def key(description: str, values: Schema | None = None, default: Any = None) -> Any:
    """An optional field of a Table.

    `values` tells editors what its annotation does not. It has no effect on reading a file.
    """
    return Field(default, description=description, json_schema_extra=values)


def required(description: str, values: Schema | None = None) -> Any:
    """A field that the file must give."""
    return key(description, values, ...)
