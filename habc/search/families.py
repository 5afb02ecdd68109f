"""The boundaries that a problem's solver offers, as `compare` and `auto` go through them."""

from typing import Any

from habc.boundaries.base import Keys
from habc.boundaries.outline import can_be_rounded
from habc.boundaries.registry import BARE_KIND, TABLES, keys_of
from habc.plan import offered_kinds, unsized
from habc.problem import Problem
from habc.solving import estimate


def families(problem: Problem, like: Keys) -> list[Keys]:
    """Each kind that is offered, in each of its adapter's forms. They lack only their `cells`."""
    found = []
    for kind in offered_kinds(problem, like):
        forms = unsized(problem, keys_of(kind, like)).adapter.forms
        taken = [form for form in forms if form.keys() <= TABLES[kind].model_fields.keys()]
        found += [keys_of(kind, like, **form) for form in taken or [{}]]
    return [keys for keys in found if can_be_rounded(problem) or "shape" not in keys.given()]


def needs_gmsh(keys: Keys) -> bool:
    return not {"shape", "growth"}.isdisjoint(keys.given())


def own_values(keys: Keys) -> dict[str, Any]:
    """`kind` and `cells` first, and without those that every kind shares."""
    given = keys.given()
    names = ("kind", "cells", *(name for name in given if name not in Keys.model_fields))
    return {name: given[name] for name in names if name in given}


def bare_work(problem: Problem) -> float:
    """The unit of a boundary's work: that of the domain with Sommerfeld's condition."""
    return estimate(unsized(problem, keys_of(BARE_KIND)).adapter).work
