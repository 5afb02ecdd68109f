"""The kinds of boundary, found by their modules."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from habc import boundaries
from habc.boundaries.base import Boundary, Keys, ToleranceKeys


def _kinds() -> list[type[Boundary]]:
    names = (each.name for each in iter_modules(boundaries.__path__) if each.name != "registry")
    modules = (import_module(f"{boundaries.__name__}.{name}") for name in names)
    return sorted((m.KIND for m in modules if hasattr(m, "KIND")), key=lambda kind: kind.rank)


KINDS = {kind.name: kind for kind in _kinds()}
TABLES = {name: kind.table for name, kind in KINDS.items()} | {"auto": ToleranceKeys}
"""The class of the keys, for each value of `boundary.kind`."""
DEFAULT_KIND = next(iter(KINDS))
BARE_KIND = next(name for name, kind in KINDS.items() if kind.table is Keys)
"""The plainest, whose work is the unit of the others'."""


def keys_of(kind: str, like: Keys | None = None, **values: Any) -> Keys:
    """A kind's keys, with those of `like` that the reference depends on."""
    shared = (
        {} if like is None else like.model_dump(include={*Keys.model_fields}, exclude_unset=True)
    )
    return TABLES[kind].model_validate(shared | values | {"kind": kind})
