"""Every boundary that applies to a case, at several sizes."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from habc.boundaries.base import Keys
from habc.boundaries.layer import Layer
from habc.boundaries.outline import admissible_degrees
from habc.boundaries.registry import BARE_KIND, KINDS, keys_of
from habc.cache import fingerprint
from habc.case import Case
from habc.errors import HabcWarning, InputError
from habc.parallel import Communicator
from habc.plan import prepare
from habc.problem import Problem
from habc.search.families import families, own_values
from habc.solving import Progress, silent
from habc.studies.sweep.conduct import conduct
from habc.studies.sweep.study import Study
from habc.studies.sweep.variants import Changes, Variant, validate

_HIGHEST_DEGREE = 10
# These mean other things, or have other limits, with another method.
_OF_ONE_METHOD = ("solver.order", "time.step")


def compare(
    case: Case,
    *,
    methods: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    comm: Any = None,
) -> Study:
    """Run and verify every boundary that the case's method offers, or that each of `methods` does.

    The case's own `[boundary]` plays no part, but for `extension` and `eikonal`.
    """
    comm = Communicator.of(comm)
    comm.check_same(fingerprint(case.model_dump(), list(methods)))
    variants = comm.on_root(lambda: contenders(case, methods))
    folders = [] if out is None else [Path(out)]
    return conduct(variants, folders, workers, overwrite, progress, comm, "Comparison")


def contenders(case: Case, methods: Sequence[str]) -> list[Variant]:
    like = keys_of(BARE_KIND, case.boundary.own_keys())
    blank = case.replace({"boundary": like.given()})
    variants: list[Variant] = []
    for method in dict.fromkeys([methods] if isinstance(methods, str) else methods) or [None]:
        named: Changes = {} if method is None else {"solver.method": method}
        base = blank.replace(named)
        if base.solver.method != case.solver.method:
            base = base.replace(dict.fromkeys(_OF_ONE_METHOD))
        # The runs give the same warnings.
        with warnings.catch_warnings(action="ignore", category=HabcWarning):
            problem = prepare(base)
        if not problem.box.open_sides:
            raise InputError("domain: no side is open, so there is no boundary to compare.")
        sized = (keys for family in families(problem, like) for keys in _sizes(problem, family))
        variants += validate(base, [{**named, **_dotted(keys)} for keys in sized], None)
    return variants


def _dotted(keys: Keys) -> Changes:
    return {f"boundary.{key}": value for key, value in own_values(keys).items()}


def _sizes(problem: Problem, family: Keys) -> list[Keys]:
    if not issubclass(kind := KINDS[family.kind], Layer):
        return [family]
    cells = sorted({max(2, math.ceil(count)) for count in kind.compared_cells(problem)})
    if "shape" in family.given():
        limits = {count: admissible_degrees(problem, count) for count in cells}
        cells = [count for count, pair in limits.items() if pair and pair[0] <= _HIGHEST_DEGREE]
    return [family.changed(cells=count) for count in cells]
