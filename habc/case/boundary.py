"""The `[boundary]` table, which has the keys of all the kinds."""

from typing import Any, Literal

from pydantic import Field, create_model

from habc.boundaries.base import Keys
from habc.boundaries.registry import DEFAULT_KIND, TABLES
from habc.schema.section import Section

_KIND = Field(DEFAULT_KIND, description="The family. `auto` picks one that meets `tolerance`.")
_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for table in TABLES.values()
    for name, field in table.model_fields.items()
} | {"kind": (Literal[*TABLES], _KIND)}
_AllKeys: Any = create_model("_AllKeys", __base__=Section, **_FIELDS)


class BoundaryTable(_AllKeys):
    """What stands on the open sides."""

    def own_keys(self) -> Keys:
        """Those that its kind takes."""
        table = TABLES[self.kind]
        given = {key: value for key, value in self.given().items() if key in table.model_fields}
        return table(**given | {"kind": self.kind})


def kinds_that_take(key: str) -> tuple[str, ...]:
    return tuple(kind for kind, table in TABLES.items() if key in table.model_fields)
