"""SciPy's L-BFGS-B on a model, within bounds, and the journal from which it resumes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from habc.arrays import Array, Floats
from habc.io.archives import read_archive, write_archive
from habc.parallel import Communicator

type Misfit = Callable[[Floats], tuple[float, Floats]]

_FIRST_CHANGE = 0.04
"""The largest relative change of the speed in the first trial."""
_LEAST_GAIN = 1e-6
"""Of the first misfit. An iteration that gains less is the last."""
_TRIALS = 6
"""In one line search."""


def descend(
    misfit: Misfit,
    start: Floats,
    limits: tuple[float, float],
    scale: Floats,
    iterations: int,
    reached: Callable[[float], None],
) -> tuple[Floats, str]:
    """The last iterate, and why it is the last. `reached` gets the misfit of each, from the start.

    The unknowns are the changes over `scale`, whose square so multiplies the gradient. Where it is
    0 the model stays.
    """
    first, gradient = misfit(start)
    reached(first)
    free = scale > 0
    steepest = scale**2 * gradient
    if not steepest.any():
        return start, "zero gradient"
    # Between bounds, L-BFGS-B first tries a step of 1. A sum of squares ends within the second.
    length = min(
        _FIRST_CHANGE / np.abs(steepest / start).max(), 2 * first / np.vdot(steepest, gradient)
    )
    units, last = np.sqrt(length * first) * scale[free], [start]

    def model(unknowns: Floats) -> Floats:
        speed = start.copy()
        speed[free] = np.clip(start[free] + units * unknowns, *limits)
        return speed

    def objective(unknowns: Floats) -> tuple[float, Floats]:
        value, slope = misfit(model(unknowns)) if unknowns.any() else (first, gradient)
        return value / first, units * slope[free] / first

    def accept(intermediate_result: Any) -> None:
        last[0] = model(intermediate_result.x)
        reached(first * intermediate_result.fun)

    found = minimize(
        objective,
        np.zeros(len(units)),
        method="L-BFGS-B",
        jac=True,
        bounds=Bounds(*((limit - start[free]) / units for limit in limits)),
        callback=accept,
        options={"maxiter": iterations, "ftol": _LEAST_GAIN, "gtol": 0, "maxls": _TRIALS},
    )
    return last[0], "iteration limit" if found.nit >= iterations else "no further gain"


@dataclass(frozen=True)
class Journal:
    """Keeps what was worked out, so that the same work after a stop reads it back.

    SciPy cannot save the optimiser's state. Given the same misfits and gradients it takes the same
    steps again, which rebuilds that state exactly.
    """

    folder: Path | None
    job: str
    comm: Communicator

    def recall(self, name: str) -> dict[str, Array] | None:
        def read() -> dict[str, Array] | None:
            try:
                return {k: np.array(v) for k, v in read_archive(self._path(name)).items()}
            except Exception:  # Damage comes out of zipfile and NumPy as almost any exception.
                return None

        return self.comm.on_root(read) if self.folder else None

    def keep(self, name: str, entry: dict[str, Array]) -> None:
        """It takes the place of the entries whose names go on from this one with a hyphen."""

        def write() -> None:
            path = self._path(name)
            path.parent.mkdir(exist_ok=True)
            write_archive(path, entry)
            for part in path.parent.glob(f"{path.stem}-*"):
                part.unlink()

        if self.folder:
            self.comm.on_root(write)

    def _path(self, name: str) -> Path:
        assert self.folder is not None
        return self.folder / f"{self.job}-{name}.npz"
