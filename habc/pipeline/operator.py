"""A case's equation, built once and solved for many models, with its derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from habc import limits
from habc.arrays import Array, Floats
from habc.cache import fingerprint
from habc.case import Case
from habc.errors import InputError
from habc.linearising import finite
from habc.pipeline import variables
from habc.pipeline.derivatives import Derivatives
from habc.pipeline.entry import ranks_on
from habc.pipeline.sampling import as_stored, check_interval, stored_times
from habc.plan import prepare, with_resolution
from habc.posing import pose
from habc.schema.refusals import about
from habc.search.resolving import resolve
from habc.solving import Progress, Request, silent
from habc.verification.shots import Survey

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Operator:
    """The traces of a case as a function of its speed, which must be a grid.

    The spacing, the step and the boundary are chosen once, and then stay. The first two serve all
    speeds within `speed_limits`, if these are given. With `variable="density"` the calls take a
    density for their `speed`, and with `("speed", "density")` the two stacked, like `model`.
    `memory` is the GB that a process may spend on the wavefields of a gradient.

    Under MPI, every rank of `comm` makes the same calls and gets the whole answer.
    """

    def __init__(
        self,
        case: Case,
        *,
        variable: str | Sequence[str] = "speed",
        speed_limits: tuple[float, float] | None = None,
        memory: float | None = None,
        progress: Progress = silent,
        comm: Any = None,
    ) -> None:
        self._comm = ranks = ranks_on(case, comm)
        with ranks.together():
            if memory is not None and not (isinstance(memory, Real) and 0 < memory < 1e6):
                raise InputError(f"memory: is {memory!r}. Give a number of GB, such as 4.")
            posed = variables.with_variables(pose(case), variable)
            if speed_limits is not None:
                case, speed_limits = variables.resolved_within(case, posed, speed_limits)
            self._problem = problem = prepare(case, posed)
            check_interval(problem, case.output.interval)
        self._plan = resolve(problem, case.boundary.own_keys(), ranks)[0]
        ranks.on_root(lambda: limits.check_run(self._plan.adapter, False, len(problem.shots)))
        self._unsized, self._memory, self._progress = (
            with_resolution(case, problem),
            memory,
            progress,
        )
        self._name = "speed" if problem.model.variable == ("speed",) else "model"
        self._loaded: dict[Survey | Derivatives, Floats] = {}
        self.case = self._plan.written_into(case)
        """With every automatic choice filled in."""
        self.speed_limits = speed_limits or variables.usual_limits(problem)
        """In m/s. A speed outside them is refused."""
        self.changes: dict[str, tuple[Any, Any]] = {}
        """If `updated` made it: the old and the new value of all that changed in the boundary."""

    @property
    def speed(self) -> Floats:
        """The case's own, in m/s and axis order, as far as the domain reaches."""
        speed = self._problem.model.background.get("speed", math.nan)
        return np.array(getattr(speed, "values", speed))

    @property
    def model(self) -> Floats:
        """The case's own values of what is `variable`."""
        return self._joined([g.values for g in variables.grids_of(self._problem.model).values()])

    def forward(self, speed: Floats) -> Array:
        """What a result has as its `traces`, or with `solver.frequencies` as its `values`."""
        problem = self._problem
        self._load(speed, lambda: self._survey)
        request = Request(problem.receivers, problem.shots, self._progress)
        values = finite(self._survey.solve(request).values)
        return as_stored(problem, self.case.output.interval, values).reshape(self._data_shape)

    def born(self, speed: Floats, step: Floats) -> Array:
        """The derivative of `forward` at `speed`, along `step`."""
        steps = self._parts(self._checked("step", step, self._model_shape).astype(float))
        self._load(speed, lambda: self._derivatives)
        return finite(self._derivatives.born(steps)).reshape(self._data_shape)

    def adjoint(self, speed: Floats, data: Array) -> Floats:
        """The transpose of `born`. Complex data count as their real and imaginary parts."""
        shots = self._shots("data", data)
        return self._gradient(speed, lambda number, values: 0 * values + shots[number])[1]

    def misfit(self, speed: Floats, observed: Array) -> tuple[float, Floats]:
        """½·Σ|`forward` − observed|², and its derivative by each value of `speed`."""
        shots = self._shots("observed", observed)
        return self._gradient(speed, lambda number, values: values - shots[number])

    def jacobian(self, speed: Floats) -> "LinearOperator":
        """`born` and `adjoint` on flat, real vectors. A complex value takes two entries."""
        from scipy.sparse.linalg import LinearOperator

        values = self._values(speed)
        kind, shape = (float if self._problem.frequencies is None else complex), self._data_shape
        return LinearOperator(
            (math.prod(shape) * (1 + (kind is complex)), values.size),
            matvec=lambda x: self.born(values, x.reshape(values.shape)).ravel().view(float),
            rmatvec=lambda y: self.adjoint(
                values, np.array(y, float).ravel().view(kind).reshape(shape)
            ),
            dtype=float,
        )

    def torch(self, speed: Any) -> Any:
        """`forward` for a PyTorch tensor, as a step that its autograd can pass through."""
        from habc.pipeline.autograd import traced

        return traced(self, speed)

    def updated(self, speed: Floats) -> "Operator":
        """One with the boundary sized again for this model, on the same grid and steps."""
        problem = self._problem
        values = self._values(speed)
        model = variables.with_values(problem.model, self._parts(values))
        with self._comm.together(), about(f"{self._name}:"):
            variables.check_suits(problem, model, self.speed_limits)
        new = Operator(
            variables.written_into(self._unsized, problem, model),
            variable=model.variable,
            memory=self._memory,
            progress=self._progress,
            comm=self._comm,
        )
        before, after = self._boundary(), new._boundary()
        pairs = {key: (before.get(key), after.get(key)) for key in before | after}
        new.changes = {key: pair for key, pair in pairs.items() if not _are_alike(*pair)}
        new.speed_limits = self.speed_limits
        return new

    @cached_property
    def _survey(self) -> Survey:
        survey = Survey(self._plan.adapter, len(self._problem.shots), self._comm)
        self._loaded[survey] = self.model
        return survey

    @cached_property
    def _derivatives(self) -> Derivatives:
        interval = self.case.output.interval
        return Derivatives(self._plan.adapter, interval, self._comm, self._progress)

    @cached_property
    def _model_shape(self) -> tuple[int, ...]:
        return self.model.shape

    @cached_property
    def _data_shape(self) -> tuple[int, ...]:
        problem, rows = self._problem, self._problem.frequencies
        rows = stored_times(problem, self.case.output.interval) if rows is None else rows
        return (*[len(problem.shots)] * problem.is_survey, len(rows), len(problem.receivers))

    def _gradient(
        self, speed: Floats, weighing: Callable[[int, Array], Array]
    ) -> tuple[float, Floats]:
        self._load(speed, lambda: self._derivatives)
        value, parts = self._derivatives.gradients(weighing, self._memory and 1e9 * self._memory)
        return value, finite(self._joined(parts))

    def _load(self, speed: Floats, solver: Callable[[], Survey | Derivatives]) -> None:
        problem = self._problem
        values = self._values(speed)
        model = variables.with_values(problem.model, self._parts(values))
        if not any(np.array_equal(values, each) for each in self._loaded.values()):
            with self._comm.together(), about(f"{self._name}:"):
                variables.check_suits(problem, model, self.speed_limits)
        if not np.array_equal(values, self._loaded.get(built := solver(), ())):
            self._loaded.pop(built, None)
            with about(f"{self._name}: does not suit the operator's plan."):
                built.update(replace(self._plan.boundary.model, model=model))
            self._loaded[built] = values

    def _values(self, speed: Any) -> Floats:
        """A copy."""
        return self._checked(self._name, speed, self._model_shape, positive=True).astype(float)

    def _shots(self, name: str, data: Any) -> Array:
        kinds, like = "fiu" + "c" * (self._problem.frequencies is not None), "forward(speed)"
        values = self._checked(name, data, self._data_shape, like, kinds=kinds)
        return values.reshape(-1, *self._data_shape[-2:])

    def _checked(
        self, name: str, given: Any, shape: tuple[int, ...], like: str = "", **rules: Any
    ) -> Array:
        with self._comm.together(), about(f"{name}:"):
            values = variables.checked(given, shape, f"operator.{like or self._name}", **rules)
        if self._comm.size > 1:
            self._comm.check_same(fingerprint(values), f"values of {name}")
        return values

    def _parts(self, values: Floats) -> list[Floats]:
        return list(values) if len(self._problem.model.variable) > 1 else [values]

    def _joined(self, parts: Sequence[Floats]) -> Floats:
        return np.array(parts if len(parts) > 1 else parts[0], float)

    def _boundary(self) -> dict[str, Any]:
        """Its keys, and the numbers in a summary's `layer` table that no key holds."""
        keys = self.case.boundary.given()
        numbers = {
            f"layer.{name}": value
            for name, value in self._plan.diagnostics.items()
            if isinstance(value, Real) and name not in keys
        }
        return {f"boundary.{key}": value for key, value in keys.items()} | numbers


def _are_alike(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return bool(first == second)
