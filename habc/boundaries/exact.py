"""The numerically exact boundaries of Mulder (2020, 2021), with Higdon's on the other sides."""

from typing import Literal

from habc.arrays import Complexes
from habc.boundaries.radiation import Radiating, RadiationKeys
from habc.echo.waves import Coefficient, Waves
from habc.errors import InputError
from habc.geometry import Side
from habc.problem import Problem


class ExactKeys(RadiationKeys):
    exact_sides: tuple[Literal["left", "right", "top", "bottom", "front", "back"], ...] | None = (
        None
    )
    """The open sides that are exact; the others get Higdon's condition."""


class Exact(Radiating[ExactKeys]):
    name, table, rank = "exact", ExactKeys, 60
    when_too_large = "boundary.kind", "Use a layer, a lower solver.order or a shorter time.duration"

    @property
    def named_sides(self) -> list[Side] | None:
        """Those of `exact_sides`, or None where the solver is to choose."""
        sides, given = self.model.box.open_sides, self.keys.exact_sides
        if given is None:
            return None
        names = [side.name for side in sides]
        if not given or not set(given) <= set(names):
            raise InputError(
                f"boundary.exact_sides: {list(given)} must name some of the open sides, which are "
                f"{', '.join(names) or 'none'}. Change it, or leave it out."
            )
        return [side for side in sides if side.name in given]

    def reflection(self, problem: Problem, waves: Waves, edge: Coefficient) -> Complexes:
        """Where open sides meet it is no longer exact, and Higdon's echo stands in for its own."""
        box = problem.box
        is_exact = box.is_waveguide and len(self.named_sides or box.open_sides) == len(
            box.open_sides
        )
        return super().reflection(problem, waves, edge) * (not is_exact)


KIND = Exact
