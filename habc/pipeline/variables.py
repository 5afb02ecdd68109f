"""The grids that an operator may be given anew, and the limits within which its plan holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from habc.arrays import Array, Floats
from habc.case import Case
from habc.errors import InputError
from habc.linearising import stable_step
from habc.model.grid import Grid
from habc.model.model import Model
from habc.plan import with_resolution
from habc.problem import Posed, Problem, Resolution
from habc.schema.refusals import about
from habc.solving import solver_for

type Limits = tuple[float, float]

NAMES = ("speed", "density")
_USUAL_RANGE = 2.0
"""The factor by which a speed may pass the case's lowest and highest, unless limits are given."""
_LEAST_ROOM = 1.05
"""Above the highest. A step may be stable past its sure limit, and the solver judges that."""


def with_variables(posed: Posed, variable: Any) -> Posed:
    model, names = posed.model, (variable,) if isinstance(variable, str) else variable
    if not isinstance(names, Sequence) or tuple(names) not in (NAMES, NAMES[:1], NAMES[1:]):
        raise InputError(f'variable: is {variable!r}. Give "speed", "density" or {NAMES}.')
    if model.equation == "elastic":
        raise InputError('medium.equation: an Operator takes "acoustic" or "divergence".')
    if "density" in names and model.equation != "acoustic":
        raise InputError('variable: only medium.equation = "acoustic" has a density.')
    shapes = []
    for name in names:
        if not isinstance(grid := model.background.get(name), Grid):
            raise InputError(f"medium.{name}: an Operator needs a grid. Give an array or a file.")
        shapes.append(list(grid.values.shape))
    if shapes[0] != shapes[-1]:
        raise InputError(
            f"medium.density: its grid has the shape {shapes[1]}, and the speed's {shapes[0]}. "
            "To vary both, give them on one grid."
        )
    return replace(posed, model=replace(model, variable=tuple(names)))


def grids_of(model: Model) -> dict[str, Grid]:
    return {n: g for n in model.variable if isinstance(g := model.background[n], Grid)}


def with_values(model: Model, values: Sequence[Floats]) -> Model:
    pairs = zip(grids_of(model).items(), values, strict=True)
    new = {name: replace(grid, values=each) for (name, grid), each in pairs}
    return replace(model, background={**model.background, **new})


def written_into(case: Case, problem: Posed, model: Model) -> Case:
    """The case with the model's `variable` grids as arrays."""
    frame, size, keys = problem.frame, problem.box.size, dict[str, Any]()
    if problem.mesh is None:
        corner = np.minimum(frame.origin, frame.to_user(size))
        keys = {"domain.size": size.tolist(), "domain.origin": corner.tolist()}
    for name, grid in grids_of(model).items():
        if grid.depths is not None:
            raise InputError(
                f"medium.{name}: a profile with uneven depths cannot be written as an array. "
                "Give it on a regular grid."
            )
        origin = frame.to_user(grid.start).tolist()
        keys[f"medium.{name}"] = {"values": grid.values, "spacing": grid.spacing, "origin": origin}
    return case.replace(keys)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Widened(Grid):
    given: Limits

    @cached_property
    def limits(self) -> Limits:
        return self.given


def resolved_within(case: Case, posed: Posed, limits: Any) -> tuple[Case, Limits]:
    """With the spacing and the step that serve every speed within the limits."""
    if (grid := grids_of(posed.model).get("speed")) is None:
        raise InputError("speed_limits: the speed is not variable. Leave them out.")
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low <= grid.limits[0] <= grid.limits[1] <= high < math.inf:
        raise InputError(
            f"speed_limits: {limits!r} is no range above 0 that holds the case's own speeds, "
            f"{grid.limits[0]:g} to {grid.limits[1]:g} m/s. Give the lowest and the highest."
        )
    wide = _Widened(grid.values, grid.spacing, grid.origin, grid.depths, given=(low, high))
    model = replace(posed.model, background={**posed.model.background, "speed": wide})
    step = case.time.step if case.time else None
    wanted = Resolution(case.solver.order, case.solver.spacing, step)
    problem = solver_for(posed).discretise(replace(posed, model=model), wanted)
    return with_resolution(case, problem), (low, high)


def usual_limits(problem: Problem) -> Limits:
    low, high = problem.model.limits("speed")
    room = stable_step(problem) / problem.step if problem.step else math.inf
    return low / _USUAL_RANGE, high * max(_LEAST_ROOM, min(_USUAL_RANGE, 0.999 * room))


def check_suits(problem: Problem, model: Model, limits: Limits) -> None:
    grid = grids_of(model).get("speed")
    mend = "Build the operator with speed_limits that hold it"
    with about(f"does not suit the operator's plan. {mend}."):
        fixed = Resolution(problem.order, problem.nominal_spacing, problem.step or None)
        solver_for(problem).discretise(replace(problem, model=model), fixed)
    # An optimiser's bound may have passed through single precision.
    low, high = limits[0] * (1 - 1e-6), limits[1] * (1 + 1e-6)
    if grid is not None and not low <= grid.limits[0] <= grid.limits[1] <= high:
        found = _first(grid.values, (grid.values < low) | (grid.values > high))
        raise InputError(
            f"{found}, outside the plan's limits of {limits[0]:g} to {limits[1]:g} m/s. {mend}."
        )


def checked(
    given: Any, shape: tuple[int, ...], like: str, kinds: str = "fiu", positive: bool = False
) -> Array:
    values = np.asarray(given)
    if values.shape != shape or values.dtype.kind not in kinds:
        raise InputError(
            f"an array of {values.dtype} with shape {list(values.shape)} is not like {like}. "
            f"Give {'real ' * ('c' not in kinds)}numbers with shape {list(shape)}."
        )
    if not (valid := np.isfinite(values) & (values > 0) if positive else np.isfinite(values)).all():
        raise InputError(f"{_first(values, ~valid)}. Give finite values{' above 0' * positive}.")
    return values


def _first(values: Array, wrong: Array) -> str:
    index = np.argwhere(wrong)[0].tolist()
    return f"is {values[*index]:g} at {index}"
