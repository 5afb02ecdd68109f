"""What a solver offers for derivatives, in its module `linearised`."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from habc.arrays import Array
from habc.errors import InputError, RunError
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.problem import Problem
from habc.solving import Adapter, Request

USUAL_MEMORY = 2e9
"""In bytes, for the fields of a gradient."""

type Weighing = Callable[[int, Array], Array]
"""From a shot's place in the request and its values, the weight on each of them."""


class Linearised(Protocol):
    """The discrete equation as a function of its coefficients. Every call is collective."""

    def update(self, model: ExtendedModel) -> Sequence[Any]:
        """Take an active model, and give this rank's coefficients as active arrays."""

    def born(self, request: Request, changes: Sequence[Array]) -> tuple[Array, Array]:
        """A solution's values, and their derivative along changes of the coefficients."""

    def images(self, request: Request, weighing: Weighing, memory: float | None) -> list[Array]:
        """The derivative of Re Σ conj(weight)·value by each coefficient, for fixed weights.

        The fields that it keeps take no more than `memory` bytes.
        """


def linearise(adapter: Adapter, comm: Communicator) -> Linearised:
    problem = adapter.problem
    if problem.model.has("quality") and problem.method != "helmholtz":
        mend = 'Leave it out, or use solver.method = "helmholtz"'
        raise not_exact("medium.quality", "through attenuation in time", mend)
    return _module(problem).build(adapter, comm)


def divides(problem: Problem) -> bool:
    """Whether several ranks can work on one shot's derivative."""
    return bool(_module(problem).DIVIDES)


def stable_step(problem: Problem) -> float:
    """The longest step that is sure to be stable, or infinity."""
    return _module(problem).stable_step(problem)


def _module(problem: Problem) -> Any:
    return import_module(f"habc.{problem.method}.linearised")


def not_exact(key: str, setting: str, mend: str) -> InputError:
    return InputError(f"{key}: there is no exact derivative {setting}. {mend}.")


def finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise RunError("The solution is not finite. Choose another boundary.kind.")
    return values
