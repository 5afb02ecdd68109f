"""The whole description of a problem."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from habc.arrays import Floats
from habc.case.acquisition import Receivers, Sources, Time
from habc.case.boundary import BoundaryTable
from habc.case.domain import Domain
from habc.case.medium import Medium
from habc.case.shots import note_domain, with_geometry
from habc.case.solver import Output, Solver
from habc.errors import InputError
from habc.schema.refusals import validated
from habc.schema.section import Section, fold_keys

MOST_NESTING = 12


class Case(Section):
    """A validated, immutable problem. Each table may be given as a dictionary."""

    domain: Domain = Domain()
    medium: Medium
    sources: Sources
    receivers: Receivers
    time: Time | None = None
    solver: Solver = Solver()
    boundary: BoundaryTable = BoundaryTable()
    output: Output = Output()

    def __init__(self, /, **tables: Any) -> None:
        """Raises `InputError` with the key, the cause and the mend."""
        validated(type(self), tables, self_instance=self, context={})

    @model_validator(mode="before")
    @classmethod
    def _read_the_geometry(cls, tables: Any, info: ValidationInfo) -> Any:
        is_tables = isinstance(tables, Mapping)
        return with_geometry(tables, dict(info.context or {})) if is_tables else tables

    @field_validator("domain")
    @classmethod
    def _note_the_vertical(cls, domain: Domain, info: ValidationInfo) -> Domain:
        """Files of points are read next, and may state a direction of their own."""
        if info.context is not None:
            note_domain(domain, info.context)
        return domain

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Validate nested tables. Relative paths start at `folder`."""
        # Given an instance to fill, pydantic does not call __init__, which would lose the folder.
        context = {"folder": folder or Path()}
        return validated(cls, tables, self_instance=cls.__new__(cls), context=context)

    def receiver_positions(self) -> Floats:
        """Receiver × axis, with a first axis of shots where they move through a survey.

        A shot with fewer receivers than another has NaN after its last.
        """
        if self.receivers.spreads is not None:
            spreads = np.array(self.receivers.spreads.values)
        elif self.receivers.offsets is not None:
            spreads = self.sources.shot_positions()[:, None] + np.array(self.receivers.offsets)
        else:
            return np.array(self.receivers.positions)
        return spreads if self.sources.firing == "shots" else spreads[0]

    def tables(self) -> dict[str, Any]:
        """The keys that were given, as nested dictionaries."""
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at dotted keys. None puts a key back to its default.

        Only the tables that change are validated again, and no file is read again.
        """
        return self.from_tables(with_changes(self, changes))


def with_changes(tables: Mapping[str, Any] | Section, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with other values at dotted keys, as in `medium.regions[0].speed`."""
    changed = _opened(tables, "")
    for key, value in changes.items():
        parts = re.sub(r"\[(\d+)\]", r".\1", key).strip().lower().split(".")
        if not all(parts) or len(parts) > MOST_NESTING:
            raise InputError(f"{key[:80]}: is no key. Give a dotted one, such as boundary.kind.")
        changed = _changed(changed, parts, value, key)
    return changed


def _changed(holder: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    head, rest = parts[0], parts[1:]
    if isinstance(holder, list | tuple) and head.isdecimal():
        if len(head) > 9 or int(head) >= len(holder):
            raise InputError(f"{key}: the list has {len(holder)} items. Count them from 0.")
        index, item = int(head), _changed(holder[int(head)], rest, value, key)
        return [*holder[:index], *([] if item is None else [item]), *holder[index + 1 :]]
    table = _opened(holder, key)
    if value is None and head not in table:
        return holder
    table[head] = _changed(table.get(head), rest, value, key)
    if table[head] is None:
        del table[head]
    return table


def _opened(holder: Any, key: str) -> dict[str, Any]:
    """A table's keys to change. A file's name is short for a table; other values give way."""
    if isinstance(holder, Section):
        return holder.given()
    if isinstance(holder, Mapping):
        try:
            return fold_keys(holder)
        except ValueError as error:
            raise InputError(f"{key}: {error}" if key else str(error)) from None
    return {"file": holder} if isinstance(holder, str) else {}
