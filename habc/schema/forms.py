"""What each key accepts, read from its annotation: for refusals and for the manual."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "at most"}
_NOUNS = {
    float: "number",
    int: "whole number",
    str: "string",
    Path: "file name",
    np.ndarray: "NumPy array",
}


@dataclass(frozen=True)
class Form:
    """One of the forms that a value may take."""

    kind: Any
    marks: tuple[Any, ...] = ()

    @property
    def table(self) -> type[BaseModel] | None:
        is_table = isinstance(self.kind, type) and issubclass(self.kind, BaseModel)
        return self.kind if is_table else None

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def items(self) -> tuple["Form", ...]:
        """The forms of a list's items."""
        is_list = get_origin(self.kind) is tuple
        return tuple(_forms(get_args(self.kind)[0], ())) if is_list else ()

    def limit(self, name: str) -> Any:
        return next((getattr(m, name) for m in reversed(self.marks) if hasattr(m, name)), None)


@cache
def forms_of(table: type[BaseModel], key: str) -> tuple[Form, ...]:
    field = table.model_fields[key]
    return tuple(_forms(field.annotation, tuple(field.metadata)))


def choices_of(forms: Iterable[Form]) -> list[str]:
    """The words that a value, or the items of a list, may be."""
    every = [choice for form in forms for inner in (form, *form.items) for choice in inner.choices]
    return [choice for choice in every if isinstance(choice, str)]


def describe(forms: Iterable[Form]) -> str:
    """As in `"auto", "tune" or a number of at least 0`."""
    return listing([phrase for form in forms for phrase in _phrases(form)], "or")


def listing(words: Iterable[str], conjunction: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _forms(annotation: Any, marks: tuple[Any, ...]) -> Iterator[Form]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for mark in arguments[1:]:
            marks += tuple(mark.metadata) if isinstance(mark, FieldInfo) else (mark,)
        yield from _forms(arguments[0], marks)
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _forms(argument, marks)
    elif annotation is not NoneType:
        yield Form(annotation, marks)


def _phrases(form: Form, plural: bool = False) -> list[str]:
    if form.choices:
        return [f'"{c}"' if isinstance(c, str) else str(c) for c in form.choices]
    if form.kind is bool:
        return ["true", "false"]
    if form.table:
        noun, detail = "table", ""
    elif form.items:
        items = listing([p for item in form.items for p in _phrases(item, plural=True)], "or")
        noun, detail = "list", f" of {_length(form)}{items}"
    else:
        limits = {word: form.limit(name) for name, word in _BOUNDS.items()}
        bounds = [f"{word} {limit:g}" for word, limit in limits.items() if limit is not None]
        noun, detail = _NOUNS[form.kind], f" {' and '.join(bounds)}".rstrip()
    return [f"{noun}s{detail}" if plural else f"a {noun}{detail}"]


def _length(form: Form) -> str:
    arguments, most = get_args(form.kind), form.limit("max_length")
    if arguments[-1] is not Ellipsis:
        return f"{len(arguments)} "
    least = form.limit("min_length") or 0
    if most is not None:
        return f"{least} to {most} " if least else f"up to {most} "
    return f"{least} or more " if least else ""
