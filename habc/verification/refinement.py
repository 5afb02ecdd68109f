"""`--refine`: the discretisation's error, from one run on a finer grid with the same boundary."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from habc import limits
from habc.accuracy.budget import expectation
from habc.arrays import Array, Indices
from habc.errors import HabcWarning, InputError
from habc.parallel import Communicator
from habc.plan import Plan, design
from habc.problem import Problem, Resolution
from habc.solving import Progress, Request, solver_for
from habc.verification.shots import solve

_RATIOS = {1: 2.0, 2: 2.0, 3: 1.5}
"""Of the spacings, by dimension. In 3-D, half the spacing would take sixteen times as long."""
_MOST_REMAINING = 0.5
"""The share of the error that a scheme of first order keeps."""


def finer_plan(plan: Plan, shots: int = 1) -> Plan:
    """Its layer is as thick and as strong, so that the two runs have much the same echo."""
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        try:
            problem = _finer_problem(plan.problem)
            finer = _with_like_boundary(problem, plan)
            limits.check_run(finer.adapter, verify=False, shots=shots)
        except InputError as error:
            raise InputError(f"--refine: the finer run is not possible. {error}") from None
    return finer


def _finer_problem(problem: Problem) -> Problem:
    """With a step that divides the given one. A user's mesh stays, and gets a higher order."""
    solver, order, spacing = solver_for(problem), problem.order, problem.nominal_spacing
    fewest = 1 if problem.method == "helmholtz" else 2
    if problem.mesh is None:
        spacing = tuple((problem.spacing / _RATIOS[problem.dimension]).tolist())
    else:
        order += 1
        own = solver.discretise(problem, Resolution(order, spacing, None)).step
        fewest = max(fewest, math.ceil(problem.step / own))
    posed = replace(problem, duration=problem.steps * problem.step or problem.duration)

    # For more relaxation mechanisms.
    posed = replace(posed, options=replace(posed.options, accuracy=posed.options.accuracy / 5))

    def with_substeps(parts: int) -> Problem:
        return solver.discretise(posed, Resolution(order, spacing, problem.step / parts or None))

    # A finer grid resolves more of a contrast, which may shorten the stable step.
    for parts in range(fewest, 2 * fewest):
        with suppress(InputError):
            if (finer := with_substeps(parts)).rough_cuts <= problem.rough_cuts:
                return finer
    own = solver.discretise(posed, Resolution(order, spacing, None)).step
    return with_substeps(max(2 * fewest, math.ceil(problem.step / own)))


def _with_like_boundary(problem: Problem, plan: Plan) -> Plan:
    keys, points = plan.boundary.chosen_keys(plan.problem), plan.boundary.critical_points
    if cells := plan.boundary.cells:
        try:
            more = round(cells * plan.problem.cell_size / problem.cell_size)
            return design(problem, keys.changed(cells=more), points)
        except ValueError:
            pass  # The kind takes no more cells, having no use for them.
    return design(problem, keys, points)


def discretisation_error(
    plan: Plan,
    values: Array,
    finer: Plan,
    shots: tuple[Indices, ...],
    comm: Communicator,
    progress: Progress,
) -> float:
    """The relative L² error of `values`, which `plan` gave at its receivers in these shots.

    The finer run has an error of its own, in much the same direction, so the two differ by less
    than the whole. Their expected errors say by how much (Richardson's extrapolation).
    """

    def report(stage: str, done: int, total: int) -> None:
        progress(f"finer run {stage}", done, total)

    coarse, fine = plan.problem, finer.problem
    better = solve(finer.adapter, Request(fine.receivers, shots, report), comm).values
    better = better[:, :: round(coarse.step / fine.step)] if coarse.step else better
    solver = solver_for(coarse)
    before, after = (
        expectation(problem, solver.dispersion(problem))["expected_error"]
        for problem in (coarse, fine)
    )
    remaining = min(after / (before or 1), _MOST_REMAINING)
    # Either may be next to nothing, if no wave arrives in time.
    size = max(float(np.linalg.norm(each)) for each in (values, better))
    difference = float(np.linalg.norm(values - better)) / (size or 1)
    return difference / (1 - remaining)
