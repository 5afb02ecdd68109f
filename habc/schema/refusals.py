"""A failed validation in a user's words: the dotted key, the cause and the mend."""

import difflib
import json
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from habc.errors import InputError
from habc.schema.forms import Form, choices_of, describe, forms_of, listing

# Names that other programs use, and that no likeness of spelling would find.
_SYNONYMS = {
    "velocity": "speed",
    "vp": "speed",
    "c": "speed",
    "vs": "shear_speed",
    "rho": "density",
    "q": "quality",
    "dt": "step",
    "dx": "spacing",
    "type": "kind",
    "path": "file",
    "endian": "byte_order",
    "transpose": "axes",
    "start": "from",
    "stop": "to",
    "end": "to",
    "free": "neumann",
    "absorbing": "open",
}


@dataclass(frozen=True)
class _Fault:
    key: str
    kind: str
    message: str
    depth: int


def validated[T: BaseModel](table: type[T], given: Any, **options: Any) -> T:
    """Validate a table as pydantic's `validate_python` does, but raise `InputError`."""
    try:
        return table.__pydantic_validator__.validate_python(given, **options)
    except ValidationError as error:
        raise _refusal(error, table) from None


def _refusal(error: ValidationError, table: type[BaseModel]) -> InputError:
    """The first fault. A value that fails as each of several forms is judged as the closest."""
    faults = [_fault(details, table) for details in error.errors(include_url=False)[:200]]
    # A misspelt key also leaves the right one missing, so it is the better thing to report.
    first = next((f for f in faults if f.kind == "extra_forbidden"), faults[0])
    related = [f for f in faults if f.key == first.key or f.key.startswith(_inside(first.key))]
    best = max(related, key=lambda fault: (fault.depth, fault.kind == "value_error"))
    return InputError(f"{best.key}: {best.message}" if best.key else best.message)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put a key or a file's name before the refusals of a block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}") from None


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that a misspelt one most likely stands for."""
    word, known = word.lower()[:100], list(known)
    if _SYNONYMS.get(word) in known:
        return _SYNONYMS[word]
    return next(iter(difflib.get_close_matches(word, known, n=1, cutoff=0.7)), None)


def _inside(key: str) -> tuple[str, str]:
    return f"{key}.", f"{key}["


def _fault(details: Mapping[str, Any], root: type[BaseModel]) -> _Fault:
    kind, value, place = details["type"], details["input"], details["loc"]
    unknown = kind in ("extra_forbidden", "invalid_key")
    key, depth = "", 0
    forms: tuple[Form, ...] = (Form(root),)
    for part in place[:-1] if unknown else place:
        tables = [f.table for f in forms if f.table and part in f.table.model_fields]
        if isinstance(part, int) and kind == "missing" and part is place[-1]:
            kind = "too_short"
        elif isinstance(part, int):
            key, forms = f"{key}[{part}]", tuple(item for form in forms for item in form.items)
            depth += 1
        elif tables:
            key, forms = f"{key}.{part}".lstrip("."), forms_of(tables[0], part)
            depth += 1
        # Any other part only names the form that was being tried.
    if unknown:
        name, table = str(place[-1])[:60], next(f.table for f in forms if f.table)
        message = _unknown_key(name, table, root)
        return _Fault(f"{key}.{name}".lstrip("."), "extra_forbidden", message, depth + 1)
    if kind == "value_error":
        return _Fault(key, kind, str(details["ctx"]["error"]), depth)
    if kind == "missing":
        return _Fault(key, kind, f"missing. Give {_expected(forms)}.", depth)
    return _Fault(key, kind, _wrong_value(value, forms), depth)


def _unknown_key(name: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    homes = [
        f"{outer}.{name}"
        for outer in root.model_fields
        for form in forms_of(root, outer)
        if form.table and name in form.table.model_fields
    ]
    if close := closest(name, table.model_fields):
        return f"unknown key. Did you mean {close}?"
    if homes:
        return f"unknown key. Did you mean {listing(homes, 'or')}?"
    return f"unknown key. The keys here are {listing(table.model_fields)}."


def _expected(forms: tuple[Form, ...]) -> str:
    if len(forms) == 1 and (table := forms[0].table):
        needed = [name for name, field in table.model_fields.items() if field.is_required()]
        return f"a table with {listing(needed)}" if needed else "a table"
    return describe(forms)


def _wrong_value(value: Any, forms: tuple[Form, ...]) -> str:
    if isinstance(value, str) and (close := closest(value, choices_of(forms))):
        mend = f'Did you mean "{close}"?'
    elif isinstance(value, str) and value.replace(",", "", 1).isdigit() and "," in value:
        mend = f"Write {value.replace(',', '.')}, with a decimal point."
    else:
        mend = f"Give {_expected(forms)}."
    return f"{shown(value)} is not allowed. {mend}"


def shown(value: Any) -> str:
    """A value in brief, spelt as in a case file."""
    if isinstance(value, str | bool):
        return json.dumps(value[:60] if isinstance(value, str) else value, ensure_ascii=False)
    if isinstance(value, Mapping | BaseModel):
        return "a table"
    if isinstance(value, np.ndarray):
        return f"an array of shape {list(value.shape)}"
    if isinstance(value, int) and value.bit_length() > 100:
        return "a number of that size"
    return reprlib.repr(list(value) if isinstance(value, tuple) else value)
