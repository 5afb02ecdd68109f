"""The whole description of a problem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from habc.case.acquisition import Receivers, Sources, Time
from habc.case.boundary import Boundary
from habc.case.domain import Domain
from habc.case.medium import Medium
from habc.case.section import Section
from habc.case.solver import Output, Solver
from habc.errors import InputError


class Case(Section):
    """A validated, immutable problem. Each table may be given as a dictionary."""

    domain: Domain = Domain()
    medium: Medium
    sources: Sources
    receivers: Receivers
    time: Time | None = None
    solver: Solver = Solver()
    boundary: Boundary = Boundary()
    output: Output = Output()

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Validate nested tables. Relative paths start at `folder`."""
        try:
            return cls.model_validate(tables, context={"folder": folder or Path.cwd()})
        except ValidationError as error:
            raise InputError(str(error)) from None

    def tables(self) -> dict[str, Any]:
        """The keys that were given, as nested dictionaries."""
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at dotted keys. None puts a key back to its default."""
        return self.from_tables(with_changes(self.tables(), changes))


def with_changes(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with other values at dotted keys."""
    changed = dict(tables)
    for key, value in changes.items():
        head, _, rest = key.partition(".")
        if rest:
            inner = changed.get(head)
            changed[head] = with_changes(inner if isinstance(inner, Mapping) else {}, {rest: value})
        elif value is None:
            changed.pop(head, None)
        else:
            changed[head] = value
    return changed
