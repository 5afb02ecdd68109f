"""Every boundary that applies to a case, at several sizes."""

import math
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from habc.case import Case
from habc.errors import HabcWarning, InputError
from habc.layer.outline import admissible_degrees, cell_size, points_per_cell
from habc.parallel import Communicator
from habc.problem import Problem
from habc.search.families import BLANK, LAYERED, Family, dotted, families
from habc.solving import Progress, silent
from habc.studies.sweep.conduct import conduct
from habc.studies.sweep.study import Study
from habc.studies.sweep.variants import Changes, Variant, validate
from habc.verification.reference import probes
from habc.verification.trial import prepare

_PML_POINTS = (3, 5, 8, 12, 20)
_WAVELENGTHS = (0.5, 1, 2, 4)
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
) -> Study:
    """Run and verify every boundary that the case's method offers, or that each of `methods` does.

    The case's own `[boundary]` plays no part, but for `extension` and `eikonal`.
    """
    folders: Iterable[Path] = [] if out is None else [Path(out)]
    return conduct(contenders(case, methods), folders, workers, overwrite, progress, "Comparison")


def contenders(case: Case, methods: Sequence[str]) -> list[Variant]:
    blank = case.replace(BLANK)
    variants: list[Variant] = []
    for method in dict.fromkeys([methods] if isinstance(methods, str) else methods) or [None]:
        named: Changes = {} if method is None else {"solver.method": method}
        base = blank.replace(named)
        if base.solver.method != case.solver.method:
            base = base.replace(dict.fromkeys(_OF_ONE_METHOD))
        # The runs give the same warnings.
        with (
            Communicator.world().together(),
            warnings.catch_warnings(action="ignore", category=HabcWarning),
        ):
            problem = prepare(base.replace({"boundary.kind": "sommerfeld"}))
        if not problem.box.open_sides:
            raise InputError("domain: no side is open, so there is no boundary to compare.")
        sized = (keys for family in families(problem) for keys in _sizes(problem, family))
        variants += validate(base, [{**named, **dotted(keys)} for keys in sized], None)
    return variants


def _sizes(problem: Problem, family: Family) -> list[Family]:
    """A PML needs so many grid points, and a damping layer so many wavelengths."""
    if family["kind"] not in LAYERED:
        return [family]
    if family["kind"] == "pml":
        counts = [points / points_per_cell(problem) for points in _PML_POINTS]
    else:
        lowest = problem.frequency if problem.frequencies is None else problem.frequencies.min()
        speed = problem.model.at("speed", probes(problem)[0]).mean()
        # A layer much thicker than the domain is wide would be nobody's choice.
        longest = min(speed / lowest, problem.box.size.max() / _WAVELENGTHS[-1])
        counts = [share * longest / cell_size(problem) for share in _WAVELENGTHS]
    cells = sorted({max(2, math.ceil(count)) for count in counts})
    if "shape" in family:
        limits = {count: admissible_degrees(problem, count) for count in cells}
        cells = [count for count, pair in limits.items() if pair and pair[0] <= _HIGHEST_DEGREE]
    return [{"kind": family["kind"], "cells": count} | family for count in cells]
