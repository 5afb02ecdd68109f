"""From keys and their values to the cases that a sweep runs."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from habc.cache import fingerprint
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.case.case import with_changes
from habc.errors import HabcWarning, InputError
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
    key: str = ""
    """Of its run, which variants may share."""

    @property
    def has_degrees(self) -> bool:
        """Whether it asks for all degrees, and they make a difference to it."""
        if self.case is None or not _is_all(self.changes.get(DEGREE)):
            return False
        idle = dict(idle_keys(self.case.replace({DEGREE: 2})))
        return self.case.boundary.shape == "hyperellipse" and DEGREE not in idle

    def with_degrees(self, degrees: Sequence[int | None]) -> list["Variant"]:
        if self.case is None or not _is_all(self.changes.get(DEGREE)):
            return [self]
        each = [{DEGREE: degree} for degree in degrees]
        return [Variant({**self.changes, **one}, self.case.replace(one)) for one in each]

    @property
    def given(self) -> str:
        """A digest of the keys that the case gives, whatever habc makes of them."""
        tables = self.case.tables() if self.case else {}
        named = {name: table for name, table in tables.items() if table and name != "output"}
        return fingerprint(_without_folders(named))[:12]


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


def identified(variants: Sequence[Variant]) -> list[Variant]:
    """Each with the key of its run, or else with the reason why it has none."""
    identities = Identities()

    def identify(variant: Variant) -> Variant:
        try:
            return replace(variant, key=identities.of(variant.case)) if variant.case else variant
        except InputError as error:
            return Variant(variant.changes, None, str(error))

    # The runs will give the same warnings, each for its own row.
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        return list(map(identify, variants))


def _without_folders(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_folders(item) for key, item in value.items()}
    return value.name if isinstance(value, Path) else value


def _is_all(value: Any) -> bool:
    return isinstance(value, str) and value == "all"


def _as_list(values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    return [values] if single else list(values)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
