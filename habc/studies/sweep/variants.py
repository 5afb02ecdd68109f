"""From keys and their values to the cases that a sweep runs."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habc.cache import fingerprint
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.case.case import with_changes
from habc.errors import InputError
from habc.posing import pose

type Changes = Mapping[str, Any]

MOST_RUNS = 100_000
DEGREE = "boundary.degree"
_SHAPE = "boundary.shape"


@dataclass(frozen=True)
class Variant:
    """One row of a sweep."""

    changes: Changes
    case: Case | None
    refusal: str | None = None
    """Why there is no case."""

    @property
    def wants_all_degrees(self) -> bool:
        return self.case is not None and _is_all(self.changes.get(DEGREE))


def cross(vary: Mapping[str, Any], variants: Sequence[Changes]) -> list[Changes]:
    """Each listed variant with every combination of the values in `vary`."""
    if not vary and not variants:
        raise InputError("vary: nothing to vary. Give a key and values, as in boundary.cells=8,16.")
    lists = {key.lower(): _as_list(values) for key, values in vary.items()}
    variants = [{key.lower(): value for key, value in variant.items()} for variant in variants]
    for key, values in lists.items():
        if not values:
            raise InputError(f"{key}: no values to run. Give at least one.")
        if any(key in variant for variant in variants):
            raise InputError(f"{key}: both crossed and set in a variant. Leave out one of the two.")
    for key in {*lists, *(key for variant in variants for key in variant)}:
        if key in Case.model_fields:
            raise InputError(f"{key}: this is a whole table. Vary its keys, as {key}.KEY.")
    count = max(1, len(variants)) * math.prod(map(len, lists.values()))
    if count > MOST_RUNS:
        raise InputError(f"vary: {count} runs, and the limit is {MOST_RUNS}. Cross fewer values.")
    return [
        {key: _plain(value) for key, value in (*variant.items(), *zip(lists, values, strict=True))}
        for variant in variants or [{}]
        for values in itertools.product(*lists.values())
    ]


def validate(case: Case, everything: Sequence[Changes], paths_from: Path | None) -> list[Variant]:
    """The variants' cases. A value that no combination accepts is a mistake, and is refused."""
    variants = []
    for changes in everything:
        applied = dict(changes)
        if _is_all(changes.get(DEGREE)):
            applied = {_SHAPE: "hyperellipse", **changes, DEGREE: None}
        try:
            changed = Case.from_tables(with_changes(case, applied), paths_from)
            variants.append(Variant(changes, changed))
        except InputError as error:
            variants.append(Variant(changes, None, str(error)))
    accepted = {repr(item) for v in variants if v.case is not None for item in v.changes.items()}
    for variant in variants:
        if not accepted.issuperset(map(repr, variant.changes.items())):
            raise InputError(variant.refusal)
    return variants


def has_a_degree(case: Case) -> bool:
    """Whether `boundary.degree` makes a difference to a case."""
    idle = dict(idle_keys(case.replace({DEGREE: 2})))
    return case.boundary.shape == "hyperellipse" and DEGREE not in idle


def with_degrees(variant: Variant, degrees: Sequence[int]) -> list[Variant]:
    """A variant that asks for all degrees, once for each, or just once if it has none."""
    assert variant.case is not None
    each: Sequence[int | None] = degrees or [None]
    return [
        Variant({**variant.changes, DEGREE: degree}, variant.case.replace({DEGREE: degree}))
        for degree in each
    ]


class Identities:
    """Digests of what decides a run's numbers, the contents of its files included."""

    def __init__(self) -> None:
        self._physics: dict[str, str] = {}

    def of(self, case: Case) -> str:
        """Equal for cases that differ only in keys that have no effect."""
        tables = case.model_dump(exclude={"output"})
        # Files are read once for all the variants that name the same ones.
        named = fingerprint([tables.pop(name) for name in ("domain", "medium", "sources")])
        if named not in self._physics:
            self._physics[named] = pose(case).physics_key
        idle = [key for key, _ in idle_keys(case)]
        idle += [DEGREE] if case.boundary.shape == "rectangle" else []
        if idle:
            plain = case.replace(dict.fromkeys(idle))
            tables = plain.model_dump(include=set(tables))
        return fingerprint(self._physics[named], tables)


def _is_all(value: Any) -> bool:
    return isinstance(value, str) and value == "all"


def _as_list(values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    return [values] if single else list(values)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
