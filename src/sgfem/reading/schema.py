"""The tables of a problem file. The objects built from them check the values."""

import re
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
)

from sgfem.core.errors import InputError, unknown
from sgfem.equations.builtin import EQUATIONS
from sgfem.reading.tables.keys import NUMBER, key, one_key_of, required, table_of

_NUMBER = re.compile(r"[-+]?(\d{1,99}(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


def _unquoted(value: Any) -> Any:
    """The value, with every number in quotes as a number."""
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    if isinstance(value, str) and _NUMBER.fullmatch(text := value.strip().replace("\u2212", "-")):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return value


_Keys = dict[str, Any]
_Named = dict[str, _Keys]
# Tables whose keys are not known beforehand, so that no Table describes them.
_Open = Annotated[_Named, BeforeValidator(_unquoted)]


class Table(BaseModel):
    """A table that refuses unknown keys.

    A number in quotes is read as a number, unless its key is annotated to take `str`.
    """

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _read_quoted_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        is_text = isinstance(value, str) and str in (kind, *get_args(kind))
        return value if is_text or isinstance(value, dict) else _unquoted(value)

    def given(self) -> dict[str, Any]:
        """The keys that the file sets, with their values."""
        return {key: value for key, value in self if key in self.model_fields_set}


_TABLES: dict[str, Any] = {kind.table: (_Keys | None, key(kind.summary)) for kind in EQUATIONS}
_Equations = create_model("_Equations", __base__=Table, **_TABLES)


class File(_Equations):  # type: ignore[misc, valid-type]
    """A problem for sgfem: an equation on a mesh, with data that may be random."""

    model_config = ConfigDict(
        json_schema_extra=one_key_of(_TABLES) | {"not": {"required": ["chaos", "adapt"]}}
    )

    mesh: _Keys = required("The domain and its finite elements.")
    random: _Open = key("The random variables, by name.", default={})
    field: _Named = key("The random fields, by name.", default={})
    correlation: _Open = key(
        "Pearson's coefficients of pairs of variables, as in a.b = 0.7.",
        table_of(table_of(NUMBER | {"minimum": -1, "maximum": 1})),
        {},
    )
    data: _Named = key("Maps of position, and curves of one argument such as t or u.", default={})
    define: _Keys = key(
        'Names for use in formulas, such as s = 1.5 or "k(m)" = "m + 1".', default={}
    )
    region: _Named = key("New names for parts of the mesh.", default={})
    source: _Named = key("Point sources, by name.", default={})
    boundary: _Named = key(
        "The condition on each named boundary. With none, u = 0 on all of it.", default={}
    )
    quantity: _Named = key("The numbers that you want from the solution, by name.", default={})
    readings: _Keys | None = key("Measured values, for sgfem calibrate.")
    time: _Keys | None = key("Makes the problem transient. It needs equation.capacity.")
    chaos: _Keys | None = key("A fixed set of polynomials, on the mesh as it is given.")
    adapt: _Keys | None = key("The accuracy to refine to. This is the default without [chaos].")
    solver: _Keys = key("Settings of the linear solver.", default={})
    output: _Keys = key("Points at which the solution is reported.", default={})
    study: _Keys = key("Settings for sgfem study.", default={})


Some = TypeVar("Some", bound=Table)


def checked(kind: type[Some], table: dict[str, Any], name: str) -> Some:
    """Read a table, or raise an error that names the first key that is wrong."""
    try:
        return kind.model_validate(table)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = ".".join(part for part in (name, *error["loc"]) if part and isinstance(part, str))
    causes = {
        "extra_forbidden": unknown(
            "key" if name else "table", str(error["loc"][-1]), kind.model_fields
        ),
        "missing": f"this {'key' if name else 'table'} is required",
        "dict_type": f"expected a table, as in [{place}], got {error['input']!r}",
    }
    general = f"{error['msg'].replace('Input should be', 'expected')}, got {error['input']!r}"
    raise InputError(causes.get(error["type"], general), place)
