"""A case's equation, built once and solved for many models."""

from dataclasses import replace
from typing import Any

import numpy as np

from habc import limits
from habc.arrays import Array, Floats
from habc.cache import fingerprint
from habc.case import Case
from habc.errors import InputError, RunError
from habc.model.grid import Grid
from habc.pipeline.entry import ranks_on
from habc.pipeline.sampling import as_stored, check_interval
from habc.plan import prepare
from habc.posing import pose
from habc.problem import Resolution
from habc.schema.refusals import about
from habc.search.resolving import resolve
from habc.solving import Request, solver_for
from habc.verification.shots import Survey


class Operator:
    """The traces of a case as a function of its speed, which must be a grid.

    The spacing, the step and the boundary are chosen for the case's own speed, and then stay.
    Under MPI, every rank of `comm` makes the same calls and gets the whole answer.
    """

    def __init__(self, case: Case, *, comm: Any = None) -> None:
        self._comm = ranks = ranks_on(case, comm)
        with ranks.together():
            posed = pose(case)
            if posed.model.equation == "elastic":
                raise InputError('medium.equation: an Operator takes "acoustic" or "divergence".')
            if not isinstance(grid := posed.model.background.get("speed"), Grid):
                raise InputError("medium.speed: an Operator needs a grid. Give an array or a file.")
            problem = prepare(case, replace(posed, model=replace(posed.model, variable=("speed",))))
            check_interval(problem, case.output.interval)
        self._plan, self._grid = resolve(problem, case.boundary.own_keys(), ranks)[0], grid
        ranks.on_root(lambda: limits.check_run(self._plan.adapter, verify=False))
        self._survey = Survey(self._plan.adapter, len(problem.shots), ranks)
        self._loaded: Floats | None = grid.values
        self.case = self._plan.written_into(case)
        """With every automatic choice filled in."""

    @property
    def speed(self) -> Floats:
        """The case's own, in m/s and axis order, as far as the domain reaches."""
        return self._grid.values.copy()

    def forward(self, speed: Floats) -> Array:
        """What a result has as its `traces`, or with `solver.frequencies` as its `values`."""
        problem = self._plan.problem
        self._load(speed)
        values = self._survey.solve(Request(problem.receivers, problem.shots)).values
        if not np.isfinite(values).all():
            raise RunError("The solution is not finite. Choose another boundary.kind.")
        values = as_stored(problem, self.case.output.interval, values)
        return values if problem.is_survey else values[0]

    def _load(self, speed: Floats) -> None:
        problem, comm = self._plan.problem, self._comm
        with comm.together(), about("speed:"):
            values = self._checked(speed)
        if comm.size > 1:
            comm.check_same(fingerprint(values), "speeds")
        if self._loaded is not None and np.array_equal(values, self._loaded):
            return
        background = {**problem.model.background, "speed": replace(self._grid, values=values)}
        model, self._loaded = replace(problem.model, background=background), None
        with about("speed: does not suit the operator's plan."):
            fixed = Resolution(problem.order, problem.nominal_spacing, problem.step or None)
            with comm.together():
                solver_for(problem).discretise(replace(problem, model=model), fixed)
            self._survey.update(replace(self._plan.boundary.model, model=model))
        self._loaded = values

    def _checked(self, speed: Any) -> Floats:
        values, shape = np.asarray(speed), self._grid.values.shape
        if values.shape != shape or values.dtype.kind not in "fiu":
            raise InputError(
                f"an array of {values.dtype} with shape {list(values.shape)} is not like "
                f"operator.speed. Give real numbers with shape {list(shape)}."
            )
        if not (valid := np.isfinite(values) & (values > 0)).all():
            index = np.argwhere(~valid)[0].tolist()
            raise InputError(f"is {values[*index]:g} at {index}. Give finite values above 0.")
        return values.astype(float)
