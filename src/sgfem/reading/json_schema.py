"""The JSON Schema of a problem file, made from the tables that read it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from sgfem.equations.builtin import EQUATIONS
from sgfem.equations.conditions import Source
from sgfem.reading.schema import File, Table
from sgfem.reading.tables import answers, equations
from sgfem.reading.tables.distributions import random_schema
from sgfem.reading.tables.inputs import DataTable, FieldTable
from sgfem.reading.tables.keys import Schema, table_of
from sgfem.reading.tables.mesh import MeshTable
from sgfem.reading.tables.readings import QuantityReadingTable, ReadingsTable

_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that most editors know


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a key needs no title."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        if schema.get("default") in (None, "", (), [], {}):
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _of(table: type[Table], **inner: Schema) -> Schema:
    """The schema of a table, with those of the tables inside it."""
    schema = table.model_json_schema(schema_generator=_ForToml)
    del schema["title"]
    for name, keys in inner.items():
        schema["properties"][name] |= keys
    return schema


def json_schema() -> str:
    """The schema as the text of a file."""
    schema = _of(
        File,
        mesh=_of(MeshTable),
        random=table_of(random_schema()),
        field=table_of(_of(FieldTable)),
        data=table_of(_of(DataTable)),
        **{kind.table: _of(equations.table_for(kind)) for kind in EQUATIONS},
        region=table_of(_of(equations.RegionTable)),
        source=table_of(_of(equations.table_for(Source))),
        boundary=table_of(_of(equations.BoundaryTable)),
        time=_of(equations.TimeTable),
        readings=_of(ReadingsTable, quantity=table_of(_of(QuantityReadingTable))),
        quantity=table_of(_of(answers.QuantityTable)),
        chaos=_of(answers.ChaosTable),
        adapt=_of(answers.AdaptTable),
        solver=_of(answers.SolverTable),
        output=_of(answers.OutputTable),
        study=_of(answers.StudyTable),
    )
    return json.dumps({"$schema": _DRAFT, "title": "sgfem problem", **schema}, indent=1) + "\n"
