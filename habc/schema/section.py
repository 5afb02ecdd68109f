"""What every table of a case has in common."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from habc.schema.forms import choices_of, forms_of

_LARGEST, _LARGEST_COUNT = 1e30, 10**9


class Section(BaseModel):
    """Immutable, and strict about unknown keys. A field's docstring is its entry in the manual.

    Keys and choices may be given in any letter case, and a list of one item without brackets.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {key: _tidied(value, cls, key) for key, value in fold_keys(given).items()}

    def given(self) -> dict[str, Any]:
        """The keys that were given, in the order of the schema, with their validated values."""
        return {
            key: value for key, value in self if key in self.model_fields_set and value is not None
        }


class ArraySection(Section):
    """One whose `values` may be an array, which lives in a `bytes` object and so never changes."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __reduce__(self) -> tuple[Any, ...]:
        # Validating again freezes the array, which pickling would thaw.
        return type(self).model_validate, (self.given(),)

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    def _content(self) -> tuple[Any, ...]:
        return tuple((v.shape, v.base) if isinstance(v, np.ndarray) else v for _, v in self)


@dataclass(frozen=True)
class Applies:
    """Marks a key that only some methods or equations use; empty means all."""

    methods: tuple[str, ...] = ()
    equations: tuple[str, ...] = ()


def fold_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """The same table with its keys in lower case."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        if name in folded:
            raise ValueError(f"{name} is given twice, in different letter case. Remove one.")
        folded[name] = value
    return folded


def beside_case(path: Path, info: ValidationInfo) -> Path:
    """The absolute form of a path that starts at the case file, written on any system."""
    if "\0" in str(path) or len(str(path)) > 4096:
        raise ValueError("no file can have this name. Give the path of a file.")
    folder = (info.context or {}).get("folder", Path())
    # The methods of `Path` raise at an unknown user or at too long a name; these do not.
    name = os.path.expanduser(path)  # noqa: PTH111
    is_meant = os.path.exists(Path(folder, name))  # noqa: PTH110
    return Path(folder, name if is_meant else name.replace("\\", "/")).absolute()


def _tidied(value: Any, table: type[Section], key: str) -> Any:
    if key not in table.model_fields:
        return value
    choices, is_flat_list = _traits(table, key)
    if is_flat_list and isinstance(value, str | int | float):
        value = [value]
    if choices and isinstance(value, list | tuple):
        return [_chosen(item, choices) for item in value]
    return _chosen(value, choices)


@cache
def _traits(table: type[Section], key: str) -> tuple[list[str], bool]:
    """A key's words, and whether it takes only a list of plain values."""
    forms = forms_of(table, key)
    flat = all(f.items and not any(item.items or item.table for item in f.items) for f in forms)
    return choices_of(forms), flat


def _chosen(value: Any, choices: list[str]) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    return word if word in choices else value


def _plain_number(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not allowed. Give a number.")
    return value


def _of_sane_size(value: float) -> float:
    """Keeps the squares and ratios of all inputs finite."""
    if abs(value) > (_LARGEST_COUNT if isinstance(value, int) else _LARGEST):
        raise ValueError("the number is of absurd size. Check its exponent; units are SI.")
    return value


def _not_vanishing(value: float) -> float:
    _of_sane_size(1 / value)
    return value


_PLAIN, _SANE = BeforeValidator(_plain_number), AfterValidator(_of_sane_size)

Number = Annotated[float, _PLAIN, _SANE]
Positive = Annotated[float, Field(gt=0), _PLAIN, _SANE, AfterValidator(_not_vanishing)]
NonNegative = Annotated[float, Field(ge=0), _PLAIN, _SANE]
Count = Annotated[int, Field(ge=1), _PLAIN, _SANE]
Point = Annotated[tuple[Number, ...], Field(min_length=1, max_length=3)]
FilePath = Annotated[Path, AfterValidator(beside_case)]
